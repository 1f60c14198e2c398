"""An AUC, or a concordance, in which two records are only compared by one model that has seen neither.

Scores of different models do not pool: leaving out a positive record tilts its model towards the negative class,
which pulls the AUC of noise far below 0.5.
"""

from collections.abc import Iterable
from itertools import product
from math import isqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._core import Floats
from afsk.evaluation._cohort import Rows
from afsk.evaluation._intervals import (
    FEW_PATIENTS,
    Estimate,
    effective_patients,
    fold_allowance,
    margin,
    patient_df,
    patients_repeat,
    share_estimate,
    sum_by_patient,
    t_quantile,
)

# Blocks of each class: 49 more fits, each on six sevenths of the patients. Large cohorts get one fit per patient.
_FEWEST_BLOCKS = 7
_PAIRS_AT_ONCE = 2**22


class Pairs(NamedTuple):
    """For each record, the number of pairs that it is in, and how many of those are in the right order."""

    wins: Floats
    counts: Floats

    @property
    def share(self) -> float:
        """The share of pairs in the right order."""
        return float(self.wins.sum() / self.counts.sum())

    @property
    def influence(self) -> Floats:
        """The derivative of `share` by each record's weight."""
        return (self.wins - self.share * self.counts) / (self.counts.sum() / 2)


def class_pairs(scored: Iterable[tuple[Rows, Floats]], positive: NDArray[np.bool_]) -> Pairs:
    """Count the positive-negative pairs within each set of rows that one model scored. A tie is half a win."""
    wins, counts = np.zeros((2, len(positive)))
    for rows, scores in scored:
        if np.isnan(scores).any():
            return Pairs(0 * wins, 0 * counts)
        for side, sign in ((positive[rows], 1), (~positive[rows], -1)):
            own, others = sign * scores[side], np.sort(sign * scores[~side])
            np.add.at(wins, rows[side], (others.searchsorted(own, "left") + others.searchsorted(own, "right")) / 2)
            np.add.at(counts, rows[side], len(others))
    return Pairs(wins, counts)


