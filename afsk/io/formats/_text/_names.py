"""The lines above the samples that give the columns their names and units."""

import re
from collections.abc import Sequence

from afsk.io.formats._channels import is_ecg_name, is_plain_name, may_be_ecg, millivolts_per
from afsk.io.formats._metadata import has_personal_key, may_identify
from afsk.io.formats._text._cells import SPREADSHEET_ERROR, WHITESPACE, Kind, is_comment, kind_of, quoted, split
from afsk.io.formats._text._preamble import states_a_setting
from afsk.io.formats._time_axis import is_index_name, is_time_name, is_unit, split_unit

_OTHER_UNIT = re.compile(r"|-+|[(\[].*[)\]]|mmhg|nu|bpm|%", re.IGNORECASE)


def read_names(
    above: Sequence[str], delimiter: str, kinds: Sequence[Kind], notes: list[str]
) -> tuple[list[str], list[str], list[str]]:
    """Split the lines above the samples into column names, column units and the rest."""
    rest = [line for line in above if re.search(r"\w", line)]
    others = [row for row, line in enumerate(rest) if not states_a_setting(line)]
    units: list[str] = []
    last_two = [_header_cells(rest[row], delimiter, len(kinds)) for row in others[-2:]]
    if others and _are_units(last_two[-1], last_two[0] if len(others) > 1 else [], kinds):
        units = [cell.strip("()[]") for cell in last_two[-1]]
        del rest[others.pop()]
    if not others:
        return [], units, rest
    row = others[-1]
    if row == len(rest) - 1:
        names = _names(rest[row], delimiter, kinds, notes)
    else:
        # Above a setting, a line is more likely another key with its value, unless it looks like names.
        names = _header_cells(rest[row], delimiter, len(kinds))
        familiar = any(is_ecg_name(name) or is_time_name(name) for name, _ in map(split_unit, names))
        names = names if familiar and len(names) == len(kinds) and all(names[1:]) else []
    if _is_personal(names):
        notes += ["the line above the samples is taken for the patient's details, not the columns' names"] * (
            len(names) > 1
        )
        return [], units, rest
    if len(names) > 1:
        del rest[row]
    return names, units, rest


def _is_personal(names: Sequence[str]) -> bool:
    """Whether a line is such as "Name,Jane Doe", which must not become the names of leads."""
    if len(names) == 1 and not has_personal_key(names[0]):
        return may_identify(names[0]) and may_be_ecg(*split_unit(names[0])) and not split_unit(names[0])[1]
    others = map(split_unit, names[1:])
    is_familiar = any(unit or is_time_name(name) or is_plain_name(name) for name, unit in others if name or unit)
    has_date_or_number = any(re.search(r"\d{4}", name) and may_identify(name) for name in names)
    return bool(names) and (has_personal_key(names[0]) or has_date_or_number) and not is_familiar


def _are_units(cells: Sequence[str], above: Sequence[str], kinds: Sequence[Kind]) -> bool:
    """A voltage under the name of a lead shows a row of units, whatever the other columns are measured in."""
    voltages = [column for column, cell in enumerate(cells) if millivolts_per(cell.strip("()[]"))]
    is_under_leads = len(above) == len(cells) and any(is_ecg_name(split_unit(name)[0]) for name in above)
    if len(cells) != len(kinds) or not (voltages or is_under_leads):
        return False
    names_an_axis = any((is_time_name(cell) or is_index_name(cell)) and not is_unit(cell) for cell in cells)
    if is_under_leads and not names_an_axis and any(is_ecg_name(above[column]) for column in voltages):
        return True
    pairs = zip(cells, kinds, strict=True)
    return all(kind == "clock" or is_unit(cell) or _OTHER_UNIT.fullmatch(cell) for cell, kind in pairs)


def _names(line: str, delimiter: str, kinds: Sequence[Kind], notes: list[str]) -> list[str]:
    """The column names in the line directly above the samples; none if it is a title."""
    cells = _header_cells(line, delimiter, len(kinds))
    if len(cells) == len(kinds) and not is_comment(line) and _holds_samples(cells):
        raise ValueError(f"the line above the samples, {quoted(line)}, mixes text with samples; correct or remove it")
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
            f"the line above the samples has {len(cells)} names for {len(kinds)} columns, "
            "so it is taken for a title; check the leads and their unit"
        )
    return []


def _holds_samples(cells: Sequence[str]) -> bool:
    """Whether a line is a spoilt first row rather than names, of which only later ones may be numbers."""
    return kind_of(cells[0]) == "number" or any(
        kind_of(cell) == "clock" or re.fullmatch(r"-?\d+[.,]\d+", cell) or SPREADSHEET_ERROR.match(cell)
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
