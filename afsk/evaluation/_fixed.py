"""The steps of an estimator that learn nothing. They run once, before the folds, in which a stand-in serves."""

import io
import pickle
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from types import FunctionType
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, Pipeline, make_pipeline

from afsk._compat import take_rows
from afsk._engine import Step, learns_nothing, parts, work_ahead


class StandIn(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Given row numbers, it gives those rows of `table`: what the steps `fixed` make of X, or of its `column`."""

    fixed: list[Any]
    column: Any
    table: Any = None

    def run(self, X: Any) -> Any:
        return clone(make_pipeline(*self.fixed)).fit_transform(X) if self.fixed else X

    def fit(self, X: Any, y: Any = None) -> Self:
        return self

    def transform(self, X: Any) -> Any:
        return take_rows(self.table, np.ravel(X).astype(np.intp))

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        return np.asarray(self.table.columns)

    def __sklearn_clone__(self) -> Self:
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True


class Plan:
    """The `models` that stand for some estimators in the folds, each with its X, and the `stand_ins` in them."""

    def __init__(self, estimators: Sequence[Any], X: Any) -> None:
        self._X, self._known = X, dict[bytes, StandIn]()
        self.models = [self._split(estimator) for estimator in estimators]
        self.stand_ins = list(self._known.values())

    def compute(self, n_jobs: int | None = None) -> list[tuple[Any, Any]]:
        """Fill the tables that the caller has not, and return the models."""
        empty = [stand_in for stand_in in self.stand_ins if stand_in.table is None]
        for column in dict.fromkeys(_single(stand_in.column) for stand_in in empty):
            pipelines = [make_pipeline(*one.fixed) for one in empty if one.fixed and _single(one.column) == column]
            work_ahead(pipelines, self._X if column is None else self._X[column], n_jobs)
        for stand_in in empty:
            stand_in.table = stand_in.run(self._X if stand_in.column is None else self._X[stand_in.column])
        return self.models

    def _stand_in(self, column: Any, fixed: list[Any]) -> StandIn:
        """Candidates that begin with the same steps share one."""
        pickler = _ByIdentity(key := io.BytesIO())
        pickler.fast = True  # no references back, which differ with how the steps were made
        pickler.dump((column, [clone(step) for step in fixed]))
        stand_in = self._known.setdefault(key.getvalue(), StandIn())
        stand_in.fixed, stand_in.column = fixed, column
        return stand_in

    def _split(self, part: Any) -> tuple[Any, Any]:
        """A part that is given X, with its stand-ins, and the X that it takes then."""
        X, rows = self._X, np.arange(len(self._X))
        if type(part) is ColumnTransformer and (names := _record_columns(part, X)):
            part = copy(part)
            part.transformers = [
                (name, _replaced(step, [], partial(self._stand_in, key)) if _single(key) in names else step, key)
                for name, step, key in part.transformers
            ]
            return part, X.assign(**dict.fromkeys(names, rows.astype(object)))
        if type(part) is Pipeline and (steps := _active(part)) and not learns_nothing(steps[0][1]):
            first, X = self._split(steps[0][1])
            return Pipeline([(steps[0][0], first), *steps[1:]]), X
        if learns_nothing(part) or _holds_steps(part):
            return _replaced(part, [], partial(self._stand_in, None)), rows
        return part, X


def _replaced(part: Any, before: list[Any], stand_in: Callable[[list[Any]], StandIn]) -> Any:
    """`part`, which is given what the steps `before` make of the records, as it is when it is given row numbers."""
    if isinstance(part, str):
        return part if part == "drop" else stand_in(before)
    if learns_nothing(part):
        return stand_in([*before, part])
    if not _holds_steps(part):
        return Pipeline([("fixed", stand_in(before)), ("learn", part)])
    if type(part) is FeatureUnion:
        part = copy(part)
        part.transformer_list = [(name, _replaced(step, before, stand_in)) for name, step in part.transformer_list]
        return part
    steps = _active(part)
    while len(steps) > 1 and learns_nothing(steps[0][1]):
        before = [*before, steps.pop(0)[1]]
    if learns_nothing(steps[0][1]) or _holds_steps(steps[0][1]):
        return Pipeline([(steps[0][0], _replaced(steps[0][1], before, stand_in)), *steps[1:]])
    return Pipeline([(f"before {steps[0][0]}", stand_in(before)), *steps])


def _active(pipeline: Pipeline) -> list[tuple[str, Any]]:
    return [(name, step) for name, step in pipeline.steps if step is not None and not isinstance(step, str)]


def _holds_steps(part: Any) -> bool:
    return type(part) in (Pipeline, FeatureUnion) and any(isinstance(step, Step) for step in parts(part))


def _single(key: Any) -> str | None:
    """The name of the one column that a ColumnTransformer's entry chooses."""
    name = key[0] if isinstance(key, list) and len(key) == 1 else key
    return name if isinstance(name, str) else None


def _record_columns(router: ColumnTransformer, X: Any) -> set[str]:
    """The columns that go to our steps; none unless each is chosen by name, alone, and in no other way."""
    if not isinstance(X, pd.DataFrame):
        return set()
    ours = (key for _, step, key in router.transformers if isinstance(step, Step) or _holds_steps(step))
    names = {name for key in ours if (name := _single(key)) and name in X}
    others = (key(X) if callable(key) else key for _, _, key in router.transformers if _single(key) not in names)
    chosen = [name for key in others for name in np.ravel(np.array(key, dtype=object))]
    return names if all(isinstance(name, str) and name not in names for name in chosen) else set()


class _ByIdentity(pickle.Pickler):
    """Equal steps give equal bytes, even those with a lambda or a nested class."""

    def persistent_id(self, value: Any) -> int | None:
        return id(value) if isinstance(value, FunctionType | type) else None