def time_pairs(scored: Iterable[tuple[Rows, Floats]], target: NDArray[Any]) -> Pairs:
    """Count the pairs whose first event is known. That record should have the higher risk, and a tie is half a win."""
    wins, counts = np.zeros((2, len(target)))
    for rows, risks in scored:
        event, time = target["event"][rows], target["time"][rows]
        for first in np.array_split(np.flatnonzero(event), 1 + len(rows) ** 2 // _PAIRS_AT_ONCE):
            is_pair = (time[first, None] < time) | ((time[first, None] == time) & ~event)
            credit = (1 + np.sign(risks[first, None] - risks)) / 2
            for total, added in ((counts, is_pair), (wins, is_pair * credit)):
                np.add.at(total, rows[first], added.sum(axis=1))
                np.add.at(total, rows, added.sum(axis=0))
    return Pairs(wins, counts)


def area(pairs: Pairs, positive: NDArray[np.bool_], patients: NDArray[Any], allowance: float = 1.0) -> Estimate:
    """Return the AUC with the variance of DeLong et al. 1988, which Obuchowski 1997 extends to repeated patients."""
    if not pairs.counts.any():
        return Estimate()
    sides = np.column_stack([positive, ~positive]) & (pairs.counts > 0)[:, None]
    parts = sum_by_patient(sides * pairs.influence[:, None], patients)
    is_present = sum_by_patient(sides, patients) > 0
    sizes = is_present.sum(axis=0)
    effective_sizes = np.array([effective_patients(patients[side]) for side in sides.T])
    if sizes.min() < 2:
        return share_estimate(pairs.share, np.nan, np.full(3 * len(parts), np.nan), 1 / allowance)
    # Obuchowski's variance, as a sum of squares: n / (n - 1) of all patients on each patient's total, and the
    # excess of each class's own n / (n - 1) on that class's part.
    n_patients = is_present.any(axis=1).sum()
    common = n_patients / (n_patients - 1)
    excess = sizes / (sizes - 1) - common
    errors = np.column_stack([np.sqrt(common) * parts.sum(axis=1), np.sqrt(excess) * parts]).ravel()
    variances = np.square(parts).sum(axis=0) * sizes / (sizes - 1)
    are_few = _are_few(patients[pairs.counts > 0])
    if are_few:  # DeLong's variance at the effective number of patients, as for a proportion
        sizes = effective_sizes
        errors = pairs.influence * (sides @ np.sqrt(sides.sum(axis=0) / (sizes - 1)))
        variances = errors**2 @ sides
    reach = 0.0
    if variances.any():
        df = variances.sum() ** 2 / np.sum(variances**2 / (sizes - 1))
        reach = t_quantile(df) * np.sqrt(allowance * errors @ errors)
    estimate = share_estimate(pairs.share, reach, errors, effective_sizes.min() / allowance)
    if are_few:
        return estimate._replace(few_df=max(float(sizes.min()) - 1, 1))
    return estimate


def concordance(pairs: Pairs, event: NDArray[np.bool_], patients: NDArray[Any], allowance: float = 1.0) -> Estimate:
    """Return Harrell's C with the variance of the infinitesimal jackknife, as R's concordance does."""
    if not pairs.counts.any():
        return Estimate()
    paired = pairs.counts > 0
    n_patients = len(np.unique(patients[paired]))
    errors = sum_by_patient(pairs.influence, patients)
    few_df = None
    if _are_few(patients[paired]):  # the variance of independent rows, at the effective number of patients
        few_df = patient_df(patients[paired])
        errors = pairs.influence * np.sqrt(paired.sum() / few_df)
    reach = margin(errors, patients[paired], allowance)
    n_disjoint_pairs = min(effective_patients(patients[paired & event]), n_patients / 2)
    return share_estimate(pairs.share, reach, errors, n_disjoint_pairs / allowance)._replace(few_df=few_df)


def _are_few(patients: NDArray[Any]) -> bool:
    """Return whether patients repeat, and are too few to show how alike a patient's rows are."""
    return patients_repeat(patients) and effective_patients(patients) < FEW_PATIENTS


def allowance_of(pairs: Pairs, patients: NDArray[Any]) -> float:
    """Return the allowance for cross-validation, from how far these pairs are above chance."""
    if not pairs.counts.any():
        return fold_allowance(0, 0)
    errors = sum_by_patient(pairs.influence, patients)
    return fold_allowance(pairs.share - 0.5, float(errors @ errors))


def hold_enough_pairs(tests: Iterable[Rows], positive: NDArray[Any], patients: NDArray[Any]) -> bool:
    """Whether most held-out records share their fold with the other class, and with another patient."""
    sizes = [(len(rows), len(set(positive[rows])) > 1 and len(set(patients[rows])) > 1) for rows in tests]
    return 2 * sum(size for size, paired in sizes if paired) > sum(size for size, _ in sizes)


def pair_splits(tested: Rows, positive: NDArray[np.bool_], patients: NDArray[Any]) -> list[tuple[Rows, Rows]]:
    """Splits that test each positive-negative pair once, and train on the patients who have no record in the test."""
    count = max(_FEWEST_BLOCKS, isqrt(len(np.unique(patients))))
    sides = (_blocks(tested[side], patients, count) for side in (positive[tested], ~positive[tested]))
    tests = [np.concatenate(pair) for pair in product(*sides)]
    splits = [(np.flatnonzero(~np.isin(patients, patients[test])), test) for test in tests]
    return [(train, test) for train, test in splits if len(set(positive[train])) == 2]


def _blocks(rows: Rows, patients: NDArray[Any], count: int) -> list[Rows]:
    """Deal the patients of these rows into at most `count` blocks."""
    block = np.unique(patients[rows], return_inverse=True)[1] % count
    return [rows[block == k] for k in np.unique(block)]
