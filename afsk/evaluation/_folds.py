"""Fitting the folds, and pooling what they predict."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.parallel import Parallel, delayed

from afsk._core import own_jobs, warn
from afsk.evaluation._auc import Area, area, hold_enough_pairs, pair_splits
from afsk.evaluation._cohort import Cohort, Rows, row_names
from afsk.evaluation._learners import Learner
from afsk.evaluation._scores import Scores, pooled_scores, positive_class
from afsk.evaluation._splitters import Splits, as_splitter, describe_splits, split


class Fold(NamedTuple):
    """One model's answers on its test rows, and what its search chose."""

    rows: Rows
    predictions: NDArray[Any]
    scores: NDArray[np.float64]
    best_params: dict[str, Any] | None = None


class Experiment:
    """A cohort and its splits, on which any number of learners can be scored alike."""

    def __init__(self, X: Any, cohort: Cohort, cv: Any, pos_label: Any, n_jobs: int | None) -> None:
        self.cohort, self.names, self.n_jobs = cohort, row_names(X), n_jobs
        self.pos_label = positive_class(cohort.target, pos_label)
        self.splitter = as_splitter(cv, cohort)
        self.splits = split(self.splitter, X, cohort)
        self.protocol = describe_splits(self.splitter, self.splits, cohort)

    def score(self, learner: Learner, auc: bool = True) -> Scores:
        """Pool the held-out predictions, in the order of X."""
        folds = self._fit(learner, self.splits)
        rows = np.concatenate([fold.rows for fold in folds])
        predictions = np.concatenate([fold.predictions for fold in folds])
        scores = np.concatenate([fold.scores for fold in folds])
        order = np.argsort(rows, kind="stable")
        rows, (target, patients, grouped) = rows[order], self.cohort
        chosen = [fold.best_params for fold in folds if fold.best_params is not None]
        result = pooled_scores(
            target[rows],
            predictions[order],
            scores[order],
            patients=patients[rows],
            names=self.names[rows],
            pos_label=self.pos_label,
            protocol=self.protocol + ", nested search" * bool(chosen),
            chance=np.unique(target, return_counts=True)[1].max() / len(target),
            binary=len(np.unique(target)) == 2,
            auc=self._auc(learner, folds, np.unique(rows)) if auc and not np.isnan(scores).any() else Area(),
        )
        return replace(result, groups=result.groups if grouped else None, best_params=chosen or None, rows=rows)

    def _fit(self, learner: Learner, splits: Splits) -> list[Fold]:
        fits = (delayed(fit_fold)(learner, self.cohort, *rows, self.pos_label) for rows in splits)
        return Parallel(own_jobs(self.n_jobs))(fits)

    def _auc(self, learner: Learner, folds: list[Fold], tested: Rows) -> Area:
        """From the pairs within these folds, or, if they hold too few, from folds that leave out pairs."""
        positive, patients = np.asarray(self.cohort.target == self.pos_label), self.cohort.patients
        if not hold_enough_pairs((fold.rows for fold in folds), positive, patients):
            try:
                folds = self._fit(learner, pair_splits(tested, positive, patients))
            except ValueError as error:
                warn(f"the AUC is NaN: it needs models fitted without patients of both classes, and one said: {error}")
                return Area()
        return area(((fold.rows, fold.scores) for fold in folds), positive, patients, chance=0.5)


def fit_fold(learner: Learner, cohort: Cohort, train: Rows, test: Rows, pos_label: Any = None) -> Fold:
    """Fit on `train` and predict `test`. There are scores only for two classes and a `pos_label`."""
    classes, known = np.unique(cohort.target), np.unique(cohort.target[train])
    scores = np.full(len(test), np.nan)
    scored = len(classes) == 2 and pos_label is not None
    if len(known) == 1:
        if scored:
            scores[:] = np.inf if known[0] == pos_label else -np.inf
        return Fold(test, np.repeat(known, len(test)), scores)
    fitted = learner.fit(cohort, train)
    predictions = fitted.predict(test)
    if strange := set(predictions.tolist()) - set(classes.tolist()):
        raise ValueError(f"the estimator predicted {strange.pop()!r}, which is no class of y; use a classifier")
    if scored:
        scores[:] = fitted.scores(test, classes[-1] == pos_label)
    return Fold(test, predictions.astype(classes.dtype), scores, fitted.best_params)
