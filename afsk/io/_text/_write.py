"""Records to CSV."""

from pathlib import Path

import numpy as np
import pandas as pd

from afsk._core import Content
from afsk.record import Record


def write_csv(record: Record, path: Path) -> dict[Path, Content]:
    """A column of times and one for each lead, or else the times of the beats."""
    if record.has_signal:
        # The apostrophe keeps a spreadsheet from running a name as a formula, and our reader drops it.
        names = [
            ("'" if name.startswith(("=", "+", "-", "@")) else "") + " ".join(name.split()) for name in record.leads
        ]
        table = pd.DataFrame(record.signal.T, columns=[f"{name} (mV)" for name in names])
        table.insert(0, "time_s", np.arange(record.n_times) / record.fs)
    elif record.beat_times is not None and len(record.beat_times):
        table = pd.DataFrame({"beat_time_s": record.beat_times})
    else:
        raise ValueError("CSV has no room for rhythms alone; write them as WFDB or MATLAB")
    return {path: lambda draft: table.to_csv(draft, index=False, na_rep="NaN", lineterminator="\n")}
