"""Beats and rhythms from WFDB annotation files."""

from __future__ import annotations

import re
from bisect import bisect_left, bisect_right
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from numpy.typing import NDArray

from afsk.io._wfdb import parsing
from afsk.record import Rhythm

_BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
_AUTOMATIC = ("atr", "qrs")
# wfdb loops for ever on such a note. 0xFC is the code that precedes a note's text.
_UNKNOWN_DEFINITION = re.compile(rb"\xfc## (?!time resolution|annotation type definitions|end of definitions)")


class Annotations(NamedTuple):
    """Beat times in seconds, if any are marked, and rhythms in order."""

    beat_times: NDArray[np.float64] | None = None
    rhythms: tuple[Rhythm, ...] = ()

    def between(self, begin: float, end: float) -> Annotations:
        """The part from `begin` up to `end`, with times counted from `begin`."""
        beats = self.beat_times
        if beats is not None:
            beats = beats[slice(*np.searchsorted(beats, [begin, end]))] - begin
        first = bisect_right(self.rhythms, begin, key=lambda rhythm: rhythm.end)
        last = bisect_left(self.rhythms, end, key=lambda rhythm: rhythm.start)
        rhythms = tuple(
            Rhythm(max(rhythm.start, begin) - begin, min(rhythm.end, end) - begin, rhythm.name)
            for rhythm in self.rhythms[first:last]
        )
        return Annotations(beats, rhythms)


def read_annotations(header: Path, extension: str, frame_rate: float, duration: float) -> Annotations:
    """Read the annotations beside a header. A `duration` of 0 stands for one that is not known."""
    if extension == "auto":
        files = [file for end in _AUTOMATIC if (file := header.with_suffix(f".{end}")).is_file()]
    else:
        files = [header.with_name(f"{header.stem}.{extension.removeprefix('.')}")]
        if not files[0].is_file():
            raise ValueError(f'it has no annotation file {files[0].name}; use annotations="auto" or None')
    # Some databases keep their rhythms in .atr and their beats in .qrs.
    beats, rhythms = Annotations()
    for file in files:
        if beats is None:
            status = file.stat()
            found = _parse(file.absolute(), (status.st_mtime_ns, status.st_size), frame_rate, duration)
            beats, rhythms = found.beat_times, rhythms or found.rhythms
    return Annotations(beats, rhythms)


@lru_cache(maxsize=8)
def _parse(file: Path, version: tuple[int, int], frame_rate: float, duration: float) -> Annotations:
    """Parse once for all the pieces of a recording; `version` is there to notice a changed file."""
    with parsing(f"{file.name}, which annotations=None would skip,"):
        content = file.read_bytes()
        # wfdb would take any bytes for annotations, and a cut file for a short one.
        if content and not content.endswith(b"\0\0"):
            raise ValueError("its end mark is missing")
        if _UNKNOWN_DEFINITION.search(content[:256]):
            raise ValueError("it opens with a '## ' note of an unknown kind")
        marks = wfdb.rdann(str(file.with_suffix("")), file.suffix[1:])
    rate = marks.fs or frame_rate
    times = marks.sample / rate
    is_beat = np.array([symbol in _BEAT_SYMBOLS for symbol in marks.symbol], dtype=bool)
    beats = np.unique(times[is_beat & (times >= 0)])
    beats.flags.writeable = False

    changes: list[tuple[float, str]] = sorted(
        (
            (max(float(time), 0.0), note.split("\0")[0][1:].strip())
            for time, symbol, note in zip(times, marks.symbol, marks.aux_note, strict=True)
            if symbol == "+" and note.startswith("(")
        ),
        key=lambda change: change[0],
    )
    finish = duration or float(times.max(initial=0)) + 1 / rate
    rhythms: list[Rhythm] = []
    for (start, name), (end, _) in zip(changes, [*changes[1:], (finish, "")], strict=False):
        end = min(end, finish)
        if start < end:
            if rhythms and rhythms[-1].name == name:
                start = rhythms.pop().start
            rhythms.append(Rhythm(start, end, name))
    return Annotations(beats if len(beats) else None, tuple(rhythms))
