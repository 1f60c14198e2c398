"""Scores of probabilities and of continuous predictions, with intervals that take the patient as the unit."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from afsk._core import Floats
from afsk.evaluation._intervals import FOLD_INFLATION, Interval, bounded_interval, margin

_SUREST = 1e-9  # a probability of 0 or 1 has no log odds
_NEWTON_STEPS = 50


class Estimate(NamedTuple):
    """A score, its interval, and each patient's part in its error, from which two scores can be compared."""

    value: float = np.nan
    interval: Interval = (np.nan, np.nan)
    errors: Floats | None = None


def of_probabilities(
    is_class: NDArray[np.bool_], chances: Floats, patients: NDArray[Any], positive: int, folded: bool = True
) -> dict[str, Estimate]:
    """The Brier score as in scikit-learn, and for two classes the calibration. Arrays are (n_records, n_classes).

    `folded` says that they come from cross-validation.
    """
    halved, scale = np.square(chances - is_class).sum(axis=1) / 2, 1 if is_class.shape[1] == 2 else 2
    low, high = bounded_interval(halved, patients, FOLD_INFLATION if folded else 1)
    errors = _by_patient(scale * (halved - halved.mean()) / len(halved), patients)
    found = {"brier": Estimate(scale * float(halved.mean()), (scale * low, scale * high), errors)}
    if is_class.shape[1] == 2:
        odds, event, ones = (
            logit(chances[:, positive].clip(_SUREST, 1 - _SUREST)),
            is_class[:, positive],
            np.ones(len(halved)),
        )
        if event.any() and not event.all():
            found["calibration_intercept"] = _last_coefficient(ones[:, None], odds, event, patients)
            if odds[event].min() < odds[~event].max() and odds[~event].min() < odds[event].max():  # or it is infinite
                design = np.column_stack([ones, odds - odds.mean()])
                found["calibration_slope"] = _last_coefficient(design, 0 * odds, event, patients, folded)
    return found


def _last_coefficient(
    design: Floats, offset: Floats, event: NDArray[np.bool_], patients: NDArray[Any], folded: bool = False
) -> Estimate:
    """Of a logistic regression. Every score needs two, and importing statsmodels takes as long as 2,000 of them."""
    coefficients = np.zeros(design.shape[1])
    for _ in range(_NEWTON_STEPS):
        chances = expit(offset + design @ coefficients)
        inverse = np.linalg.pinv(design.T * (chances * (1 - chances)) @ design)
        step = inverse @ design.T @ (event - chances)
        coefficients += step / max(abs(design @ step).mean(), 1)  # a full step can overshoot from afar
        if abs(step).max() < 1e-9:
            errors = _by_patient(design @ inverse[-1] * (event - chances), patients)
            reach = margin(errors, coefficients[-1] if folded else None)
            value = float(coefficients[-1])
            # Folds pull the slope of a model that has learnt little far below its true one.
            highest = max(value, 1) if folded and value < reach else value
            return Estimate(value, (value - reach, highest + reach), errors)
    return Estimate()


def of_values(target: Floats, predicted: Floats, patients: NDArray[Any]) -> dict[str, Estimate]:
    """R² and the mean absolute error of cross-validation, with intervals on the scale of the error's logarithm."""
    misses, spread = abs(target - predicted), np.square(target - target.mean())
    if not misses.any():
        return {"r2": Estimate(1.0, (1.0, 1.0)), "mae": Estimate(0.0, (0.0, 0.0))}
    mae, errors = float(misses.mean()), _by_patient(misses / misses.sum() - 1 / len(misses), patients)
    factor = np.exp(FOLD_INFLATION**0.5 * margin(errors))
    found = {"mae": Estimate(mae, (mae / factor, mae * factor), mae * errors)}
    if not spread.any():
        return found
    left = float(misses @ misses / spread.sum())
    errors = _by_patient(misses**2 / (misses @ misses) - spread / spread.sum(), patients)
    factor = np.exp(margin(errors, -np.log(left)))
    interval = 1 - left * factor, 1 - left / factor
    return {"r2": Estimate(1 - left, interval, -left * errors)} | found


def _by_patient(errors: Floats, patients: NDArray[Any]) -> Floats:
    """A patient with many records pulls a score towards their own, which hides part of their error."""
    patient = np.unique(patients, return_inverse=True)[1]
    return np.bincount(patient, errors) / np.maximum(1 - np.bincount(patient) / len(patient), 1e-9)
