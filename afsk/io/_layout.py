"""How a text file is laid out: its delimiter, where its samples begin, and what its columns are called."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

from afsk.io._cells import WHITESPACE, Kind, kind_of, split
from afsk.io._channels import is_ecg_name, millivolts_per
from afsk.io._preamble import Preamble, read_preamble, states_a_setting
from afsk.io._source import check_channel_count
from afsk.io._time_axis import SECONDS_PER, is_time_name

_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
_SAMPLED_LINES = 200
_EVIDENCE = {"number": 1, "clock": 1, "missing": 0, "text": -1}
_SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|[A-Z/0]+[!?])")
_OTHER_UNIT = re.compile(r"|[(\[].*[)\]]|mmhg|nu|bpm|%", re.IGNORECASE)
_BRACKETED = re.compile(r"(?P<name>.*?)\s*[(\[](?P<unit>[^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(?P<name>.+?)(?: in |[ _/]+)(?P<unit>[^ _/]+)")


class Column(NamedTuple):
    name: str
    units: str
    kind: Kind


class Layout(NamedTuple):
    """`first_line` counts the lines above the samples; `notes` are warnings."""

    delimiter: str
    first_line: int
    columns: list[Column]
    preamble: Preamble
    notes: list[str]


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(line)


def find_layout(lines: Sequence[str]) -> Layout:
    """Work out the layout from a file's first lines: the later ones show what a row of samples is like."""
    filled = [line for line in lines if re.search(r"\w", line) and not is_comment(line)]
    later = filled[len(filled) // 2 :]
    sample = later[:: len(later) // _SAMPLED_LINES + 1]
    kinds_by = {delimiter: _column_kinds(sample, delimiter) for delimiter in _DELIMITERS}
    usable = [delimiter for delimiter, kinds in kinds_by.items() if "number" in kinds]
    if not usable:
        raise ValueError("it has no column of numbers; give one row per sample and one column per lead")
    # With decimal commas, splitting at commas also yields numbers, but leaves scraps of text between them.
    delimiter = max(usable, key=lambda d: sum(_EVIDENCE[kind] for kind in kinds_by[d]))
    if delimiter == "," and ";" in usable and all(";" in line for line in sample):
        delimiter = ";"
    kinds = kinds_by[delimiter]
    if len(kinds) <= 2 and "," in usable and _has_decimal_commas(lines, later):
        delimiter, kinds = ";", ["number"]
    check_channel_count(len(kinds))

    first = next((row for row, line in enumerate(lines) if _is_samples(line, delimiter, kinds)), None)
    if first is None:
        raise ValueError("no line is a whole row of samples; give each row the same columns")
    notes: list[str] = []
    names: list[str]
    units: list[str]
    if _is_numbered_header(lines[first : first + 2], delimiter):
        notes.append(f"line {first + 1} is taken for column numbers, not samples; name the columns to be sure")
        first += 1
        names, units, above = [], [], list(lines[: first - 1])
    else:
        names, units, above = _header(lines[:first], delimiter, kinds, notes)
    columns = [
        Column(*_name_and_unit(name, unit), kind or "missing")  # type: ignore[arg-type]
        for name, unit, kind in zip_longest(names, units, kinds, fillvalue="")
    ]
    return Layout(delimiter, first, columns, read_preamble(above), notes)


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
    pairs = [match.groups() for line in lines[first:] if (match := shape.fullmatch(line))]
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
    if read_preamble(lines[:first]).lead:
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


def _header(
    above: Sequence[str], delimiter: str, kinds: Sequence[Kind], notes: list[str]
) -> tuple[list[str], list[str], list[str]]:
    """Split the lines above the samples into column names, column units and the rest."""
    rest = [line for line in above if re.search(r"\w", line)]
    others = [row for row, line in enumerate(rest) if not states_a_setting(line)]
    units: list[str] = []
    if others and _are_units(cells := _header_cells(rest[others[-1]], delimiter, len(kinds)), kinds):
        units = [cell.strip("()[]") for cell in cells]
        del rest[others.pop()]
    if not others:
        return [], units, rest
    row = others[-1]
    if row == len(rest) - 1:
        names = _names(rest[row], delimiter, kinds, notes)
    else:
        # Above a setting, a line is more likely another key with its value, unless it looks like names.
        names = _header_cells(rest[row], delimiter, len(kinds))
        familiar = any(is_ecg_name(name) or is_time_name(name) for name, _ in map(_name_and_unit, names))
        names = names if familiar and len(names) == len(kinds) and all(names[1:]) else []
    if len(names) > 1:
        del rest[row]
    return names, units, rest


def _are_units(cells: Sequence[str], kinds: Sequence[Kind]) -> bool:
    return (
        len(cells) == len(kinds)
        and any(millivolts_per(cell.strip("()[]")) for cell in cells)
        and all(
            kind == "clock" or _is_unit(cell) or _OTHER_UNIT.fullmatch(cell)
            for cell, kind in zip(cells, kinds, strict=True)
        )
    )


def _names(line: str, delimiter: str, kinds: Sequence[Kind], notes: list[str]) -> list[str]:
    """The column names in the line directly above the samples; none if it is a title."""
    cells = _header_cells(line, delimiter, len(kinds))
    if len(cells) == len(kinds) and not is_comment(line) and _holds_samples(cells):
        raise ValueError(f"the line {line.strip()[:60]!r} mixes text with samples; correct or remove it")
    while len(cells) > len(kinds) and not cells[-1]:
        cells.pop()
    n_filled = max(column for column, kind in enumerate(kinds) if kind != "missing") + 1
    if not any(cells[1:]):
        return cells if n_filled == 1 else []
    if n_filled == 1:
        return []
    # Names of empty columns may stand out to the right, but the commas and spaces of a title prove nothing.
    if n_filled <= len(cells) and (len(cells) <= len(kinds) or delimiter not in ", "):
        return cells
    if not is_comment(line):
        notes.append(
            f"the line {line.strip()[:60]!r} has {len(cells)} names for {len(kinds)} columns, "
            "so it is taken for a title; check the leads and their unit"
        )
    return []


def _holds_samples(cells: Sequence[str]) -> bool:
    """Whether a line is a spoilt first row rather than names, of which only later ones may be numbers."""
    return kind_of(cells[0]) == "number" or any(
        kind_of(cell) == "clock" or re.fullmatch(r"-?\d+[.,]\d+", cell) or _SPREADSHEET_ERROR.match(cell)
        for cell in cells
    )


def _header_cells(line: str, delimiter: str, width: int) -> list[str]:
    if is_comment(line) and line[1:2] != delimiter.strip():  # A lone # may name the index column.
        line = line.lstrip("#%/ ")
    cells = split(line, delimiter)
    if len(cells) == width - 1 > 1 and line.count('"') == 2 * len(cells):
        return ["", *cells]  # R quotes its names, and gives none to the row numbers.
    if delimiter != WHITESPACE or len(cells) == width:
        return cells
    # Names such as "Lead II (mV)" hold spaces of their own.
    words = re.findall(r"(?:(?:lead|ecg|elapsed) (?=\w))?\S+(?: [(\[][^)\]]*[)\]])?", line, re.IGNORECASE)
    attempts = (re.split(r"\s{2,}|\t", line.strip()), words, split(line, ","))
    return next((attempt for attempt in attempts if len(attempt) == width), cells)


def _is_unit(text: str) -> bool:
    return millivolts_per(text) is not None or text.casefold() in SECONDS_PER


def _name_and_unit(name: str, unit: str = "") -> tuple[str, str]:
    """Split "II (mV)" or "time_ms". The V of "Lead V" is a name, and so is the II of "ECG (II)"."""
    name = unicodedata.normalize("NFKC", name)
    if match := _BRACKETED.fullmatch(name):
        if _is_unit(match["unit"]) or not re.fullmatch(r"(lead )?(I+|aV.|V\d|\d+)", match["unit"], re.IGNORECASE):
            return match["name"], match["unit"].strip()
    elif (match := _SUFFIXED.fullmatch(name)) and _is_unit(match["unit"]) and match["name"].casefold() != "lead":
        return match["name"], match["unit"]
    if name.casefold() != "v" and millivolts_per(name):
        return "", name
    return name, unit
