"""How an error gets its record's name, and the one type that carries a record's value, warnings and failure."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from afsk._core._checks import ParameterError
from afsk._core._notices import Notice, collect_notices
from afsk.exceptions import RecordError

TOO_LARGE = "it needs more than fits in memory; go through it in windows, with --window or afsk.io.iter_windows"


def record_label(name: str, row: int | None = None) -> str:
    """How messages refer to a record."""
    return f"record {name!r}" if name else "record" if row is None else f"record {row}"


def blame(about: str, cause: str) -> RecordError:
    """The error for a `record_label`, or for a table's title."""
    error = RecordError(f"{about}: {cause}")
    vars(error).update(about=about, cause=cause)
    return error


def cause_of(error: BaseException, about: str) -> str:
    """An error's message, without the name of the record that is being spoken of already."""
    is_same = getattr(error, "about", None) in (about, record_label(""))
    return vars(error)["cause"] if is_same else str(error) or type(error).__name__


@contextmanager
def blaming(about: str) -> Iterator[None]:
    """Turn a ValueError into a RecordError that names the record once, and keeps the first as its cause."""
    try:
        yield
    except ValueError as error:
        raise blame(about, cause_of(error, about)) from error


class Outcome(NamedTuple):
    """What came of the work on one record: its value or else the cause of its failure, and its warnings."""

    value: Any = None
    notices: tuple[Notice, ...] = ()
    failure: str | None = None

    @property
    def notes(self) -> list[str]:
        """The warnings as text."""
        return [str(notice) for notice in self.notices]


def attempt(work: Callable[..., Any], *arguments: Any, keep_going: bool = True) -> Outcome:
    """Do the work on one record, and return its outcome.

    With `keep_going`, a bad record or file becomes the outcome's failure. A wrong argument or a bug always raises.
    """
    with collect_notices() as notices:
        try:
            value = work(*arguments)
        except (ValueError, OSError, MemoryError) as error:
            if isinstance(error, ParameterError) or not keep_going:
                raise
            cause = TOO_LARGE if isinstance(error, MemoryError) else str(error) or type(error).__name__
            return Outcome(None, tuple(notices), cause)
    return Outcome(value, tuple(notices))
