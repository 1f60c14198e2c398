"""WFDB header files."""

import math
import re
from contextlib import suppress
from datetime import datetime, time
from pathlib import Path
from typing import NamedTuple

from afsk.io.formats._source import check_channel_count

NOTHING = "~"  # WFDB's name for a segment or a signal file that holds no samples.

_MAX_BYTES = 2**24
_DEFAULT_RATE = 250.0  # This and the next are the specification's.
_DEFAULT_GAIN = 200.0
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_FILE = r"[^\s/\\\0]+"  # Never a path: a header is given no way to files outside its folder.
_RECORD_LINE = re.compile(
    rf"[^\s/]+(?:/(?P<segments>\d+))?\s+(?P<signals>\d+)"
    rf"(?:\s+(?P<fs>{_NUMBER})(?:[/(]\S*)?(?:\s+(?P<length>\d+)(?:\.0*)?(?:\s+(?P<start>.*))?)?)?"
)
_START = re.compile(r"(\d\d?:){0,2}\d\d?(\.\d*)?(\s+\d\d?/\d\d?/\d{1,4})?")
_SEGMENT_LINE = re.compile(rf"(?P<name>{_FILE})\s+(?P<length>\d+)")
_SIGNAL_LINE = re.compile(
    rf"(?P<file>{_FILE})\s+(?P<format>\d+)(?:x(?P<per_frame>\d+))?(?::(?P<skew>\d+))?(?:\+(?P<offset>\d+))?"
    rf"(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>{_NUMBER})\))?(?:/(?P<units>\S*))?"
    rf"(?P<numbers>(?:\s+{_NUMBER}(?!\S)){{0,5}})(?:\s+(?P<name>.*))?)?"
)


class Signal(NamedTuple):
    """One signal line. `offset` is where the samples start in the file, and `initial` the first one's value."""

    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: float
    units: str
    initial: float
    name: str


class Header(NamedTuple):
    """`n_frames` is 0 if unstated. A header lists either signals, or segments with their lengths."""

    fs: float
    n_frames: int
    signals: list[Signal]
    segments: list[tuple[str, int]]
    comments: list[str]
    notes: list[str]
    start: datetime | time | None


def read_header(path: Path) -> Header:
    lines, comments = _lines(path)
    first = _match(_RECORD_LINE, lines[0] if lines else "", path, "its first line")
    check_channel_count(int(first["signals"]))
    fs = float(first["fs"] or _DEFAULT_RATE)
    if not 0 < fs < math.inf:
        raise ValueError(f"{path.name} gives a sampling rate of {fs:g}; correct its first line")
    kind = "segments" if first["segments"] else "signals"
    count = int(first[kind])
    if len(lines) <= count:
        raise ValueError(f"{path.name} announces {count} {kind} and lists {len(lines) - 1}; correct it")

    pattern = _SEGMENT_LINE if first["segments"] else _SIGNAL_LINE
    found = [_match(pattern, lines[row], path, f"line {row} of its {kind}") for row in range(1, count + 1)]
    signals = [] if first["segments"] else [_signal(line, path) for line in found]
    segments = [(line["name"], int(line["length"])) for line in found] if first["segments"] else []
    notes = []
    if first["start"] and not _START.fullmatch(first["start"]):
        notes.append("the date in its header is not in WFDB's form, HH:MM:SS DD/MM/YYYY, and is ignored")
    if not first["fs"]:
        notes.append(f"its header states no sampling rate, which in WFDB means {_DEFAULT_RATE:g} Hz")
    if len(lines) > count + 1:
        notes.append(f"its header announces {count} {kind}, so {len(lines) - count - 1} further lines are ignored")
    return Header(fs, int(first["length"] or 0), signals, segments, comments, notes, _start(first["start"] or ""))


def _start(text: str) -> datetime | time | None:
    """A time such as 13:5 has no hour, and the date 0/0/0 is none."""
    with suppress(ValueError, IndexError):
        *_, hour, minute, second = [0.0, 0.0, *map(float, text.split()[0].split(":"))]
        clock = time(int(hour), int(minute), int(second), round(second % 1 * 1e6))
        with suppress(ValueError, IndexError):
            return datetime.combine(datetime.strptime(text.split()[1], "%d/%m/%Y"), clock)
        return clock
    return None


def named_files(path: Path) -> list[Path]:
    """The segment headers or signal files that a header names, even if it is damaged."""
    try:
        lines = _lines(path)[0] if path.is_file() else []
    except OSError:
        return []
    names = [line.split()[0] for line in lines]
    ending = ".hea" if names and "/" in names[0] else ""
    return [path.parent / f"{name}{ending}" for name in dict.fromkeys(names[1:]) if re.fullmatch(_FILE, name)]


def _lines(path: Path) -> tuple[list[str], list[str]]:
    """The lines that describe the record, and the comments."""
    with path.open("rb") as stream:
        raw = stream.read(min(path.stat().st_size, _MAX_BYTES))
    try:
        text = raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    lines = list(filter(None, (line.strip(" \t\0\x1a") for line in text.splitlines())))
    return [line for line in lines if line[0] != "#"], [line.lstrip("# \t") for line in lines if line[0] == "#"]


def _match(pattern: re.Pattern[str], line: str, path: Path, place: str) -> re.Match[str]:
    match = pattern.fullmatch(line)
    if match:
        return match
    raise ValueError(f"{path.name} is damaged or not WFDB, at {place}; copy or export it again")


def _signal(line: re.Match[str], path: Path) -> Signal:
    # After the gain come the resolution, the converter's zero, the first value, the checksum and the block size.
    numbers = [float(number) for number in (line["numbers"] or "").split()]
    zero = numbers[1] if len(numbers) > 1 else 0.0
    signal = Signal(
        file=line["file"],
        format=int(line["format"]),
        per_frame=int(line["per_frame"] or 1) or 1,
        skew=int(line["skew"] or 0),
        offset=int(line["offset"] or 0),
        gain=float(line["gain"] or 0) or _DEFAULT_GAIN,
        baseline=float(line["baseline"] or zero),
        units=line["units"] or "",
        initial=numbers[2] if len(numbers) > 2 else zero,
        name=line["name"] or "",
    )
    if not math.isfinite(signal.gain + signal.baseline + signal.initial):
        raise ValueError(f"{path.name} gives an infinite gain or baseline; correct it")
    return signal
