"""What is fitted in each fold: one estimator, or the best of several. Steps that learn nothing run once, before."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sklearn import metrics
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.model_selection import StratifiedGroupKFold
from sklearn.pipeline import Pipeline

from afsk._compat import take_rows
from afsk._core import ParameterError
from afsk._engine import Settings
from afsk.classifiers import ThresholdClassifier
from afsk.evaluation._cohort import CLASSES, CONTINUOUS, TIME_TO_EVENT, Cohort, Rows, chain
from afsk.evaluation._fixed import Plan
from afsk.evaluation._splitters import fit_by_patient
from afsk.evaluation._trials import (
    Candidate,
    Trials,
    is_plain_accuracy,
    on_its_table,
    tied_with_best,
    warn_of_idle_parameters,
)

INNER_SPLITS = 5
# scikit-learn's scorers of these names take the label 1 for the event.
_OF_THE_EVENT = {
    "average_precision": (metrics.average_precision_score, ("decision_function", "predict_proba")),
    "f1": (metrics.f1_score, "predict"),
    "jaccard": (metrics.jaccard_score, "predict"),
    "precision": (metrics.precision_score, "predict"),
    "recall": (metrics.recall_score, "predict"),
}


class Fitted(NamedTuple):
    """A fitted model, where it came from, what a search chose, and how many candidates were as good."""

    model: Any
    learner: "Single"
    best_params: dict[str, Any] | None
    n_tied: int = 1

    @property
    def table(self) -> Any:
        """The model's input for the whole cohort."""
        return self.learner.table

    def whole(self) -> Any:
        """Return the fitted estimator with all its steps, which takes records."""
        name = self.learner.step_name
        return deepcopy(self.learner.restore(self.model if name is None else Pipeline([(name, self.model)])))

    def predict(self, rows: Rows) -> NDArray[Any]:
        return np.asarray(self.model.predict(take_rows(self.table, rows)))

    def probabilities(self, rows: Rows) -> NDArray[np.float64] | None:
        """Return those of each class that it was fitted on, if the model gives them."""
        if not hasattr(self.model, "predict_proba"):
            return None
        return np.asarray(self.model.predict_proba(take_rows(self.table, rows)))

    def scores(self, rows: Rows, chances: NDArray[np.float64] | None, positive_is_last: bool) -> NDArray[np.float64]:
        """Return values that are higher for the positive one of two classes, or NaN if the model has none."""
        # A threshold's distance has the same unit in every fold; the slope of its probability does not.
        if chances is not None and not isinstance(chain(self.model)[-1], ThresholdClassifier):
            return chances[:, int(positive_is_last)]
        if hasattr(self.model, "decision_function"):
            distances = self.model.decision_function(take_rows(self.table, rows))
            return np.ravel(distances) * (1 if positive_is_last else -1)
        return np.full(len(rows), np.nan)


@dataclass(frozen=True)
class Single:
    """The part of an estimator that learns, and its input for the whole cohort.

    `restore` puts the fitted part back among the other steps. `step_name` is set if the part is a pipeline's last step,
    and `fixed` holds the fitted steps that made the table.
    """

    model: Any
    table: Any
    steps: Settings
    restore: Callable[[Any], Any]
    step_name: str | None
    fixed: Any

    @classmethod
    def of(cls, plan: Plan, index: int, steps: Settings) -> Self:
        """Return the learner for one of a computed plan's estimators."""
        planned, rows = plan.models[index]
        model, table = on_its_table(planned, rows)
        if model is planned:
            return cls(model, table, steps, plan.restorer(index), None, ())
        step_name = planned.steps[1][0] if len(planned) == 2 else None
        return cls(model, table, steps, plan.restorer(index), step_name, planned[0].fitted)

    def fit(self, cohort: Cohort, rows: Rows) -> Fitted:
        model = fit_by_patient(self.model, take_rows(self.table, rows), cohort.target[rows], cohort.patients[rows])
        chosen = next((part.best_params_ for part in chain(model) if hasattr(part, "best_params_")), None)
        return Fitted(model, self, chosen)


