"""Which channels of a file are ECG, and what their units are worth in mV."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from numbers import Integral
from typing import Any

from afsk._core import LIMB_LEADS, lead_index, standard_name, standard_names
from afsk.io.formats._source import Channel

Leads = int | str | Sequence[int | str] | None

ONE_ECG_A_FILE = "save each ECG in a file of its own, or all in one array of a NumPy or HDF5 file"

_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
_SPELLED_OUT = {
    **{"volt": "v", "millivolt": "mv", "microvolt": "uv", "mikrovolt": "uv", "nanovolt": "nv"},
    **{"мв": "mv", "мкв": "uv", "毫伏": "mv", "微伏": "uv", "マイクロボルト": "uv"},
}

_STANDARD_LEAD = r"((lead|ml|d) ?)?(i{1,3}|av[rlf]|m?v ?[1-9]?r?|v[xyz])|(mcl|cm|cc) ?\d?|ml ?\d|es|as|ai"
_ECG = re.compile(rf".*(ecg|ekg|экг|心電|心电).*|{_STANDARD_LEAD}")
# Catheters record from inside the heart: the coronary sinus, the His bundle, the chambers, or where they ablate.
_CATHETER = re.compile(r"\b(cs|his|hbe|hra|rva?|rvot|abl|map|lasso|halo|egm|iegm)[ dmp]?\d*\b")
_NO_CATHETER_ELSEWHERE = re.compile(r"map|rv ?[1-6]")  # outside a lab: mean arterial pressure, and right chest leads
_STIMULATOR = re.compile(r"\b(stim|pac(e|ing))")
_NOT_ECG = re.compile(
    r"\b(n?i?bp|abp|art|pap|cvp|icp|press\w*|pleth\w*|ppg|pulse|resp\w*|s[ap]o2|co2|flow|airflow|thor\w*|"
    r"abd\w*|snore|eeg|eog|emg|eda|gsr|temp|temperature|acc|accel\w*|gyro\w*|hr|heart ?rate|rr|bpm|"
    r"markers?|events?|trigger|status|quality|labels?|class|annotations?|peaks?|battery|id|patient|"
    r"rate|duration|onsets?|offsets?|phase|subject|digital|dio|fs|sampl(e|ing) ?rate)\d*\b"
)
_OF_THE_SCALP = re.compile(r"c[1-6]", re.IGNORECASE)  # in an EEG; they are chest leads only beside limb leads
_OF_AN_EEG = re.compile(r"(eeg )?(f|fp|o|p|t)[z\d]|cz")
_COPY = re.compile(r"\b(clean(ed)?|filt(ered)?)\b")
_NOT_VOLTS = {"mmhg", "cmh2o", "kpa", "%", "bpm", "degc", "°c", "l/min", "g", "s", "ms", "hz"}
_ANONYMOUS = re.compile(r"((lead|ch|chan|channel|sig|signal|col|column|values?|voltage|amplitude) ?)?\d*")


def millivolts_per(units: str) -> float | None:
    """How many mV one unit is, or None if it is no voltage that we know."""
    key = unicodedata.normalize("NFKC", units).strip().casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    return _MILLIVOLTS.get(_SPELLED_OUT.get(key.removesuffix("s"), key))


@lru_cache(maxsize=4096)
def is_ecg_name(name: str) -> bool:
    return bool(
        _ECG.fullmatch(_words(name))
        or (standard_name(name) and not _ANONYMOUS.fullmatch(_words(name)) and not _OF_THE_SCALP.fullmatch(name))
    ) and not _NOT_ECG.search(_words(name))


def is_plain_name(name: str) -> bool:
    """Whether it is the name of a lead, of another kind of signal, or such as "value" or "ch1"."""
    return (
        is_ecg_name(name)
        or not may_be_ecg(name, "")
        or bool(re.match(r"[a-z]", _words(name)) and _ANONYMOUS.fullmatch(_words(name)))
    )


def in_our_words(channels: Sequence[Channel]) -> list[Channel]:
    """The channels, with "II" for "Lead II" or "DII". Names such as "ii" and EDF's "ECG II" are plain, and stay."""
    names, words = standard_names([c.name for c in channels]), [_words(c.name) for c in channels]
    has_limbs = any(name and name.casefold() in LIMB_LEADS for name in names)
    is_eeg = not has_limbs and any(map(_OF_AN_EEG.fullmatch, words))
    is_input = [word for word, name in zip(words, names, strict=True) if name] in (["di"], ["d i"])  # a digital one
    if is_eeg or is_input:
        return list(channels)
    return [
        channel._replace(name=name)
        if name and names.count(name) == 1 and word.removeprefix("ecg ").removeprefix("ekg ") != name.casefold()
        else channel
        for channel, name, word in zip(channels, names, words, strict=True)
    ]


def intracardiac_rows(channels: Sequence[Channel]) -> list[int]:
    """Return the channels that a file gives as a catheter's: by name, or in a lab's export all but the ECG's."""
    names = [channel.name.casefold() for channel in channels]
    rows = []
    for row in _possible(channels):
        name, words = channels[row].name, _words(channels[row].name)
        if channels[row].of_lab:
            standard = (standard_name(name) or name).casefold()
            is_electrode = standard != names[row] and standard in names  # such as D1 of a grid, beside lead I
            if not _STIMULATOR.search(words) and (is_electrode or _CATHETER.search(words) or not is_ecg_name(name)):
                rows.append(row)
        elif _CATHETER.search(words) and not _NO_CATHETER_ELSEWHERE.fullmatch(words):
            rows.append(row)
    return rows


