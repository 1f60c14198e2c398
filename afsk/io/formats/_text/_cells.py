"""The cells of a text file: numbers, clock times and marks for a missing value."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from afsk.io.formats._metadata import may_identify

Kind = Literal["number", "clock", "missing", "text"]

WHITESPACE = " "
SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|[A-Z/0]+[!?])")

_PADDING = " \t\r\n\"'\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\ufeff\x1a\0"
MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?"})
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


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//")) and not SPREADSHEET_ERROR.match(line)


def quoted(text: str) -> str:
    """Part of a file for a message, unless it may say who the patient is. A sample's decimals do not."""
    is_personal = may_identify(re.sub(r"(?<![\d.])(\d+)\.\d+(?![\d.])", r"\1", text[:200]))
    return "text that is not shown" if is_personal else repr(text.strip()[:40])


def kind_of(cell: str) -> Kind:
    if cell.casefold() in MISSING:
        return "missing"
    if _NUMBER.fullmatch(_plain(cell)):
        return "number"
    return "clock" if _CLOCK.fullmatch(cell) else "text"


def to_numbers(cells: Sequence[str], lines: NDArray[np.int64]) -> NDArray[np.float64]:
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
    if cell.casefold() in MISSING:
        return np.nan
    plain = _plain(cell)
    if not _NUMBER.fullmatch(plain):
        raise ValueError(f"line {line} has {quoted(cell)} where a number belongs; correct it, or write NaN")
    return float(plain.replace(",", "."))


def _plain(cell: str) -> str:
    """Mend typographic signs and digits, and drop thousands separators that cannot be a decimal mark."""
    cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    grouped = None if _NUMBER.fullmatch(cell) else _GROUPED.fullmatch(cell)
    return cell.replace(grouped["mark"], "") if grouped else cell


class Clock:
    """Turns a column of clock times into seconds, piece by piece, carrying on past midnight."""

    def __init__(self) -> None:
        self._last: tuple[float, bytes] | None = None
        self._days = 0

    def __call__(self, cells: Sequence[str], lines: NDArray[np.int64]) -> NDArray[np.float64]:
        if not len(cells):
            return np.empty(0)
        seconds, zones, dates = _alike_clocks(cells) or map(np.array, zip(*map(_clock, cells, lines), strict=True))
        # Only a change of date matters, so whether the day or the month comes first does not.
        last_seconds, last_date = self._last or (seconds[0], dates[0])
        is_new_date = np.r_[dates[0] != last_date, dates[1:] != dates[:-1]]
        is_new_day = np.where(dates != b"", is_new_date, np.diff(seconds, prepend=last_seconds) < -43200)
        days = self._days + np.cumsum(is_new_day)
        self._last, self._days = (seconds[-1], dates[-1]), days[-1]
        return seconds - zones + 86400 * days


def _clock(cell: str, line: int) -> tuple[float, int, bytes]:
    """Seconds since midnight, the zone's offset in seconds, and the date as written."""
    match = _CLOCK.fullmatch(cell.strip(_PADDING))
    if match is None:
        raise ValueError(f"line {line} has {quoted(cell)} where a clock time belongs; correct or remove it")
    seconds = _seconds(float(match["h"] or 0), float(match["m"]), float(match["s"].replace(",", ".")), match["half"])
    zone = 3600 * int(match["zone"]) + 60 * int(match["zone"][0] + match["zone_m"]) if match["zone"] else 0
    return seconds, zone, (match["date"] or match["after"] or "").encode()


def _seconds(hours: Any, minutes: Any, seconds: Any, half: str | None) -> Any:
    if half:
        hours = hours % 12 + 12 * (half.upper() == "PM")
    return 3600 * hours + 60 * minutes + seconds


def _alike_clocks(cells: Sequence[str]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]] | None:
    """`_clock` for all cells at once, if they differ only in the digits of their hours, minutes and seconds."""
    first, joined = cells[0], "\n".join(cells) + "\n"
    match = _CLOCK.fullmatch(first, len(first) - len(first.lstrip(_PADDING)), len(first.rstrip(_PADDING)))
    if match is None or not joined.isascii() or len(joined) != len(cells) * (len(first) + 1):
        return None
    codes = np.frombuffer(joined.encode(), np.uint8).reshape(len(cells), -1)
    places = [[place for place in range(*match.span(part)) if first[place].isdigit()] for part in "hms"]
    digits = [codes[:, some] - np.uint8(ord("0")) for some in places]
    rest = np.delete(codes, [place for some in places for place in some], axis=1)
    if any((some > 9).any() for some in digits) or (rest != rest[0]).any():
        return None
    hours, minutes, ticks = (some @ 10.0 ** np.arange(some.shape[1])[::-1] for some in digits)
    decimals = len(match["s"].replace(",", ".").partition(".")[2])
    _, zone, date = _clock(first, 0)
    seconds = _seconds(hours, minutes, ticks / 10.0**decimals, match["half"])
    return seconds, np.full(len(cells), zone), np.full(len(cells), date)
