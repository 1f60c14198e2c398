"""How much a fitted pipeline relies on each feature that it computes from the records."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from afsk._core import check_same_order
from afsk._engine import parts
from afsk.features import FeatureExtractor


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


def _steps(estimator: Any) -> list[Any]:
    """The steps in the order in which they run, with pipelines opened and a search replaced by its choice."""
    if hasattr(estimator, "best_estimator_"):
        return _steps(estimator.best_estimator_)
    if isinstance(estimator, Pipeline):
        return [step for _, part in estimator.steps for step in _steps(part)]
    return [] if estimator is None or isinstance(estimator, str) else [estimator]


def _measures(step: Any) -> bool:
    return any(isinstance(part, FeatureExtractor) for part in parts(step))