def choose_channels(
    channels: Sequence[Channel], leads: Leads, catheters: Sequence[int] = ()
) -> tuple[list[int], list[str]]:
    """Return the rows to read, and any warnings about that choice. By default they are the ECG and the `catheters`."""
    if leads is None and catheters:
        ecg = [row for row in _possible(channels) if channels[row].is_ecg or is_ecg_name(channels[row].name)]
        return _alike(channels, sorted({*ecg, *catheters}))
    if leads is None:
        return _ecg_channels(channels)
    names = [channel.name for channel in channels]
    wanted: list[Any] = [leads] if isinstance(leads, str | Integral) else list(leads)  # type: ignore[arg-type]
    if wanted == ["all"] and "all" not in names:
        return _alike(channels, list(range(len(channels))))
    rows = [lead_index(names, lead, "channel") for lead in wanted]
    if not rows:
        raise ValueError("leads is empty; name at least one, or leave it out to take the ECG")
    for row in rows:
        if channels[row].fault:
            raise ValueError(f"channel {channels[row].name!r} cannot be read: {channels[row].fault}")
    if len({channels[row].fs for row in rows}) > 1:
        rates = ", ".join(f"{channels[row].name!r} at {channels[row].fs:g} Hz" for row in rows)
        raise ValueError(f"the leads differ in sampling rate ({rates}); read each rate on its own")
    if len({channels[row].n_times for row in rows}) > 1:
        raise ValueError(f"the leads {[channels[row].name for row in rows]} differ in length; read each on its own")
    notes = [
        f"lead {lead} is taken for an index from 0, which is the channel {names[row]!r}; "
        f"the channel that is called '{lead}' has the index {names.index(str(lead))}"
        for lead, row in zip(wanted, rows, strict=True)
        if str(lead) in names and names.index(str(lead)) not in rows
    ]
    return rows, notes


@lru_cache(maxsize=4096)
def may_be_ecg(name: str, units: str) -> bool:
    """False for what is plainly something else, such as a pressure or a marker."""
    return not _NOT_ECG.search(_words(name)) and units.casefold() not in _NOT_VOLTS


def _possible(channels: Sequence[Channel]) -> list[int]:
    rows = [row for row, c in enumerate(channels) if (may_be_ecg(c.name, c.units) if c.is_ecg is None else c.is_ecg)]
    # DI is lead I in French and Spanish, but without other standard leads it is a digital input.
    others = [row for row in rows if _words(channels[row].name) not in ("di", "d i")]
    has_leads = any(re.fullmatch(_STANDARD_LEAD, _words(channels[row].name)) for row in others)
    return rows if has_leads or not others else others


def _ecg_channels(channels: Sequence[Channel]) -> tuple[list[int], list[str]]:
    possible = _possible(channels)
    surface = [row for row in possible if not _CATHETER.search(_words(channels[row].name))]
    inside = intracardiac_rows(channels)
    named = [row for row in surface if channels[row].is_ecg or is_ecg_name(channels[row].name)]
    named = [row for row in named if row not in inside]
    words = [_words(channel.name) for channel in channels]
    copies = {row for row in named if _COPY.search(words[row]) and _COPY.sub("raw", words[row]) in words}
    possible, candidates = (
        [row for row in possible if row not in copies],
        [row for row in named or surface if row not in copies],
    )
    if not candidates:
        raise ValueError(
            f"none of its channels {[channel.name for channel in channels]} looks like an ECG; choose one with leads="
        )
    rows, notes = _alike(channels, candidates)
    _check_one_origin(channels, [channels[row].group for row in candidates], "group")
    _check_one_origin(channels, [channels[row].matrix for row in rows], "matrix")
    taken = [channels[row].name for row in rows]
    if not named and not all(_ANONYMOUS.fullmatch(_words(name)) for name in taken):
        notes.append(f"no channel is named as an ECG lead, so it is read from {taken}; choose with leads=")
    others = [channels[row].name for row in possible if row not in candidates and not channels[row].fault]
    if others:
        remedy = "read a catheter's channels too with leads='all'" if inside else "choose with leads="
        notes.append(f"the channels {others} are left out, as they are not named as surface ECG; {remedy}")
    return rows, notes


def _check_one_origin(channels: Sequence[Channel], origins: Sequence[str], field: str) -> None:
    """Refuse to join what may be the ECGs of several patients into one record."""
    distinct = list(dict.fromkeys(filter(None, origins)))
    if len(distinct) > 1:
        rows = [row for row, channel in enumerate(channels) if getattr(channel, field) == distinct[0]]
        raise ValueError(
            f"each of {distinct[:3]} may hold an ECG of its own; {ONE_ECG_A_FILE}, "
            f"or choose channels by index, as leads={rows} does for {distinct[0]!r}"
        )


def _alike(channels: Sequence[Channel], candidates: list[int]) -> tuple[list[int], list[str]]:
    """The sound channels of the highest rate and greatest length, and why each other one is left out."""
    sound = [row for row in candidates if not channels[row].fault]
    if not sound:
        first = channels[candidates[0]]
        raise ValueError(f"channel {first.name!r} cannot be read: {first.fault}")
    fs, n_times = max((channels[row].fs, channels[row].n_times) for row in sound)
    rows = [row for row in sound if (channels[row].fs, channels[row].n_times) == (fs, n_times)]
    notes = []
    for channel in (channels[row] for row in candidates if row not in rows):
        unlike = f"its rate is not {fs:g} Hz" if channel.fs != fs else "it is shorter than the others"
        notes.append(
            f"lead {channel.name!r} is left out: {channel.fault or f'{unlike}; read it on its own with leads='}"
        )
    return rows, notes


@lru_cache(maxsize=4096)
def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))
