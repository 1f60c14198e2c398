"""Fitting the folds, and pooling what they predict."""

from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.parallel import Parallel, delayed

from afsk._core import event_value, own_jobs, warn
from afsk.base import settings_of
from afsk.evaluation._auc import area, concordance, hold_enough_pairs, pair_splits
from afsk.evaluation._cohort import CLASSES, CONTINUOUS, Cohort, Rows, chain, check_predicts, checked_cohort, row_names
from afsk.evaluation._estimates import Estimate, of_probabilities, of_values
from afsk.evaluation._fixed import Plan
from afsk.evaluation._learners import Learner, Single, on_its_table
from afsk.evaluation._scores import Scores, of_classes, scores_of
from afsk.evaluation._splitters import Splits, as_splitter, describe_splits, split, warn_of_blind_steps


class Fold(NamedTuple):
    """One model's answers on its test rows, and what its search chose. NaN stands for what it does not give."""

    rows: Rows
    predictions: NDArray[Any]
    scores: NDArray[np.float64]
    probabilities: NDArray[np.float64]  # (n_rows, n_classes)
    best_params: dict[str, Any] | None = None


class Experiment:
    """A cohort and its splits, on which any number of learners can be scored alike."""

    def __init__(
        self, estimator: Any, X: Any, y: Any, groups: Any, cv: Any, pos_label: Any, n_jobs: int | None
    ) -> None:
        """The `estimator`, if there is one, says whether numbers in `y` are classes."""
        self.cohort = cohort = checked_cohort(X, y, groups, estimator, pos_label)
        self.X, self.n_jobs = X, n_jobs
        self._named_event = pos_label
        self.splitter = as_splitter(cv, cohort)
        self.splits = split(self.splitter, X, cohort)
        self.protocol = describe_splits(self.splitter, self.splits, cohort)

    @cached_property
    def pos_label(self) -> Any:
        """The value that is the event. It is decided when first needed, since a permutation test needs none."""
        if self.cohort.kind != CLASSES:
            return self.cohort.event
        return event_value(np.unique(self.cohort.target).tolist(), self._named_event)

    def learners(self, estimators: list[Any], plan: Plan | None = None) -> list[Single]:
        """Check some estimators, and run each distinct set of their steps that learn nothing."""
        for estimator in estimators:
            check_predicts(estimator, self.cohort.kind)
        warn_of_blind_steps(estimators, self.cohort)
        models = (plan or Plan(estimators, self.X)).compute(self.n_jobs)
        return [Single(*on_its_table(*model), settings_of(one)) for model, one in zip(models, estimators, strict=True)]

    def score(self, learner: Learner, auc: bool = True) -> Scores:
        """Pool the held-out predictions, in the order of X."""
        folds = self._fit(learner, self.splits)
        rows, *answers = (np.concatenate([fold[part] for fold in folds]) for part in range(4))  # type: ignore[misc]
        order = np.argsort(rows, kind="stable")
        rows, predictions, scores, chances = (part[order] for part in (rows, *answers))
        target, patients, kind = self.cohort.target[rows], self.cohort.patients[rows], self.cohort.kind
        pairs = (
            partial(self._by_pairs, learner, folds, np.unique(rows)) if auc and not np.isnan(scores).any() else Estimate
        )
        probabilities = None
        if kind == CLASSES:
            classes, counts = np.unique(self.cohort.target, return_counts=True)
            estimates = of_classes(
                target, predictions, patients, self.pos_label, len(classes) == 2, counts.max() / counts.sum()
            )
            estimates["auc"] = pairs()
            if not np.isnan(chances).any():
                positive = classes.tolist().index(self.pos_label)
                estimates |= of_probabilities(target[:, None] == classes, chances, patients, positive)
                probabilities = chances[:, positive]
        else:
            estimates = of_values(target, predictions, patients) if kind == CONTINUOUS else {"concordance": pairs()}
        chosen = [fold.best_params for fold in folds if fold.best_params is not None]
        return scores_of(
            estimates,
            predictions=predictions,
            scores=scores,
            probabilities=probabilities,
            target=target,
            groups=patients if self.cohort.grouped else None,
            names=row_names(self.X)[rows],
            pos_label=self.pos_label,
            protocol=self.protocol + ", nested search" * bool(chosen),
            best_params=chosen or None,
            rows=rows,
            kind=kind,
            settings=learner.steps,
        )

    def _fit(self, learner: Learner, splits: Splits) -> list[Fold]:
        fits = (delayed(fit_fold)(learner, self.cohort, *rows, self.pos_label) for rows in splits)
        return Parallel(own_jobs(self.n_jobs))(fits)

    def _by_pairs(self, learner: Learner, folds: list[Fold], tested: Rows) -> Estimate:
        """The AUC or the concordance within these folds, or, if they hold too few pairs, in folds of pairs."""
        target, patients, kind = self.cohort.target, self.cohort.patients, self.cohort.kind
        # Any two patients may make a pair of times, so there any two halves of them serve as the sides.
        sides = (
            np.asarray(target == self.pos_label)
            if kind == CLASSES
            else np.unique(patients, return_inverse=True)[1] % 2 == 0
        )
        if not hold_enough_pairs((fold.rows for fold in folds), sides if kind == CLASSES else patients, patients):
            try:
                folds = self._fit(learner, pair_splits(tested, sides, patients))
            except ValueError as error:
                score = "AUC" if kind == CLASSES else "concordance"
                warn(f"the {score} is NaN: it needs models fitted without pairs of patients, and one said: {error}")
                return Estimate()
        scored = ((fold.rows, fold.scores) for fold in folds)
        return area(scored, sides, patients, 0.5) if kind == CLASSES else concordance(scored, target, patients, 0.5)


def fit_fold(learner: Learner, cohort: Cohort, train: Rows, test: Rows, pos_label: Any = None) -> Fold:
    """Fit on `train` and predict `test`. Classes get scores and probabilities only if there is a `pos_label`."""
    if cohort.kind != CLASSES:
        values = np.ravel((fitted := learner.fit(cohort, train)).predict(test)).astype(np.float64)
        # Some of scikit-survival's estimators predict a time, and most a risk.
        is_time = cohort.kind != CONTINUOUS and not getattr(chain(fitted.model)[-1], "_predict_risk_score", True)
        return Fold(test, values, -values if is_time else values, np.empty((len(test), 0)), fitted.best_params)
    classes, known = np.unique(cohort.target), np.unique(cohort.target[train])
    scores, chances = np.full(len(test), np.nan), np.full((len(test), len(classes)), np.nan)
    scored = len(classes) == 2 and pos_label is not None
    if len(known) == 1:
        if scored:
            scores[:] = np.inf if known[0] == pos_label else -np.inf
        return Fold(test, np.repeat(known, len(test)), scores, np.tile(1.0 * (classes == known[0]), (len(test), 1)))
    fitted = learner.fit(cohort, train)
    predictions = fitted.predict(test)
    if strange := set(predictions.tolist()) - set(classes.tolist()):
        raise ValueError(f"the estimator predicted {strange.pop()!r}, which is no class of y; use a classifier")
    if (given := None if pos_label is None else fitted.probabilities(test)) is not None:
        chances = given @ (known[:, None] == classes)
    if scored:
        scores[:] = fitted.scores(test, given, classes[-1] == pos_label)
    return Fold(test, predictions.astype(classes.dtype), scores, chances, fitted.best_params)
