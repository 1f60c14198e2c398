"""Find the stretches of a signal that carry no ECG, and bridge them so that filters can run."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._jit import kernel
from afsk.record import Gap, Record

LONGEST_BRIDGE_S = 0.05  # a quarter of an f-wave cycle: a straight line does little harm
_SHORTEST_FLAT_S = 1.0
_SHORTEST_CLIP_S = 0.08  # longer than the top of a coarsely quantised QRS


def runs(mask: ArrayLike) -> NDArray[np.intp]:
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


@kernel()
def _still_runs(x: NDArray[np.float64], shortest: int) -> list[tuple[int, int]]:
    """The (start, stop) of each run of missing samples, and of each long run of equal ones."""
    found = []
    start = 0
    for i in range(1, len(x) + 1):
        missing = x[start] != x[start]
        if i == len(x) or not (x[i] == x[start] or (missing and x[i] != x[i])):
            if missing or i - start >= shortest:
                found.append((start, i))
            start = i
    return found


def _bad_spans(x: NDArray[np.float64], fs: float, clipping: bool) -> list[tuple[int, int, str]]:
    """The missing, flat and clipped stretches of one lead, in samples."""
    spans, rails = [], None
    for start, stop in _still_runs(x, min(max(round(_SHORTEST_CLIP_S * fs), 5), len(x))):
        if np.isnan(x[start]):
            spans.append((start, stop, "missing"))
        elif stop - start >= min(max(_SHORTEST_FLAT_S * fs, 16), len(x)):
            spans.append((start, stop, "flat"))
        elif clipping and x[start] in (rails := rails or (np.nanmin(x), np.nanmax(x))):
            spans.append((start, stop, "clipped"))
    return spans


def _is_gap(start: int, stop: int, cause: str, fs: float) -> bool:
    return cause != "missing" or stop - start > max(LONGEST_BRIDGE_S * fs, 1)


def bridged_with_mask(signal: NDArray[np.float64], fs: float) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Bridge the missing and flat stretches of (n_leads, n_times), and mask the long ones."""
    usable = np.ones(signal.shape, dtype=bool)
    bridged = signal
    for lead, x in enumerate(signal):
        if spans := _bad_spans(x, fs, clipping=False):
            for start, stop, cause in spans:
                usable[lead, start:stop] = not _is_gap(start, stop, cause, fs)
            bridged = signal.copy() if bridged is signal else bridged
            bridged[lead] = bridge(x, usable[lead] & ~np.isnan(x))
    return bridged, usable


def repair(record: Record, *, clipping: bool = True) -> Record:
    """Return the record with its gaps listed, and with straight lines for all samples that are not usable."""
    if not record.has_signal:
        raise ValueError("it holds beats but no signal; only RRFeatures can use it")
    fs = record.fs
    unlisted = record.replace(signal=np.zeros(record.signal.shape)).usable if record.gaps else None
    found = [
        Gap(lead, start / fs, stop / fs, cause)
        for lead, x in enumerate(record.signal)
        for start, stop, cause in _bad_spans(x, fs, clipping)
        if _is_gap(start, stop, cause, fs) and (unlisted is None or unlisted[lead, start:stop].mean() > 0.1)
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
    record = record.replace(gaps=[gap for gap in record.gaps if gap.cause != "clipped"])
    return runs(~repair(record, clipping=False).usable.any(axis=0)) / record.fs
