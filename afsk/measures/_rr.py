"""RR intervals and their indices. No interval is "corrected": in AF the irregular ones are the signal."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from afsk._core import Floats, check_count, undefined
from afsk.measures._series import Stretches, as_series, as_stretches

DEFAULT_AR_ORDER = 4


def rr_intervals(beat_times: ArrayLike, gaps: Iterable[tuple[float, float]] = ()) -> Floats:
    """Return the intervals between beats in ms.

    Parameters
    ----------
    beat_times : array of shape (n_beats,)
        Increasing times in seconds.
    gaps : iterable of (start, end)
        Times in seconds when beats could not be seen.

    Returns
    -------
    array of shape (n_beats - 1,)
        NaN for an interval that overlaps a gap; `split_at_gaps` prepares such a series for the measures.

    Examples
    --------
    >>> rr_intervals([0.0, 0.8, 1.5, 9.0, 9.6], gaps=[(2.0, 8.5)])
    array([800., 700.,  nan, 600.])
    """
    times = as_series(beat_times)
    if (np.diff(times) <= 0).any():
        raise ValueError("beat_times must increase; give the times of the beats in seconds, not the intervals")
    # Rounding to a nanosecond makes equal intervals equal, whatever error the times carry.
    intervals = np.round(np.diff(times) * 1000, 6)
    for start, end in gaps:
        intervals[np.searchsorted(times[1:], start, side="right") : np.searchsorted(times, end)] = np.nan
    return intervals


def rr_mean(rr: ArrayLike | Stretches) -> float:
    """Return the mean interval, in the units of `rr`.

    Parameters
    ----------
    rr : array of shape (n_intervals,), or Stretches

    Returns
    -------
    float
        The mean. It is NaN, with a warning, if there is no interval.

    Examples
    --------
    >>> rr_mean([600, 800, 1000])
    800.0
    """
    intervals = as_stretches(rr).joined()
    return float(intervals.mean()) if intervals.size else undefined("the mean RR needs 2 beats in a row")


def rr_sd(rr: ArrayLike | Stretches) -> float:
    """Return the sample SD of the intervals, in the units of `rr`.

    Parameters
    ----------
    rr : array of shape (n_intervals,), or Stretches

    Returns
    -------
    float
        The SD. It is NaN, with a warning, if there are fewer than two intervals.

    Examples
    --------
    >>> rr_sd([600, 800, 1000])
    200.0
    """
    intervals = as_stretches(rr).joined()
    return float(intervals.std(ddof=1)) if intervals.size > 1 else undefined("the SD of RR needs 2 intervals")


def rmssd(rr: ArrayLike | Stretches) -> float:
    """Return the root mean square of the differences between successive intervals, in the units of `rr`.

    Parameters
    ----------
    rr : array of shape (n_intervals,), or Stretches

    Returns
    -------
    float
        The RMSSD. It is NaN, with a warning, if there are no two intervals in a row.

    Examples
    --------
    >>> rmssd([800, 700, 800, 900])
    100.0
    """
    steps = Stretches(np.diff(part) for part in as_stretches(rr)).joined()
    return math.sqrt(np.mean(steps**2)) if steps.size else undefined("RMSSD needs 3 beats in a row")


def predictability(rr: ArrayLike | Stretches, order: int = DEFAULT_AR_ORDER) -> float:
    """Return the level of predictability, ``100 (1 - SD of the prediction error / SD of the series)``.

    It is near 0 for independent intervals and near 100 for ones that an autoregressive model predicts
    (Mainardi, Matteucci and Sassi 2004). The model comes from the Yule-Walker equations.

    Parameters
    ----------
    rr : array of shape (n_intervals,), or Stretches
        Autocovariances are pooled over stretches.
    order : int
        Number of past intervals in the model. The paper does not state it.

    Returns
    -------
    float
        The level, from 0 to 100. It is NaN, with a warning, if the intervals are constant or too few.

    Examples
    --------
    >>> round(predictability([600, 900] * 1000))
    97
    """
    order, stretches = check_count("order", order, 1), as_stretches(rr)
    if stretches.longest < order + 2:
        return undefined(f"predictability needs {order + 2} intervals in a row, and has {stretches.longest}")
    if stretches.is_constant():
        return undefined("predictability is undefined, as the series is constant")
    mean, lags = stretches.joined().mean(), np.arange(order + 1)
    covariance = np.zeros(order + 1)
    for part in (stretch - mean for stretch in stretches):
        for lag in lags[: part.size]:
            covariance[lag] += part[lag:] @ part[: part.size - lag]
    correlation = covariance / covariance[0]
    weights = np.linalg.solve(correlation[abs(lags[1:, None] - lags[1:])], correlation[1:])
    return 100 * (1 - math.sqrt(max(1 - weights @ correlation[1:], 0.0)))
