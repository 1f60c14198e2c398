"""Progress on stderr."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def say(text: object) -> None:
    """A line that stays."""
    print(text, file=sys.stderr, flush=True)


def time_left(elapsed_s: float, n_done: int, n_left: int) -> str:
    """Such as "2 h 05 min left: ", at the pace so far. It is empty until there is one."""
    if not n_done or not n_left:
        return ""
    minutes, seconds = divmod(round(elapsed_s / n_done * n_left), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min left: "
    return f"{minutes} min left: " if minutes >= 2 else f"{60 * minutes + seconds} s left: "


@contextmanager
def progress(verbose: bool = True) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows what is going on: one live line on a terminal, else a line now and then."""
    if verbose and sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("") as status:
            yield lambda text: status.update(Text(text))
        return
    started, shown = time.monotonic(), -float("inf")

    def show(text: str) -> None:
        nonlocal shown
        if verbose and time.monotonic() - shown >= min(max((shown - started) / 10, 1), 60):
            shown = time.monotonic()
            say(text)

    yield show
