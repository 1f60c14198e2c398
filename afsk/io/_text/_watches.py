"""The header of a watch's export: labels in any language, each with its value, above a single column."""

import re
from collections.abc import Sequence

from afsk.io._channels import millivolts_per
from afsk.io._text._preamble import Column, Preamble, rates_by_value, read_preamble
from afsk.io._time_axis import is_index_name, is_time_name

_NUMERAL = re.compile(r"(?<![A-Za-z])I{1,3}(?![A-Za-z])")


def read_watch(header: Sequence[str]) -> Preamble | None:
    """The rate and the unit are known by their values alone. The column has a name only if a lead is stated."""
    lines = [re.sub(r'^[\s"]+|[\s",;]+$', "", line).replace("\N{ARABIC DECIMAL SEPARATOR}", ".") for line in header]
    pairs = [[*re.split(r'"?[,;\t]\s*"?', line, maxsplit=1), ""][:2] for line in lines if line]
    row = next((row for row, (_, value) in enumerate(pairs) if millivolts_per(value)), None)
    if row is None or is_time_name(pairs[row][0]) or is_index_name(pairs[row][0]):
        return None
    if not all(_lead(*pair) for pair in pairs[row + 1 :]):  # Anything else down there may name the column.
        return None
    stated = read_preamble(lines)
    name = next(filter(None, [*stated.leads, *(_lead(*pair) for pair in pairs[max(row - 1, 0) :])]), "")
    # Directly above the samples and with no lead named, the line may as well hold the names of two columns.
    if stated.converter or (not name and lines[-1]):
        return None
    rates = stated.rates or rates_by_value(lines, any_word=True)
    return Preamble(rates, columns=[Column(name, pairs[row][1], is_ecg=True)])


def _lead(label: str, value: str) -> str:
    """The lead in a line such as "Ableitung,Ableitung I", or else nothing."""
    repeats_label = bool(label) and label.casefold() in value.casefold()
    numeral = _NUMERAL.search(re.sub(r"[\N{ROMAN NUMERAL ONE}1]", "I", value) if repeats_label else value)
    return f"Lead {numeral[0]}" if numeral else ""
