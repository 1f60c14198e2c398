"""How many workers a loop of ours asks joblib for."""

import sys
from contextlib import suppress


def own_jobs(n_jobs: int | None) -> int | None:
    """`n_jobs`, but one where it is unset within a task on a Dask worker.

    There joblib would take None for the whole cluster, and each fit of a search would send its records round again.
    """
    if n_jobs is None and "distributed" in sys.modules:
        with suppress(ValueError):  # this is no worker
            sys.modules["distributed"].get_worker()
            return 1
    return n_jobs
