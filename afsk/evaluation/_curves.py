"""Curves with pointwise 95 % bands, in which the patient is the unit."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._core import Floats
from afsk.evaluation._intervals import LEVEL, NORMAL_QUANTILE, patients_repeat, t_quantile
from afsk.evaluation._regression import Linear

_RESAMPLES = 2000  # as in R's pROC
_POINTS = 101


class Curve(NamedTuple):
    """The values `y` at `x`, with the limits of their intervals."""

    x: Floats
    y: Floats
    low: Floats
    high: Floats


def kaplan_meier(target: NDArray[Any], patients: NDArray[Any]) -> Curve:
    """Return the share without an event from time 0 and after each event, with log-log limits, as R's survfit does.

    The variance is Greenwood's or, if patients repeat, the infinitesimal jackknife's over patients, which statsmodels
    lacks. The limits are NaN where the share is 0 or 1.
    """
    event, time = target["event"], target["time"]
    times, n_events = np.unique(time[event], return_counts=True)
    n_at_risk = len(time) - np.sort(time).searchsorted(times)
    survival = np.cumprod(1 - n_events / n_at_risk)
    n_spared = np.where(n_at_risk > n_events, n_at_risk - n_events, np.nan)
    variance = np.cumsum(n_events / n_at_risk / n_spared)  # of log(survival)
    if patients_repeat(patients):
        patient = np.unique(patients, return_inverse=True)[1]
        influence = np.zeros(patient.max() + 1)
        for k, now in enumerate(times):
            surprise = (event & (time == now)) - (time >= now) * n_events[k] / n_at_risk[k]
            influence += np.bincount(patient, surprise) / n_spared[k]
            variance[k] = influence @ influence
    with np.errstate(divide="ignore"):
        power = np.exp(NORMAL_QUANTILE * np.sqrt(variance) / -np.log(survival))
    low, high = survival**power, survival ** (1 / power)
    return Curve(np.r_[0, times], np.r_[1, survival], np.r_[np.nan, low], np.r_[np.nan, high])


def roc_band(scores: Floats, positive: NDArray[np.bool_], patients: NDArray[Any]) -> Curve:
    """Return the sensitivity at each percent of false positives, with percentile limits from resampling patients."""
    patient = np.unique(patients, return_inverse=True)[1]
    level = np.unique(-scores, return_inverse=True)[1]
    false_rates = np.linspace(0, 1, _POINTS)

    def sensitivities(weights: NDArray[Any]) -> Floats:
        false, true = (np.r_[0, np.bincount(level, weights * side).cumsum()] for side in (~positive, positive))
        return np.interp(false_rates, false / false[-1], true / true[-1])

    random = np.random.default_rng(0)
    n_patients = patient.max() + 1
    curves = []
    for _ in range(_RESAMPLES):
        weights = np.bincount(random.integers(n_patients, size=n_patients), minlength=n_patients)[patient]
        if weights[positive].any() and weights[~positive].any():
            curves.append(sensitivities(weights))
    low, high = np.quantile(curves, [LEVEL / 2, 1 - LEVEL / 2], axis=0)
    return Curve(false_rates, sensitivities(np.ones(len(scores))), low, high)


def regression_band(x: Floats, y: Floats, patients: NDArray[Any]) -> Curve:
    """Return the least-squares line over the range of x, with the limits of the mean, as in `adjusted_effects`."""

    def design(values: Floats) -> Floats:
        return np.column_stack([np.ones(len(values)), (values - x.mean()) / x.std()])

    model = Linear(design(x), y)
    fit = model.maximise()
    grid = np.linspace(x.min(), x.max(), _POINTS)
    line = design(grid) @ fit.coefficients
    errors = [model.standard_error(fit, row, patients) for row in design(grid)]
    reach = np.array([t_quantile(df) * error for error, df in errors])
    return Curve(grid, line, line - reach, line + reach)
