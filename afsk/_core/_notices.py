"""Warnings that can be gathered, so that a step can add the record's name and a table can keep them."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from afsk.exceptions import AfskWarning, UndefinedMeasureWarning, UntrustedValueWarning


class Notice(NamedTuple):
    """A warning. `about` is the `record_label` of its record if that is known, or the leads of a `doubt`."""

    text: str
    category: type[Warning] = AfskWarning
    about: str = ""

    def __str__(self) -> str:
        return f"{self.about}: {self.text}" if self.about else self.text


class Advice(AfskWarning):
    """A notice about how afsk is used, not about one record."""


_collected: ContextVar[list[Notice] | None] = ContextVar("afsk_notices", default=None)


def warn(text: str, category: type[Warning] = AfskWarning, about: str = "") -> None:
    """Warn, or hand the notice to whoever is collecting."""
    notice, notices = Notice(text, category, about), _collected.get()
    if notices is None:
        warnings.warn(str(notice), category, stacklevel=3)
    elif notice not in notices:
        notices.append(notice)


def repeat(notices: Iterable[Notice]) -> None:
    """Give warnings that were gathered."""
    for notice in notices:
        warn(*notice)


def undefined(message: str) -> float:
    """Say why a measure has no value, and return NaN."""
    warn(message, UndefinedMeasureWarning)
    return float("nan")


def doubt(cause: str, leads: str = "") -> None:
    """Say why values cannot be trusted, in words that fit any record, so that a step can sum its records up."""
    warn(cause, UntrustedValueWarning, leads)


def is_collecting() -> bool:
    """Whether warnings are being gathered, and not shown."""
    return _collected.get() is not None


def collect_notices() -> AbstractContextManager[list[Notice]]:
    """Gather our own warnings. Unlike ``warnings.catch_warnings``, this is safe in threads."""
    return set_to(_collected, [])


@contextmanager
def set_to(variable: ContextVar[Any], value: Any) -> Iterator[Any]:
    """Give a context variable a value within a block."""
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)
