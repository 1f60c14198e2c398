"""Which channels of a file are ECG, and what their units are worth in mV."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from numbers import Integral

from afsk.io._source import Channel

Leads = int | str | Sequence[int | str] | None

_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
_SPELLED_OUT = {"volt": "v", "millivolt": "mv", "microvolt": "uv", "nanovolt": "nv"}

_ECG = re.compile(
    r".*(ecg|ekg).*|((lead|ml|d) ?)?(i{1,3}|av[rlf]|m?v ?[1-9]?r?|v[xyz])|(mcl|cm|cc) ?\d?|ml ?\d|es|as|ai"
)
_NOT_ECG = re.compile(
    r"\b(n?i?bp|abp|art|pap|cvp|icp|press\w*|pleth\w*|ppg|pulse|resp\w*|s[ap]o2|co2|flow|airflow|thor\w*|"
    r"abd\w*|snore|eeg|eog|emg|eda|gsr|temp|temperature|acc|accel\w*|gyro\w*|hr|heart ?rate|rr|bpm|"
    r"markers?|events?|trigger|status|quality|labels?|class|annotations?|peaks?|battery|id|patient|"
    r"subject|fs|sampl(e|ing) ?rate)\d*\b"
)
_NOT_VOLTS = {"mmhg", "cmh2o", "kpa", "%", "bpm", "degc", "°c", "l/min", "g", "s", "ms", "hz"}
_ANONYMOUS = re.compile(r"((lead|ch|chan|channel|sig|signal|col|column|values?|voltage|amplitude) ?)?\d*")


def millivolts_per(units: str) -> float | None:
    """How many mV one unit is, or None if it is no voltage that we know."""
    key = unicodedata.normalize("NFKC", units).strip().casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    return _MILLIVOLTS.get(_SPELLED_OUT.get(key.removesuffix("s"), key))


def is_ecg_name(name: str) -> bool:
    return bool(_ECG.fullmatch(_words(name))) and not _NOT_ECG.search(_words(name))


def choose_channels(channels: Sequence[Channel], leads: Leads) -> tuple[list[int], list[str]]:
    """Return the rows to read, and any warnings about that choice."""
    if leads is None:
        return _ecg_channels(channels)
    rows = [_find(channels, lead) for lead in ([leads] if isinstance(leads, str | Integral) else leads)]  # type: ignore[union-attr]
    if not rows:
        raise ValueError("leads is empty; name at least one, or leave it out to take the ECG")
    for row in rows:
        if channels[row].fault:
            raise ValueError(f"channel {channels[row].name!r} cannot be read: {channels[row].fault}")
    if len({channels[row].fs for row in rows}) > 1:
        rates = ", ".join(f"{channels[row].name!r} at {channels[row].fs:g} Hz" for row in rows)
        raise ValueError(f"the leads differ in sampling rate ({rates}); read each rate on its own")
    return rows, []


def _ecg_channels(channels: Sequence[Channel]) -> tuple[list[int], list[str]]:
    possible = [
        row
        for row, channel in enumerate(channels)
        if not _NOT_ECG.search(_words(channel.name)) and channel.units.casefold() not in _NOT_VOLTS
    ]
    named = [row for row in possible if is_ecg_name(channels[row].name)]
    candidates = named or possible
    if not candidates:
        raise ValueError(
            f"none of its channels {[channel.name for channel in channels]} looks like an ECG; choose one with leads="
        )
    sound = [row for row in candidates if not channels[row].fault]
    if not sound:
        first = channels[candidates[0]]
        raise ValueError(f"channel {first.name!r} cannot be read: {first.fault}")
    fs = max(channels[row].fs for row in sound)
    rows = [row for row in sound if channels[row].fs == fs]

    notes = []
    for row in candidates:
        if row not in rows:
            reason = channels[row].fault or f"its rate is not {fs:g} Hz; read it on its own with leads="
            notes.append(f"lead {channels[row].name!r} is left out: {reason}")
    taken = [channels[row].name for row in rows]
    if not named and not all(_ANONYMOUS.fullmatch(_words(name)) for name in taken):
        notes.append(f"no channel is named as an ECG lead, so it is read from {taken}; choose with leads=")
    return rows, notes


def _find(channels: Sequence[Channel], lead: object) -> int:
    names = [channel.name for channel in channels]
    if isinstance(lead, str):
        rows = [row for row, name in enumerate(names) if name.casefold() == lead.strip().casefold()]
        if len(rows) == 1:
            return rows[0]
        if rows:
            raise ValueError(f"channels {rows} are all called {lead!r}; choose by index")
    elif isinstance(lead, Integral) and not isinstance(lead, bool) and -len(names) <= int(lead) < len(names):
        return int(lead) % len(names)
    raise ValueError(f"it has no channel {lead!r}; choose from {names}, by name or by index from 0")


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))
