"""Progress on stderr."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def say(text: object) -> None:
    """A line that stays."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def progress(verbose: bool = True) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows what is going on: one live line on a terminal, else a line each second."""
    if verbose and sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("") as status:
            yield lambda text: status.update(Text(text))
        return
    shown = -float("inf")

    def show(text: str) -> None:
        nonlocal shown
        if verbose and time.monotonic() - shown >= 1:
            shown = time.monotonic()
            say(text)

    yield show
