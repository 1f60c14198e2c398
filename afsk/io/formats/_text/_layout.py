"""How a text file is laid out: its delimiter, where its samples begin, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import Any, NamedTuple

from afsk.io.formats._metadata import describe
from afsk.io.formats._source import check_channel_count
from afsk.io.formats._text._cells import WHITESPACE, Kind, is_comment, kind_of, split
from afsk.io.formats._text._names import read_names
from afsk.io.formats._text._preamble import Column, Preamble, read_preamble, states_a_setting
from afsk.io.formats._text._vendors import read_vendor, read_watch
from afsk.io.formats._time_axis import split_unit

_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
_LINES_LOOKED_AT = 2000
_SAMPLED_LINES = 200
_EVIDENCE = {"number": 1, "clock": 1, "missing": 0, "text": -1}
_FIRST_CELL_IS_NUMBER = re.compile(r"\s*\"?(NaN|[-+\N{MINUS SIGN}]?\.?\d[-+\d.,:/eE]*)(\s|[;\"]|$)")
_MOST_TIME_COLUMNS = 2  # A vendor's header does not list the time and the date.


class Layout(NamedTuple):
    """`first_line` counts the lines above the samples, and `line_length` is that of a row. `notes` are warnings."""

    delimiter: str
    decimal: str
    first_line: int
    line_length: int
    columns: list[Column]
    preamble: Preamble
    metadata: dict[str, Any]
    notes: list[str]


def find_layout(lines: Sequence[str], beside: Sequence[str] = ()) -> Layout:
    """Work out the layout from a file's first lines, and from those of any header that lies beside it."""
    top = next((row for row, line in enumerate(lines) if _FIRST_CELL_IS_NUMBER.match(line)), len(lines))
    stated = read_vendor("".join(f"{line}\n" for line in [*beside, *lines[:top]]))
    watch = None if stated else read_watch(lines[:top])
    # The later lines show what a row of samples is like.
    some = list(filter(None, lines[top if stated or watch else 0 :]))
    some = some[:: len(some) // _LINES_LOOKED_AT | 1]  # An odd stride does not fall on every second, empty, row.
    filled = [line for line in some if re.search(r"\w", line) and not is_comment(line)]
    later = filled[len(filled) // 2 :]
    sample = later[:: len(later) // _SAMPLED_LINES + 1]
    delimiter, kinds = _delimiter(sample)
    named = stated or watch
    if named and len(named.columns) == 1 and named.columns[0].name:
        is_single = _column_kinds(sample, ";") == ["number"]
    else:
        is_single = not stated and len(kinds) <= 2 and _has_decimal_commas(lines, later)
    if is_single:
        delimiter, kinds = ";", ["number"]
    if watch and set(kinds[1:]) <= {"missing"}:
        stated = watch
    elif watch and watch.columns[0].name and all(re.fullmatch(r"-?\d+,\d*,+", line) for line in sample):
        raise ValueError("a spreadsheet has split its values at their decimal commas; give the watch's own file")
    check_channel_count(len(kinds))

    notes: list[str] = []
    above: list[str]
    if stated:
        first, columns, above = top, _vendor_columns(stated.columns, kinds), list(lines[:top]) if watch else []
    else:
        first, columns, above = _own_columns(lines, delimiter, kinds, notes)
    has_commas = delimiter != "," and any(re.search(r"\d,\d", line) for line in sample)
    decimal = "," if has_commas or (delimiter == "," and re.search(r'"-?\d+,\d+"', sample[0])) else "."
    line_length = sum(map(len, sample)) // len(sample) + 1
    return Layout(delimiter, decimal, first, line_length, columns, stated or read_preamble(above), _about(above), notes)


def _about(above: Sequence[str]) -> dict[str, Any]:
    """A title, or a label in a language that we do not know, may be a name; so only comments are kept."""
    found = describe(comments=above)
    comments = [line.lstrip("#%/ ") for line in above if is_comment(line) and not states_a_setting(line)]
    return describe(found.get("age"), found.get("sex"), comments)


def _delimiter(sample: Sequence[str]) -> tuple[str, list[Kind]]:
    text = "".join(sample)
    # One absent delimiter stands for them all, and the first of equals wins.
    absent = [delimiter for delimiter in _DELIMITERS[:-1] if delimiter not in text]
    kinds_by = {delimiter: _column_kinds(sample, delimiter) for delimiter in _DELIMITERS if delimiter not in absent[1:]}
    usable = [delimiter for delimiter, kinds in kinds_by.items() if "number" in kinds]
    if not usable:
        raise ValueError("it has no column of numbers; give one row per sample and one column per lead")
    # With decimal commas, splitting at commas also yields numbers, but leaves scraps of text between them.
    delimiter = max(usable, key=lambda d: sum(_EVIDENCE[kind] for kind in kinds_by[d]))
    if delimiter == "," and ";" in usable and all(";" in line for line in sample):
        delimiter = ";"
    return delimiter, kinds_by[delimiter]


def _vendor_columns(stated: Sequence[Column], kinds: Sequence[Kind]) -> list[Column]:
    n_filled = max(column for column, kind in enumerate(kinds) if kind == "number") + 1
    n_times = max(n_filled - len(stated), 0)
    if len(kinds) < len(stated) or n_times > _MOST_TIME_COLUMNS:
        raise ValueError(f"its header lists {len(stated)} channels for {n_filled} columns; export it again")
    columns = [*[Column("time")] * n_times, *stated, *[Column("")] * len(kinds)]
    return [column._replace(kind=kind) for column, kind in zip(columns, kinds, strict=False)]


def _own_columns(
    lines: Sequence[str], delimiter: str, kinds: Sequence[Kind], notes: list[str]
) -> tuple[int, list[Column], list[str]]:
    """The first line of samples, the columns as the lines above them name them, and the other lines up there."""
    first = next((row for row, line in enumerate(lines) if _is_samples(line, delimiter, kinds)), None)
    if first is None:
        raise ValueError("no line is a whole row of samples; give each row the same columns")
    if _is_numbered_header(lines[first : first + 2], delimiter):
        notes.append(f"line {first + 1} is taken for column numbers, not samples; name the columns to be sure")
        return first + 1, [Column("", "", kind) for kind in kinds], list(lines[:first])
    names, units, above = read_names(lines[:first], delimiter, kinds, notes)
    columns = [
        Column(*split_unit(name, unit), kind or "missing")  # type: ignore[arg-type]
        for name, unit, kind in zip_longest(names, units, kinds, fillvalue="")
    ]
    return first, columns, above


def _column_kinds(sample: Sequence[str], delimiter: str) -> list[Kind]:
    rows = [split(line, delimiter) for line in sample]
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    kinds: list[Kind] = []
    for column in range(width):
        counts = Counter(kind_of(row[column]) for row in rows if column < len(row))
        del counts["missing"]
        kinds.append(max(counts, key=lambda kind: (counts[kind], kind != "text"), default="missing"))
    return kinds


def _has_decimal_commas(lines: Sequence[str], later: Sequence[str]) -> bool:
    """Whether lines such as 12,345 hold one number or two."""
    shape = re.compile(r"\s*(-?\d+)(?:,(\d+(?:[eE][-+]?\d+)?))?\s*")
    others = [line for line in later if not shape.fullmatch(line)]
    if any("," in line and re.search(r"\d", line) for line in others):
        return False
    first = next((row for row, line in enumerate(lines) if shape.fullmatch(line)), len(lines))
    pairs = [match.groups() for line in lines[first:][:_LINES_LOOKED_AT] if (match := shape.fullmatch(line))]
    if all(fraction is None for _, fraction in pairs):
        return False
    if any(whole == "-0" or re.match(r"0\d", fraction or "") for whole, fraction in pairs):
        return True
    above = lines[first - 1] if first else ""
    if above.strip() and not states_a_setting(above):
        return len(split(above, ",")) == 1
    if any(line.startswith("-") for line in later) and sum(f is None for _, f in pairs) > 1:
        return True
    if len(pairs) > 2 and all(int(a[0]) < int(b[0]) for a, b in pairwise(pairs)):
        return False
    if read_preamble(lines[:first]).leads:
        return True
    raise ValueError(
        f"line {first + 1}, {lines[first].strip()!r}, may be two columns or one number with a decimal comma; "
        "put a line that names the columns directly above the samples"
    )


def _is_samples(line: str, delimiter: str, kinds: Sequence[Kind]) -> bool:
    if is_comment(line) or states_a_setting(line):
        return False
    cells = split(line, delimiter)
    found = [kind_of(cell) for cell, kind in zip(cells, kinds, strict=False) if kind in ("number", "clock")]
    if len(cells) < len(kinds) - 1 or "text" in found or not found:
        return False
    if delimiter == WHITESPACE and len(cells) != len(kinds):
        return False
    return any(kind != "missing" for kind in found) or {cell.casefold() for cell in cells} in (
        {"nan"},
        {"na"},
    )


def _is_numbered_header(lines: Sequence[str], delimiter: str) -> bool:
    """Whether the first line is the 0,1,2 that pandas writes above unnamed columns."""
    cells = split(lines[0], delimiter)
    numbers = cells[1:] if cells[0] == "" else cells
    if len(cells) < 2 or len(lines) < 2 or numbers != [str(number) for number in range(len(numbers))]:
        return False
    return cells[0] == "" or all("." in cell for cell in split(lines[1], delimiter))
