"""Leave-one-out by record or by patient, plain or around a search."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import GridSearchCV, StratifiedGroupKFold
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils.parallel import Parallel, delayed

from afsk.evaluation._scores import Scores, positive_class, score_predictions
from afsk.exceptions import AfskWarning
from afsk.features import FeatureExtractor
from afsk.preprocessing import RecordTransformer
from afsk.record import Record


def leave_one_out(
    estimator: BaseEstimator,
    X: Any,
    y: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    pos_label: Any = None,
    n_jobs: int | None = None,
) -> Scores:
    """Predict each patient with a model fitted on all the others, and pool the predictions.

    Parameters
    ----------
    estimator : estimator
        A classifier or pipeline. It is cloned, not changed. A search with a group splitter gets the groups.
    X : list of Record, or any input the estimator takes
    y : array of shape (n_records,)
    groups : array of shape (n_records,), optional
        The patient of each record. Without it one record is left out at a time, which flatters a model
        whenever a patient has several.
    pos_label : optional
        The class that sensitivity refers to; by default the one that sorts last.
    n_jobs : int, optional
        Number of folds to fit at once.

    Examples
    --------
    >>> from afsk import ThresholdClassifier
    >>> result = leave_one_out(ThresholdClassifier(), [[7], [6.5], [6.4], [5], [4.8], [4]], list("NNNTTT"))
    >>> result.accuracy, result.auc
    (1.0, 1.0)
    """
    target, patients = checked_labels(X, y, groups)
    pos_label = positive_class(target, pos_label)
    predictions, scores, chosen = held_out(*precomputed(estimator, X), target, patients, pos_label, n_jobs)
    protocol = "Leave one record out" if groups is None else "Leave one patient out"
    result = score_predictions(
        target, predictions, scores, groups=groups, names=_names(X), pos_label=pos_label, protocol=protocol
    )
    return replace(result, best_params=chosen, protocol=f"{protocol}, nested search") if chosen else result


def nested_search(
    estimator: BaseEstimator,
    param_grid: Mapping[str, Sequence[Any]] | Sequence[Mapping[str, Sequence[Any]]],
    X: Any,
    y: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    inner_splits: int = 5,
    scoring: Any = "accuracy",
    pos_label: Any = None,
    n_jobs: int | None = None,
) -> Scores:
    """Score a grid search honestly, by running it afresh without each patient.

    The best score of a `GridSearchCV` is the best of many tries on the same records, and is too high.

    Parameters
    ----------
    estimator, X, y, groups, pos_label, n_jobs
        As for `leave_one_out`.
    param_grid, scoring
        As for `GridSearchCV`.
    inner_splits : int
        Number of stratified folds of whole patients in each search.

    Returns
    -------
    Scores
        `best_params` holds the choice of each outer fold.
    """
    target, patients = checked_labels(X, y, groups)
    splits = max(min(inner_splits, len(np.unique(patients)) - 1, np.unique(target, return_counts=True)[1].min()), 2)
    grids = [param_grid] if isinstance(param_grid, Mapping) else param_grid
    searched = {name.split("__")[0] for grid in grids for name in grid}
    model, table = precomputed(estimator, X, searched)
    search = GridSearchCV(model, param_grid, cv=StratifiedGroupKFold(splits), scoring=scoring, error_score="raise")
    result = leave_one_out(search, table, target, patients, pos_label=pos_label, n_jobs=n_jobs)
    if groups is None:
        result = replace(result, groups=None, protocol=result.protocol.replace("patient", "record"))
    return replace(result, names=np.array(_names(X)))


def _names(X: Any) -> list[str]:
    if isinstance(X, pd.DataFrame):
        return [str(label) for label in X.index]
    return [(isinstance(x, Record) and x.name) or str(row) for row, x in enumerate(X)]


def checked_labels(X: Any, y: ArrayLike, groups: ArrayLike | None) -> tuple[NDArray[Any], NDArray[Any]]:
    """The labels and patients as arrays; without groups, each record is its own patient."""
    target = np.asarray(y)
    patients = np.arange(len(X)) if groups is None else np.asarray(groups)
    for name, column in (("y", target), ("groups", patients)):
        if column.shape != (len(X),):
            raise ValueError(f"{name} has shape {column.shape}, but X has {len(X)} records; give one entry for each")
        if pd.isna(column).any():
            raise ValueError(f"{name} is missing for record {pd.isna(column).argmax()}; fill it in or drop the record")
    if len(np.unique(target)) < 2:
        raise ValueError("y holds a single class; a score needs at least two")
    if len(np.unique(patients)) < 2:
        raise ValueError("all records come from one patient, so none is left to fit on")
    return target, patients


def precomputed(estimator: Any, X: Any, searched: Any = ()) -> tuple[Any, Any]:
    """Run once the leading steps that learn nothing. Return the rest of the pipeline, and its input."""
    if type(estimator) is not Pipeline:
        return estimator, X
    count = 0
    for name, step in estimator.steps[:-1]:
        if name in searched or not learns_nothing(step):
            break
        count += 1
    return (estimator[count:], clone(estimator[:count]).fit_transform(X)) if count else (estimator, X)


def learns_nothing(step: Any) -> bool:
    """Whether a step is made of our per-record transformers alone."""
    if type(step) in (Pipeline, FeatureUnion):
        parts = step.steps if type(step) is Pipeline else step.transformer_list
        return all(learns_nothing(part) for _, part in parts)
    return getattr(type(step), "fit", None) in (RecordTransformer.fit, FeatureExtractor.fit)


def held_out(
    estimator: Any, X: Any, target: NDArray[Any], patients: NDArray[Any], pos_label: Any, n_jobs: int | None
) -> tuple[NDArray[Any], NDArray[np.float64], list[dict[str, Any]]]:
    """Each record's prediction and score from the fold that left its patient out, and each search's choice."""
    tests = [patients == patient for patient in np.unique(patients)]
    folds = Parallel(n_jobs)(delayed(_fold)(estimator, X, target, patients, test, pos_label) for test in tests)
    predictions, scores = np.empty_like(target), np.empty(len(target))
    for test, (predicted, values, _) in zip(tests, folds, strict=True):
        predictions[test], scores[test] = predicted, values
    if any(len(np.unique(target[~test])) == 1 for test in tests):
        warnings.warn("a class has one patient only, whose fold can only predict the other", AfskWarning, stacklevel=3)
    return predictions, scores, [chosen for *_, chosen in folds if chosen is not None]


def _fold(
    estimator: Any,
    X: Any,
    target: NDArray[Any],
    patients: NDArray[Any],
    test: NDArray[np.bool_],
    pos_label: Any,
) -> tuple[Any, Any, dict[str, Any] | None]:
    known = np.unique(target[~test])
    if len(known) == 1:
        return known[0], np.inf if known[0] == pos_label else -np.inf, None
    wants_groups = "Group" in type(getattr(estimator, "cv", None)).__name__
    model = clone(estimator).fit(
        _rows(X, ~test), target[~test], **({"groups": patients[~test]} if wants_groups else {})
    )
    unseen, scores = _rows(X, test), np.nan
    if len(known) == 2 and pos_label in known.tolist():
        column = known.tolist().index(pos_label)
        if hasattr(model, "predict_proba"):
            scores = model.predict_proba(unseen)[:, column]
        elif hasattr(model, "decision_function"):
            scores = model.decision_function(unseen) * (1 if column else -1)
    return model.predict(unseen), scores, getattr(model, "best_params_", None)


def _rows(X: Any, mask: NDArray[np.bool_]) -> Any:
    return [x for x, wanted in zip(X, mask, strict=True) if wanted] if isinstance(X, list | tuple) else X[mask]
