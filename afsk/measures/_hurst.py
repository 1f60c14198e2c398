"""Hurst exponents: generalized, from increments, and classical, from the rescaled range."""

import math

import numpy as np
from numpy.typing import ArrayLike

from afsk._core import Floats, ParameterError, check_count, check_positive, check_range, kernel, undefined
from afsk.measures._ranges import add_rescaled_ranges
from afsk.measures._scaling import SMALLEST_BOX, check_scales, dfa_scales, fit_line
from afsk.measures._series import PIECE, Stretches, as_stretches

DI_MATTEO_MAX_LAGS = (5, 19)
_SMALLEST_DEFAULT_BLOCK = 16


def generalized_hurst(
    x: ArrayLike | Stretches, q: float = 2, max_lags: int | tuple[int, int] = DI_MATTEO_MAX_LAGS
) -> float:
    """Return the generalized Hurst exponent H(q), from ``mean |x(t + lag) - x(t)|^q ~ lag^(q H)``.

    It is 0 for white noise, 0.5 for a random walk and near 1 for a smooth wave, where a slower wave
    gives a higher value (Julián, Alcaraz and Rieta 2013).

    Parameters
    ----------
    x : array of shape (n_times,), or Stretches
        Increments are pooled over stretches.
    q : float
        The order of the moment, above 0.
    max_lags : (int, int) or int
        A line is fitted over lags 1 to L for each L in this range of samples, and the slopes are averaged
        (Di Matteo's convention). One number gives one fit.

    Returns
    -------
    float
        The exponent. It is NaN, with a warning, if the series is constant or too short for the lags.

    Examples
    --------
    >>> round(generalized_hurst(np.sin(2 * np.pi * 6 * np.arange(15_000) / 1000)), 3)
    0.996
    """
    q = check_positive("q", q)
    first, last = check_max_lags(max_lags)
    stretches = as_stretches(x)
    if stretches.longest <= last:
        return undefined(f"H(q) needs {last + 1} samples in a row, and has {stretches.longest}")
    sums, counts = np.zeros(last), np.zeros(last)
    for stretch in stretches:
        for start in range(0, stretch.size, PIECE):
            _add_increments(stretch[start : start + PIECE + last], q, sums, counts)
    if not sums.all():
        return undefined("H(q) is undefined, as the series is constant or repeats exactly within the lags")
    log_lag, log_moment = np.log(np.arange(1, last + 1)), np.log(sums / counts)
    # Running sums give the fits over 1..L for every L at once.
    n, sx, sy, sxx, sxy = np.cumsum([np.ones(last), log_lag, log_moment, log_lag**2, log_lag * log_moment], axis=1)[
        :, first - 1 :
    ]
    return float(np.mean((n * sxy - sx * sy) / (n * sxx - sx * sx)) / q)


def check_max_lags(max_lags: int | tuple[int, int]) -> tuple[int, int]:
    """Return the lags at which the shortest and the longest fit end."""
    ends = np.ravel(np.array(max_lags, dtype=object))
    if ends.size not in (1, 2):
        raise ParameterError(f"max_lags must be a number of samples or a pair of them, not {max_lags!r}")
    first = check_count("max_lags", ends[0], 2)
    return first, check_count("the end of max_lags", ends[-1], first)


@kernel(reorder_sums=True)
def _add_increments(x: Floats, q: float, sums: Floats, counts: Floats) -> None:
    """Add the increments that start within the first PIECE samples."""
    for lag in range(1, min(sums.size, x.size - 1) + 1):
        later = x[lag : lag + PIECE]
        total = 0.0
        # The usual orders have loops of their own, as a general power is many times slower.
        if q == 2:
            for t in range(later.size):
                total += (later[t] - x[t]) * (later[t] - x[t])
        elif q == 1:
            for t in range(later.size):
                total += abs(later[t] - x[t])
        else:
            for t in range(later.size):
                total += abs(later[t] - x[t]) ** q
        sums[lag - 1] += total
        counts[lag - 1] += later.size


