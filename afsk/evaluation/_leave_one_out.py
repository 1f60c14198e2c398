"""Cross-validation by patient, plain or around a search."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import ParameterGrid

from afsk._core import check_count, one_summary
from afsk.evaluation._folds import Experiment
from afsk.evaluation._learners import INNER_SPLITS, Search
from afsk.evaluation._scores import Scores


def leave_one_out(
    estimator: BaseEstimator,
    X: Any,
    y: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    pos_label: Any = None,
    auc: bool = True,
    return_models: bool = False,
    importance: bool = False,
    n_jobs: int | None = None,
) -> Scores:
    """Predict each patient with a model fitted on all the others, and pool the predictions.

    The AUC comes from further fits, at most 49 in a small cohort, that leave out patients of both classes.

    Parameters
    ----------
    estimator : estimator
        A classifier, a regressor, an estimator of scikit-survival, or a pipeline that ends in one. It is cloned, not
        changed. Every splitter of groups in it, as in a search or `RFECV` at any depth, gets the groups.
    X : list of Record, or any input the estimator takes
        Its rows are matched with `y` and `groups` by position.
    y : array of shape (n_records,)
        For a time to an event, scikit-survival's array of (event, time), or a table with those two columns.
    groups : array of shape (n_records,), optional
        The patient of each record. Without it one record is left out at a time, which flatters a model
        whenever a patient has several.
    pos_label : optional
        The value that is the event: the class that sensitivity refers to, or of a time to an event, the value that is
        not censored. By default it is told from the spelling, as of 0 and 1 or "no" and "yes", with a warning where
        that leaves doubt.
    auc : bool
        False leaves the AUC or the concordance as NaN, and saves its fits.
    return_models : bool
        Keep each fold's fitted estimator, as `Scores.models`.
    importance : bool
        Measure, on the held-out patients, how far the score falls when each feature is shuffled, as
        `Scores.importance`. The score is accuracy, R² or the concordance. Features that carry the same information
        cover for each other, and each looks less important than it is.
    n_jobs : int, optional
        Number of workers, which share out the records and then the folds. Within ``joblib.parallel_config("dask")``
        they are the cluster's.

    Returns
    -------
    Scores

    Examples
    --------
    >>> from afsk import ThresholdClassifier
    >>> result = leave_one_out(ThresholdClassifier(), [[7], [6.5], [6.4], [5], [4.8], [4]], list("NNNTTT"))
    >>> result.accuracy, result.auc
    (1.0, 1.0)
    """
    return cross_validate_pooled(
        estimator,
        X,
        y,
        groups,
        cv=None,
        pos_label=pos_label,
        auc=auc,
        return_models=return_models,
        importance=importance,
        n_jobs=n_jobs,
    )


def cross_validate_pooled(
    estimator: BaseEstimator,
    X: Any,
    y: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    cv: Any = 5,
    pos_label: Any = None,
    auc: bool = True,
    return_models: bool = False,
    importance: bool = False,
    n_jobs: int | None = None,
) -> Scores:
    """Pool the held-out predictions of any splitter, as `leave_one_out` does for its own.

    Each held-out prediction counts once, so a repeated splitter gives its mean accuracy, and records that are
    never tested are left out. The intervals count patients, however often they are tested.

    Parameters
    ----------
    estimator, X, y, groups, pos_label, auc, return_models, importance, n_jobs
        As for `leave_one_out`.
    cv : int, splitter, iterable of (train, test), or None
        A number gives that many stratified folds of whole patients, and None leaves one patient out. A split
        with one patient on both sides gives a warning.

    Returns
    -------
    Scores

    Examples
    --------
    >>> from afsk import ThresholdClassifier
    >>> frequencies = [[7], [6.5], [6.4], [5], [4.8], [4]]
    >>> cross_validate_pooled(ThresholdClassifier(), frequencies, list("NNNTTT"), cv=3).accuracy
    1.0
    """
    with one_summary(len(X)):
        experiment = Experiment(estimator, X, y, groups, cv, pos_label, n_jobs)
        return experiment.score(experiment.learners([estimator])[0], auc, return_models, importance)


def nested_search(
    estimator: BaseEstimator,
    param_grid: Mapping[str, Sequence[Any]] | Sequence[Mapping[str, Sequence[Any]]],
    X: Any,
    y: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    cv: Any = None,
    inner_splits: int = INNER_SPLITS,
    scoring: Any = "accuracy",
    pos_label: Any = None,
    auc: bool = True,
    return_models: bool = False,
    importance: bool = False,
    n_jobs: int | None = None,
) -> Scores:
    """Score a grid search honestly, by running it afresh without each patient.

    The best score of a `GridSearchCV` is the best of many tries on the same records, and is too high. Here each
    fold chooses as `GridSearchCV` would, but each candidate's features are computed only once.

    Parameters
    ----------
    estimator, X, y, groups, pos_label, auc, return_models, importance, n_jobs
        As for `leave_one_out`.
    param_grid, scoring
        As for `GridSearchCV`. Where events are few, accuracy is blind: choose by "auc" or "log_loss". For other
        outcomes than classes, the default stands for the squared error or the concordance.
    cv : optional
        The outer folds, as for `cross_validate_pooled`. By default one patient is left out.
    inner_splits : int
        Number of stratified folds of whole patients in each search.

    Returns
    -------
    Scores
        `best_params` holds the choice of each outer fold, and `n_tied` says where that was a tie.
    """
    check_count("inner_splits", inner_splits, 2)
    settings = list(ParameterGrid(param_grid))
    estimators = [clone(estimator).set_params(**clone(setting, safe=False)) for setting in settings]
    with one_summary(len(X)):
        experiment = Experiment(estimator, X, y, groups, cv, pos_label, n_jobs)
        search = Search.of(experiment.learners(estimators), settings, estimators[0], scoring, experiment, inner_splits)
        return experiment.score(search, auc, return_models, importance)
