"""How many of a feature table's records and leads can be used, and why the others cannot."""

import numpy as np
import pandas as pd

from afsk.ecg import TRUSTED_QUALITY

_REASONS = ("usable", "without f-waves", "not in AF", "without a signal", "failed")


def summary(table: pd.DataFrame, per_lead: bool) -> str:
    """Rows with the same index are the leads of one record, which is as good as its best."""
    quality, failed = table["f_wave_quality"].astype(float), table["status"] != "ok"
    causes = [failed, quality.isna(), table["rhythm"].notna() & (table["rhythm"] != "AF"), quality < TRUSTED_QUALITY]
    reasons = pd.Series(np.select(causes, [4, 3, 2, 1], 0), index=table.index)
    counted = {"windows" if "start_s" in table else "records": reasons.groupby(level=0).min()}
    if per_lead:
        counted["leads"] = reasons[table["lead"].notna().to_numpy()]
    lines = []
    for what, each in counted.items():
        counts = np.bincount(each, minlength=len(_REASONS))
        rest = ", ".join(f"{count} {reason}" for count, reason in zip(counts[1:], _REASONS[1:], strict=True) if count)
        lines.append(f"Usable {what}: {counts[0]} of {len(each)}" + f" ({rest})" * bool(rest))
    return "\n".join(lines)
