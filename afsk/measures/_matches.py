"""Counting the templates that match each template of a series, exactly and in linear memory.

A template is a run of samples. Two match if ``abs(a - b) <= tolerance`` at every position. Rounding is
monotonic, so the samples that match a sample fill one interval of ranks, and all that follows the search
for those intervals is integer work.

Templates are ordered by their first sample, which makes the candidates for each a contiguous range, and
are taken a tile at a time. For each later position, a table holds the set of the tile's templates below
each rank as bits. The set within an interval of ranks is then the XOR of two rows, the set that matches
so far is an AND, and its size is a population count.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from afsk._jit import kernel
from afsk.measures._series import Floats

_WORDS = 8
_TILE = 64 * _WORDS  # One position's table takes 32 kB, so a few of them stay in the processor's cache.
_ONE = np.uint64(1)


def _emit_popcount(typing_context: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, args: builder.ctpop(args[0])


_popcount: Any = intrinsic(_emit_popcount)


@kernel()
def count_matches(x: Floats, order: NDArray[np.intp], tolerance: float, longest: int) -> NDArray[np.int32]:
    """Count the matches of the template of each length at each sample, itself included.

    `order` sorts the samples of `x` and leaves out its NaN, which mark breaks. The result has shape
    (longest, n_times), and is 0 where a template would cross a break or the end.
    """
    n = order.size
    # By position in x. Breaks and the padding have an empty interval, and a rank beyond all others.
    rank = np.empty(x.size + longest, np.uint32)
    low = np.empty(x.size + longest, np.uint32)
    high = np.empty(x.size + longest, np.uint32)
    for i in range(rank.size):
        rank[i], low[i], high[i] = n, 0, 0
    counts = np.zeros((longest, x.size), np.int32)
    first = stop = 0
    for p in range(n):
        i = order[p]
        while x[i] - x[order[first]] > tolerance:
            first += 1
        while stop < n and x[order[stop]] - x[i] <= tolerance:
            stop += 1
        rank[i], low[i], high[i] = p, first, stop
        counts[0, i] = stop - first

    # `present` marks the ranks that occur in the tile and `before` counts them, to turn a rank into a row.
    present = np.empty((longest, n // 64 + 1), np.uint64)
    before = np.empty((longest, n // 64 + 1), np.int64)
    table = np.empty((longest, min(n, _TILE) + 1, _WORDS), np.uint64)
    member = np.empty(_TILE, np.int64)
    alive = np.empty(_WORDS, np.uint64)
    for start in range(0, n, _TILE):
        end = min(start + _TILE, n)
        for k in range(1, longest):
            for w in range(present.shape[1]):
                present[k, w] = 0
            for p in range(start, end):
                r = rank[order[p] + k]
                if r < n:
                    present[k, r >> 6] |= _ONE << np.uint64(r & 63)
            size = 0
            for w in range(present.shape[1]):
                before[k, w] = size
                size += _popcount(present[k, w])
            for p in range(start, end):
                r = rank[order[p] + k]
                if r < n:
                    member[_row(present, before, k, r)] = p - start
            for w in range(_WORDS):
                table[k, 0, w] = 0
            for row in range(size):
                for w in range(_WORDS):
                    table[k, row + 1, w] = table[k, row, w]
                table[k, row + 1, member[row] >> 6] |= _ONE << np.uint64(member[row] & 63)

        for p in range(low[order[start]], high[order[end - 1]]):
            i = order[p]
            a, b = np.int64(low[i]) - start, np.int64(high[i]) - start
            for w in range(_WORDS):
                alive[w] = _lowest_bits(b - 64 * w) ^ _lowest_bits(a - 64 * w)
            for k in range(1, longest):
                below, upto = _row(present, before, k, low[i + k]), _row(present, before, k, high[i + k])
                found = 0
                for w in range(_WORDS):
                    alive[w] &= table[k, upto, w] ^ table[k, below, w]
                    found += _popcount(alive[w])
                counts[k, i] += found
    return counts


@kernel()
def _row(present: NDArray[np.uint64], before: NDArray[np.int64], k: int, rank: int) -> int:
    return before[k, rank >> 6] + _popcount(present[k, rank >> 6] & ((_ONE << np.uint64(rank & 63)) - _ONE))


@kernel()
def _lowest_bits(count: int) -> np.uint64:
    return ~np.uint64(0) if count >= 64 else (_ONE << np.uint64(max(count, 0))) - _ONE
