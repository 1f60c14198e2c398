"""The steps of an estimator that learn nothing. They run once, before the folds, in which a stand-in serves."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, Pipeline

from afsk._engine import Step, is_pipeline, learns_nothing, parts
from afsk.evaluation._stand_ins import StandIn, fill_tables, step_key

_LEARNER = "the step that learns"  # its name behind the stand-in that gives it records


class Plan:
    """What stands for some estimators in the folds.

    Attributes
    ----------
    models : list of (estimator, X)
        Each estimator with stand-ins for its steps that learn nothing, and the X that it takes then.
    stand_ins : list of StandIn
        Estimators that begin with the same steps share one.
    """

    def __init__(self, estimators: Sequence[Any], X: Any) -> None:
        self._estimators = estimators
        self._X = X
        self._known: dict[Any, StandIn] = {}
        self._used: list[list[tuple[StandIn, list[Any]]]] = []  # by each estimator, with its own steps for each
        self.models = []
        for estimator in estimators:
            self._used.append([])
            self.models.append(self._split(estimator))
        self.stand_ins = list(self._known.values())

    def compute(self, n_jobs: int | None = None, keep_going: bool = False) -> list[tuple[Any, Any]]:
        """Fill the tables that the caller has not, and return the models. With `keep_going`, see `error_of`."""
        by_column: dict[str, list[StandIn]] = {}
        for stand_in in self.stand_ins:
            if stand_in.table is None:
                by_column.setdefault(repr(stand_in.column), []).append(stand_in)
        for alike in by_column.values():
            fill_tables(alike, alike[0].input_in(self._X), n_jobs, keep_going)
        return self.models

    def error_of(self, index: int) -> Exception | None:
        """Return the error that kept one of an estimator's tables from being made, if there was one."""
        return next((stand_in.error for stand_in, _ in self._used[index] if stand_in.error), None)

    def restorer(self, index: int) -> Callable[[Any], Any]:
        """Return a function that turns one of the models, once it is fitted, into the fitted estimator itself."""
        return partial(_restore, self._estimators[index], self._used[index])

    def restore(self, index: int, fitted: Any) -> Any:
        """Return the estimator that a fitted model stands for. It shares its steps with the model and the plan."""
        return self.restorer(index)(fitted)

    def _stand_in(self, column: Any, fixed: list[Any]) -> StandIn:
        keys = [step_key(step) for step in fixed]
        stand_in = self._known.setdefault((repr(column), *keys), StandIn())
        stand_in.fixed, stand_in.keys, stand_in.column = fixed, keys, column
        self._used[-1].append((stand_in, fixed))
        return stand_in

    def _split(self, part: Any) -> tuple[Any, Any]:
        """Return a part that is given X with its stand-ins, and the X that it takes then."""
        X = self._X
        rows = np.arange(X.shape[0] if hasattr(X, "shape") else len(X))
        names = _record_columns(part, X) if type(part) is ColumnTransformer else None
        if names:
            part = copy(part)
            part.transformers = [
                (name, _replaced(step, [], partial(self._stand_in, key)) if _single(key) in names else step, key)
                for name, step, key in part.transformers
            ]
            return part, X.assign(**dict.fromkeys(names, rows.astype(object)))
        steps = _active(part) if is_pipeline(part) else []
        if steps and not learns_nothing(steps[0][1]):
            first, X = self._split(steps[0][1])
            return type(part)([(steps[0][0], first), *steps[1:]]), X
        if learns_nothing(part) or _holds_steps(part):
            return _replaced(part, [], partial(self._stand_in, None)), rows
        return part, X


