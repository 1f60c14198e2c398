"""Fitting and scoring the candidates of a search in each fold. Every search of afsk does it here."""

import time
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial, wraps
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn import config_context
from sklearn.base import ClassifierMixin, clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline

from afsk._compat import take_rows
from afsk._core import warn
from afsk._engine import is_pipeline, n_workers, run, values_of
from afsk.classifiers import ThresholdClassifier, predictions_in_folds
from afsk.evaluation._cohort import Rows, chain
from afsk.evaluation._splitters import Splits, fit_by_patient
from afsk.evaluation._stand_ins import StandIn

_RESPONSES = ("predict", "predict_proba", "predict_log_proba", "decision_function", "score")
_ACCURACIES = (ClassifierMixin.score, ThresholdClassifier.score)
_TASKS_PER_WORKER = 2
_MOST_LISTED = 3


class Candidate(NamedTuple):
    """The part of an estimator that learns, and its input for the whole cohort.

    `as_whole` is set for a user's own scorer, which may look at the records or into the pipeline. It takes the fitted
    model, some rows and their table, and returns the whole estimator and its X.
    """

    model: Any
    table: Any
    as_whole: Callable[[Any, Rows, Any], tuple[Any, Any]] | None = None


class Trial(NamedTuple):
    """One candidate in one fold. A score is a number or a dict of them, or None after an `error`."""

    test_score: Any
    train_score: Any = None
    fit_time: float = 0.0
    score_time: float = 0.0
    error: Exception | None = None


