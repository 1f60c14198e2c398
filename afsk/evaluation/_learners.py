"""What is fitted in each fold: one estimator, or the best of several. Steps that learn nothing run once, before."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import StratifiedGroupKFold
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing, get_tags

from afsk.classifiers import ThresholdClassifier
from afsk.evaluation._cohort import Cohort, Rows
from afsk.evaluation._fixed import Plan
from afsk.evaluation._splitters import fit_by_patient, warn_of_blind_steps


class Fitted(NamedTuple):
    """A fitted model, its input for the whole cohort, and what a search chose."""

    model: Any
    table: Any
    best_params: dict[str, Any] | None

    def predict(self, rows: Rows) -> NDArray[Any]:
        return np.asarray(self.model.predict(_safe_indexing(self.table, rows)))

    def scores(self, rows: Rows, positive_is_last: bool) -> NDArray[np.float64]:
        """Values that are higher for the positive one of two classes, or NaN if the model has none."""
        unseen = _safe_indexing(self.table, rows)
        # A threshold's distance has the same unit in every fold; the slope of its probability does not.
        if hasattr(self.model, "predict_proba") and not isinstance(_chain(self.model)[-1], ThresholdClassifier):
            return np.asarray(self.model.predict_proba(unseen))[:, int(positive_is_last)]
        if hasattr(self.model, "decision_function"):
            return np.ravel(self.model.decision_function(unseen)) * (1 if positive_is_last else -1)
        return np.full(len(rows), np.nan)


@dataclass(frozen=True)
class Single:
    """The part of an estimator that learns, and its input for the whole cohort."""

    model: Any
    table: Any

    def fit(self, cohort: Cohort, rows: Rows) -> Fitted:
        model = fit_by_patient(self.model, _safe_indexing(self.table, rows), cohort.target[rows], cohort.patients[rows])
        chosen = next((part.best_params_ for part in _chain(model) if hasattr(part, "best_params_")), None)
        return Fitted(model, self.table, chosen)


@dataclass(frozen=True)
class Search:
    """Chooses as `GridSearchCV` does with `StratifiedGroupKFold`, among candidates that each have their own input."""

    candidates: list[Single]
    settings: list[dict[str, Any]]
    scorer: Any
    n_splits: int

    def fit(self, cohort: Cohort, rows: Rows) -> Fitted:
        best = int(np.nanargmax(self.means(cohort, rows)))
        return self.candidates[best].fit(cohort, rows)._replace(best_params=self.settings[best])

    def means(self, cohort: Cohort, rows: Rows) -> NDArray[np.float64]:
        """Each candidate's mean score over folds of these rows."""
        target, patients = cohort.target[rows], cohort.patients[rows]
        rarest = np.unique(cohort.target, return_counts=True)[1].min()
        most = min(len(np.unique(patients)), np.unique(target, return_counts=True)[1].max())
        inner = StratifiedGroupKFold(min(self.n_splits, max(rarest, 2), most)).split(rows, target, patients)
        splits = [(rows[train], rows[test]) for train, test in inner if len(test)]
        means = np.mean([[self._score(one, cohort, *split) for split in splits] for one in self.candidates], axis=1)
        if np.isnan(means).all():
            raise ValueError("scoring is undefined in an inner fold for every candidate; lower inner_splits")
        return means

    def _score(self, candidate: Single, cohort: Cohort, train: Rows, test: Rows) -> float:
        model = candidate.fit(cohort, train).model
        return self.scorer(model, _safe_indexing(candidate.table, test), cohort.target[test])


Learner = Single | Search


def single(estimator: Any, X: Any, cohort: Cohort) -> Single:
    """Check an estimator, and run its steps that learn nothing."""
    return learners([estimator], Plan([estimator], X), cohort)[0]


def learners(estimators: list[Any], plan: Plan, cohort: Cohort) -> list[Single]:
    """Check some estimators, and run each distinct set of their steps that learn nothing."""
    for estimator in estimators:
        kind = get_tags(estimator).estimator_type if hasattr(estimator, "__sklearn_tags__") else None
        if kind not in (None, "classifier") or not hasattr(estimator, "predict"):
            raise ValueError(
                f"{type(_chain(estimator)[-1]).__name__} is {f'a {kind}' if kind else 'no predictor'}, and these "
                "scores are for classes; end with a classifier, such as LogisticRegression or ThresholdClassifier"
            )
    warn_of_blind_steps(estimators, cohort)
    return [Single(*model) for model in plan.compute()]


def _chain(model: Any) -> list[Any]:
    """A model, and the last step or best estimator of each in turn, down to the one that predicts."""
    inner = model.steps[-1][1] if isinstance(model, Pipeline) else getattr(model, "best_estimator_", None)
    return [model] if inner is None else [model, *_chain(inner)]
