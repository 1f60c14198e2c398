"""Find the stretches of a signal that carry no ECG, and bridge them so that filters can run."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from afsk.record import Gap, Record

LONGEST_BRIDGE_S = 0.05  # a quarter of an f-wave cycle: a straight line does little harm
_SHORTEST_FLAT_S = 1.0
_SHORTEST_CLIP_S = 0.08  # longer than the top of a coarsely quantised QRS


def runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The (start, stop) of each run of True, as an array of shape (n_runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def bridge(x: NDArray[np.float64], usable: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Replace the samples that are not usable by straight lines."""
    if usable.all():
        return x
    if not usable.any():
        return np.zeros_like(x)
    bridged = x.copy()
    bridged[~usable] = np.interp(np.flatnonzero(~usable), np.flatnonzero(usable), x[usable])
    return bridged


def find_gaps(signal: NDArray[np.float64], fs: float, *, clipping: bool = True) -> list[Gap]:
    """List the long missing, flat and clipped stretches of a signal of shape (n_leads, n_times)."""
    gaps = []
    for lead, x in enumerate(signal):
        missing = np.isnan(x)
        spans = [(a, b, "missing") for a, b in runs(missing) if b - a > max(LONGEST_BRIDGE_S * fs, 1)]
        if not missing.all():
            still = runs(x[1:] == x[:-1]) + np.array([0, 1])
            rails = (np.nanmin(x), np.nanmax(x))
            for a, b in still[np.diff(still)[:, 0] >= max(_SHORTEST_CLIP_S * fs, 5)]:
                if b - a >= max(_SHORTEST_FLAT_S * fs, 16) or b - a == len(x):
                    spans.append((a, b, "flat"))
                elif clipping and x[a] in rails:
                    spans.append((a, b, "clipped"))
        gaps += [Gap(lead, float(a / fs), float(b / fs), cause) for a, b, cause in sorted(spans)]
    return gaps


def repair(record: Record, *, clipping: bool = True) -> Record:
    """Return the record with its gaps listed, and with straight lines for all samples that are not usable."""
    if not record.has_signal:
        raise ValueError("it holds beats but no signal; only RRFeatures can use it")
    known = record.usable | np.isnan(record.signal) if record.gaps else None
    found = [
        gap
        for gap in find_gaps(record.signal, record.fs, clipping=clipping)
        if gap not in record.gaps
        and (known is None or known[gap.lead, round(gap.start * record.fs) : round(gap.end * record.fs)].mean() > 0.1)
    ]
    if found:
        record = record.replace(gaps=sorted([*record.gaps, *found]))
    usable = record.usable
    if usable.all():
        return record
    return record.replace(signal=[bridge(x, mask) for x, mask in zip(record.signal, usable, strict=True)])


def blind_spans(record: Record) -> NDArray[np.float64]:
    """The (start, end) in seconds of each stretch in which no lead could show a beat."""
    if not record.has_signal:
        return np.array([(gap.start, gap.end) for gap in record.gaps]).reshape(-1, 2)
    return runs(~repair(record).usable.any(axis=0)) / record.fs
