"""Swings far larger than any f-wave: electrode pops, and beats that are missed or cut by the record's end."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from afsk.ecg._quantile import usable_medians

_BLOCK_S = 1.5  # holds a P wave even in slow sinus rhythm, so those stay
BURST_SIZE = 2.5  # times the typical block's peak
_FADE_S = 0.06
_STEEPNESS = 2  # a swing of twice the limit is turned down to half of it


def turn_down_bursts(
    atrial: NDArray[np.float64], usable: NDArray[np.bool_], fs: float, times: ArrayLike = BURST_SIZE
) -> None:
    """Lower the gain smoothly around each burst, in place. `times` may differ from sample to sample."""
    firsts, width = np.arange(0, atrial.shape[1], round(_BLOCK_S * fs)), 2 * round(_FADE_S * fs) + 1
    sizes = np.abs(atrial)
    peaks, seen = np.maximum.reduceat(sizes, firsts, axis=1), np.logical_or.reduceat(usable, firsts, axis=1)
    for lead, (size, (limit,)) in enumerate(zip(sizes / times, usable_medians(peaks, seen), strict=True)):
        if 0 < limit < size.max():
            # Few samples are near a burst. Those are filtered end to end, with margins in which the gain is 1.
            near = np.zeros(len(size), dtype=bool)
            near.put((size > limit).nonzero()[0][:, None] + np.arange(-2 * width - 1, 2 * width + 2), True, "clip")
            gain = (limit / np.maximum(maximum_filter1d(size[near], 2 * width), limit)) ** _STEEPNESS
            atrial[lead][near] *= uniform_filter1d(gain, width)