def rescaled_range(x: ArrayLike | Stretches, scales: ArrayLike) -> Floats:
    """Return the mean rescaled range R/S at each block size.

    In a block, R is the range of the running sum of departures from the mean and S is the SD (Ghosh,
    Chakraborty and Das). Blocks start at the first sample and do not overlap; flat ones are left out.

    Parameters
    ----------
    x : array of shape (n_times,), or Stretches
        Blocks are pooled over stretches.
    scales : array of int of shape (n_scales,)
        Block sizes in samples, each at least 2.

    Returns
    -------
    array of shape (n_scales,)

    Examples
    --------
    >>> rescaled_range([1, 1, -1, -1] * 4, [4, 8])
    array([2., 2.])
    """
    stretches, sizes = as_stretches(x), check_scales(scales, least=2)
    sums, counts = np.zeros(sizes.size), np.zeros(sizes.size)
    for stretch in stretches:
        add_rescaled_ranges(stretch, sizes, sums, counts)
    if not counts.all():
        counts[counts == 0] = undefined(
            f"R/S needs {sizes.max()} samples in a row for its largest block, and has {stretches.longest}"
            if sizes.max() > stretches.longest
            else "R/S is undefined, as the series is constant within its blocks"
        )
    return sums / counts


def _anis_lloyd(n: int) -> float:
    """Return the expected R/S of n samples of Gaussian white noise."""
    i = np.arange(1, n)
    factor = math.exp(math.lgamma((n - 1) / 2) - math.lgamma(n / 2)) / math.sqrt(math.pi)
    return factor * float(np.sqrt((n - i) / i).sum())


def rescaled_range_hurst(
    x: ArrayLike | Stretches, window: tuple[int, int] | None = None, anis_lloyd: bool = False
) -> float:
    """Return Hurst's exponent H: the slope of log R/S on log n.

    Above 0.5 the series is persistent, and below it antipersistent (Ghosh, Chakraborty and Das).

    Parameters
    ----------
    x : array of shape (n_times,), or Stretches
    window : (int, int), optional
        The smallest and largest block in samples; sizes step as in `dfa_scales`. By default from 16 to
        half the series.
    anis_lloyd : bool
        Remove the bias of short blocks: H is then 0.5 plus the slope of R/S over its expected value for
        white noise.

    Returns
    -------
    float
        The exponent. It is NaN, with a warning, if the series is constant or too short for the window.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=50_000)
    >>> [round(rescaled_range_hurst(noise, (8, 128), anis_lloyd=flag), 1) for flag in (False, True)]
    [0.6, 0.5]
    """
    stretches = as_stretches(x)
    if window is None:
        window = (_SMALLEST_DEFAULT_BLOCK, max(stretches.longest // 2, 2 * _SMALLEST_DEFAULT_BLOCK))
    low, high = check_range("window", window, SMALLEST_BOX)
    scales = dfa_scales(math.ceil(low), int(high))
    if scales.size < 2:
        raise ParameterError(f"window={window!r} holds fewer than two block sizes; widen it")
    ratios = rescaled_range(stretches, scales)
    if anis_lloyd:
        ratios *= np.sqrt(scales) / [_anis_lloyd(n) for n in scales.tolist()]
    return fit_line(np.log(scales), np.log(ratios)).slope


def fractal_dimension(hurst: float) -> float:
    """Return the fractal dimension D = 2 - H: 1 for a smooth curve, 2 for one that fills the plane.

    Parameters
    ----------
    hurst : float
        From `rescaled_range_hurst`, as in Ghosh, Chakraborty and Das.

    Returns
    -------
    float
        The dimension, or NaN if `hurst` is NaN.

    Examples
    --------
    >>> fractal_dimension(0.25)
    1.75
    """
    return 2.0 - _as_exponent(hurst)


def increment_correlation(hurst: float) -> float:
    """Return rho = 2^(2H - 1) - 1, the correlation between successive steps that H implies.

    Parameters
    ----------
    hurst : float
        From `rescaled_range_hurst`, as in Ghosh, Chakraborty and Das.

    Returns
    -------
    float
        The correlation, which is 0 at H = 0.5, or NaN if `hurst` is NaN.

    Examples
    --------
    >>> increment_correlation(0.5)
    0.0
    """
    return 2.0 ** (2 * _as_exponent(hurst) - 1) - 1


def _as_exponent(hurst: float) -> float:
    if np.ndim(hurst):
        raise ValueError("give a Hurst exponent, such as rescaled_range_hurst(x), and not the series")
    return float(hurst)
