"""Warnings as values, which can be gathered, sent between processes and kept in a table. Only `emit` shows them."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from afsk.exceptions import AfskWarning, UndefinedMeasureWarning, UntrustedValueWarning

_MOST_NAMED = 3  # records, for one cause
_MOST_CAUSES = 20


class Notice(NamedTuple):
    """A warning that has not been shown yet.

    `about` is the `record_label` of its record, and `source` tells apart records with one name. `step` names the step
    that gave it, and `leads` the leads that it concerns. Each is empty if it is not known.
    """

    text: str
    category: type[Warning] = AfskWarning
    about: str = ""
    step: str = ""
    leads: str = ""
    source: str = ""

    @property
    def message(self) -> str:
        """The warning without its record's name."""
        return ": ".join(filter(None, [self.step, self.leads, self.text]))

    def __str__(self) -> str:
        return f"{self.about}: {self.message}" if self.about else self.message


class Advice(AfskWarning):
    """A notice about how afsk is used, not about one record."""


class _Gathered(list[Notice]):
    """A list of notices that holds each only once."""

    def __init__(self) -> None:
        self._seen: set[Notice] = set()

    def add(self, notices: Iterable[Notice]) -> None:
        for notice in notices:
            if notice not in self._seen:
                self._seen.add(notice)
                self.append(notice)


_collected: ContextVar[_Gathered | None] = ContextVar("afsk_notices", default=None)


def warn(text: str, category: type[Warning] = AfskWarning, about: str = "") -> None:
    """Emit one notice."""
    emit([Notice(text, category, about)])


def undefined(message: str) -> float:
    """Say why a measure has no value, and return NaN."""
    warn(message, UndefinedMeasureWarning)
    return float("nan")


def doubt(cause: str, leads: str = "") -> None:
    """Say why values cannot be trusted, in words that fit any record, so that many records can be summed up."""
    emit([Notice(cause, UntrustedValueWarning, leads=leads)])


def emit(notices: Iterable[Notice], n_records: int = 0) -> None:
    """Hand notices to whoever is collecting them, or else show them as warnings.

    The notices of steps are summed up in one warning for each category. `n_records` is the number that were worked on.
    """
    gathered = _collected.get()
    if gathered is not None:
        gathered.add(notices)
        return
    for text, category in summary_of(notices, n_records):
        warnings.warn(text, category, stacklevel=4)


def summary_of(notices: Iterable[Notice], n_records: int = 0) -> list[tuple[str, type[Warning]]]:
    """Return the text and the category of each warning that `emit` would show."""
    shown: dict[tuple[str, type[Warning]], None] = {}
    causes: dict[type[Warning], dict[tuple[str, str], list[Notice]]] = {}
    for notice in notices:
        category = AfskWarning if notice.category is Advice else notice.category
        if notice.step:
            causes.setdefault(category, {}).setdefault((notice.step, notice.text), []).append(notice)
        else:
            shown[str(notice), category] = None
    for category, by_cause in causes.items():
        lines = [_summary_line(alike, n_records) for alike in by_cause.values()]
        if len(lines) > _MOST_CAUSES:
            lines[_MOST_CAUSES:] = [f"and {len(lines) - _MOST_CAUSES} more warnings like these"]
        shown["\n".join(lines), category] = None
    return list(shown)


def _summary_line(alike: Sequence[Notice], n_records: int) -> str:
    """Return one line for the notices of one step and cause."""
    first = alike[0]
    if not first.about:
        return first.message
    records: dict[tuple[str, str], str] = {}
    for notice in alike:
        label = f"{notice.about} ({notice.leads})" if notice.leads else notice.about
        records.setdefault((notice.about, notice.source), label)
    names = ", ".join(list(records.values())[:_MOST_NAMED])
    if len(records) > _MOST_NAMED:
        names += f" and {len(records) - _MOST_NAMED} more"
    if first.category is not UntrustedValueWarning:
        return f"{names}: {first.step}: {first.text}"
    if n_records > 1 and n_records >= len(records):
        names = f"{len(records)} of {n_records} records: {names}"
    return f"{first.step}: {first.text}. This concerns {names}"


def is_collecting() -> bool:
    """Return whether notices are being gathered, and not shown."""
    return _collected.get() is not None


def collect_notices() -> AbstractContextManager[list[Notice]]:
    """Gather the notices of a block. Unlike ``warnings.catch_warnings``, this is safe in threads."""
    return set_to(_collected, _Gathered())


@contextmanager
def one_summary(n_records: int = 0) -> Iterator[list[Notice]]:
    """Gather the notices of a block, and emit each of them once at its end, even after an error."""
    notices: list[Notice] = []
    try:
        with collect_notices() as notices:
            yield notices
    finally:
        emit(notices, n_records)


@contextmanager
def set_to(variable: ContextVar[Any], value: Any) -> Iterator[Any]:
    """Give a context variable a value within a block."""
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)
