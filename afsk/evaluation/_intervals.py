"""95 % intervals with the patient as the unit, and the one allowance for cross-validation."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import betaincinv, expit, logit, ndtri, stdtrit

from afsk._core import Floats

Interval = tuple[float, float]

LEVEL = 0.05
NORMAL_QUANTILE = float(-ndtri(LEVEL / 2))
# The usual rule of thumb for the clusters that a variance between clusters needs.
FEW_PATIENTS = 30
AT_CHANCE = 2.0  # the allowance for cross-validation of a model that is not told from chance


class Estimate(NamedTuple):
    """A score, its interval, and each patient's part in its error, from which two scores can be compared."""

    value: float = np.nan
    interval: Interval = (np.nan, np.nan)
    errors: Floats | None = None
    exact: bool = False  # whether the interval is the exact one that `share_estimate` falls back on
    few_df: float | None = None  # the degrees of freedom, if patients were too few for a variance between them


def patients_repeat(patients: NDArray[Any]) -> bool:
    """Return whether any patient has several rows."""
    return len(np.unique(patients)) < len(patients)


def sum_by_patient(values: NDArray[Any], patients: NDArray[Any]) -> Floats:
    """Return the sum of each patient's rows, in the order in which the patients first appear."""
    index, names = pd.factorize(patients)
    totals = np.zeros((len(names), *values.shape[1:]))
    np.add.at(totals, index, values)
    return totals


def t_quantile(df: float) -> float:
    """Return the number of standard errors on each side of a 95 % interval."""
    return float(-stdtrit(df, LEVEL / 2))


def fold_allowance(above_chance: float, variance: float) -> float:
    """Return the factor on the variance of a cross-validated score, from how far the model is above chance.

    Each patient also trains the models that judge the others. With nothing to learn, two patients who agree by accident
    vouch for each other twice, which doubles the variance. That part stays as it is while the rest grows with the
    square of the signal. So the factor is 2 until the model is told from chance, and then fades as 1 + (1.96 / z)².
    """
    if not above_chance > NORMAL_QUANTILE * np.sqrt(variance):
        return AT_CHANCE
    return float(1 + NORMAL_QUANTILE**2 * variance / above_chance**2)


def jackknife_errors(without_each: Floats) -> Floats:
    """Return errors whose squares sum to the jackknife's variance, from an estimate without each patient in turn."""
    return (without_each.mean() - without_each) * np.sqrt(1 - 1 / len(without_each))


def mean_errors(values: NDArray[Any], patients: NDArray[Any]) -> Floats:
    """Return the jackknife's errors of a mean over the rows. One patient alone gives NaN."""
    counts = sum_by_patient(np.ones(len(values)), patients)
    if len(counts) < 2:
        return np.full(len(counts), np.nan)
    return jackknife_errors((values.sum() - sum_by_patient(values, patients)) / (len(values) - counts))


def patient_df(patients: NDArray[Any]) -> float:
    """Return the degrees of freedom of a variance between patients, which are fewer if some have most of the rows."""
    return max(effective_patients(patients) - 1, 1)


def margin(errors: Floats, patients: NDArray[Any], allowance: float = 1.0) -> float:
    """Return half the t interval of an estimate with these errors, one for each patient."""
    return t_quantile(patient_df(patients)) * float(np.sqrt(allowance * errors @ errors))


def share_estimate(share: float, reach: float, errors: Floats, n_trials: float) -> Estimate:
    """Return a score from 0 to 1 with the interval `share` ± `reach`, formed on the logit scale.

    Where the data give no variance, as for an AUC of 1, it is Clopper and Pearson's for `n_trials` independent trials.
    """
    if not (0 < share < 1 and reach > 1e-12):
        return Estimate(share, clopper_pearson(share, n_trials), errors, exact=True)
    low, high = expit(logit(share) + np.array([-reach, reach]) / (share * (1 - share)))
    return Estimate(share, (float(low), float(high)), errors)


def clopper_pearson(share: float, n_trials: float) -> Interval:
    """Return the exact interval of a share of independent trials, whose number need not be whole."""
    hits = share * n_trials
    misses = n_trials - hits
    low = betaincinv(hits, misses + 1, LEVEL / 2) if hits > 0 else 0.0
    high = betaincinv(hits + 1, misses, 1 - LEVEL / 2) if misses > 0 else 1.0
    return float(low), float(high)


def effective_patients(patients: NDArray[Any]) -> float:
    """Return Kish's effective number of patients: fewer than there are, if some have more rows than others."""
    counts = np.unique(patients, return_counts=True)[1]
    return float(counts.sum() ** 2 / (counts @ counts))


def effective_size(values: NDArray[Any], patients: NDArray[Any]) -> float:
    """Return the number of independent rows that would give as precise a mean (Korn and Graubard 1998).

    It lies between the effective number of patients and the number of rows. Few patients, or equal values, cannot show
    how alike a patient's rows are, and get the lower end.
    """
    fewest = effective_patients(patients)
    if fewest < FEW_PATIENTS or not patients_repeat(patients) or not values.var():
        return fewest
    reach = margin(mean_errors(values, patients), patients)
    size = values.var() * (t_quantile(len(values) - 1) / reach) ** 2 if reach else np.inf
    return float(np.clip(size, fewest, len(values)))


def proportion_interval(happened: NDArray[np.bool_], patients: NDArray[Any], allowance: float = 1.0) -> Interval:
    """Return Clopper and Pearson's interval of the share of rows that are True, at their effective number."""
    if not len(happened):
        return np.nan, np.nan
    return clopper_pearson(happened.mean(), effective_size(happened, patients) / allowance)


def paired_difference(
    first: NDArray[np.bool_], second: NDArray[np.bool_], patients: NDArray[Any]
) -> tuple[Interval, float]:
    """Return the interval of a difference in accuracy (Bonett and Price 2012), and its exact p-value."""
    leads = first.astype(int) - second
    size = effective_size(leads, patients)
    wins = (size * np.mean(leads > 0) + 1) / (size + 2)
    losses = (size * np.mean(leads < 0) + 1) / (size + 2)
    reach = NORMAL_QUANTILE * np.sqrt((wins + losses - (wins - losses) ** 2) / (size + 2))
    low, high = np.clip([wins - losses - reach, wins - losses + reach], -1, 1)
    return (float(low), float(high)), _sign_flip_test(sum_by_patient(leads, patients).astype(int))


def _sign_flip_test(leads: NDArray[np.int_]) -> float:
    """Return the exact chance of a total as far from 0, if each patient's lead were as likely to have the other sign.

    With one record for each patient, this is McNemar's exact test.
    """
    chances = np.ones(1)
    for lead in np.abs(leads[leads != 0]):
        chances = (np.pad(chances, (0, 2 * lead)) + np.pad(chances, (2 * lead, 0))) / 2
    totals = np.arange(len(chances)) - len(chances) // 2
    return min(float(chances[np.abs(totals) >= abs(leads.sum())].sum()), 1.0)
