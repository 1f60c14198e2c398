"""What the cells of a user's table mean: numbers, blanks, dates, and the codes that stand for a missing value."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

from afsk._core._checks import ParameterError
from afsk._core._notices import warn

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_BLANKS = frozenset({"", "nan", "nat", "na", "<na>", "n/a", ".", "null", "-", "?"})
# The errors of spreadsheets, and the missing values of SPSS, Stata and SAS.
_MISSING_CODE = re.compile(r"#(n/a|nv|null!|div/0!|value!|ref!|num!|name\?)|\.[a-z_]", re.IGNORECASE)
_MISSING_NUMBER = re.compile(r"-?(9+|9{2,}[78]|8{3,}|7{3,})")
_DATE = re.compile(
    r"(\d{1,4}([-/.])\d{1,2}\2\d{1,4}|\d{1,2}[- ]?[a-z]{3,9}[- ]?\d{2,4}|[a-z]{3,9} \d{1,2},? \d{4})([ T]\d\d?:.*)?",
    re.IGNORECASE,
)


def as_number(cell: str) -> float | None:
    """Return the number in a cell, which may have a decimal comma. A code such as 007 is no number."""
    cell = cell.replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(cell) or re.match(r"0\d", cell):
        return None
    return float(cell.replace(",", "."))


def is_missing_code(cell: Any) -> bool:
    """Return whether a cell holds what a statistics program or a spreadsheet writes for a missing value."""
    return isinstance(cell, str) and _MISSING_CODE.fullmatch(cell.strip()) is not None


def is_blank(cell: str) -> bool:
    """Return whether a cell gives no value."""
    return cell.casefold() in _BLANKS or is_missing_code(cell)


def blanks(cells: Sequence[str]) -> list[bool]:
    """Return whether each cell of a column gives no value. Beside "+", a "-" is a value."""
    has_signs = "+" in cells
    return [is_blank(cell) and not (has_signs and cell == "-") for cell in cells]


def is_date(cell: Any) -> bool:
    """Return whether a cell holds a date, as an object or in one of the usual spellings."""
    return isinstance(cell, date) or (isinstance(cell, str) and _DATE.fullmatch(cell) is not None)


def warn_of_missing_codes(name: str, cells: Iterable[Any]) -> None:
    """Warn of the text codes in a column that count as blanks."""
    codes = sorted({cell for cell in cells if is_missing_code(cell)})
    if codes:
        warn(f"in {name!r}, {' and '.join(map(repr, codes))} is read as a blank")


def warn_of_missing_numbers(name: str, numbers: Iterable[float]) -> None:
    """Warn of a number such as 999 or -99 that lies far from the others, and so may stand for a missing value."""
    distinct = {number for number in numbers if number == number}
    codes = {number for number in distinct if _MISSING_NUMBER.fullmatch(f"{number:.15g}")}
    others = distinct - codes
    if len(others) < 2:
        return
    low, high = min(others), max(others)
    reach = high - low
    apart = sorted(code for code in codes if not low - reach <= code <= high + reach or code < 0 <= low)
    if apart:
        warn(
            f"in {name!r}, {' and '.join(f'{code:g}' for code in apart)} is used as a number, though the others run "
            f"from {low:g} to {high:g}; if it stands for a missing value, leave those cells blank"
        )


def check_covariate(name: str, given: Sequence[Any]) -> None:
    """Refuse a covariate that no model can use. `given` holds its values, without the blanks."""
    if not given:
        raise ParameterError(f"the covariate {name!r} is blank in every row; fill it in, or leave it out")
    if 2 * sum(map(is_date, given)) > len(given):
        raise ParameterError(
            f"the covariate {name!r} holds dates, each of which would be a category; give a number, such as the year"
        )
