"""Scores of classes, of probabilities and of continuous predictions, with intervals by patient."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from afsk._core import Floats, warn
from afsk.evaluation._intervals import (
    Estimate,
    effective_patients,
    jackknife_errors,
    margin,
    mean_errors,
    proportion_interval,
    share_estimate,
    sum_by_patient,
    t_quantile,
)
from afsk.evaluation._regression import Logistic

_SUREST = 1e-9  # a probability of 0 or 1 has no log odds


def of_classes(
    target: NDArray[Any],
    predicted: NDArray[Any],
    patients: NDArray[Any],
    pos_label: Any,
    binary: bool,
    allowance: float = 1.0,
) -> dict[str, Estimate]:
    """Return the accuracy, and for a `binary` task the sensitivity and the specificity."""
    correct = np.asarray(predicted == target)
    positive = np.asarray(target == pos_label)
    subsets = {"accuracy": np.ones_like(correct), "sensitivity": positive & binary, "specificity": ~positive & binary}
    found = dict.fromkeys(subsets, Estimate())
    for name, rows in subsets.items():
        if rows.any():
            interval = proportion_interval(correct[rows], patients[rows], allowance)
            found[name] = Estimate(float(correct[rows].mean()), interval)
    return found


def of_probabilities(
    is_class: NDArray[np.bool_], chances: Floats, patients: NDArray[Any], positive: int, allowance: float = 1.0
) -> dict[str, Estimate]:
    """Return the Brier score as in scikit-learn, and for two classes the calibration.

    Both arrays have the shape (n_records, n_classes), and `positive` is the event's column.
    """
    halved = np.square(chances - is_class).sum(axis=1) / 2
    scale = 1 if is_class.shape[1] == 2 else 2
    errors = mean_errors(halved, patients)
    half = share_estimate(
        float(halved.mean()), margin(errors, patients, allowance), errors, effective_patients(patients) / allowance
    )
    low, high = half.interval
    found = {"brier": Estimate(scale * half.value, (scale * low, scale * high), scale * errors, half.exact)}
    event = is_class[:, positive]
    if is_class.shape[1] != 2 or event.all() or not event.any():
        return found
    odds = logit(chances[:, positive].clip(_SUREST, 1 - _SUREST))
    ones = np.ones((len(odds), 1))
    found["calibration_intercept"] = _calibration(Logistic(ones, event, offset=odds), patients, 1.0)
    classes_overlap = odds[event].min() < odds[~event].max() and odds[~event].min() < odds[event].max()
    if classes_overlap:  # or the slope is infinite
        model = Logistic(np.column_stack([ones, (odds - odds.mean()) / odds.std()]), event)
        slope, (low, high), *_ = _calibration(model, patients, allowance)
        spread = float(odds.std())
        found["calibration_slope"] = Estimate(slope / spread, (low / spread, high / spread))
    return found


def _calibration(model: Logistic, patients: NDArray[Any], allowance: float) -> Estimate:
    """Return the model's last coefficient, with Wald's interval."""
    fit = model.maximise()
    if fit is None:
        warn("a measure of calibration is NaN, as its logistic regression did not converge")
        return Estimate()
    error, df = model.standard_error(fit, np.eye(len(fit.coefficients))[-1], patients)
    reach = t_quantile(df) * error * allowance**0.5
    value = float(fit.coefficients[-1])
    return Estimate(value, (value - reach, value + reach))


def of_values(target: Floats, predicted: Floats, patients: NDArray[Any], allowance: float = 1.0) -> dict[str, Estimate]:
    """Return R² and the mean absolute error, with jackknife intervals on the scale of the error's logarithm."""
    misses = abs(target - predicted)
    if not misses.any():
        return {"r2": Estimate(1.0, (1.0, 1.0)), "mae": Estimate(0.0, (0.0, 0.0))}
    mae = float(misses.mean())
    errors = mean_errors(misses, patients)
    factor = float(np.exp(margin(errors, patients) / mae))
    found = {"mae": Estimate(mae, (mae / factor, mae * factor), errors)}
    if not np.ptp(target):
        return found
    centred = target - target.mean()
    unexplained = float(misses @ misses / (centred @ centred))
    terms = np.column_stack([misses**2, centred**2, centred, np.ones(len(target))])
    residual, squares, total, count = (terms.sum(axis=0) - sum_by_patient(terms, patients)).T
    with np.errstate(all="ignore"):  # Without one of very few patients the outcome may be constant.
        errors = jackknife_errors(1 - residual / (squares - total**2 / count))
        factor = float(np.exp(margin(errors, patients, allowance) / unexplained))
    return {"r2": Estimate(1 - unexplained, (1 - unexplained * factor, 1 - unexplained / factor), errors)} | found
