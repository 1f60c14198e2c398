"""Fuzzy entropy."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from afsk._core import Floats, check_count, check_positive, kernel, undefined
from afsk.measures._series import Stretches, as_stretches

_FARTHEST = 36.0  # a weight of exp(-36) is lost in rounding beside one of 1
_REACH = math.sqrt(_FARTHEST)
_SAMPLES_PER_TERM = 20
_TILE = 1024  # pairs weighed at once, which stay in the processor's cache


def fuzzy_entropy(x: ArrayLike | Stretches, m: int = 2, r: float = 0.2, power: float = 2) -> float:
    """Return fuzzy entropy (Chen et al. 2007): sample entropy with soft matches between shapes.

    The series is standardised, and each template loses its mean. A pair whose largest difference is d counts
    ``exp(-d ** power / r)``, where in sample entropy it counts 1 or 0.

    Parameters
    ----------
    x : array of shape (n_times,), or Stretches
        Templates of all stretches are compared, and none crosses a break.
    m : int
        Template length in samples.
    r : float
        The width of a match.
    power : float
        How sharply the weight falls: 2 as in EntropyHub, or 1 as in NeuroKit2.

    Returns
    -------
    float
        The entropy in nats. It is NaN, with a warning, if the series is constant or too short, or if no two templates
        are near each other.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=1000)
    >>> [round(fuzzy_entropy(x), 1) for x in (np.sin(np.arange(1000) / 10), noise)]
    [0.1, 1.4]
    """
    m, r, power, parts = check_count("m", m, 1), check_positive("r", r), check_positive("power", power), as_stretches(x)
    if parts.longest < m + 2:
        return undefined(f"fuzzy entropy needs {m + 2} samples in a row, and has {parts.longest}")
    if parts.is_constant():
        return undefined("fuzzy entropy is undefined, as the series is constant")
    templates = np.concatenate([sliding_window_view(part, m + 1) for part in parts if len(part) > m])
    templates /= parts.joined().std() * r ** (1 / power)
    shorter, longer = _weight(templates[:, :m], power), _weight(templates, power)
    if not (shorter and longer):
        return undefined("fuzzy entropy is undefined, as no two templates are near each other; use a larger r")
    return math.log(shorter / longer)


def _weight(templates: Floats, power: float) -> float:
    """Return the sum over all pairs. Templates are sorted by their first sample, so each meets only those in reach."""
    shapes = templates - templates.mean(axis=1, keepdims=True)
    shapes = shapes[shapes[:, 0].argsort(), : 1 if shapes.shape[1] == 2 else None]  # two samples mirror each other
    if power == 2 and shapes.shape[1] == 1 and _SAMPLES_PER_TERM * (np.ptp(shapes) + _REACH) < len(shapes):
        return _sum_on_a_line(shapes[:, 0])
    stops = shapes[:, 0].searchsorted(shapes[:, 0] + _FARTHEST ** min(1 / power, 100))
    if power == 2 and len(rows := shapes.T.copy()) <= 3:
        return _sum_squares_of_three(rows[0], rows[len(rows) // 2], rows[-1], stops)
    return _sum_pairs(shapes.T.copy(), stops, power, np.empty(_TILE))


def _sum_on_a_line(x: Floats) -> float:
    """Return the sum of exp(-d ** 2) over pairs, exact to rounding and in linear time, by its Fourier series."""
    period = np.ptp(x) + _REACH
    turn, wave, total = np.exp(2j * np.pi / period * x), np.ones(len(x), complex), float(len(x)) ** 2
    for k in range(1, math.ceil(period * _REACH / np.pi)):
        wave *= turn
        total += 2 * math.exp(-((np.pi * k / period) ** 2)) * abs(wave.sum()) ** 2
    return float(total * np.sqrt(np.pi) / period - len(x)) / 2


@kernel(reorder_sums=True)
def _sum_pairs(shapes: Floats, stops: np.ndarray, power: float, tile: Floats) -> float:
    total = 0.0
    for i in range(len(stops)):
        for start in range(i + 1, stops[i], len(tile)):
            d = tile[: stops[i] - start]
            d[:] = 0.0
            for k in range(len(shapes)):
                others, own = shapes[k, start:], shapes[k, i]
                for j in range(len(d)):
                    gap = abs(others[j] - own)
                    d[j] = gap if gap > d[j] else d[j]
            if power == 2:
                for j in range(len(d)):
                    d[j] *= d[j]
            elif power != 1:
                for j in range(len(d)):
                    d[j] **= power
            for j in range(len(d)):
                total += _decay(d[j])
    return total


@kernel(reorder_sums=True)
def _sum_squares_of_three(a: Floats, b: Floats, c: Floats, stops: np.ndarray) -> float:
    """Return the sum over pairs for the usual m and power. One pass makes it twice as fast."""
    total = 0.0
    for i in range(len(stops)):
        for j in range(np.uint64(i + 1), np.uint64(stops[i])):
            x, y, z = (a[j] - a[i]) ** 2, (b[j] - b[i]) ** 2, (c[j] - c[i]) ** 2
            x = x if x > y else y
            total += _decay(x if x > z else z)
    return total


@kernel(fuse=True)
def _decay(y: float) -> float:
    """Return exp(-y) within 1e-11, by Taylor's series for its 32nd root. Unlike `math.exp`, this is vectorised."""
    t = y * (-1 / 32)
    square = t * t
    root = 1 + t + square * (1 / 2 + t * (1 / 6))
    root += square * square * (1 / 24 + t * (1 / 120) + square * (1 / 720 + t * (1 / 5040)))
    for _ in range(5):
        root *= root
    return root if y < _FARTHEST else 0.0
