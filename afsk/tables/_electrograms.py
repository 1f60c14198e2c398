"""The measures of electrograms, with a row for each channel."""

from functools import partial
from typing import Any

import pandas as pd

from afsk._analysis import electrograms
from afsk._core import distinct_names
from afsk._engine import PARTS, Row, RowMaker, apply_to, guarded, table_of_records
from afsk.features import ElectrogramFeatures
from afsk.io import with_defaults
from afsk.record import Record


def electrogram_table(X: Any, *, fs: float | None = None, n_jobs: int | None = None) -> pd.DataFrame:
    """Return the measures of `afsk.ElectrogramFeatures`, with a row for each intracardiac channel of each record.

    Parameters
    ----------
    X : list of Record, of paths or of arrays
        The records may differ in their channels.
    fs : float, optional
        Sampling rate in Hz, needed when X holds arrays.
    n_jobs : int, optional

    Returns
    -------
    DataFrame
        Indexed by the record's name. `lead` names the channel, `status` is "ok" or "failed", and `note` says why a
        value is missing or in doubt.

    Examples
    --------
    >>> from afsk.datasets import make_electrograms
    >>> table = electrogram_table(make_electrograms(cycle_length_ms=200, irregularity=0).records)
    >>> table.set_index("lead")["cycle_length_ms"].round().to_dict()
    {'EGM1': 200.0, 'EGM2': 200.0}
    """
    return table_of_records(ChannelRows(), X, fs, n_jobs)


class ChannelRows(RowMaker):
    """`ElectrogramFeatures` with its defaults, on one channel at a time."""

    def __init__(self) -> None:
        self._features = ElectrogramFeatures(cache=False)
        self.columns = ["lead", *self._features.lead_columns()]
        self.settings = {name: getattr(self._features, name) for name in ("band", "lowpass", "far_field")}

    def read(self, item: Record) -> Record:
        return super().read(with_defaults(item, intracardiac=True))

    def fill(self, record: Record, row: Row) -> None:
        channels = electrograms(record)
        row[PARTS] = [
            guarded(partial(self._fill_channel, name), channels.pick(lead), self.refusal)
            for lead, name in enumerate(distinct_names(channels.leads))
        ]

    def _fill_channel(self, name: str, channel: Record, row: Row) -> None:
        row["lead"] = name
        row.update(zip(self._features.lead_columns(), apply_to(self._features, channel), strict=True))

    def finished(self, table: pd.DataFrame) -> pd.DataFrame:
        counts = table[["cycle_length_ms", "lead"]].count()
        table.attrs["summary"] = f"Intracardiac channels with a cycle length: {counts.iloc[0]} of {counts.iloc[1]}"
        return super().finished(table)
