"""How much a fitted pipeline relies on each feature that it computes from the records."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from afsk._compat import predicts_risk, take_rows
from afsk._core import check_same_order
from afsk._engine import parts
from afsk.evaluation._auc import time_pairs
from afsk.evaluation._cohort import CLASSES, CONTINUOUS, Cohort, Rows, chain
from afsk.evaluation._learners import Fitted
from afsk.features import FeatureExtractor

_N_SHUFFLES = 20


def permutation_importance(
    estimator: BaseEstimator,
    X: Any,
    y: ArrayLike,
    *,
    scoring: Any = None,
    n_repeats: int = 20,
    random_state: int | np.random.RandomState | None = 0,
    n_jobs: int | None = None,
) -> Bunch:
    """Measure how far a fitted pipeline's score falls when one feature column is shuffled between the records.

    The features are computed once. Give records of patients that the pipeline was not fitted on: on its own
    training records, a feature that it overfits looks important. Features that carry the same information
    cover for each other, and each looks less important than it is.

    Parameters
    ----------
    estimator : Pipeline, or a search over one
        Already fitted, with a feature step.
    X, y
        As for `leave_one_out`.
    scoring, n_repeats, random_state, n_jobs
        As for `sklearn.inspection.permutation_importance`, with a single score.

    Returns
    -------
    Bunch
        scikit-learn's `importances`, `importances_mean` and `importances_std`, with `feature_names` in the same
        order, and a `table` of the mean and SD by name, the most important first.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from afsk import SpectralFeatures, ThresholdClassifier
    >>> waves = np.sin(2 * np.pi * np.outer([7, 6.5, 6.8, 5, 4.5, 4.8], np.arange(1280) / 128))
    >>> features = SpectralFeatures(measures=["total_power", "dominant_frequency"], fs=128)
    >>> model = make_pipeline(features, ThresholdClassifier()).fit(waves, list("NNNTTT"))
    >>> permutation_importance(model, waves, list("NNNTTT")).table.index.tolist()
    ['dominant_frequency', 'total_power']
    """
    check_same_order(X=X, y=y)
    check_is_fitted(estimator)
    if isinstance(scoring, list | tuple | set | dict):
        raise ValueError(f"scoring must be a single score, not {scoring!r}; call once for each")
    steps = _steps(estimator)
    measuring = [row for row, step in enumerate(steps[:-1]) if _measures(step)]
    if not measuring:
        raise ValueError(
            "the estimator is no pipeline with a feature step before its last; for a table of features, "
            "use sklearn.inspection.permutation_importance"
        )
    last, table = max(measuring), X
    for step in steps[: last + 1]:
        table = step.transform(table)
    names = np.asarray(table.columns if isinstance(table, pd.DataFrame) else steps[last].get_feature_names_out())
    model = Pipeline([(str(row), step) for row, step in enumerate(steps) if row > last])
    from sklearn import inspection  # here, as it imports every forest

    result = inspection.permutation_importance(
        model, table, y, scoring=scoring, n_repeats=n_repeats, random_state=random_state, n_jobs=n_jobs
    )
    summary = pd.DataFrame(
        {"mean": result.importances_mean, "sd": result.importances_std}, pd.Index(names, name="feature")
    )
    return Bunch(**result, feature_names=names, table=summary.sort_values("mean", ascending=False, kind="stable"))


def shuffled_predictions(fitted: Fitted, test: Rows) -> dict[str, NDArray[Any]]:
    """Return, by feature, the predictions for the test rows with that feature's values from records drawn at random.

    Each array has shape (n_shuffles, n_test). The values come from the whole cohort, since a fold may test one record.
    """
    table: Any = fitted.table if isinstance(fitted.table, pd.DataFrame) else np.asarray(fitted.table)
    if table.ndim != 2:
        raise ValueError("importance needs a table of features that is made before the folds, by afsk's own steps")
    random = np.random.default_rng(0)  # the same shuffles in every fold
    donors = np.concatenate([random.permutation(len(table))[test] for _ in range(_N_SHUFFLES)])
    model = chain(fitted.model)[-1]
    predictions = {}
    for column, name in enumerate(_column_names(fitted)):
        shuffled = take_rows(table, np.tile(test, _N_SHUFFLES))
        if isinstance(shuffled, pd.DataFrame):
            shuffled = shuffled.reset_index(drop=True)
            shuffled.isetitem(column, table.iloc[donors, column].reset_index(drop=True))
        else:
            shuffled[:, column] = table[donors, column]
        answers = np.asarray(fitted.model.predict(shuffled)).reshape(_N_SHUFFLES, -1)
        predictions[name] = answers if predicts_risk(model) else -answers
    return predictions


def _column_names(fitted: Fitted) -> list[str]:
    if isinstance(fitted.table, pd.DataFrame):
        return [str(name) for name in fitted.table]
    if fitted.learner.fixed:
        return fitted.learner.fixed[-1].get_feature_names_out().tolist()
    return [f"x{column}" for column in range(np.shape(fitted.table)[1])]


def held_out_importance(folds: Sequence[Any], cohort: Cohort) -> pd.DataFrame:
    """Return how far the pooled score falls when each feature is shuffled, the most important first.

    The score is accuracy, R² or Harrell's C within the folds. A fold whose model lacks a feature keeps its answers.
    """
    own = [fold.predictions if cohort.kind in (CLASSES, CONTINUOUS) else fold.scores for fold in folds]
    unshuffled = _pooled_score(folds, own, cohort)
    falls: dict[str, list[float]] = {}
    for name in dict.fromkeys(name for fold in folds for name in fold.shuffled or ()):
        falls[name] = []
        for shuffle in range(_N_SHUFFLES):
            answers = [
                fold.shuffled[name][shuffle] if name in (fold.shuffled or ()) else usual
                for fold, usual in zip(folds, own, strict=True)
            ]
            falls[name].append(unshuffled - _pooled_score(folds, answers, cohort))
    table = pd.DataFrame(falls)
    summary = pd.DataFrame({"mean": table.mean(), "sd": table.std(ddof=0)}).rename_axis("feature")
    return summary.sort_values("mean", ascending=False, kind="stable")


def _pooled_score(folds: Sequence[Any], answers: Sequence[NDArray[Any]], cohort: Cohort) -> float:
    target = cohort.target[np.concatenate([fold.rows for fold in folds])]
    if cohort.kind == CLASSES:
        return float(np.mean(np.concatenate(answers) == target))
    if cohort.kind == CONTINUOUS:
        return float(1 - np.mean((np.concatenate(answers) - target) ** 2) / target.var())
    pairs = time_pairs(zip((fold.rows for fold in folds), answers, strict=True), cohort.target)
    if not pairs.counts.any():
        raise ValueError("for a time to an event, importance needs several patients in each fold; give cv=5")
    return pairs.share


def _steps(estimator: Any) -> list[Any]:
    """Return the steps that run in a prediction, with pipelines opened and a search replaced by its choice."""
    if hasattr(estimator, "best_estimator_"):
        return _steps(estimator.best_estimator_)
    if isinstance(estimator, Pipeline):
        return [step for _, part in estimator.steps for step in _steps(part)]
    is_idle = estimator is None or isinstance(estimator, str) or hasattr(estimator, "fit_resample")  # as in predicting
    return [] if is_idle else [estimator]


def _measures(step: Any) -> bool:
    return any(isinstance(part, FeatureExtractor) for part in parts(step))
