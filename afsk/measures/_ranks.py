"""The order of a series' samples, and the ranks that lie within a tolerance of each."""

import math

import numpy as np
from numpy.typing import NDArray

from afsk._core import Floats, kernel

Ranks = NDArray[np.uint32]
RANK, FIRST, STOP = range(3)

_FEWEST_FOR_RADIX_SORT = 1000
_TOP_KEY = 2**16 - 1  # NumPy sorts keys of 16 bits in linear time.
_MOST_MOVES_PER_SAMPLE = 16  # Beyond this a general sort is faster.


def sort_order(x: Floats, samples: Floats) -> NDArray[np.intp]:
    """The indices that sort `x`, without those of its NaN. `samples` is `x` without them."""
    if samples.size < _FEWEST_FOR_RADIX_SORT:
        return x.argsort(kind="stable")[: samples.size]  # It merges runs, so it is the faster on a smooth wave.
    low, high = float(samples.min()), float(samples.max())
    if 0 < high - low < math.inf:
        keys = np.fmin((x - low) / (high - low) * (_TOP_KEY - 1), _TOP_KEY)  # NaN alone gets the top key.
        order = keys.astype(np.uint16).argsort(kind="stable")[: samples.size]
        if _finish_sorting(x, order):
            return order
    return x.argsort()[: samples.size]


@kernel()
def _finish_sorting(x: Floats, order: NDArray[np.intp]) -> bool:
    """Sort by insertion, or give up where outliers have left the other samples too few keys."""
    moves = 0
    for p in range(order.size):
        i, q = order[p], p
        while q > 0 and x[order[q - 1]] > x[i]:
            order[q] = order[q - 1]
            q -= 1
        order[q] = i
        moves += p - q
        if moves > _MOST_MOVES_PER_SAMPLE * order.size:
            return False
    return True


def rank_templates(x: Floats, order: NDArray[np.intp], tolerance: float, longest: int) -> Ranks:
    """At each position of each template: the sample's RANK, and the ranks from FIRST up to STOP that match it.

    Rounding is monotonic, so the samples with ``abs(a - b) <= tolerance`` do fill one interval of ranks. The shape
    is (longest, 3, n_templates), with templates in order of their first sample. Breaks and the end have zeros.
    """
    ranks = np.empty((longest, 3, order.size), np.uint32)
    _rank(x[order], order, tolerance, np.zeros((x.size + longest, 3), np.uint32), ranks)
    return ranks


@kernel()
def _rank(values: Floats, order: NDArray[np.intp], tolerance: float, by_time: Ranks, ranks: Ranks) -> None:
    # Two ranks climb, the upper one for as long as it matches the lower. A branch here could not be predicted.
    lower = upper = np.uint64(0)
    while upper < np.uint64(order.size):
        ranks[0, FIRST, upper], ranks[0, STOP, lower] = lower, upper
        matches = values[upper] - values[lower] <= tolerance
        upper += np.uint64(matches)
        lower += np.uint64(not matches)
    for p in range(order.size):
        t = np.uint64(order[p])
        by_time[t, RANK], by_time[t, FIRST] = p, ranks[0, FIRST, p]
        by_time[t, STOP] = ranks[0, STOP, p] if p < np.int64(lower) else order.size
    for k in range(ranks.shape[0]):
        for p in range(order.size):
            t = np.uint64(order[p] + k)
            for kind in range(3):
                ranks[k, kind, p] = by_time[t, kind]
