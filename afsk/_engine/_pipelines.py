"""Pipelines of steps: their parts, and a quick way through them for one record."""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import numpy as np
from sklearn.pipeline import FeatureUnion, Pipeline

from afsk._core import record_label
from afsk._engine._step import Step
from afsk.exceptions import RecordError
from afsk.record import Record


def is_pipeline(part: Any) -> bool:
    """Return whether this is the Pipeline of scikit-learn or of imbalanced-learn, whose workings are known."""
    library = type(part).__module__.partition(".")[0]
    return isinstance(part, Pipeline) and library in ("sklearn", "imblearn") and not part.transform_input


def learns_nothing(step: Any) -> bool:
    """Return whether a step is made of per-record transformers alone, and so gives the same however it is fitted."""
    if is_pipeline(step):
        return all(learns_nothing(part) for _, part in step.steps)
    if type(step) is FeatureUnion:
        return all(learns_nothing(part) for _, part in step.transformer_list)
    return isinstance(step, Step) and step._learns_nothing()


def parts(whole: Any) -> Iterator[Any]:
    """Yield every estimator within one, fitted copies included, in order and each once."""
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
    """Return the steps before the named one, and those from it on. Both share their steps with `pipeline`."""
    position = list(pipeline.named_steps).index(name)
    return pipeline[:position], pipeline[position:]


def before(pipeline: Pipeline, name: str) -> Pipeline:
    """Return the steps that come before the named one."""
    return split_at(pipeline, name)[0]


def apply_to(step: Any, record: Record) -> Any:
    """Return what a step, or a Pipeline or FeatureUnion of them, makes of one record in memory.

    It skips scikit-learn's checks and the cache, which for a record that is seen once cost as much as the work. So the
    parameters have to be known to be good.
    """
    if type(step) is Pipeline:
        for _, part in step.steps:
            record = apply_to(part, record)
        return record
    if type(step) is FeatureUnion:
        return np.concatenate([apply_to(part, record) for _, part in step.transformer_list])
    if record.failure:
        raise RecordError(record.failure)
    return step._apply(record, record_label(record.name))


def uncached(estimator: Any) -> Any:
    """Return a copy that keeps no results, for records that are seen once."""
    copy = deepcopy(estimator)
    return copy.set_params(**{name: False for name in copy.get_params() if name.split("__")[-1] == "cache"})
