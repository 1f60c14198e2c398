"""The one way in which an error gets its record's name: raise ValueError with the cause, within `blaming`."""

from collections.abc import Iterator
from contextlib import contextmanager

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
