"""Whether a score beats chance, and whether one pipeline beats another, with the patient as the unit."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state

from afsk._core import check_count, one_summary
from afsk._engine import run, values_of
from afsk.classifiers import predictions_in_folds
from afsk.evaluation._added_value import AddedValue, difference_of, shared_patients
from afsk.evaluation._cohort import CLASSES, Cohort
from afsk.evaluation._folds import Experiment, fit_fold
from afsk.evaluation._intervals import paired_difference
from afsk.evaluation._learners import Single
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
    """Two scores of the same records. Printing it gives a summary.

    Attributes
    ----------
    first, second : Scores
    difference : float
        The first's accuracy less the second's, or NaN for an outcome without classes.
    interval : (float, float)
        Its 95 % interval.
    p_value : float
    added : AddedValue
        The other scores, such as the AUC, with `first` as the base: each difference is the second's less the first's.
    """

    first: Scores
    second: Scores
    difference: float
    interval: tuple[float, float]
    p_value: float
    added: AddedValue | None = None

    def __repr__(self) -> str:
        lines = []
        if self.first.kind == CLASSES:
            lines.append(
                f"Accuracy {self.first.accuracy:.1%} against {self.second.accuracy:.1%}: "
                f"the first less the second is {self.difference:+.1%} "
                f"(95% CI {self.interval[0]:+.1%} to {self.interval[1]:+.1%}), p = {self.p_value:.3g}"
            )
        if self.added is not None and self.added.differences:
            lines += ["From the first to the second, which is the second less the first", str(self.added)]
        return "\n".join(lines)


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
        Number of workers, which share out the records and then the permutations.

    Returns
    -------
    PermutationTest
    """
    check_count("n_permutations", n_permutations, 1)
    random = check_random_state(random_state)
    with one_summary(len(X)):
        experiment = _of_classes(X, y, groups, cv, n_jobs)
        cohort = experiment.cohort
        (learner,) = experiment.learners([estimator])
        targets = [cohort.target, *(_shuffled(cohort.target, cohort.patients, random) for _ in range(n_permutations))]

        def with_splits(target: NDArray[Any]) -> tuple[Cohort, Splits]:
            """Stratified folds depend on the labels, so each labelling is split anew."""
            relabelled = cohort._replace(target=target)
            if target is cohort.target or cv is None:
                return relabelled, experiment.splits
            return relabelled, split(experiment.splitter, X, relabelled)

        outcomes = run(partial(_balanced_accuracy, learner), targets, n_jobs=n_jobs, prepare=with_splits)
        score, *null = values_of(outcomes)
    n_as_good = sum(other >= score - 1e-12 for other in null)
    return PermutationTest(score, np.array(null), (1 + n_as_good) / (1 + len(null)))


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


def _balanced_accuracy(learner: Single, labelling: tuple[Cohort, Splits]) -> float:
    cohort, splits = labelling
    answers = predictions_in_folds(learner.model, learner.table, cohort.target, [train for train, _ in splits])
    if answers is None:
        predictions = [fit_fold(learner, cohort, None, False, False, rows).predictions for rows in splits]
    else:
        predictions = [own[test] for own, (_, test) in zip(answers, splits, strict=True)]
    target = np.concatenate([cohort.target[test] for _, test in splits])
    correct = np.concatenate(predictions) == target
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

    Returns
    -------
    Comparison
    """
    with one_summary(len(X)):
        experiment = _of_classes(X, y, groups, cv, n_jobs, pos_label)
        return compare_scores(*map(experiment.score, experiment.learners([first, second])))


def compare_scores(first: Scores, second: Scores) -> Comparison:
    """Compare two finished results on the same records, without fitting anything again.

    Parameters
    ----------
    first, second : Scores
        Of the same records in the same order, with the same `groups` and `cv`. Either may be of `nested_search`.

    Returns
    -------
    Comparison
        It holds what `compare_pipelines` tells, and as `added` what `added_value` tells, for these two in this order.

    Examples
    --------
    >>> from sklearn.dummy import DummyClassifier
    >>> from sklearn.linear_model import LogisticRegression
    >>> from afsk.evaluation import cross_validate_pooled
    >>> X, y = np.arange(12)[:, None], [0] * 6 + [1] * 6
    >>> chance, learnt = (cross_validate_pooled(m, X, y, cv=2) for m in (DummyClassifier(), LogisticRegression()))
    >>> compare_scores(chance, learnt).added.auc_difference
    0.5
    """
    added = difference_of(first, second)
    if first.kind != CLASSES:
        return Comparison(first, second, np.nan, (np.nan, np.nan), np.nan, added)
    interval, p_value = paired_difference(first.correct, second.correct, shared_patients(first, second))
    return Comparison(first, second, first.accuracy - second.accuracy, interval, p_value, added)


def _of_classes(
    X: Any, y: ArrayLike, groups: ArrayLike | None, cv: Any, n_jobs: int | None, pos_label: Any = None
) -> Experiment:
    experiment = Experiment(None, X, y, groups, cv, pos_label, n_jobs)
    if experiment.cohort.kind != CLASSES:
        raise ValueError("this tests accuracy, which needs classes; for a time to an event, use added_value")
    return experiment
