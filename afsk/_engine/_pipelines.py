"""Pipelines of steps: their parts, and a quick way through them for one record."""

from collections.abc import Iterator
from copy import deepcopy
from functools import reduce
from typing import Any

import numpy as np
from sklearn.pipeline import FeatureUnion, Pipeline

from afsk._core import warn
from afsk._engine._step import Step
from afsk.exceptions import RecordError
from afsk.record import Record


def learns_nothing(step: Any) -> bool:
    """Whether a step is made of per-record transformers alone, so that it gives the same however it is fitted."""
    if type(step) in (Pipeline, FeatureUnion):
        named = step.steps if type(step) is Pipeline else step.transformer_list
        return all(learns_nothing(part) for _, part in named)
    return isinstance(step, Step) and step._learns_nothing()


def parts(whole: Any) -> Iterator[Any]:
    """Every estimator within one, fitted copies included, in order and each once."""
    waiting, seen = [whole], set()
    while waiting:
        item = waiting.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        if hasattr(item, "get_params") and not isinstance(item, type):
            yield item
            waiting.extend(reversed(getattr(item, "__dict__", {}).values()))
        elif isinstance(item, dict):
            waiting.extend(reversed(item.values()))
        elif isinstance(item, list | tuple) or (isinstance(item, np.ndarray) and item.dtype == object):
            waiting.extend(reversed(item if isinstance(item, list | tuple) else item.ravel()))


def split_at(pipeline: Pipeline, name: str) -> tuple[Pipeline, Pipeline]:
    """The steps before the named one, and those from it on. Both share their steps with `pipeline`."""
    position = list(pipeline.named_steps).index(name)
    return pipeline[:position], pipeline[position:]


def before(pipeline: Pipeline, name: str) -> Pipeline:
    """The steps that come before the named one."""
    return split_at(pipeline, name)[0]


def apply_to(step: Any, record: Record) -> Any:
    """One record through a step, or a Pipeline or FeatureUnion of them, whose parameters are known to be good.

    It skips scikit-learn's checks and the cache, which for a record that is seen once cost as much as the work.
    """
    if type(step) is Pipeline:
        return reduce(lambda value, part: apply_to(part[1], value), step.steps, record)
    if type(step) is FeatureUnion:
        return np.concatenate([apply_to(part, record) for _, part in step.transformer_list])
    if record.failure:
        raise RecordError(record.failure)
    outcome = step._attempt(record)
    for notice in outcome.notices:
        warn(f"{type(step).__name__}: {notice}", notice.category)
    return outcome.value


def uncached(estimator: Any) -> Any:
    """A copy that keeps no results, for records that are seen once."""
    copy = deepcopy(estimator)
    return copy.set_params(**{name: False for name in copy.get_params() if name.split("__")[-1] == "cache"})
