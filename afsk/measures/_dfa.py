"""Detrended fluctuation analysis: the curve, its slopes and their crossover."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._core import Floats, ParameterError, check_positive, undefined
from afsk.measures._detrending import add_squared_residuals
from afsk.measures._scaling import SMALLEST_BOX, Line, check_scales, dfa_scales, fit_line, scales_within
from afsk.measures._series import Stretches, as_stretches

# Corino et al. 2006, method M2: the break moves in these steps of log10 n, over this share of the log range.
_CORINO_BREAK_STEP = 0.05
_CORINO_BREAK_SHARE = 0.2


class DFACurve(NamedTuple):
    """The fluctuation F(n) of a series at each box size n in `scales`."""

    scales: NDArray[np.int64]
    fluctuations: Floats


class Crossover(NamedTuple):
    """The short- and long-range exponents, and the `scale` in samples at which their lines meet."""

    alpha1: float
    alpha2: float
    scale: float


def dfa_fluctuations(x: ArrayLike | Stretches, scales: ArrayLike) -> Floats:
    """Return the detrended fluctuation F(n) at each box size n.

    The running sum of `x` is cut into boxes of n samples from the first sample on, and the tail is dropped.
    F(n) is the RMS of what is left when each box loses its least-squares line (Peng et al. 1995, as
    PhysioNet computes it).

    Parameters
    ----------
    x : array of shape (n_times,), or Stretches
        Squared residuals are pooled over stretches.
    scales : array of int of shape (n_scales,)
        Box sizes in samples, each at least 3.

    Returns
    -------
    array of shape (n_scales,)
        In the units of `x`. NaN, with a warning, where no box fits.

    Examples
    --------
    >>> dfa_fluctuations([0, 1, 0, 1] * 8, [4]).round(4)
    array([0.2236])
    """
    stretches, sizes = as_stretches(x), check_scales(scales, least=3)
    squares, covered = np.zeros(sizes.size), np.zeros(sizes.size)
    for stretch in stretches:
        add_squared_residuals(stretch[:], sizes, squares, covered)
    if not covered.all():
        covered[covered == 0] = undefined(
            f"DFA needs {sizes.max()} samples in a row for its largest box, and has {stretches.longest}"
        )
    return np.sqrt(squares / covered)


def dfa_curve(x: ArrayLike | Stretches, largest: int | None = None) -> DFACurve:
    """Return F(n) at every size of `dfa_scales` from 4 on, to plot or to fit under many windows.

    Parameters
    ----------
    x : array of shape (n_times,), or Stretches
    largest : int, optional
        The largest box in samples. The curve also ends where a box no longer fits.

    Returns
    -------
    DFACurve
        The box sizes in samples, and the fluctuation at each, in the units of `x`.

    Examples
    --------
    >>> curve = dfa_curve(np.random.default_rng(0).normal(size=50_000), largest=600)
    >>> len(curve.scales), round(dfa_exponent(curve, (32, 256)), 1)
    (53, 0.5)
    """
    stretches = as_stretches(x)
    limit = stretches.longest if largest is None else largest
    scales = dfa_scales(SMALLEST_BOX, max(limit, SMALLEST_BOX))
    scales = scales[scales <= stretches.longest]
    return DFACurve(scales, dfa_fluctuations(stretches, scales) if scales.size else np.empty(0))


def dfa_exponent(x: ArrayLike | Stretches | DFACurve, window: tuple[int, int] = (4, 16)) -> float:
    """Return the scaling exponent alpha: the slope of log F(n) on log n.

    It is 0.5 for white noise, 1 for 1/f noise and 1.5 for a random walk. Mainardi and Sassi 2005 fit
    4-16 and 32-256 samples at 128 Hz.

    Parameters
    ----------
    x : array of shape (n_times,), Stretches, or DFACurve
    window : (int, int)
        The fit takes the sizes of ``dfa_scales(4, ...)`` between these two, ends included.

    Returns
    -------
    float
        The exponent. It is NaN, with a warning, if the series is constant or too short for the window.

    Examples
    --------
    >>> walk = np.random.default_rng(0).normal(size=20_000).cumsum()
    >>> round(dfa_exponent(walk, (16, 256)), 1)
    1.5
    """
    points = _log_points(x, "window", window)
    return math.nan if points is None else fit_line(*points).slope


def dfa_crossover(
    x: ArrayLike | Stretches | DFACurve, short: tuple[int, int] = (4, 16), long: tuple[int, int] = (32, 256)
) -> Crossover:
    """Fit a line in each of two fixed windows, and find where they meet (M1 of Corino et al. 2006).

    Parameters
    ----------
    x : array of shape (n_times,), Stretches, or DFACurve
    short, long : (int, int)
        Windows in samples, as for `dfa_exponent`. The paper has (6, 32) and (110, 600) at 250 Hz.

    Returns
    -------
    Crossover
        Its scale is NaN, with a warning, if the lines meet outside the span of the two windows.

    Examples
    --------
    >>> n = dfa_scales(4, 256)
    >>> curve = DFACurve(n, np.minimum((n / 25) ** 1.3, (n / 25) ** 0.5))
    >>> np.round(dfa_crossover(curve), 2).tolist()
    [1.3, 0.5, 25.0]
    """
    left, right = _log_points(x, "short", short), _log_points(x, "long", long)
    if left is None or right is None:
        alpha1, alpha2 = (math.nan if points is None else fit_line(*points).slope for points in (left, right))
        return Crossover(alpha1, alpha2, math.nan)
    return _meet(fit_line(*left), fit_line(*right), np.concatenate([left[0], right[0]]))


def dfa_best_crossover(
    x: ArrayLike | Stretches | DFACurve, window: tuple[int, int] = (4, 600), center: float | None = None
) -> Crossover:
    """Find the two lines that fit the curve best, and where they meet (M2 of Corino et al. 2006).

    The break between the lines moves in steps of 0.05 in log10 n. The one with the least sum of squared
    residuals wins; each line has at least three points.

    Parameters
    ----------
    x : array of shape (n_times,), Stretches, or DFACurve
    window : (int, int)
        The part of the curve to fit, in samples.
    center : float, optional
        Seek the break only around this box size, over a fifth of the window's log range. The paper has
        ``10**2.1`` samples at 250 Hz. By default the break may lie anywhere.

    Returns
    -------
    Crossover
        Its scale is NaN, with a warning, if the lines meet outside the window.

    Examples
    --------
    >>> n = dfa_scales(4, 600)
    >>> curve = DFACurve(n, np.minimum((n / 50) ** 1.3, (n / 50) ** 0.5))
    >>> np.round(dfa_best_crossover(curve), 2).tolist()
    [1.3, 0.5, 50.0]
    """
    splits = _splits(np.log10(scales_within("window", window)), center)
    if not splits.size:
        raise ParameterError(
            f"no break leaves three box sizes on each side within {window!r} samples; "
            "widen the window, or move the break's center into it"
        )
    points = _log_points(x, "window", window)
    if points is None:
        return Crossover(math.nan, math.nan, math.nan)
    log_n, log_f = points
    pairs = [(fit_line(log_n[:k], log_f[:k]), fit_line(log_n[k:], log_f[k:])) for k in splits]
    return _meet(*min(pairs, key=lambda pair: pair[0].error + pair[1].error), log_n)


def _splits(log_n: Floats, center: float | None) -> NDArray[np.intp]:
    """Return the number of points on the left of each break to try."""
    span = log_n[-1] - log_n[0]
    if center is None:
        middle, reach = log_n[0], span
    else:
        middle, reach = math.log10(check_positive("center", center)), _CORINO_BREAK_SHARE * span / 2
    steps = int(reach / _CORINO_BREAK_STEP)
    breaks = middle + _CORINO_BREAK_STEP * np.arange(-steps, steps + 1)
    splits = np.unique(np.searchsorted(log_n, breaks, side="right"))
    return splits[(splits >= 3) & (splits <= log_n.size - 3)]


def _log_points(
    x: ArrayLike | Stretches | DFACurve, name: str, window: tuple[int, int]
) -> tuple[Floats, Floats] | None:
    """Return log10 n and log10 F within a window; None, after a warning, if some are missing."""
    scales = scales_within(name, window)
    if isinstance(x, DFACurve):
        inside = (x.scales >= window[0]) & (x.scales <= window[1])
        if inside.sum() < 2 or x.scales.max() < scales[-1]:
            undefined(f"DFA needs {scales[-1]} samples in a row for its largest box; use a shorter window")
            return None
        scales, fluctuations = x.scales[inside], x.fluctuations[inside]
    else:
        fluctuations = dfa_fluctuations(x, scales)
    if (fluctuations == 0).any():
        undefined("DFA has no exponent, as the series is constant within its boxes")
    return (np.log10(scales), np.log10(fluctuations)) if (fluctuations > 0).all() else None


def _meet(left: Line, right: Line, log_n: Floats) -> Crossover:
    bend = left.slope - right.slope
    at = (right.intercept - left.intercept) / bend if abs(bend) > 1e-9 else math.inf
    if log_n.min() <= at <= log_n.max():
        return Crossover(left.slope, right.slope, 10**at)
    missing = undefined("there is no DFA crossover, as the two lines do not meet within the fitted scales")
    return Crossover(left.slope, right.slope, missing)
