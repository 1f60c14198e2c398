"""The one way in which an error gets its record's name: raise ValueError with the cause, within `blaming`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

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


def attempt(work: Callable[..., Any], *arguments: Any) -> tuple[Any, list[Notice], str | None]:
    """The value of one record's work, its warnings, and why it failed if it did. A wrong argument stops them all."""
    with collect_notices() as notices:
        try:
            return work(*arguments), notices, None
        except ParameterError:
            raise
        except (ValueError, OSError, MemoryError) as error:
            return None, notices, TOO_LARGE if isinstance(error, MemoryError) else str(error)
