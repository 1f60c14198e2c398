"""How the code runs: compiled kernels, linear algebra on one thread, and what a worker process needs.

Linear algebra runs on one thread: our matrices are small, so BLAS threads only spin. They also change the order of
sums, which would make the last digits of a result depend on `n_jobs`.
"""

import ctypes
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

# Lets sums vectorise, while NaN and infinity keep their meaning.
_REORDER_SUMS = {"reassoc", "contract"}
_ANNOUNCEMENT = "Compiling for this machine, which takes up to half a minute. Later runs use the result."

_WATCH_S = 0.5
_DASKS_TRIM_BYTES = "65536"
# glibc's thresholds to trim (-1) and to map (-3), at the most that it would choose by itself
_MALLOC_OPTIONS = {-1: 2**26, -3: 2**25}


def kernel(*, reorder_sums: bool = False, fuse: bool = False) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile on first call, release the GIL, and keep the machine code on disk where that is possible.

    Each kind of array that a kernel makes costs compile time, so it is given all but those of floats on one axis.
    `fuse` lets a product and a sum be one instruction, and keeps their order; `reorder_sums` implies it.
    """
    import numba  # here, so that reading a file does not wait for it

    with suppress(ImportError, AttributeError, TypeError):  # if numba changes its events, only the notice is lost
        _announce_compiling()
    options: dict[str, Any] = {
        "nogil": True,
        "no_cfunc_wrapper": True,  # never used, and an eighth of the compiling
        "error_model": "numpy",
        "fastmath": _REORDER_SUMS if reorder_sums else {"contract"} if fuse else False,
    }

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # numba found no writable folder
            return numba.njit(**options)(function)

    return decorate


@cache
def _announce_compiling() -> None:
    """Explain the wait, if a command has named a file for that. Whichever of its processes makes the file speaks."""
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, _: Any) -> None:
            marker = os.environ.get("AFSK_COMPILING_MARKER")
            if marker:
                with suppress(OSError):
                    Path(marker).touch(exist_ok=False)
                    print(_ANNOUNCEMENT, file=sys.stderr, flush=True)

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Announcer())


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads scipy's own BLAS, so that it is found)

    return ThreadpoolController().select(user_api="blas")


class _OneThread:
    """The limit is process-wide, so it is set by the first caller to enter and lifted by the last to leave."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._inside == 0:
                self._limit = _libraries().limit(limits=1)
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if self._inside == 0:
                self._limit.restore_original_limits()


one_blas_thread = _OneThread()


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
