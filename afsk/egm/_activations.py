"""The moments at which a wave passes the electrodes, from the peaks of the envelope.

The spectrum has no part in this, so that it can check the result.
"""

import numpy as np
from numpy.typing import NDArray

from afsk._core import Floats, kernel
from afsk.ecg import quantile

LONGEST_CYCLE_S = 0.45
_BLOCK_S = 1.0  # the noise and the size of the pulses are followed at this pace
_STEP_S = 0.004  # enough for an envelope
_QUIET_SHARE = 0.2  # of the time lies between deflections, even at the shortest cycles
_OVER_NOISE = 2.0  # the least height of a peak
_CLEAR_OF_NOISE = 3.0  # the least median height in a channel with contact
_TALL, _SMALL = 0.2, 0.04  # of the largest pulse nearby: a peak that always counts, and one that may fill a hole
HOLE_CYCLES = 1.5  # a longer interval lacks a wave
_BLANKING_S = 0.07
_BLANKING_CYCLES = 0.5
_NEARLY_AS_TALL = 0.75  # the first part of a double potential marks it, unless the second is clearly larger
_HALF_WAVE_S = 0.025


def find_activations(rectified: Floats, pulses: Floats, fs: float) -> Floats:
    """Return the times in seconds, from the rectified deflections and their envelope. Noise alone has none."""
    rises = np.concatenate([[True], pulses[1:] > pulses[:-1], [False]])  # a pulse may be cut off by either end
    peaks = np.flatnonzero(rises[:-1] & ~rises[1:])
    noise, largest = _levels(pulses, fs, peaks)
    stands_out = pulses[peaks] > np.maximum(_OVER_NOISE * noise, _SMALL * largest)
    peaks, noise, largest = peaks[stands_out], noise[stands_out], largest[stands_out]
    times, heights = peaks / fs, pulses[peaks]
    is_tall = heights > _TALL * largest

    blanking = _BLANKING_S
    chosen = tallest_apart(times, heights, blanking, is_tall)
    for _ in range(2):  # the cycle sets the blanking and the holes, which give a better cycle
        if np.count_nonzero(chosen) < 3:
            break
        cycle = min(_usual_interval(times[chosen]), LONGEST_CYCLE_S)
        blanking = max(_BLANKING_S, _BLANKING_CYCLES * cycle)
        chosen = tallest_apart(times, heights, blanking, is_tall, HOLE_CYCLES * cycle)
    if not chosen.any() or quantile(heights[chosen] - _CLEAR_OF_NOISE * noise[chosen], 0.5) < 0:
        return np.empty(0)
    firsts = _first_parts(times, heights, np.flatnonzero(chosen), blanking)
    return _halving_points(rectified, peaks[firsts], round(_HALF_WAVE_S * fs)) / fs


def _levels(pulses: Floats, fs: float, peaks: NDArray[np.intp]) -> tuple[Floats, Floats]:
    """Return the height of the noise and of the largest pulse around each peak."""
    step = max(round(_STEP_S * fs), 1)
    coarse = pulses[::step]
    n_blocks = max(round(len(pulses) / (_BLOCK_S * fs)), 1)
    size = len(coarse) // n_blocks
    starts = np.arange(n_blocks) * len(coarse) // n_blocks
    blocks = coarse[starts[:, None] + np.arange(size)]
    middles = (starts + size / 2) * step
    return np.interp(peaks, middles, quantile(blocks, _QUIET_SHARE)), np.interp(peaks, middles, blocks.max(axis=1))


def _usual_interval(times: Floats) -> float:
    """Return an interval just above the median, since double potentials can make every other one short."""
    return float(quantile(np.diff(times), 0.55))


def tallest_apart(
    times: Floats, heights: Floats, blanking: float, is_tall: NDArray[np.bool_], hole: float = np.inf
) -> NDArray[np.bool_]:
    """Choose peaks from the tallest down, each `blanking` from the others. One that is not tall must fill a `hole`."""
    chosen = np.zeros(len(times), dtype=bool)
    reach = blanking if hole == np.inf else hole
    _choose(times, np.argsort(-heights), is_tall, blanking, hole, reach, chosen)
    return chosen


@kernel()
def _choose(
    times: Floats,
    order: NDArray[np.intp],
    is_tall: NDArray[np.bool_],
    blanking: float,
    hole: float,
    reach: float,
    chosen: NDArray[np.bool_],
) -> None:
    for peak in order:
        nearest, span = reach, 0.0
        for direction in (-1, 1):
            other = peak + direction
            while 0 <= other < len(times) and not chosen[other] and abs(times[other] - times[peak]) < reach:
                other += direction
            distance = reach
            if 0 <= other < len(times):
                distance = min(abs(times[other] - times[peak]), reach)
            nearest = min(nearest, distance)
            span += distance
        chosen[peak] = nearest >= blanking and (is_tall[peak] or span >= hole)


def _first_parts(times: Floats, heights: Floats, chosen: NDArray[np.intp], blanking: float) -> NDArray[np.intp]:
    """Move each choice to the peak before it, where that is the first part of the same double potential."""
    earlier = np.maximum(chosen - 1, 0)
    lead = times[chosen] - times[earlier]
    since_last = times[earlier] - np.append(-np.inf, times[chosen[:-1]])
    is_part = (lead < blanking) & (lead < since_last) & (heights[earlier] > _NEARLY_AS_TALL * heights[chosen])
    return np.where(is_part, earlier, chosen)


def _halving_points(rectified: Floats, peaks: NDArray[np.intp], reach: int) -> Floats:
    """Return the sample that halves the area around each peak, after Faes et al. 2002."""
    areas = np.pad(rectified, reach)[peaks[:, None] + np.arange(2 * reach + 1)].cumsum(axis=1)
    halves = np.count_nonzero(areas < areas[:, -1:] / 2, axis=1)
    return np.clip(peaks - reach + halves, 0, len(rectified) - 1).astype(np.float64)
