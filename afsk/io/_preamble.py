"""What the lines on top of a text file say: the sampling rate, the unit and the lead."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from afsk.io._channels import millivolts_per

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


class Preamble(NamedTuple):
    rates: list[float]
    units: str
    lead: str


def states_a_setting(line: str) -> bool:
    """Whether a line is a key with its value, and so neither column names nor samples."""
    unit = _UNIT.match(line)
    return bool(_RATE.search(line) or _INTERVAL.search(line) or (unit and millivolts_per(unit["unit"])))


def read_preamble(lines: Iterable[str]) -> Preamble:
    rates, units, lead = [], "", ""
    for line in lines:
        if match := _RATE.search(line):
            rates.append(_rate(match))
        elif match := _INTERVAL.search(line):
            unit = (match["before"] or match["after"]).lower()
            interval = float(match["number"].replace(",", "."))
            if interval and unit in {"ms", "s", "sec", "seconds"}:
                rates.append((1000 if unit == "ms" else 1) / interval)
        if match := _UNIT.search(line):
            units = match["unit"]
        if match := _LEAD.match(line):
            lead = match["lead"].strip()
    return Preamble([rate for rate in rates if rate > 0], units, lead)


def _rate(match: re.Match[str]) -> float:
    number = float(match["number"].replace(",", "."))
    in_khz = "khz" in ((match["before"] or "").lower(), match["after"].lower())
    # No ECG is sampled at one or two Hz, so the mark in "1,000 Hz" separates thousands.
    return number * 1000 if in_khz or re.fullmatch(r"[1-9][.,]\d{3}", match["number"]) else number
