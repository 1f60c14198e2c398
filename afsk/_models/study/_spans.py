"""What anybody's pipeline is given: records or a frame, and how much of each record, which running it shows."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline

from afsk._core import ParameterError, collect_notices
from afsk._engine import watching
from afsk.io import last_part
from afsk.record import Record

_TRIED_S = 600.0  # of a longer recording's end show whether the rest has to be read
_SAME_S = 0.05  # lengths differ by less through rounding to samples


def covariates_taken(estimator: Any, frame: pd.DataFrame) -> list[str] | None:
    """The covariates that it needs; None if it takes records, since it does not start with a ColumnTransformer."""
    if isinstance(estimator, Pipeline):
        return covariates_taken(next(step for _, step in estimator.steps if hasattr(step, "fit")), frame)
    if hasattr(estimator, "estimator"):
        return covariates_taken(estimator.estimator, frame)
    if not isinstance(estimator, ColumnTransformer):
        return None
    chosen = [columns(frame) if callable(columns) else columns for _, _, columns in estimator.transformers]
    names = [name for columns in chosen for name in np.ravel(np.array(columns, dtype=object))]
    unknown = [name for name in names if isinstance(name, str) and name not in frame]
    if unknown:
        raise ParameterError(f"the pipeline takes the column {unknown[0]!r}, and the cohort has {list(frame)}")
    by_name = estimator.remainder == "drop" and all(isinstance(name, str) for name in names)
    return [name for name in frame if name != "record" and (name in names or not by_name)]


def as_input(records: Sequence[Any], covariates: pd.DataFrame | None) -> Any:
    """X for a pipeline that takes these covariates beside the records, or else the records alone."""
    if covariates is None:
        return list(records)
    return pd.DataFrame({"record": pd.Series(list(records), dtype=object), **covariates.reset_index(drop=True)})


class Use(NamedTuple):
    """The longest `part` of a record that any step worked on, the shortest in seconds, and whether all were its end."""

    part: Record
    shortest_s: float
    at_the_end: bool


def use_of(record: Record, seen: Sequence[Record]) -> Use:
    """From what `watching` saw while a pipeline ran on the record."""
    seen = [one for one in seen if not one.failure]
    shorter = [one for one in seen if one.duration < record.duration - _SAME_S]
    part = max(shorter, key=lambda one: one.duration) if shorter and len(shorter) == len(seen) else record
    whole = [record, *(one for one in seen if one.duration >= record.duration - _SAME_S)]
    at_the_end = all(any(_ends_with(longer, one) for longer in whole + shorter[:k]) for k, one in enumerate(shorter))
    return Use(part, min(one.duration for one in [part, *shorter]), at_the_end)


def _ends_with(longer: Record, part: Record) -> bool:
    """A step that only changes a part, as a canceller does, leaves it where it was."""
    if abs(longer.duration - part.duration) < _SAME_S:
        return True
    x, y = (one.signal if one.has_signal else np.diff(np.asarray(one.beat_times))[None] for one in (longer, part))
    end = x[:, x.shape[1] - y.shape[1] :]
    return end.shape == y.shape and np.allclose(end, y, equal_nan=True)


def seconds_to_give(run: Callable[[Record], object], item: Record, most: float = math.inf) -> float:
    """How much of a record's end a pipeline needs, up to `most`. One that crops off the end needs all, infinity."""

    def tried(record: Record) -> Use:
        with collect_notices(), watching() as seen, suppress(ValueError):
            run(record)
        return use_of(record, seen) if seen else Use(record, record.duration, at_the_end=False)

    end = last_part(item, _TRIED_S if most == math.inf else max(_TRIED_S, 2 * most))._loaded()
    if end.duration <= min(most + _SAME_S, _TRIED_S - 1) or not (use := tried(end)).at_the_end:
        return math.inf
    seconds = most if use.part is end else min(use.part.duration, most)
    # A pipeline that drops the first seconds of whatever it gets would drop them of this part too.
    return seconds if seconds < end.duration and tried(end := last_part(end, seconds)).part is end else math.inf
