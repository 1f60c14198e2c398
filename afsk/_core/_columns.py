"""What the columns of a user's table mean: numbers, blanks, dates, and which value of an outcome is the event."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._core._checks import ParameterError
from afsk._core._notices import collect_notices, emit, warn

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_BLANKS = frozenset({"", "nan", "nat", "na", "<na>", "n/a", ".", "null", "-", "?"})
# The errors of spreadsheets, and the missing values of SPSS, Stata and SAS.
_MISSING_CODE = re.compile(r"#(n/a|nv|null!|div/0!|value!|ref!|num!|name\?)|\.[a-z_]", re.IGNORECASE)
_MISSING_NUMBER = re.compile(r"-?(9+|9{2,}[78]|8{3,}|7{3,})")
_DATE = re.compile(
    r"(\d{1,4}([-/.])\d{1,2}\2\d{1,4}|\d{1,2}[- ]?[a-z]{3,9}[- ]?\d{2,4}|[a-z]{3,9} \d{1,2},? \d{4})([ T]\d\d?:.*)?",
    re.IGNORECASE,
)

SURVIVAL = np.dtype([("event", bool), ("time", np.float64)])  # as scikit-survival takes it
# A denial says that the other value is the event, whatever that is called.
_DENIAL = re.compile(
    r"(n|no|not|none|nein|nee|false|neg|negative|absent|without|unchecked|censored|controls?|healthy|normal|sinus|n?sr)"
    r"([\W_].*)?|non.*|.*[\W_]free|free[\W_].*|[-\N{MINUS SIGN}]|0|-\d+",
    re.IGNORECASE,
)
# These two settle it only when they meet, since a study may count successes as well as failures.
_EVENT = re.compile(
    r"1|\+|y|yes|ja|true|checked|event|(\w+[ _-])?(recurrence|relapse)|recurred|relapsed|dead|deceased|died|death"
    r"|failure|failed",
    re.IGNORECASE,
)
_SPARED = re.compile(r"success(ful)?|alive|living|surviv(ed|or)", re.IGNORECASE)
# Each as (no event, event): R's truth values, and the classes of the termination challenge.
_CONVENTIONS = (("F", "T"), ("S", "T"))
_MOST_CODES = 10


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
    return cell.strip().casefold() in _BLANKS or is_missing_code(cell)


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
    texts = {value for value in given if isinstance(value, str)}
    words = sorted(text for text in texts if as_number(text.strip()) is None)
    n_numbers = len(set(given)) - len(words)
    if words and n_numbers > max(_MOST_CODES, len(words)):
        raise ParameterError(
            f"the covariate {name!r} holds numbers, and also {words[0]!r}, so each value would be a category; "
            "write a number there, or leave it blank"
        )
    alike = look_alikes(texts)
    if alike:
        warn(f"in the covariate {name!r}, {' and '.join(map(repr, alike))} are different categories; spell them alike")


def event_value(values: Sequence[Any], pos_label: Any = None) -> Any:
    """Return the one of an outcome's distinct, sorted values that is the event.

    `pos_label` decides if it is given. Where the spelling leaves doubt, a warning names the choice. Of more than two
    classes none is the event, and the highest serves. The result is None if the only value means "no event".
    """
    if pos_label is not None:
        return _named_value(values, pos_label)
    spellings = [_spelling(value) for value in values]
    numbers = [as_number(spelling) for spelling in spellings]
    highest = values[-1] if None in numbers else values[int(np.argmax(np.array(numbers)))]
    if len(values) > 2:
        return highest

    for convention in _CONVENTIONS:
        if set(spellings) == set(convention):
            return values[spellings.index(convention[1])]
    undenied = [value for value in values if not _DENIAL.fullmatch(_spelling(value))]
    events = [value for value in undenied if _EVENT.fullmatch(_spelling(value))]
    spared = [value for value in undenied if _SPARED.fullmatch(_spelling(value))]
    if len(values) == 1 and not undenied:
        return None
    if len(events) == 1 and (len(undenied) == 1 or spared):
        return events[0]
    if len(values) == 2 and len(undenied) == 1 and not spared:
        return undenied[0]

    if set(spellings) == {"1", "2"}:
        choice, reason = highest, "as in R, though on many forms 1 means yes"
    elif len(undenied) == 1 or (len(events) == 1 and None in numbers):
        choice, reason = (events or undenied)[0], "which is a guess"
    else:
        choice, reason = highest, "only because it is the larger or sorts last"
    warn(
        f"of the outcome's values {_listed(values)}, {choice!r} is taken for the event, {reason}; "
        "name the event with pos_label=, or --positive in a command"
    )
    return choice


def scored_value(values: Sequence[Any], pos_label: Any = None) -> Any:
    """Return the one of an outcome's distinct, sorted values for which a user's own scores are higher.

    `pos_label` decides if it is given. scikit-learn's scores are higher for the last value, so if that is not the
    event, a warning names the choice.
    """
    if pos_label is not None or len(values) != 2:
        return event_value(values, pos_label)
    with collect_notices() as guesses:
        event = event_value(values)
    last = _spelling(values[-1])
    if event == values[-1]:
        emit(guesses)
        return event
    choice = event if _DENIAL.fullmatch(last) or as_number(last) is not None else values[-1]
    warn(
        f"of {_listed(values)}, the scores are taken to be higher for {choice!r}, which is a guess; scikit-learn's "
        f"are higher for {values[-1]!r}. Name the value that they are higher for with pos_label="
    )
    return choice


def look_alikes(values: Iterable[Any]) -> list[str]:
    """Return the first few values that differ only in letter case or in the spaces around them, if there are any."""
    spellings: dict[str, list[str]] = {}
    for value in sorted({value for value in values if isinstance(value, str)}):
        spellings.setdefault(value.strip().casefold(), []).append(value)
    return next((alike for alike in spellings.values() if len(alike) > 1), [])


def _named_value(values: Sequence[Any], pos_label: Any) -> Any:
    """Return the value that `pos_label` names. A command gives text for a number, and a table holds numbers as text."""
    if pos_label in values:
        return values[list(values).index(pos_label)]
    alike = [value for value in values if _spelling(value).casefold() == _spelling(pos_label).casefold()]
    if len(alike) != 1:
        raise ParameterError(
            f"the positive value {pos_label!r} (pos_label, --positive) is not among the labels {_listed(values)}"
        )
    return alike[0]


def _spelling(value: Any) -> str:
    """Return a value as text, in which 1, 1.0 and "+1" are the same."""
    text = str(value).strip()
    number = as_number(text)
    return text if number is None else f"{number:.15g}"


def _listed(values: Sequence[Any]) -> str:
    return repr(list(values[:_MOST_CODES])) + (" and more" if len(values) > _MOST_CODES else "")


def are_measurements(numbers: Sequence[float]) -> bool:
    """Return whether numbers are a continuous outcome, such as ages, and no codes of classes."""
    kinds = set(numbers)
    is_sparse = len(kinds) > len(numbers) / 2 and max(kinds) - min(kinds) > len(kinds)
    return len(kinds) > 2 and (len(kinds) > _MOST_CODES or is_sparse or any(number % 1 for number in kinds))


def as_survival(
    event: ArrayLike, time: ArrayLike, pos_label: Any = None, names: Sequence[str] = ("event", "time")
) -> tuple[NDArray[Any], Any]:
    """Return an array with the fields event and time, and the value of `event` that counted as the event.

    `names` are those of the two columns, for the errors.
    """
    events = np.asarray(event)
    values = np.unique(events).tolist()
    alike = look_alikes(values)
    if alike:
        raise ValueError(
            f"{names[0]!r} holds {' and '.join(map(repr, alike))}, which would count apart; spell them alike"
        )
    texts = [value for value in values if isinstance(value, str)]
    if any(blanks(texts)):
        blank = texts[blanks(texts).index(True)]
        raise ValueError(f"{names[0]!r} holds {blank!r}, which means missing; fill it in, or drop those rows")
    if len(values) > 2 and pos_label is None:
        raise ValueError(
            f"an event has two values, such as 0 and 1, and {names[0]!r} has {len(values)}; it comes before the time. "
            "To count one value as the event and all others as censored, give pos_label=, or --positive in a command"
        )
    target = np.empty(len(events), SURVIVAL)
    target["time"] = _as_times(np.asarray(time), names[1])
    value = event_value(values, pos_label) if values else None
    if pos_label is None and re.search("[cz]ens", str(names[0]), re.IGNORECASE):
        warn(f"{value!r} in {names[0]!r} is taken for the event, despite that name; name the event with pos_label=")
    target["event"] = events == value
    return target, value


def _as_times(times: NDArray[Any], name: str) -> NDArray[np.float64]:
    """Return times to an event as numbers. Differences of dates become days."""
    remedy = "a time to an event has to be a number from 0 up, such as the days to the event or the last follow-up"
    if times.dtype.kind == "M":
        raise ValueError(f"{name!r} holds dates; {remedy}")
    if times.dtype.kind == "m":
        times = times / np.timedelta64(1, "D")
    try:
        numbers = times.astype(np.float64)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{name!r} holds more than numbers ({error}); {remedy}") from None
    if not np.all((numbers >= 0) & (numbers < np.inf)):
        raise ValueError(f"{name!r} holds {numbers[~((numbers >= 0) & (numbers < np.inf))][0]:g}; {remedy}")
    return numbers
