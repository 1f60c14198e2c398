"""Whether a score beats chance, and whether one pipeline beats another, with the patient as the unit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.parallel import Parallel, delayed

from afsk.evaluation._leave_one_out import checked_labels, held_out, leave_one_out, precomputed
from afsk.evaluation._scores import Scores

_BOOTSTRAPS = 4000


@dataclass(frozen=True, repr=False, eq=False)
class PermutationTest:
    """The balanced accuracy `score`, its values under shuffled labels `null_scores`, and the `p_value`."""

    score: float
    null_scores: NDArray[np.float64]
    p_value: float

    def __repr__(self) -> str:
        null = self.null_scores
        return (
            f"Balanced accuracy {self.score:.1%}; with labels shuffled {len(null)} times "
            f"{null.mean():.1%} ± {null.std():.1%}; p = {self.p_value:.3g}"
        )


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """The `first` and `second` scores, their `difference` in accuracy, its 95 % `interval`, and the `p_value`."""

    first: Scores
    second: Scores
    difference: float
    interval: tuple[float, float]
    p_value: float

    def __repr__(self) -> str:
        return (
            f"Accuracy {self.first.accuracy:.1%} against {self.second.accuracy:.1%}: {self.difference:+.1%} "
            f"(95% CI {self.interval[0]:+.1%} to {self.interval[1]:+.1%}), p = {self.p_value:.3g}"
        )


def permutation_test(
    estimator: BaseEstimator,
    X: Any,
    y: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    n_permutations: int = 200,
    random_state: int | np.random.RandomState | None = 0,
    n_jobs: int | None = None,
) -> PermutationTest:
    """Repeat the whole of `leave_one_out` with the labels shuffled between patients.

    Patients with one label swap labels whole. A patient with several has them shuffled among their own
    records. The score is balanced accuracy, so that chance is 50 % for two classes of any size.

    Parameters
    ----------
    estimator, X, y, groups
        As for `leave_one_out`. Pass a search as the estimator to test the selection too.
    n_permutations : int
    random_state : int, RandomState or None
    n_jobs : int, optional
        Number of permutations to run at once.
    """
    if n_permutations < 1:
        raise ValueError(f"n_permutations must be at least 1, not {n_permutations}")
    target, patients = checked_labels(X, y, groups)
    model, table = precomputed(estimator, X)
    random = check_random_state(random_state)
    labellings = [target, *(_shuffled(target, patients, random) for _ in range(n_permutations))]
    score, *null = Parallel(n_jobs)(delayed(_balanced_accuracy)(model, table, t, patients) for t in labellings)
    return PermutationTest(score, np.array(null), (1 + sum(s >= score - 1e-12 for s in null)) / (1 + len(null)))


def _shuffled(target: NDArray[Any], patients: NDArray[Any], random: np.random.RandomState) -> NDArray[Any]:
    shuffled, uniform = target.copy(), []
    for patient in np.unique(patients):
        rows = np.flatnonzero(patients == patient)
        if len(np.unique(target[rows])) == 1:
            uniform.append(rows)
        else:
            shuffled[rows] = random.permutation(target[rows])
    for rows, source in zip(uniform, random.permutation(len(uniform)), strict=True):
        shuffled[rows] = target[uniform[source][0]]
    return shuffled


def _balanced_accuracy(estimator: Any, X: Any, target: NDArray[Any], patients: NDArray[Any]) -> float:
    correct = held_out(estimator, X, target, patients, None, None)[0] == target
    return float(np.mean([correct[target == label].mean() for label in np.unique(target)]))


def compare_pipelines(
    first: BaseEstimator,
    second: BaseEstimator,
    X: Any,
    y: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    random_state: int | np.random.RandomState | None = 0,
    n_jobs: int | None = None,
) -> Comparison:
    """Compare the accuracy of two estimators on the same held-out records.

    The p-value is exact and two-sided, from swapping the two within each patient; with one record per
    patient, that is McNemar's test. The interval is a bootstrap over patients.

    Parameters
    ----------
    first, second : estimator
    X, y, groups, n_jobs
        As for `leave_one_out`.
    random_state : int, RandomState or None
        Seed of the bootstrap.
    """
    a, b = (leave_one_out(estimator, X, y, groups, n_jobs=n_jobs) for estimator in (first, second))
    patient = np.unique(checked_labels(X, y, groups)[1], return_inverse=True)[1]
    leads = np.bincount(patient, a.correct.astype(int) - b.correct).astype(int)
    chances = np.ones(1)
    for lead in np.abs(leads[leads != 0]):
        chances = (np.pad(chances, (0, 2 * lead)) + np.pad(chances, (2 * lead, 0))) / 2
    p_value = chances[np.abs(np.arange(len(chances)) - len(chances) // 2) >= abs(leads.sum())].sum()
    draws = check_random_state(random_state).randint(len(leads), size=(_BOOTSTRAPS, len(leads)))
    low, high = np.quantile(leads[draws].sum(axis=1) / np.bincount(patient)[draws].sum(axis=1), [0.025, 0.975])
    return Comparison(a, b, a.accuracy - b.accuracy, (float(low), float(high)), min(float(p_value), 1.0))
