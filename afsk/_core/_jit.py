"""The decorator for every numba kernel."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

# Lets sums vectorise, while NaN and infinity keep their meaning.
_REORDER_SUMS = {"reassoc", "contract"}
_ANNOUNCEMENT = "Compiling for this machine, which takes up to half a minute. Later runs use the result."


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
            if marker := os.environ.get("AFSK_COMPILING_MARKER"):
                with suppress(OSError):
                    Path(marker).touch(exist_ok=False)
                    print(_ANNOUNCEMENT, file=sys.stderr, flush=True)

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
