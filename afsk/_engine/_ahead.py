"""The per-record work of many pipelines, shared out between workers before those pipelines run."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import Parallel, delayed

from afsk._compat import take_rows
from afsk._core import collect_notices, own_jobs
from afsk._engine._cache import store
from afsk._engine._pipelines import parts
from afsk._engine._step import Outcome, Step, gathering

_TASKS_PER_JOB = 4
_MOST_RECORDS = 50


def work_ahead(pipelines: Sequence[Pipeline], X: Any, n_jobs: int | None) -> None:
    """Fill this process's cache with what the pipelines will ask of it. Each record goes to one worker, once.

    The pipelines then run as ever, so their results, warnings and errors cannot depend on `n_jobs`.
    """
    n_workers = effective_n_jobs(own_jobs(n_jobs))
    if n_workers == 1 or not (known := list(filter(_is_known, pipelines))):
        return
    misses = store.misses
    _outcomes(known, take_rows(X, [len(X) - 1]))
    if store.misses == misses:  # they have run before
        return
    count = min(max(_TASKS_PER_JOB * n_workers, len(X) // _MOST_RECORDS), len(X) - 1)
    tasks = (delayed(_outcomes)(known, take_rows(X, rows)) for rows in np.array_split(range(len(X) - 1), count))
    for found in Parallel(n_jobs, return_as="generator")(tasks):
        for key, outcome in found.items():
            store.put(key, outcome)


def _is_known(pipeline: Pipeline) -> bool:
    """Whether another process's cache knows its steps by the same keys."""
    identities = (step._identity() for step in parts(pipeline) if isinstance(step, Step))
    return all(identity and identity.lasting for identity in identities)


def _outcomes(pipelines: Sequence[Pipeline], X: Any) -> dict[Hashable, Outcome]:
    with gathering() as found, collect_notices(), suppress(ValueError, OSError):  # the run that follows will say it
        for pipeline in deepcopy(pipelines):
            pipeline.fit_transform(X)
    return found
