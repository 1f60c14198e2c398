"""The errors and warnings that afsk gives."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

__all__ = ["AfskWarning", "RecordError", "UndefinedMeasureWarning"]


class RecordError(ValueError):
    """A record cannot be read or analysed. The message names the record, the cause and the remedy."""


class AfskWarning(UserWarning):
    """Something about an input deserves a look, but the work went on."""


class UndefinedMeasureWarning(AfskWarning):
    """A measure has no value on this input, and is NaN."""


_Notice = tuple[type[Warning], str]
_collected: ContextVar[list[_Notice] | None] = ContextVar("afsk_notices", default=None)


def _warn(message: str, category: type[Warning] = AfskWarning) -> None:
    """Warn, or hand the message to the step that is running, which adds the record's name."""
    notices = _collected.get()
    if notices is None:
        warnings.warn(message, category, stacklevel=3)
    elif (category, message) not in notices:
        notices.append((category, message))


def _undefined(message: str) -> float:
    """Say why a measure has no value, and return NaN."""
    _warn(message, UndefinedMeasureWarning)
    return float("nan")


@contextmanager
def _collect_notices() -> Iterator[list[_Notice]]:
    """Gather our own warnings. Unlike ``warnings.catch_warnings``, this is safe in threads."""
    notices: list[_Notice] = []
    token = _collected.set(notices)
    try:
        yield notices
    finally:
        _collected.reset(token)
