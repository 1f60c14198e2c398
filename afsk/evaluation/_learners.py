"""What is fitted in each fold: one estimator, or the best of several. Steps that learn nothing run once, before."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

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
from afsk.evaluation._fixed import StandIn
from afsk.evaluation._splitters import fit_by_patient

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
    """A fitted model, its input for the whole cohort, and what a search chose."""

    model: Any
    table: Any
    best_params: dict[str, Any] | None

    def predict(self, rows: Rows) -> NDArray[Any]:
        return np.asarray(self.model.predict(take_rows(self.table, rows)))

    def probabilities(self, rows: Rows) -> NDArray[np.float64] | None:
        """Of each class that it was fitted on, if the model gives them."""
        if not hasattr(self.model, "predict_proba"):
            return None
        return np.asarray(self.model.predict_proba(take_rows(self.table, rows)))

    def scores(self, rows: Rows, chances: NDArray[np.float64] | None, positive_is_last: bool) -> NDArray[np.float64]:
        """Values that are higher for the positive one of two classes, or NaN if the model has none."""
        # A threshold's distance has the same unit in every fold; the slope of its probability does not.
        if chances is not None and not isinstance(chain(self.model)[-1], ThresholdClassifier):
            return chances[:, int(positive_is_last)]
        if hasattr(self.model, "decision_function"):
            distances = self.model.decision_function(take_rows(self.table, rows))
            return np.ravel(distances) * (1 if positive_is_last else -1)
        return np.full(len(rows), np.nan)


@dataclass(frozen=True)
class Single:
    """The part of an estimator that learns, and its input for the whole cohort."""

    model: Any
    table: Any
    steps: Settings

    def fit(self, cohort: Cohort, rows: Rows) -> Fitted:
        model = fit_by_patient(self.model, take_rows(self.table, rows), cohort.target[rows], cohort.patients[rows])
        chosen = next((part.best_params_ for part in chain(model) if hasattr(part, "best_params_")), None)
        return Fitted(model, self.table, chosen)


@dataclass(frozen=True)
class Search:
    """Chooses as `GridSearchCV` does with `StratifiedGroupKFold`, among candidates that each have their own input."""

    candidates: list[Single]
    settings: list[dict[str, Any]]
    scorer: Any
    n_splits: int = INNER_SPLITS

    @property
    def steps(self) -> Settings:
        """Those of the first candidate, and what was searched."""
        searched = [[f"{name}={value}" for name, value in setting.items()] for setting in self.settings]
        return [*self.candidates[0].steps, {"step": "search", "candidates": searched}]

    def fit(self, cohort: Cohort, rows: Rows) -> Fitted:
        best = int(np.nanargmax(self.means(cohort, rows)))
        return self.candidates[best].fit(cohort, rows)._replace(best_params=self.settings[best])

    def means(self, cohort: Cohort, rows: Rows) -> NDArray[np.float64]:
        """Each candidate's mean score over folds of these rows."""
        target, patients = cohort.strata[rows], cohort.patients[rows]
        rarest = np.unique(cohort.strata, return_counts=True)[1].min()
        most = min(len(np.unique(patients)), np.unique(target, return_counts=True)[1].max())
        inner = StratifiedGroupKFold(min(self.n_splits, max(rarest, 2), most)).split(rows, target, patients)
        splits = [(rows[train], rows[test]) for train, test in inner if len(test)]
        scores = np.array([[self._score(one, cohort, *split) for split in splits] for one in self.candidates])
        if (
            not (defined := ~np.isnan(scores).all(axis=0)).any()
            or np.isnan(means := scores[:, defined].mean(axis=1)).all()
        ):
            raise ValueError("scoring is undefined in an inner fold for every candidate; lower inner_splits")
        return means

    def _score(self, candidate: Single, cohort: Cohort, train: Rows, test: Rows) -> float:
        model = candidate.fit(cohort, train).model
        score = partial(self.scorer, model, take_rows(candidate.table, test), cohort.target[test])
        if cohort.kind != TIME_TO_EVENT and len(np.unique(cohort.strata[test])) == len(np.unique(cohort.strata)):
            return score()
        # Where events are few a fold may have none, and then has no AUC, log loss or concordance.
        with warnings.catch_warnings(action="ignore", category=UndefinedMetricWarning), suppress(ValueError):
            return score()
        return np.nan


Learner = Single | Search


def on_its_table(model: Any, X: Any) -> tuple[Any, Any]:
    """The model without a stand-in at its start, since a Pipeline costs as much as a small fit."""
    if type(model) is not Pipeline or not isinstance(model[0], StandIn) or len(model) == 1:
        return model, X
    return model[1] if len(model) == 2 else model[1:], model[0].transform(X)


def scorer_of(estimator: Any, scoring: Any, cohort: Cohort, pos_label: Any) -> Any:
    """Accuracy, the default, stands for the squared error or the concordance where the outcome has no classes."""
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
