"""Regularity and synchronization, from Porta's corrected conditional entropy."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._core import check_count, kernel, undefined
from afsk.measures._series import Stretches, as_stretches

PORTA_LEVELS = 6
PORTA_MAX_LENGTH = 10

_Labels = NDArray[np.int32]


def regularity(x: ArrayLike | Stretches, levels: int = PORTA_LEVELS, max_length: int = PORTA_MAX_LENGTH) -> float:
    """Return the regularity index R: 0 for white noise and 1 for a periodic series.

    ``R = 1 - min CCE(L) / E(1)``, with ``CCE(L) = E(L) - E(L - 1) + single(L) E(1)``. E(L) is the Shannon
    entropy of the patterns of L quantised samples, and single(L) the share of them seen only once
    (Mainardi, Matteucci and Sassi 2004).

    Parameters
    ----------
    x : array of shape (n_times,), or Stretches
        Patterns are pooled over stretches.
    levels : int
        Number of equal-width levels between the lowest and the highest sample.
    max_length : int
        The largest L.

    Returns
    -------
    float
        The index. It is NaN, with a warning, if the series is constant or too short.

    Examples
    --------
    >>> noise = np.random.default_rng(0).uniform(size=5000)
    >>> [round(regularity(x), 1) for x in (noise, [0, 3, 1, 5] * 100)]
    [0.0, 1.0]
    """
    levels, max_length = check_count("levels", levels, 2), check_count("max_length", max_length, 2)
    stretches = as_stretches(x)
    obstacle = _obstacle(stretches)
    if obstacle:
        return undefined(f"regularity {obstacle}")
    symbols = _quantise(stretches, levels)
    patterns, alone, _ = _extend(np.zeros(symbols.size, np.int32), symbols, 0, levels)
    least = shorter = alone
    for lag in range(1, min(max_length, stretches.longest)):
        patterns, longer, single = _extend(patterns, symbols, lag, levels)
        least, shorter = min(least, longer - shorter + single * alone), longer
    return min(1 - least / alone, 1.0)


def synchronization(
    x: ArrayLike | Stretches,
    y: ArrayLike | Stretches,
    levels: int = PORTA_LEVELS,
    max_length: int = PORTA_MAX_LENGTH,
) -> float:
    """Return the synchronization index S: 0 for unrelated series, 1 if one determines the other.

    As `regularity`, but a sample of one series is predicted from the present and past L - 1 samples of the
    other. S is the larger of the two directions (Mainardi, Matteucci and Sassi 2004).

    Parameters
    ----------
    x, y : array of shape (n_times,), or Stretches
        Simultaneous series, with the same breaks.
    levels, max_length : int
        As for `regularity`.

    Returns
    -------
    float
        The index. It is NaN, with a warning, if either series is constant or too short.

    Examples
    --------
    >>> x, y = np.random.default_rng(0).uniform(size=(2, 5000))
    >>> round(synchronization(x, y), 1), round(synchronization(x, 3 * x), 1)
    (0.0, 1.0)
    """
    levels, max_length = check_count("levels", levels, 2), check_count("max_length", max_length, 2)
    first, second = as_stretches(x), as_stretches(y)
    if [len(part) for part in first] != [len(part) for part in second]:
        raise ValueError("x and y must be simultaneous; give them the same length and the same breaks")
    obstacle = _obstacle(first) or _obstacle(second)
    if obstacle:
        return undefined(f"synchronization {obstacle}")
    a, b = _quantise(first, levels), _quantise(second, levels)
    max_length = min(max_length, first.longest)
    return max(_explained(a, b, levels, max_length), _explained(b, a, levels, max_length))


def _obstacle(stretches: Stretches) -> str | None:
    if stretches.longest < 3:
        return f"needs 3 samples in a row, and has {stretches.longest}"
    return "is undefined, as the series is constant" if stretches.is_constant() else None


def _quantise(stretches: Stretches, levels: int) -> _Labels:
    """Return each sample's level, with -1 between stretches."""
    series = stretches.joined(math.nan)
    low, high = np.fmin.reduce(series), np.fmax.reduce(series)
    # Digitised values often lie on a boundary; the nudge keeps rounding from choosing their side.
    position = (series - low) / (high - low) * levels + 1e-9
    return np.fmax(np.minimum(position, levels - 1, out=position), -1, out=position).astype(np.int32)


def _explained(target: _Labels, source: _Labels, levels: int, max_length: int) -> float:
    """Return 1 - min MCCE(L) / E(1), for samples of `target` given patterns of `source`."""
    patterns = np.zeros(source.size, np.int32)
    least = alone = _extend(patterns, target, 0, levels)[1]
    for lag in range(max_length - 1):
        patterns, given, _ = _extend(patterns, source, lag, levels)
        _, joint, single = _extend(patterns, target, 0, levels)
        least = min(least, joint - given + single * alone)
    return min(1 - least / alone, 1.0)


@kernel()
def _extend(patterns: _Labels, symbols: _Labels, lag: int, levels: int) -> tuple[_Labels, float, float]:
    """Add the symbol `lag` samples back to each pattern.

    Returns the new patterns (numbered from 0, with -1 where one crosses a break), their entropy, and the
    share that occur once. Numbering them afresh keeps memory linear at any length.
    """
    n, highest = patterns.size, 0
    for t in range(n):
        highest = patterns[t] if patterns[t] > highest else highest
    number = np.zeros((highest + 1) * levels, np.int32)
    counts = np.zeros(number.size, np.int32)
    extended = np.zeros(n, np.int32)
    n_kinds = total = 0
    for t in range(n):
        extended[t] = -1
        if t >= lag and patterns[t] >= 0 and symbols[t - lag] >= 0:
            key = patterns[t] * levels + symbols[t - lag]
            if number[key] == 0:
                n_kinds += 1
                number[key] = n_kinds
            extended[t] = number[key] - 1
            counts[extended[t]] += 1
            total += 1
    weighted, singles = 0.0, 0
    for kind in range(n_kinds):
        if counts[kind] == 1:
            singles += 1
        else:
            weighted += counts[kind] * math.log(counts[kind])
    return extended, math.log(total) - weighted / total, singles / total
