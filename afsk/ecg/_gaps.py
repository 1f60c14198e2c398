"""Find the stretches of a signal that carry no ECG, and bridge them so that filters can run."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from afsk._core import runs
from afsk.ecg._segments import blocks

LONGEST_BRIDGE_S = 0.05  # a quarter of an f-wave cycle: a straight line does little harm
_SHORTEST_FLAT_S = 1.0
_SHORTEST_CLIP_S = 0.08  # longer than the top of a coarsely quantised QRS
_FEWEST_FLAT, _FEWEST_CLIPPED = 16, 5  # samples: at a low rate, fewer are equal by chance
_MASK_BLOCK = 2**16  # an index takes as much memory as a sample, so only this many are made at once


def _still_runs(x: NDArray[np.float64], fs: float) -> Iterator[tuple[int, int]]:
    """The runs of equal samples along the last axis that are long enough to matter, as places in all the samples."""
    shortest = min(max(round(_SHORTEST_CLIP_S * fs), _FEWEST_CLIPPED), x.shape[-1])
    as_next = np.zeros(x.shape, dtype=bool)
    np.equal(x[..., :-1], x[..., 1:], out=as_next[..., :-1])
    flags, stop = as_next.tobytes(), 0  # bytes are searched faster than by any loop of ours
    while stop < len(flags) and (start := flags.find(b"\1" * (shortest - 1), stop)) >= 0:
        yield start, (stop := flags.index(0, start) + 1)


def is_plainly_whole(signal: NDArray[np.float64], fs: float) -> bool:
    """A quick test that no lead has a missing sample or a still run."""
    return not np.isnan(signal.max()) and not any(_still_runs(signal, fs))


def find_gaps(x: NDArray[np.float64], fs: float, clipping: bool) -> list[tuple[int, int, str]]:
    """The flat, clipped and long missing stretches of one lead, in samples. Shorter ones are only bridged."""
    missing, rails = runs(np.isnan(x)).tolist(), None
    spans = [(start, stop, "missing") for start, stop in missing if stop - start > max(LONGEST_BRIDGE_S * fs, 1)]
    for start, stop in (span for span in _still_runs(x, fs) if not np.isnan(x[span[0]])):
        if stop - start >= min(max(_SHORTEST_FLAT_S * fs, _FEWEST_FLAT), len(x)):
            spans.append((start, stop, "flat"))
        elif clipping and x[start] in (rails := rails or (np.nanmin(x), np.nanmax(x))):
            spans.append((start, stop, "clipped"))
    return sorted(spans)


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
    for x, mask in () if known.all() else zip(signal, known, strict=True):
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
