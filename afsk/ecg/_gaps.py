"""Find the stretches of a signal that carry no ECG, and bridge them so that filters can run."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from afsk._core import kernel, read_only, runs
from afsk.ecg._blocks import blocks

LONGEST_BRIDGE_S = 0.05  # a quarter of an f-wave cycle: a straight line does little harm
_SHORTEST_FLAT_S = 1.0
_SHORTEST_CLIP_S = 0.08  # longer than the top of a coarsely quantised QRS
_FEWEST_FLAT, _FEWEST_CLIPPED = 16, 5  # samples: at a low rate, fewer are equal by chance
_MASK_BLOCK = 2**16  # an index takes as much memory as a sample, so only this many are made at once


@kernel()
def _next_still_run(x: NDArray[np.float64], start: int, shortest: int) -> tuple[int, int]:
    """The first run from `start` on of missing samples, or long run of equal ones; without one, an empty run."""
    for i in range(start + 1, len(x) + 1):
        missing = x[start] != x[start]
        if i == len(x) or not (x[i] == x[start] or (missing and x[i] != x[i])):
            if missing or i - start >= shortest:
                return start, i
            start = i
    return start, start


def _still_runs(x: NDArray[np.float64], shortest: int) -> Iterator[tuple[int, int]]:
    x, stop = read_only(x), 0
    while stop < len(x):
        start, stop = _next_still_run(x, stop, shortest)
        if start < stop:
            yield start, stop


def _shortest_run(fs: float, n_times: int) -> int:
    return min(max(round(_SHORTEST_CLIP_S * fs), _FEWEST_CLIPPED), n_times)


def is_plainly_whole(signal: NDArray[np.float64], fs: float) -> bool:
    """A quick test that no lead has a gap, which filtered signals pass. A still run would span two of these samples."""
    some = signal[:, :: max(_shortest_run(fs, signal.shape[1]) // 2, 1)]
    return some.shape[1] > 1 and not (some[:, 1:] == some[:, :-1]).any() and not np.isnan(signal.max())


def find_gaps(x: NDArray[np.float64], fs: float, clipping: bool) -> list[tuple[int, int, str]]:
    """The flat, clipped and long missing stretches of one lead, in samples. Shorter ones are only bridged."""
    spans, rails = [], None
    for start, stop in _still_runs(x, _shortest_run(fs, len(x))):
        if np.isnan(x[start]):
            if stop - start > max(LONGEST_BRIDGE_S * fs, 1):
                spans.append((start, stop, "missing"))
        elif stop - start >= min(max(_SHORTEST_FLAT_S * fs, _FEWEST_FLAT), len(x)):
            spans.append((start, stop, "flat"))
        elif clipping and x[start] in (rails := rails or (np.nanmin(x), np.nanmax(x))):
            spans.append((start, stop, "clipped"))
    return spans


def bridged_with_mask(signal: NDArray[np.float64], fs: float) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Bridge the missing and flat stretches of (n_leads, n_times), and mask the long ones."""
    usable = np.ones(signal.shape, dtype=bool)
    for lead, x in enumerate(signal):
        for start, stop, _ in find_gaps(x, fs, clipping=False):
            usable[lead, start:stop] = False
    return bridge_leads(signal, usable), usable


def bridge_leads(signal: NDArray[np.float64], usable: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Bridge the samples of (n_leads, n_times) that are missing or not usable. It copies only if there are any."""
    known = usable & ~np.isnan(signal)
    if known.all():
        return signal
    bridged = signal.copy()
    bridge_in_place(bridged, known)
    return bridged


def bridge_in_place(signal: NDArray[np.float64], known: NDArray[np.bool_]) -> None:
    """Replace the samples that are not known by straight lines, and a lead without any by zeros."""
    for x, mask in zip(signal, known, strict=True):
        if not mask.any():
            x[:] = 0
        elif not mask.all():
            banks = np.unique(runs(mask) - (0, 1))  # the first and the last sample of each known run
            heights = x[banks]
            for block in blocks(len(x), _MASK_BLOCK):
                unknown = block.first + np.flatnonzero(~mask[block.own])
                x[unknown] = np.interp(unknown, banks, heights)


def mask_at_rate(usable: NDArray[np.bool_], fs: float, rate: float, n_times: int) -> NDArray[np.bool_]:
    """The mask that goes with the `n_times` samples of a signal resampled from `fs` to `rate`."""
    if rate == fs:
        return usable
    mask = np.ones((*usable.shape[:-1], n_times), dtype=bool)
    for block in [] if usable.all() else blocks(n_times, _MASK_BLOCK):
        nearest = np.rint(np.arange(block.first, block.last) * fs / rate).astype(int)
        mask[..., block.own] = usable[..., np.minimum(nearest, usable.shape[-1] - 1)]
    return mask
