"""WFDB annotation files: 16-bit words, each with a code of 6 bits and a value of 10."""

import re
import struct
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from afsk._core import as_rate, write_derived
from afsk.io.formats._annotations import Annotations, Mark, rhythm_marks, rhythms_between, with_beats
from afsk.record import Rhythm

AUTOMATIC = ("atr", "qrs")

_BEATS = dict(zip([*range(1, 14), 25, 30, 34, 35, 38, 41], "NLRaVFJASEj/QB?enfr", strict=True))
_CODES = {symbol: code for code, symbol in _BEATS.items()}
_TERMINATION = 19
_COMMENT = 22
_RHYTHM_CHANGE = 28
_SKIP = 59
_TEXT = 63
_LARGEST_VALUE = 2**10 - 1
_MAX_BYTES = 2**26  # 62 days of beats take a quarter of this.
_RESOLUTION = re.compile(r"## time resolution:? *(\d+\.?\d*(?:[eE][-+]?\d+)?)")
_DEFINITION = re.compile(r"(\d+) (\S+)( .*)?")


def annotation_files(header: Path, extension: str | None) -> list[Path]:
    """The files that a choice of annotations means. "auto" means only those that exist."""
    if extension == "auto":
        return [file for end in AUTOMATIC if (file := header.with_suffix(f".{end}")).is_file()]
    return [] if extension is None else [header.with_name(f"{header.stem}.{extension.removeprefix('.')}")]


def read_annotations(files: Iterable[Path], frame_rate: float, duration: float) -> Annotations:
    """Some databases keep their rhythms in one file and their beats in the next. `duration` is 0 if not known."""
    beats, rhythms, labels = Annotations()
    for file in files:
        if not file.is_file():
            raise ValueError(f'it has no annotation file {file.name}; use annotations="auto" or None')
        if beats is None:
            status = file.stat()
            try:
                found = _parse(file.absolute(), status.st_mtime_ns, status.st_size, frame_rate, duration)
            except ValueError as error:
                raise ValueError(
                    f"{file.name}, which annotations=None would skip, is damaged or not WFDB ({error}); copy it again"
                ) from None
            beats, rhythms, labels = found.beat_times, rhythms or found.rhythms, found.beat_labels
    return Annotations(beats, rhythms, labels)


def termination_marks(file: Path, frame_rate: float) -> list[float]:
    """The times of the marks "T", with which the Long-Term AF Database's .qrs files show by hand where AF ends."""
    samples, codes, notes = _decode(file.read_bytes())
    rate = _resolution(text for index, text in notes.items() if samples[index] == 0) or frame_rate
    return [sample / rate for sample, code in zip(samples, codes, strict=True) if code == _TERMINATION]


@lru_cache(maxsize=8)
def _parse(file: Path, modified: int, size: int, frame_rate: float, duration: float) -> Annotations:
    """Parse once for all the pieces of a recording; `modified` is there to notice a changed file."""
    if size > _MAX_BYTES:
        raise ValueError(f"it exceeds the limit of {_MAX_BYTES >> 20} MiB")
    samples, codes, notes = _decode(file.read_bytes())
    on_top = [text for index, text in notes.items() if samples[index] == 0 and codes[index] == _COMMENT]
    rate = _resolution(on_top) or frame_rate
    times = np.array(samples) / rate
    labels = _beat_symbols(on_top)[codes]
    is_beat = (labels != "") & (times >= 0)
    changes = [
        (max(float(times[index]), 0.0), text)
        for index, text in notes.items()
        if codes[index] == _RHYTHM_CHANGE or text == ")"
    ]
    finish = duration or float(times.max(initial=0)) + 1 / rate
    return with_beats(times[is_beat], labels[is_beat], rhythms_between(changes, finish))


def _decode(content: bytes) -> tuple[list[int], list[int], dict[int, str]]:
    """The sample number and code of each annotation, and the texts of some, by position."""
    words = np.frombuffer(content, "<u2", len(content) // 2).tolist()
    samples: list[int] = []
    codes: list[int] = []
    notes = {}
    sample = at = 0
    while at < len(words) and words[at]:
        code, value = divmod(words[at], _LARGEST_VALUE + 1)
        at += 1
        if code < _SKIP:
            sample += value
            samples.append(sample)
            codes.append(code)
        elif code == _SKIP:
            high_first = content[2 * at : 2 * at + 4]
            sample += int.from_bytes(high_first[2:] + high_first[:2], "little", signed=True)
            at += 2
        elif code == _TEXT:
            length = value % 256
            notes[len(codes) - 1] = content[2 * at : 2 * at + length].split(b"\0")[0].decode("latin-1").strip()
            at += (length + 1) // 2
    # Any bytes at all would pass for annotations, and a cut file for a short one.
    if content and (at >= len(words) or not content.endswith(b"\0\0")):
        raise ValueError("its end mark is missing")
    if any(words[at:]):
        raise ValueError("it goes on after its end mark")
    notes.pop(-1, None)
    return samples, codes, notes


def _resolution(notes: Iterable[str]) -> float | None:
    rates = {float(match[1]) for note in notes if (match := _RESOLUTION.match(note))}
    if len(rates) > 1:
        raise ValueError(f"it states the time resolutions {sorted(rates)}")
    return as_rate(rates.pop()) if rates else None


def _beat_symbols(notes: list[str]) -> NDArray[np.str_]:
    """The label of each code that is a beat's, as changed by any definitions in the file."""
    symbols = dict(_BEATS)
    if "## annotation type definitions" in notes:
        symbols |= {int(match[1]): match[2] for note in notes if (match := _DEFINITION.fullmatch(note))}
    return np.array([symbols[code] if symbols.get(code) in _CODES else "" for code in range(_SKIP)])


def encode_annotations(marks: Iterable[Mark], fs: float, beats: Iterable[Mark] = ()) -> bytes:
    """An annotation file of changes of rhythm, and of beats with their labels."""
    entries = [(round(time * fs), _RHYTHM_CHANGE, text) for time, text in marks]
    for time, label in beats:
        if label not in _CODES:
            raise ValueError(f"WFDB has no beat label {label!r}; use one of {''.join(_CODES)}")
        entries.append((round(time * fs), _CODES[label], ""))
    entries.sort(key=lambda entry: entry[0])
    return b"".join(_encode([(0, _COMMENT, f"## time resolution: {fs:.12g}"), *entries])) + b"\0\0"


def _encode(entries: Iterable[tuple[int, int, str]]) -> Iterator[bytes]:
    reached = 0
    for sample, code, text in entries:
        while not 0 <= sample - reached <= _LARGEST_VALUE:
            leap = min(sample - reached, 2**31 - 1)
            yield struct.pack("<HhH", _SKIP << 10, leap >> 16, leap & 0xFFFF)
            reached += leap
        yield struct.pack("<H", code << 10 | sample - reached)
        reached = sample
        raw = text.encode("latin-1", "replace")[:255]
        if raw:
            yield struct.pack("<H", _TEXT << 10 | len(raw)) + raw + b"\0" * (len(raw) % 2)


def write_rhythms(path: Path, rhythms: Iterable[Rhythm], fs: float, source: str) -> None:
    """Write rhythms, which may not overlap, as a WFDB annotation file such as ``out/rec.af``.

    Time between rhythms stays unlabelled. `source` is as for `write_derived`.
    """
    if path.suffix.lower() in ("", ".hea", ".dat"):
        raise ValueError(f"{path.name} is no name for an annotation file; give it an extension such as .af")
    write_derived({path: encode_annotations(rhythm_marks(rhythms), as_rate(fs))}, source)