@dataclass(frozen=True)
class Search:
    """Chooses as `GridSearchCV` does with `StratifiedGroupKFold`, among candidates that each have their own input."""

    candidates: list[Single]
    settings: list[dict[str, Any]]
    scorer: Any
    scoring: str
    is_accuracy: bool
    n_splits: int = INNER_SPLITS

    @classmethod
    def of(
        cls,
        candidates: list[Single],
        settings: list[dict[str, Any]],
        estimator: Any,
        scoring: Any,
        experiment: Any,
        n_splits: int = INNER_SPLITS,
    ) -> Self:
        """Return the search of these candidates in an experiment, and warn of each parameter that changes nothing."""
        cohort = experiment.cohort
        scorer = scorer_of(estimator, scoring, cohort, experiment.pos_label)
        models = [candidate.model for candidate in candidates]
        is_accuracy = cohort.kind == CLASSES and is_plain_accuracy(scoring, models, cohort.target)
        search = cls(candidates, settings, scorer, _scoring_name(scoring, cohort.kind), is_accuracy, n_splits)
        warn_of_idle_parameters(settings, search._scores(cohort, np.arange(len(cohort.target))))
        return search

    @property
    def steps(self) -> Settings:
        """Those of the first candidate, and what was searched."""
        searched = [[f"{name}={value}" for name, value in setting.items()] for setting in self.settings]
        search = {"step": "search", "candidates": searched, "scoring": self.scoring, "folds": self.n_splits}
        return [*self.candidates[0].steps, search]

    def fit(self, cohort: Cohort, rows: Rows) -> Fitted:
        """Return the best candidate on these rows, fitted on all of them."""
        means = self.means(cohort, rows)
        best = int(np.nanargmax(means))
        fitted = self.candidates[best].fit(cohort, rows)
        return fitted._replace(best_params=self.settings[best], n_tied=len(tied_with_best(means)))

    def means(self, cohort: Cohort, rows: Rows) -> NDArray[np.float64]:
        """Return each candidate's mean score over those folds of the rows in which the score is defined."""
        scores = self._scores(cohort, rows)
        scores = scores[:, ~np.isnan(scores).all(axis=0)]
        if not scores.size or np.isnan(scores).any(axis=1).all():
            raise ValueError("scoring is undefined in an inner fold for every candidate; lower inner_splits")
        return scores.mean(axis=1)

    def _scores(self, cohort: Cohort, rows: Rows) -> NDArray[np.float64]:
        """Return the scores of a search on these rows, as an array of shape (n_candidates, n_folds)."""
        strata, patients = cohort.strata[rows], cohort.patients[rows]
        rarest = np.unique(cohort.strata, return_counts=True)[1].min()
        most = min(len(np.unique(patients)), np.unique(strata, return_counts=True)[1].max())
        inner = StratifiedGroupKFold(min(self.n_splits, max(rarest, 2), most)).split(rows, strata, patients)
        splits = [(rows[train], rows[test]) for train, test in inner if len(test)]
        scorer = partial(_score_if_defined, self.scorer, cohort)
        trials = Trials(cohort.target, splits, scorer, self.is_accuracy, cohort.patients)
        by_candidate = trials.of_all([Candidate(one.model, one.table) for one in self.candidates])
        return np.array([[trial.test_score for trial in own] for own in by_candidate])


Learner = Single | Search


def _score_if_defined(scorer: Any, cohort: Cohort, model: Any, X: Any, target: NDArray[Any]) -> float:
    """Return a fold's score. A fold may have no event where those are few, and then no AUC, log loss or concordance."""
    has_all_classes = cohort.kind == CLASSES and len(np.unique(target)) == len(np.unique(cohort.target))
    if cohort.kind == CONTINUOUS or has_all_classes:
        return scorer(model, X, target)
    with warnings.catch_warnings(action="ignore", category=UndefinedMetricWarning), suppress(ValueError):
        return scorer(model, X, target)
    return np.nan


def _scoring_name(scoring: Any, kind: str) -> str:
    """Return what a search chooses by, in words."""
    if not isinstance(scoring, str):
        return "the estimator's own score" if scoring is None else getattr(scoring, "__name__", str(scoring))
    usual = {CLASSES: "accuracy", CONTINUOUS: "the squared error", TIME_TO_EVENT: "concordance"}[kind]
    return {"accuracy": usual, "auc": "the AUC", "log_loss": "the log loss"}.get(scoring, scoring)


def scorer_of(estimator: Any, scoring: Any, cohort: Cohort, pos_label: Any) -> Any:
    """Return the scorer. Accuracy stands for the squared error or the concordance where there are no classes."""
    if isinstance(scoring, str) and scoring in _OF_THE_EVENT:
        metric, response = _OF_THE_EVENT[scoring]
        return metrics.make_scorer(metric, response_method=response, pos_label=pos_label)
    if isinstance(scoring, str):
        usual = {CLASSES: "accuracy", CONTINUOUS: "neg_mean_squared_error", TIME_TO_EVENT: None}[cohort.kind]
        scoring = {"accuracy": usual, "auc": "roc_auc", "log_loss": "neg_log_loss"}.get(scoring, scoring)
    try:
        return metrics.check_scoring(estimator, scoring)
    except ValueError:
        raise ParameterError(
            f"scoring must be accuracy, auc, log_loss or one of scikit-learn's, not {scoring!r}"
        ) from None
