"""The rescaled ranges of blocks, in loops that vectorise.

A block's walk, the running sum of its departures from its mean, is any running sum of the series less a
line. So one running sum serves all blocks of all sizes. Where it is so far from zero that a block would lose
too many digits (beside a huge step), that block is summed alone.
"""

import math

import numpy as np
from numpy.typing import NDArray

from afsk._core import Floats, kernel
from afsk.measures._scaling import block_mean
from afsk.measures._series import PIECE

_MOST_CANCELLATION = 1e5  # Leaves eleven of a double's sixteen digits.


def add_rescaled_ranges(x: Floats, scales: NDArray[np.int64], sums: Floats, counts: Floats) -> None:
    """For each block size, add the R/S of the blocks that are not flat to `sums`, and their number to `counts`."""
    largest = int(scales.max())
    hop = max(PIECE, largest)
    running, alone = np.empty(min(hop + largest, x.size)), np.empty(min(largest, x.size))
    for origin in range(0, x.size, hop):
        piece = x[origin : origin + hop + largest]
        _fill_walk(piece, block_mean(piece), running)
        _add_piece(piece, origin, hop, running, alone, scales, sums, counts)


@kernel(reorder_sums=True)
def _add_piece(
    x: Floats,
    origin: int,
    hop: int,
    running: Floats,
    alone: Floats,
    scales: NDArray[np.int64],
    sums: Floats,
    counts: Floats,
) -> None:
    """Add the blocks that start within `hop` samples. `x` starts at sample `origin` of its series."""
    for k in range(scales.size):
        n = scales[k]
        start = -origin % n
        while start < hop and start + n <= x.size:
            block, walk = x[start : start + n], running[start : start + n]
            start += n
            total = squares = 0.0
            for t in range(n):
                step = block[t] - block[0]  # Exactly zero in a flat block.
                total += step
                squares += step * step
            if squares == 0:
                continue
            sd = math.sqrt((squares - total * total / n) / n)
            if abs(walk[0]) + abs(walk[n - 1]) > _MOST_CANCELLATION * sd:
                _fill_walk(block, block[0], alone)
                walk = alone[:n]
            slope = (walk[n - 1] - walk[0] - total / n) / (n - 1)  # The first sample lies total / n below the mean.
            sums[k] += _range(walk, slope, n * sd) / sd
            counts[k] += 1


@kernel()
def _fill_walk(x: Floats, level: float, walk: Floats) -> None:
    total = 0.0
    for t in range(x.size):
        total += x[t] - level
        walk[t] = total


@kernel()
def _range(walk: Floats, slope: float, bound: float) -> float:
    """The range of the walk less a line, which is known to be below `bound`.

    Positive floats are in the order of their bits, and the extremes of integers vectorise where theirs do not.
    """
    lift = 2 * bound - walk[0]
    low = high = np.float64(2 * bound).view(np.int64)
    for t in range(walk.size):
        bits = np.float64(walk[t] + lift - slope * t).view(np.int64)
        low = bits if bits < low else low
        high = bits if bits > high else high
    return np.int64(high).view(np.float64) - np.int64(low).view(np.float64)
