"""What our work needs to know, or to set, in a worker process."""

import ctypes
import os
import sys
import threading
import time
from contextlib import suppress
from functools import cache

_WATCH_S = 0.5
_DASKS_TRIM_BYTES = "65536"
# glibc's thresholds to trim (-1) and to map (-3), at the most that it would choose by itself
_MALLOC_OPTIONS = {-1: 2**26, -3: 2**25}


def own_jobs(n_jobs: int | None) -> int | None:
    """`n_jobs`, but one where it is unset within a task on a Dask worker.

    There joblib would take None for the whole cluster, and each fit of a search would send its records round again.
    """
    if n_jobs is None and "distributed" in sys.modules:
        with suppress(ValueError):  # this is no worker
            sys.modules["distributed"].get_worker()
            return 1
    return n_jobs


@cache
def end_with_parent(parent: int) -> None:
    """End this process soon after `parent`, if that started it. A killed parent cannot stop its workers itself."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_S)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()


@cache
def keep_freed_memory() -> None:
    """Dask's workers by default return each freed array to the system, and getting it back doubles a record's time."""
    if os.environ.get("MALLOC_TRIM_THRESHOLD_") == _DASKS_TRIM_BYTES and sys.platform == "linux":
        with suppress(AttributeError, OSError):  # not every C library has this
            for option, size in _MALLOC_OPTIONS.items():
                ctypes.CDLL(None).mallopt(option, size)