@dataclass(frozen=True)
class Trials:
    """How candidates are fitted and scored.

    `is_accuracy` says that `scorer` is plain accuracy, which needs none of its checks. With `patients`, every splitter
    within a candidate gets them. With `keep_going`, an error ends only its own trial.
    """

    target: Any
    splits: Splits
    scorer: Any
    is_accuracy: bool = False
    patients: NDArray[Any] | None = None
    fit_params: Mapping[str, Any] = field(default_factory=dict)
    score_params: Mapping[str, Any] = field(default_factory=dict)
    with_train_score: bool = False
    keep_going: bool = False

    def of_all(self, candidates: Sequence[Candidate], n_jobs: int | None = 1) -> list[list[Trial]]:
        """Return each candidate's trial in each fold."""
        trials = [self._all_folds_at_once(candidate) for candidate in candidates]
        slow = [index for index, own in enumerate(trials) if not own]
        if slow:
            n_blocks = -(-_TASKS_PER_WORKER * n_workers(n_jobs) // len(slow)) if n_workers(n_jobs) > 1 else 1
            size = -(-len(self.splits) // n_blocks)
            tasks = [(index, first) for index in slow for first in range(0, len(self.splits), size)]
            items = [(candidates[index], self.splits[first : first + size]) for index, first in tasks]
            blocks = values_of(run(replace(self, splits=[])._fold_by_fold, items, n_jobs=n_jobs))
            for (index, _), block in zip(tasks, blocks, strict=True):
                trials[index] += block
        return trials

    def fit(self, model: Any, X: Any, rows: Rows) -> Any:
        """Return a clone of the model, fitted on X, which holds these rows of the cohort."""
        target = None if self.target is None else _take(self.target, rows)
        if self.patients is not None:
            return fit_by_patient(model, X, target, self.patients[rows])  # type: ignore[arg-type]
        return _unfitted(model).fit(X, target, **self._for_rows(self.fit_params, rows))

    def _all_folds_at_once(self, candidate: Candidate) -> list[Trial]:
        """Return the trials of a threshold that is scored by accuracy, and none for any other candidate."""
        if not self.is_accuracy or self.fit_params or not all(len(test) for _, test in self.splits):
            return []
        started = time.perf_counter()
        answers = predictions_in_folds(candidate.model, candidate.table, self.target, [rows for rows, _ in self.splits])
        if answers is None:
            return []
        seconds = (time.perf_counter() - started) / len(self.splits)
        trials = []
        for correct, (train, test) in zip(answers == self.target, self.splits, strict=True):
            train_score = _share(correct[train]) if self.with_train_score else None
            trials.append(Trial(_share(correct[test]), train_score, seconds))
        return trials

    def _fold_by_fold(self, task: tuple[Candidate, Splits]) -> list[Trial]:
        candidate, splits = task
        trials: list[Trial] = []
        for train, test in splits:
            trials.append(self._trial(candidate, train, test))
            if trials[-1].error is None:
                break
        # The parameters are the same in every fold, and so are checked once.
        with config_context(skip_parameter_validation=True):
            return trials + [self._trial(candidate, train, test) for train, test in splits[len(trials) :]]

    def _trial(self, candidate: Candidate, train: Rows, test: Rows) -> Trial:
        fit_time = 0.0
        train_score = None
        try:
            started = time.perf_counter()
            model = self.fit(candidate.model, _take(candidate.table, train), train)
            fitted = time.perf_counter()
            fit_time = fitted - started
            if self.with_train_score:
                train_score = self._score(candidate, model, train)
            return Trial(self._score(candidate, model, test), train_score, fit_time, time.perf_counter() - fitted)
        except Exception as error:
            if not self.keep_going:
                raise
            return Trial(None, train_score, fit_time, error=error.with_traceback(None))

    def _score(self, candidate: Candidate, model: Any, rows: Rows) -> Any:
        X = _take(candidate.table, rows)
        if self.is_accuracy:
            return _share(_predictions(model, X) == self.target[rows])
        if candidate.as_whole is not None:
            model, X = candidate.as_whole(model, rows, X)
        target = () if self.target is None else (_take(self.target, rows),)
        return self.scorer(model, X, *target, **self._for_rows(self.score_params, rows))

    def _for_rows(self, parameters: Mapping[str, Any], rows: Rows) -> dict[str, Any]:
        """Return the parameters, with only these rows of each that has an entry for every record."""
        chosen = dict(parameters)
        for name, value in parameters.items():
            if np.ndim(value) and self.target is not None and len(value) == len(self.target):
                chosen[name] = _take(value, rows)
        return chosen


def _unfitted(model: Any) -> Any:
    """Return a clone. For a logistic regression, scikit-learn's checks of that take a tenth as long as the fit."""
    is_plain = type(model) is LogisticRegression and not hasattr(model, "coef_")
    return copy(model) if is_plain and not isinstance(model.random_state, np.random.RandomState) else clone(model)


def _predictions(model: Any, X: Any) -> NDArray[Any]:
    """Return a classifier's predictions. Those of a logistic regression need none of its checks on finite numbers."""
    is_plain = type(model) is LogisticRegression and len(model.classes_) == 2
    if is_plain and type(X) is np.ndarray and X.dtype == np.float64 and len(X) and np.isfinite(X).all():
        return model.classes_[(X @ model.coef_[0] + model.intercept_[0] > 0).astype(int)]
    return np.ravel(model.predict(X))


def _take(values: Any, rows: Rows) -> Any:
    return values[rows] if type(values) is np.ndarray else take_rows(values, rows)


def _share(is_true: NDArray[np.bool_]) -> float:
    return np.count_nonzero(is_true) / len(is_true)


def is_plain_accuracy(scoring: Any, estimators: Sequence[Any], target: Any) -> bool:
    """Return whether a search scores classifiers by the share of records that they get right."""
    if np.ndim(target) != 1 or not (scoring is None or (isinstance(scoring, str) and scoring == "accuracy")):
        return False
    for estimator in estimators:
        *around, last = chain(estimator)
        if getattr(type(last), "score", None) not in _ACCURACIES or not all(map(is_pipeline, around)):
            return False
    return True


def on_its_table(model: Any, X: Any, keep_names: bool = False) -> tuple[Any, Any]:
    """Return a planned model without its first stand-in, and its table. A Pipeline costs as much as a small fit."""
    if not is_pipeline(model) or not isinstance(model[0], StandIn) or len(model) == 1:
        return model, X
    return model[1] if len(model) == 2 and not keep_names else model[1:], model[0].transform(X)


def as_whole(restore: Callable[[Any], Any], X: Any, fitted: Any, rows: Rows, table: Any) -> tuple[Any, Any]:
    """Return the whole fitted estimator and these rows of X, for which it answers from their table."""
    whole = restore(fitted)
    records = take_rows(X, rows)
    if isinstance(whole, Pipeline):
        for name in filter(partial(hasattr, whole), _RESPONSES):
            setattr(whole, name, _with_shortcut(getattr(whole, name), getattr(fitted, name), records, table))
    return whole, records


def _with_shortcut(
    method: Callable[..., Any], quick: Callable[..., Any], records: Any, table: Any
) -> Callable[..., Any]:
    @wraps(method)
    def answer(X: Any, *arguments: Any, **keywords: Any) -> Any:
        return quick(table, *arguments, **keywords) if X is records else method(X, *arguments, **keywords)

    return answer


def tied_with_best(means: NDArray[np.float64]) -> list[int]:
    """Return the candidates whose mean score is the highest, up to rounding."""
    if np.isnan(means).all():
        return []
    return np.flatnonzero(np.isclose(means, np.nanmax(means), rtol=1e-12, atol=0)).tolist()


def warn_of_tie(settings: Sequence[Mapping[str, Any]], means: NDArray[np.float64], best: int) -> None:
    """Warn if other candidates score as well as the one that was taken."""
    others = [setting_text(settings[index]) for index in tied_with_best(means) if index != best]
    if others:
        more = f"; and {len(others) - _MOST_LISTED} more" if len(others) > _MOST_LISTED else ""
        warn(
            f"{len(others) + 1} of {len(settings)} candidates tie at the best score, {means[best]:.3g}, so the data "
            f"did not choose {setting_text(settings[best])}. As good: {'; '.join(others[:_MOST_LISTED])}{more}"
        )


def warn_of_idle_parameters(settings: Sequence[Mapping[str, Any]], scores: NDArray[np.float64]) -> None:
    """Warn of each parameter that changes no score. `scores` has shape (n_candidates, n_folds)."""
    for name in dict.fromkeys(name for setting in settings for name in setting):
        alike: dict[str, list[int]] = {}
        for index, setting in enumerate(settings):
            if name in setting:
                alike.setdefault(repr([item for item in setting.items() if item[0] != name]), []).append(index)
        varied = [group for group in alike.values() if len(group) > 1 and not np.isnan(scores[group]).all()]
        if varied and all(np.array_equal(scores[a], scores[b], equal_nan=True) for a, *rest in varied for b in rest):
            warn(
                f"{name} changes no score in any fold, so the search says nothing about it; do not report it as chosen"
            )


def setting_text(setting: Mapping[str, Any]) -> str:
    """Return a candidate's parameters as text."""
    return ", ".join(f"{name}={value}" for name, value in setting.items()) or "the defaults"