def _replaced(part: Any, before: list[Any], stand_in: Callable[[list[Any]], StandIn]) -> Any:
    """Return `part`, which takes what the steps `before` make of the records, as it is when it takes row numbers."""
    if isinstance(part, str):
        return part if part == "drop" else stand_in(before)
    if learns_nothing(part):
        return stand_in([*before, *_in_turn(part)])
    if not _holds_steps(part):
        return Pipeline([("fixed", stand_in(before)), (_LEARNER, part)])
    if type(part) is FeatureUnion:
        part = copy(part)
        part.transformer_list = [(name, _replaced(step, before, stand_in)) for name, step in part.transformer_list]
        return part
    steps = _active(part)
    while len(steps) > 1 and learns_nothing(steps[0][1]):
        before = [*before, *_in_turn(steps.pop(0)[1])]
    name, first = steps[0]
    if learns_nothing(first) or _holds_steps(first):
        return type(part)([(name, _replaced(first, before, stand_in)), *steps[1:]])
    return type(part)([(f"before {name}", stand_in(before)), *steps])


def _restore(estimator: Any, used: Sequence[tuple[StandIn, list[Any]]], fitted: Any) -> Any:
    fixed: dict[int, Any] = {}
    for stand_in, own in used:
        fixed.update(zip(map(id, own), stand_in.fitted, strict=True))
    return _restored(estimator, fitted, fixed)


def _restored(part: Any, fitted: Any, fixed: Mapping[int, Any]) -> Any:
    """Return a fitted `part`: made of the `fixed` steps by their id, and of those in its `fitted` model by name."""
    if id(part) in fixed:
        return fixed[id(part)]
    if is_pipeline(fitted) and fitted.steps[-1][0] == _LEARNER:
        return fitted[-1]
    if type(part) is ColumnTransformer:
        own = {name: step for name, step, _ in part.transformers}
        whole = copy(fitted)
        whole.transformers = part.transformers
        whole.transformers_ = [
            (name, _restored(own[name], step, fixed) if _has_stand_in(step) else step, key)
            for name, step, key in fitted.transformers_
        ]
        return whole
    if is_pipeline(part) or type(part) is FeatureUnion:
        attribute = "steps" if is_pipeline(part) else "transformer_list"
        twins = dict(getattr(fitted, attribute, ()))
        whole = copy(part)
        setattr(
            whole,
            attribute,
            [(name, _restored(step, twins.get(name), fixed)) for name, step in getattr(part, attribute)],
        )
        return whole
    return part if fitted is None or isinstance(fitted, StandIn) else fitted


def _in_turn(fixed: Any) -> list[Any]:
    """Return the steps of a part that learns nothing, so that candidates can share the first of them."""
    if not is_pipeline(fixed):
        return [fixed]
    return [step for _, part in fixed.steps for step in _in_turn(part)]


def _active(pipeline: Pipeline) -> list[tuple[str, Any]]:
    return [(name, step) for name, step in pipeline.steps if step is not None and not isinstance(step, str)]


def _holds_steps(part: Any) -> bool:
    is_known = is_pipeline(part) or type(part) is FeatureUnion
    return is_known and any(isinstance(step, Step) for step in parts(part))


def _has_stand_in(part: Any) -> bool:
    return any(isinstance(step, StandIn) for step in parts(part))


def _single(key: Any) -> str | None:
    """Return the name of the one column that a ColumnTransformer's entry chooses."""
    name = key[0] if isinstance(key, list) and len(key) == 1 else key
    return name if isinstance(name, str) else None


def _record_columns(router: ColumnTransformer, X: Any) -> set[str]:
    """Return the columns that go to our steps; none unless each is chosen by name, alone, and in no other way."""
    if not isinstance(X, pd.DataFrame):
        return set()
    ours = [_single(key) for _, step, key in router.transformers if isinstance(step, Step) or _holds_steps(step)]
    names = {name for name in ours if name and name in X}
    others = (key(X) if callable(key) else key for _, _, key in router.transformers if _single(key) not in names)
    chosen = [name for key in others for name in np.ravel(np.array(key, dtype=object))]
    return names if all(isinstance(name, str) and name not in names for name in chosen) else set()
