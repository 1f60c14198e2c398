"""What the lines on top of a text file say: the sampling rate, the unit, the gain and the lead."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from afsk.io.formats._channels import millivolts_per
from afsk.io.formats._source import COUNTS
from afsk.io.formats._text._cells import Kind

_SEPARATOR = r"""[\s"',;:=|]"""
_VALUE = (
    rf"{_SEPARATOR}*(?:[(\[]?(?P<before>k?hz|ms|s)[)\]]?)?{_SEPARATOR}*"
    r"(?P<number>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[\s\"',;]*(?P<after>[a-z\u00b5]*)"
)
_RATE_KEY = r"sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|samples per second|fs|sfreq|srate|abtastrate"
_RATE = re.compile(rf"\b(?:{_RATE_KEY})(?:[ _]in |_)?{_VALUE}", re.IGNORECASE)
_INTERVAL = re.compile(rf"\bsampl(?:e|ing)[ _-]?(?:interval|period){_VALUE}", re.IGNORECASE)
_UNIT = re.compile(rf"(?:^|[#,;])\W*units?{_SEPARATOR}+(?P<unit>[^\s\"',;|]+)", re.IGNORECASE)
_LEAD = re.compile(rf"\W*lead{_SEPARATOR}*[,;:=\t]{_SEPARATOR}*(?P<lead>[^\"',;\t|]+)", re.IGNORECASE)

_NUMBER = r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_HERTZ = r"hz|h?er[tcs]\w*|гц|герц\w*|ヘルツ|赫[兹茲]?|헤르츠"
# A label, and a number with one word after it: "Messrate,513,625 Hertz".
_LABELLED = re.compile(rf"(?P<label>[^\d]*)(?P<number>{_NUMBER})\s*(?P<word>[^\d\",;]+?)[\s\",;]*", re.IGNORECASE)
_NO_RATE = re.compile(r"filt|pass|low|high|band|notch|cut|mains|line|[lh]pf?\b", re.IGNORECASE)
_RATES_HZ = (100, 16_000)
_WATCH_RATES_HZ = (120, 1100)  # Below any year, and above any pulse at rest.

_COUNT = r"(?:adu|adc(?: units?)?|lsb|bit|count|unit|digit|step)s?"
_VOLTS = r"(?P<unit>[nuµμm]?V|(?:milli|micro|nano)?volts?)"
_GAIN_KEY = rf"\b(?:gain|scale|scaling|resolution|sensitivity|lsb)(?: factor)?{_SEPARATOR}*"
_PER = r"\s*(?:/|per)\s*"
# Each form of a gain, with the power that turns its number into volts per count
_GAINS = (
    (re.compile(rf"{_GAIN_KEY}(?P<number>{_NUMBER})\s*(?:{_COUNT})?{_PER}{_VOLTS}\b", re.IGNORECASE), -1),
    (re.compile(rf"{_COUNT}{_PER}{_VOLTS}[)\]]?{_SEPARATOR}+(?P<number>{_NUMBER})", re.IGNORECASE), -1),
    (re.compile(rf"{_GAIN_KEY}(?P<number>{_NUMBER})\s*{_VOLTS}(?:{_PER}{_COUNT})?[\s\",;]*$", re.IGNORECASE), 1),
    (re.compile(rf"\b{_VOLTS}{_PER}{_COUNT}[)\]]?{_SEPARATOR}+(?P<number>{_NUMBER})", re.IGNORECASE), 1),
)
_COARSEST_COUNT_MV = 0.1  # A larger "scale" is that of a display, and no converter's step.
_ZERO = re.compile(rf"\W*(?:adc[ _]?)?(?:baseline|zero|offset){_SEPARATOR}+(?P<number>-?\d+)[\s\",;]*$", re.IGNORECASE)
_CONVERTER = re.compile(
    rf"\W*(?:adc[ _]?)?(?:gain|resolution|bits)(?: \(bits\))?{_SEPARATOR}+{_NUMBER}[\s-]*(?:bits?)?[\s\",;]*$",
    re.IGNORECASE,
)
_COUNTS = re.compile(rf"{_COUNT}|raw", re.IGNORECASE)
_LABELS = re.compile(r"\W*labels:=\s*(?P<lead>.+)", re.IGNORECASE)


class Column(NamedTuple):
    """A cell is worth ``(cell - zero) * gain`` in `units`. `is_ecg` is None unless a vendor's header says."""

    name: str
    units: str = ""
    kind: Kind = "number"
    gain: float = 1.0
    zero: float = 0.0
    is_ecg: bool | None = None
    of_lab: bool = False


class Preamble(NamedTuple):
    """`converter` holds the gain, zero and units of a converter, if the lines mention one.

    A vendor's header gives the last `columns` of the table, and may give its number of rows. `opening` is how
    another such header would begin. `other_units` are voltages that earlier lines state in place of `units`.
    """

    rates: list[float]
    units: str = ""
    leads: Sequence[str] = ()
    converter: Column | None = None
    columns: Sequence[Column] = ()
    n_rows: float = 0
    opening: str = ""
    other_units: Sequence[str] = ()

    def calibrate(self, column: Column, is_whole: bool) -> Column:
        """A column with its units. Only whole numbers in no voltage can be a converter's counts."""
        units = column.units or self.units
        if is_whole and (_COUNTS.fullmatch(units or column.name) or (self.converter and not units)):
            converter = self.converter or Column("", COUNTS)
            return column._replace(units=converter.units, gain=converter.gain, zero=converter.zero)
        return column._replace(units=units)


def states_a_setting(line: str) -> bool:
    """Whether a line is a key with its value, and so neither column names nor samples."""
    unit = _UNIT.match(line)
    if _RATE.search(line) or _INTERVAL.search(line) or (unit and millivolts_per(unit["unit"])):
        return True
    is_converter = _CONVERTER.match(line) or _ZERO.match(line) or any(gain.search(line) for gain, _ in _GAINS)
    return bool(is_converter or _LABELS.match(line) or rates_by_value([line]))


def read_preamble(lines: Sequence[str]) -> Preamble:
    units = ""
    leads: list[str] = []
    for line in lines:
        match = _UNIT.search(line)
        if match:
            units = match["unit"]
        match = _LEAD.match(line) or _LABELS.match(line)
        if match:
            leads = match["lead"].strip().split("\t")
    rates = [rate for line in lines if (rate := _stated_rate(line)) > 0]
    converter = _converter(lines)
    if converter and not millivolts_per(units):  # Such as the "unit" of "mV per unit: 0.005"
        units = ""
    stated = [match["unit"] for match in map(_UNIT.search, lines) if match]
    others = [unit for unit in stated if millivolts_per(unit) not in (None, millivolts_per(units))]
    return Preamble(rates or rates_by_value(lines), units, leads, converter, other_units=others)


def _stated_rate(line: str) -> float:
    match = _RATE.search(line)
    if match:
        return _rate(match)
    match = _INTERVAL.search(line)
    if match:
        unit, interval = (match["before"] or match["after"]).lower(), _number(match)
        if interval and unit in {"ms", "s", "sec", "seconds"}:
            return (1000 if unit == "ms" else 1) / interval
    return 0.0


def rates_by_value(lines: Iterable[str], any_word: bool = False) -> list[float]:
    """The rates under labels in any language. With `any_word`, a word in another script is taken to mean hertz."""
    rates = []
    for match in filter(None, map(_LABELLED.fullmatch, lines)):
        is_hertz = re.fullmatch(_HERTZ, match["word"], re.IGNORECASE)
        if (is_hertz or (any_word and not match["word"].isascii())) and not _NO_RATE.search(match["label"]):
            lowest, highest = _RATES_HZ if is_hertz else _WATCH_RATES_HZ
            rates += [_number(match)] * (lowest <= _number(match) <= highest)
    return rates


def _converter(lines: Sequence[str]) -> Column | None:
    gains = {
        (_number(match) ** power, match["unit"])
        for line in lines
        for pattern, power in _GAINS
        if (match := pattern.search(line)) and 0 < _number(match) < math.inf
    }
    zeros = {_number(match) for match in map(_ZERO.match, lines) if match}
    if len(gains) == 1 and len(zeros) <= 1:
        ((gain, units),) = gains
        if gain * (millivolts_per(units) or math.inf) <= _COARSEST_COUNT_MV:
            return Column("", units, gain=gain, zero=max(zeros, default=0.0))
    return Column("", COUNTS) if gains or any(map(_CONVERTER.match, lines)) else None


def _number(match: re.Match[str]) -> float:
    return float(match["number"].replace(",", "."))


def _rate(match: re.Match[str]) -> float:
    number = _number(match)
    in_khz = "khz" in ((match["before"] or "").lower(), match["after"].lower())
    # No ECG is sampled at one or two Hz, so the mark in "1,000 Hz" separates thousands.
    return number * 1000 if in_khz or re.fullmatch(r"[1-9][.,]\d{3}", match["number"]) else number
