"""The ranks of the samples that lie within a tolerance of each sample of a series."""

import numpy as np
from numpy.typing import NDArray

from afsk._core import Floats, kernel

Ranks = NDArray[np.uint32]
RANK, FIRST, STOP = range(3)


def rank_templates(x: Floats, order: NDArray[np.intp], tolerance: float, longest: int) -> Ranks:
    """Return, at each position of each template, the sample's RANK and the matching ranks from FIRST up to STOP.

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
