"""The cells of a text file: numbers, clock times and marks for a missing value."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Kind = Literal["number", "clock", "missing", "text"]

WHITESPACE = " "

_PADDING = " \t\r\n\"'\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\ufeff\x1a\0"
_MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?"})
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?\d{1,3}(?P<mark>[,.' ])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?")
_DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|(?:\d\d?\.?[- ][a-z]{3,9}|[a-z]{3,9} \d\d?),?[- ]\d{2,4},?"
_CLOCK = re.compile(
    rf"\[?(?:(?P<date>{_DATE}|\d+ days?)[ T]+)?(?:(?P<h>\d+):)?(?P<m>\d+):(?P<s>\d\d?(?:[.,]\d+)?)"
    rf" ?(?P<half>[AP]M)? ?(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_m>\d\d))?(?: (?P<after>{_DATE}))?\]?",
    re.IGNORECASE,
)


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without padding or quotes."""
    if delimiter == WHITESPACE:
        cells = re.findall(r'"[^"]*"|\S+', line)
    elif '"' in line:
        cells = next(csv.reader([line.strip("\r\n")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip(_PADDING) for cell in cells]


def kind_of(cell: str) -> Kind:
    if cell.casefold() in _MISSING:
        return "missing"
    if _NUMBER.fullmatch(_plain(cell)):
        return "number"
    return "clock" if _CLOCK.fullmatch(cell) else "text"


def to_numbers(cells: Sequence[str], lines: Sequence[int]) -> NDArray[np.float64]:
    """Convert a column. `lines` are the line numbers, for messages."""
    try:
        numbers = np.array(cells, dtype=np.float64)
    except ValueError:
        numbers = np.array([_number(cell, line) for cell, line in zip(cells, lines, strict=True)])
    if np.isinf(numbers).any():
        row = int(np.isinf(numbers).argmax())
        raise ValueError(f"line {lines[row]} has the infinite value {cells[row]!r}; write NaN for a missing sample")
    return numbers


def _number(cell: str, line: int) -> float:
    if cell.casefold() in _MISSING:
        return np.nan
    plain = _plain(cell)
    if not _NUMBER.fullmatch(plain):
        raise ValueError(f"line {line} has {cell[:40]!r} where a number belongs; correct it, or write NaN")
    return float(plain.replace(",", "."))


def _plain(cell: str) -> str:
    """Mend typographic signs and digits, and drop thousands separators that cannot be a decimal mark."""
    cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    grouped = None if _NUMBER.fullmatch(cell) else _GROUPED.fullmatch(cell)
    return cell.replace(grouped["mark"], "") if grouped else cell


class Clock:
    """Turns a column of clock times into seconds, piece by piece, carrying on past midnight."""

    def __init__(self) -> None:
        self._date: str | None = None
        self._previous: float | None = None
        self._days = 0

    def __call__(self, cells: Sequence[str], lines: Sequence[int]) -> NDArray[np.float64]:
        return np.array([self._seconds(cell, line) for cell, line in zip(cells, lines, strict=True)])

    def _seconds(self, cell: str, line: int) -> float:
        match = _CLOCK.fullmatch(cell)
        if match is None:
            raise ValueError(f"line {line} has {cell[:40]!r} where a clock time belongs; correct or remove it")
        hours = int(match["h"] or 0)
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"].upper() == "PM")
        seconds = 3600 * hours + 60 * int(match["m"]) + float(match["s"].replace(",", "."))
        # Only a change of date matters, so whether the day or the month comes first does not.
        date = match["date"] or match["after"]
        if self._previous is not None:
            self._days += date != self._date if date else seconds < self._previous - 43200
        self._date, self._previous = date, seconds
        if match["zone"]:
            seconds -= 3600 * int(match["zone"]) + 60 * int(match["zone"][0] + match["zone_m"])
        return seconds + 86400 * self._days
