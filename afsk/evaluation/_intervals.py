"""95 % intervals with the patient as the unit.

A small cohort can miss a kind of patient on whom a model fails altogether, and the spread among the patients
at hand does not show that. So each limit adds one imagined patient of the worst (or best) kind, and is a
quantile of the beta distribution with the mean and variance of the enlarged cohort. With one record per patient,
that is exactly the interval of Clopper and Pearson.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, betaincinv, ndtri, stdtrit

from afsk._core import Floats

Interval = tuple[float, float]

LEVEL = 0.05
# A whole imagined patient makes the AUC's interval wider than it needs to be; see benchmarks/intervals.py.
_IMAGINED_FOR_AUC = 0.7
# Two patients who agree by accident vouch for each other twice, which doubles the variance of a score on noise.
# The rest allows for that score's long tails; see benchmarks/intervals.py.
_INFLATION_AT_CHANCE = 2.5
# Folds share their training patients, so even the errors of a model that has learnt nothing are a little alike.
# See benchmarks/outcomes.py.
FOLD_INFLATION = 1.2
_UNCLEAR_TO_CLEAR = (4, 8)  # standard errors above chance, over which the inflation fades


def proportion_interval(correct: NDArray[np.bool_], groups: NDArray[Any], inflation: float = 1.0) -> Interval:
    """The interval of the share of records that are correct. It is never that of more records than there are."""
    return _limits(*_spread(correct, groups), len(correct), inflation) if len(correct) else (np.nan, np.nan)


def bounded_interval(values: Floats, groups: NDArray[Any], inflation: float) -> Interval:
    """The interval of the mean of values from 0 to 1."""
    return _limits(*_spread(values, groups), np.inf, inflation)


def margin(errors: Floats, from_chance: float | None = None) -> float:
    """Half the interval of an estimate whose error is the sum of these, one for each patient.

    Where a few patients make most of the variance, it is known less well, and gets fewer degrees of freedom. After
    cross-validation, `from_chance` is how far the estimate lies above that of guessing.
    """
    variance, squares = float(errors @ errors), np.square(errors)
    if len(errors) < 2 or not variance:
        return np.nan if len(errors) < 2 else 0.0
    df = np.clip(2 * variance**2 / max(len(errors) * squares.var(), 1e-300), 1, len(errors) - 1)
    inflation = 1 if from_chance is None else _fold_inflation(from_chance, variance, 0)
    return float(-stdtrit(df, LEVEL / 2) * np.sqrt(inflation * variance))


def accuracy_intervals(
    correct: NDArray[np.bool_], subsets: dict[str, NDArray[np.bool_]], groups: NDArray[Any], chance: float | None
) -> dict[str, Interval]:
    """The interval on each subset of records. `chance` is the accuracy of guessing, after cross-validation."""
    accuracy, variance, _ = _spread(correct, groups)
    excess = _fold_inflation(accuracy, variance, chance) - 1
    # A subset holds only its share of the other patients with whom a patient's result is tied.
    return {
        name: proportion_interval(correct[rows], groups[rows], 1 + excess * rows.mean())
        for name, rows in subsets.items()
    }


def auc_interval(
    wins: Floats, pairs: Floats, positive: NDArray[np.bool_], groups: NDArray[Any], chance: float | None = None
) -> Interval:
    """The interval of an AUC, from the pairs that each record is in and how many of them are in the right order.

    The variance is DeLong's, summed within patients as Obuchowski (1997) does.
    """
    patient = np.unique(groups, return_inverse=True)[1]
    auc, n_pairs = float(wins.sum() / pairs.sum()), pairs.sum() / 2
    variance = np.square(np.bincount(patient, wins - auc * pairs) / n_pairs).sum()
    share = max(_typical_share(patient, pairs * side) for side in (positive, ~positive) if pairs[side].any())
    return _limits(auc, variance, _IMAGINED_FOR_AUC * share, n_pairs, _fold_inflation(auc, variance, chance))


def paired_difference(
    first: NDArray[np.bool_], second: NDArray[np.bool_], groups: NDArray[Any]
) -> tuple[Interval, float]:
    """The interval of a difference in accuracy, and its p-value. The interval holds 0 unless p < 0.05."""
    leads, patient = first.astype(int) - second, np.unique(groups, return_inverse=True)[1]
    totals, sign = np.bincount(patient, leads).astype(int), -1 if leads.sum() < 0 else 1
    spread = _spread((1 + sign * leads) / 2, patient)
    near, far = (2 * limit - 1 for limit in _limits(*spread, np.inf))
    p_value = _swap_test(totals)
    if (totals % np.bincount(patient)).any():
        # Swapping takes each lead as symmetric. Once a patient can be won in part, many small leads may be offset
        # by a rare large loss that the cohort missed, so the imagined patient has to be overcome as well.
        p_value = max(p_value, min(2 * float(betainc(*_worst_case(*spread, np.inf), 0.5)), 1.0))
    if p_value >= LEVEL:
        near = min(near, 0.0)
    elif near <= 0:  # Miettinen's test-based limit, which passes 0 as p passes the level
        near = abs(leads.mean()) * (1 - ndtri(LEVEL / 2) / ndtri(p_value / 2))
    low, high = sorted([float(sign * near), float(sign * far)])
    return (low, high), p_value


def _swap_test(leads: NDArray[np.int_]) -> float:
    """The exact chance of a total as far from 0, if each patient's lead were as likely to have the other sign."""
    chances = np.ones(1)
    for lead in np.abs(leads[leads != 0]):
        chances = (np.pad(chances, (0, 2 * lead)) + np.pad(chances, (2 * lead, 0))) / 2
    totals = np.arange(len(chances)) - len(chances) // 2
    return min(float(chances[np.abs(totals) >= abs(leads.sum())].sum()), 1.0)


