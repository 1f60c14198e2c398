"""Whether a score beats chance, and whether one pipeline beats another, with the patient as the unit."""

from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.parallel import Parallel, delayed

from afsk._core import check_count, own_jobs
from afsk.evaluation._added_value import shared_patients
from afsk.evaluation._cohort import CLASSES, Cohort
from afsk.evaluation._folds import Experiment, fit_fold
from afsk.evaluation._intervals import paired_difference
from afsk.evaluation._learners import Learner
from afsk.evaluation._scores import Scores
from afsk.evaluation._splitters import Splits, split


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
    cv: Any = None,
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
    cv : optional
        As for `cross_validate_pooled`. By default one patient is left out.
    n_permutations : int
    random_state : int, RandomState or None
    n_jobs : int, optional
        Number of permutations to run at once.
    """
    check_count("n_permutations", n_permutations, 1)
    experiment = _of_classes(X, y, groups, cv, n_jobs)
    cohort, (learner,) = experiment.cohort, experiment.learners([estimator])
    random = check_random_state(random_state)
    others = (cohort._replace(target=_shuffled(cohort.target, cohort.patients, random)) for _ in range(n_permutations))
    # Stratified folds depend on the labels, so each labelling is split anew.
    runs = chain([(cohort, experiment.splits)], ((other, split(experiment.splitter, X, other)) for other in others))
    score, *null = Parallel(own_jobs(n_jobs))(delayed(_balanced_accuracy)(learner, *run) for run in runs)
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


def _balanced_accuracy(learner: Learner, cohort: Cohort, splits: Splits) -> float:
    folds = [fit_fold(learner, cohort, *rows) for rows in splits]
    target = np.concatenate([cohort.target[fold.rows] for fold in folds])
    correct = np.concatenate([fold.predictions for fold in folds]) == target
    return float(np.mean([correct[target == label].mean() for label in np.unique(target)]))


def compare_pipelines(
    first: BaseEstimator,
    second: BaseEstimator,
    X: Any,
    y: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    cv: Any = None,
    pos_label: Any = None,
    random_state: int | np.random.RandomState | None = 0,
    n_jobs: int | None = None,
) -> Comparison:
    """Compare the accuracy of two estimators on the same held-out records.

    The p-value is two-sided, from swapping the two within each patient; with one record per patient, that is
    McNemar's exact test. The 95 % interval is that of Bonett and Price 2012, at the effective number of records. They
    are two methods, so near p = 0.05 they can disagree.

    Parameters
    ----------
    first, second : estimator
    X, y, groups, pos_label, n_jobs
        As for `leave_one_out`.
    cv : optional
        As for `cross_validate_pooled`. By default one patient is left out. Both estimators get the same folds.
    random_state : int, RandomState or None
        Has no effect, as nothing here is drawn at random.
    """
    experiment = _of_classes(X, y, groups, cv, n_jobs, pos_label)
    return comparison_of(*map(experiment.score, experiment.learners([first, second])))


def comparison_of(first: Scores, second: Scores) -> Comparison:
    """Return the comparison of the accuracies in two scores of the same records."""
    interval, p_value = paired_difference(first.correct, second.correct, shared_patients(first, second))
    return Comparison(first, second, first.accuracy - second.accuracy, interval, p_value)


def _of_classes(
    X: Any, y: ArrayLike, groups: ArrayLike | None, cv: Any, n_jobs: int | None, pos_label: Any = None
) -> Experiment:
    if (experiment := Experiment(None, X, y, groups, cv, pos_label, n_jobs)).cohort.kind != CLASSES:
        raise ValueError("this tests accuracy, which needs classes; for a time to an event, use added_value")
    return experiment
