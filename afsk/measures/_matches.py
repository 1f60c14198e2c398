"""Counting the templates that match each template of a series, exactly and in linear memory.

A template is a run of samples. Two match if ``abs(a - b) <= tolerance`` at every position. The samples that
match a sample fill one interval of ranks, so all that follows the search for those intervals is integer work.

Templates are ordered by their first sample, which makes the candidates for each a contiguous range, and
are taken a tile at a time. For each position, a table holds the set of the tile's templates below each
rank as bits. The set within an interval of ranks is then the XOR of two rows, the set that matches so far
is an AND, and its size is a population count.

This is plain integer code, which the compiler turns into the widest instructions that the processor has.
Indices are unsigned, so that they need no wrapping. The loops over a set's words take their length from the
array, because a loop of constant length is unrolled in place of being vectorised.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from afsk._core import kernel
from afsk.measures._ranks import FIRST, RANK, STOP, Ranks

Counts = NDArray[np.uint32]
_Words = NDArray[np.uint64]

# Words in a set. One position's table takes 32 or 128 kB, so a few of them stay in the processor's cache.
_NARROW, _WIDE = 8, 16
_FEWEST_FOR_WIDE = 5000  # With fewer templates, the candidates for each fill too little of a wide set.
_WORDS_PER_CACHE_LINE = 8
_ONE = np.uint64(1)


def count_matches(ranks: Ranks, once: bool) -> Counts:
    """Count the matches of each template of `rank_templates`, itself included.

    With `once`, a pair counts for only one of its two templates, which halves the work. Row k of the result
    is for the first k + 1 samples, and is 0 where they would cross a break or the end.
    """
    # Allocating and looping here, and not in the kernels, saves most of their compile time.
    longest, _, n = ranks.shape
    words = _NARROW if n < _FEWEST_FOR_WIDE else _WIDE
    tile = 64 * words
    counts = np.zeros((longest, n), np.uint32)
    sets = _empty_sets(longest * (tile + 1) + 1, words)
    members = np.empty(len(sets), np.uint64)
    count = _count_three_positions if longest == 3 else _count_any_positions
    for start in range(0, n, tile):
        end, index = min(start + tile, n), np.zeros((longest, n // 64 + 1, 2), np.uint64)
        _fill_tables(ranks, start, end, index, members, sets)
        count(ranks, start, end, once, index, sets, counts)
    return counts


def _empty_sets(n_sets: int, words: int) -> _Words:
    """Wide sets start on a cache line, as straddling lines is much slower."""
    if words == _NARROW:
        return np.empty((n_sets, words), np.uint64)
    buffer = np.empty(n_sets * words + _WORDS_PER_CACHE_LINE, np.uint64)
    skip = -(buffer.ctypes.data // 8) % _WORDS_PER_CACHE_LINE
    return buffer[skip : skip + n_sets * words].reshape(n_sets, words)


@kernel()
def _fill_tables(ranks: Ranks, start: int, end: int, index: _Words, members: _Words, sets: _Words) -> None:
    """Fill one table per position. A tile is in order of first samples, so all tiles share the first table.

    To turn a rank into a row, `index` gets a bit for each rank in the tile, and a first row for each word of bits.
    """
    tile = range(np.uint64(start), np.uint64(end))
    for k in range(1 if start > 0 else 0, ranks.shape[0]):
        top = bottom = np.uint64(k * (64 * sets.shape[1] + 1))
        for p in tile:
            rank = ranks[k, RANK, p]
            index[k, rank >> 6, 0] |= np.uint64(ranks[k, STOP, p] > 0) << (rank & 63)
        for w in range(index.shape[1]):
            index[k, w, 1] = bottom
            bottom += _popcount(index[k, w, 0])
        for p in tile:
            if ranks[k, STOP, p] > 0:
                members[_row(index, k, ranks[k, RANK, p])] = p - start
        for w in range(sets.shape[1]):
            sets[top, w] = 0
        for row in range(top, bottom):
            word, bit = np.int64(members[row] >> 6), _ONE << (members[row] & 63)
            for w in range(sets.shape[1]):
                sets[row + _ONE, w] = sets[row, w] | (bit if w == word else np.uint64(0))


@kernel()
def _count_any_positions(
    ranks: Ranks, start: int, end: int, once: bool, index: _Words, sets: _Words, counts: Counts
) -> None:
    """Add the matches within one tile to the counts of all the templates that reach it."""
    alive = np.uint64(sets.shape[0] - 1)
    for p in range(ranks[0, FIRST, start], np.uint32(end) if once else ranks[0, STOP, end - 1]):
        first, stop = (p if once else ranks[0, FIRST, p]) - start, ranks[0, STOP, p]
        a, b = np.uint64(first if first > 0 else 0), np.uint64((stop if stop < end else end) - start)
        counts[0, p] += b - a
        for w in range(sets.shape[1]):
            sets[alive, w] = sets[a, w] ^ sets[b, w]
        for k in range(1, ranks.shape[0]):
            a, b, found = _row(index, k, ranks[k, FIRST, p]), _row(index, k, ranks[k, STOP, p]), np.uint64(0)
            for w in range(sets.shape[1]):
                sets[alive, w] &= sets[a, w] ^ sets[b, w]
                found += _popcount(sets[alive, w])
            counts[k, p] += found


@kernel()
def _count_three_positions(
    ranks: Ranks, start: int, end: int, once: bool, index: _Words, sets: _Words, counts: Counts
) -> None:
    """The same for m = 2, which nearly everyone uses. Storing no sets makes it twice as fast."""
    second, third = np.int64(1), np.int64(2)  # Each literal would compile `_row` again.
    for p in range(ranks[0, FIRST, start], np.uint32(end) if once else ranks[0, STOP, end - 1]):
        first, stop = (p if once else ranks[0, FIRST, p]) - start, ranks[0, STOP, p]
        a, b = np.uint64(first if first > 0 else 0), np.uint64((stop if stop < end else end) - start)
        c, d = _row(index, second, ranks[1, FIRST, p]), _row(index, second, ranks[1, STOP, p])
        e, f = _row(index, third, ranks[2, FIRST, p]), _row(index, third, ranks[2, STOP, p])
        two = three = np.uint64(0)
        for w in range(sets.shape[1]):
            alive = (sets[a, w] ^ sets[b, w]) & (sets[c, w] ^ sets[d, w])
            two += _popcount(alive)
            three += _popcount(alive & (sets[e, w] ^ sets[f, w]))
        counts[0, p] += b - a
        counts[1, p] += two
        counts[2, p] += three


@kernel()
def _row(index: _Words, k: int, rank: np.uint32) -> Any:
    """The row that holds the tile's templates whose rank at position `k` is below `rank`."""
    word = np.uint64(rank >> 6)
    return index[k, word, 1] + _popcount(index[k, word, 0] & ((_ONE << (rank & 63)) - _ONE))


@kernel()
def _popcount(word: Any) -> Any:
    """The number of bits set. The compiler knows this idiom, and uses one instruction where there is one."""
    word -= (word >> _ONE) & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return (word * np.uint64(0x0101010101010101)) >> np.uint64(56)