def _spread(values: NDArray[Any], groups: NDArray[Any]) -> tuple[float, float, float]:
    """The mean of values from 0 to 1, its variance between patients, and a typical patient's share."""
    patient, mean = np.unique(groups, return_inverse=True)[1], float(values.mean())
    shares = np.bincount(patient) / len(values)
    # A patient with many records pulls the mean towards their own, which hides part of their deviation.
    leverage = (1 - shares.mean()) / (1 - shares) if len(shares) > 1 else 1
    variance = np.square(leverage * np.bincount(patient, values - mean) / len(values)).sum()
    return mean, variance, _typical_share(patient, np.ones(len(values)))


def _typical_share(patient: NDArray[np.intp], weights: Floats) -> float:
    """The share of the cohort that the patient of a random record has: 1/n for n patients of one size."""
    return float(np.square(np.bincount(patient, weights) / weights.sum()).sum())


def _limits(value: float, variance: float, imagined: float, most: float, inflation: float = 1.0) -> Interval:
    def lower(share: float) -> float:
        if share <= 0:
            return 0.0
        hits, misses = _worst_case(share, variance, imagined, most)
        return float(betaincinv(hits / inflation, misses / inflation, LEVEL / 2))

    return lower(value), 1 - lower(1 - value)


def _fold_inflation(value: float, variance: float, chance: float | None) -> float:
    """The factor on the variance of a cross-validated score, or 1 if there is no `chance` level.

    Each patient also trains the models that judge the others. Where there is little to learn, a model follows the
    cohort's accidents, and the folds are right or wrong together. A clear signal gives the same model in every fold.
    """
    if chance is None:
        return 1.0
    standard_errors = (value - chance) / max(variance**0.5, np.finfo(float).eps)
    return float(np.interp(standard_errors, _UNCLEAR_TO_CLEAR, (_INFLATION_AT_CHANCE, 1)))


def _worst_case(value: float, variance: float, imagined: float, most: float) -> tuple[float, float]:
    """The beta distribution after adding a patient of share `imagined` who scores 0, worth at most `most` tosses."""
    mean = value / (1 + imagined)
    variance = (variance + imagined * (value - mean) ** 2 + (imagined * mean) ** 2) / (1 + imagined) ** 2
    tosses = min(mean * (1 - mean) / variance, most + 1)
    return mean * tosses, (1 - mean) * tosses
