"""What surrounds every command: warnings, errors, signals and the exit status."""

import atexit
import gc
import io
import os
import signal
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from afsk.cli._app import app
from afsk.exceptions import AfskWarning

_OBJECTS_PER_COLLECTION = 50_000
_MARKER = "AFSK_COMPILING_MARKER"  # see afsk._core.kernel


def main() -> None:
    """Run the command line. A bad input ends with one line and status 1, and a wrong option with status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # an escape for what the console lacks, and no stop halfway
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), _announcing_compilation(), _seldom_collecting(), _unwinding_on_sigterm():
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        warnings.filterwarnings("ignore", module="wfdb")
        warnings.simplefilter("default", AfskWarning)
        try:
            app(prog_name="afsk")
        except (ValueError, OSError) as error:
            if "--debug" in sys.argv:
                raise
            from afsk._core import ParameterError

            print(f"error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, ParameterError) else 1)


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """By default Python dies on the spot, and leaves its workers alive."""
    with ExitStack() as stack:
        with suppress(ValueError):  # only the main thread has signals
            usual = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
            stack.callback(signal.signal, signal.SIGTERM, usual)
        yield


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Importing and compiling make millions of objects that last, and searching them for garbage takes a tenth more."""
    atexit.register(gc.freeze)  # and half a second at the end, when all memory is about to be freed anyway
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@contextmanager
def _announcing_compilation() -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(OSError):
            os.environ[_MARKER] = str(Path(stack.enter_context(tempfile.TemporaryDirectory()), "compiling"))
            stack.callback(os.environ.pop, _MARKER, None)
        yield
