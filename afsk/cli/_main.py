"""What surrounds every command: warnings, errors, signals and the exit status."""

import atexit
import gc
import io
import os
import signal
import sys
import tempfile
import warnings
from contextlib import ExitStack, suppress
from pathlib import Path

from afsk.cli._app import app
from afsk.exceptions import AfskWarning

_OBJECTS_PER_COLLECTION = 500_000
_MARKER = "AFSK_COMPILING_MARKER"  # see afsk._core.kernel


def main() -> None:
    """Run the command line. A bad input ends with one line and status 1, and a wrong option with status 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # an escape for what the console lacks, and no stop halfway
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), ExitStack() as undo:
        _set_up_process(undo)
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


def _set_up_process(undo: ExitStack) -> None:
    with suppress(OSError):
        os.environ[_MARKER] = str(Path(undo.enter_context(tempfile.TemporaryDirectory()), "compiling"))
        undo.callback(os.environ.pop, _MARKER, None)
    # Importing and compiling make millions of objects that last, and searching them for garbage takes a tenth more.
    undo.callback(_collect_as_usual, gc.get_threshold())
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # and half a second at the end, when all memory is about to be freed anyway
    # On SIGTERM, Python would die on the spot and leave its workers alive. Only the main thread has signals.
    with suppress(ValueError):
        usual = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        undo.callback(signal.signal, signal.SIGTERM, usual)


def _collect_as_usual(thresholds: tuple[int, int, int]) -> None:
    """Restore the garbage collector. What is there now first becomes old, or it would all be searched at once."""
    gc.freeze()
    gc.unfreeze()
    gc.set_threshold(*thresholds)
