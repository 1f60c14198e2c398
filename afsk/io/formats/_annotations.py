"""The beats and rhythms that a file marks."""

from __future__ import annotations

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk.record import Record, Rhythm

AF_NAMES = ("AFIB", "AF")
RHYTHM_MARK = re.compile(r"\([^()]+|\)")
Mark = tuple[float, str]  # A time in seconds, and a note: "(AFIB" opens a rhythm and ")" closes one.


class Annotations(NamedTuple):
    """Beat times in seconds, if any are marked, rhythms in order, and the beats' labels unless all are "N"."""

    beat_times: NDArray[np.float64] | None = None
    rhythms: tuple[Rhythm, ...] = ()
    beat_labels: NDArray[np.str_] | None = None

    def between(self, begin: float, end: float) -> Annotations:
        """Return the part from `begin` up to `end`, with times counted from `begin`."""
        beats, labels = self.beat_times, self.beat_labels
        if beats is not None:
            inside = slice(*np.searchsorted(beats, [begin, end]))
            beats, labels = beats[inside] - begin, None if labels is None else labels[inside]
        first = bisect_right(self.rhythms, begin, key=lambda rhythm: rhythm.end)
        last = bisect_left(self.rhythms, end, key=lambda rhythm: rhythm.start)
        rhythms = tuple(
            Rhythm(max(rhythm.start, begin) - begin, min(rhythm.end, end) - begin, rhythm.name)
            for rhythm in self.rhythms[first:last]
        )
        return Annotations(beats, rhythms, labels)


def with_beats(times: ArrayLike, labels: ArrayLike, rhythms: tuple[Rhythm, ...]) -> Annotations:
    """Return annotations from beats in any order, of which some may be marked twice."""
    beats, first = np.unique(np.asarray(times, dtype=np.float64), return_index=True)
    names, beats.flags.writeable = np.asarray(labels, dtype=str)[first], False
    return Annotations(beats if len(beats) else None, rhythms, names if (names != "N").any() else None)


def labelled_beats(record: Record, last: float) -> list[tuple[float, str]]:
    """Return each beat's time, which is at most `last`, and its label."""
    times = [] if record.beat_times is None else np.minimum(record.beat_times, last).tolist()
    return list(
        zip(times, ["N"] * len(times) if record.beat_labels is None else record.beat_labels.tolist(), strict=True)
    )


def beat_events(record: Record, last: float) -> list[Mark]:
    """Return the beats as EDF+ and MNE hold them: "QRS", or with a label "QRS V"."""
    return [(time, "QRS" if label == "N" else f"QRS {label}") for time, label in labelled_beats(record, last)]


def beats_among(events: Iterable[tuple[float, float, str]], end: float) -> tuple[list[float], list[str]]:
    """Return the times and the labels of those of (time, duration, text) that are beats before `end`."""
    beats = [
        (time, text[4:] or "N") for time, _, text in events if re.fullmatch(r"QRS( \S)?", text) and 0 <= time < end
    ]
    return [time for time, _ in beats], [label for _, label in beats]


def timed_rhythms(events: Iterable[tuple[float, float, str]], finish: float) -> tuple[Rhythm, ...]:
    """Return the rhythms among events of (time, duration, text). After one with a duration, the one before goes on.

    A remark in brackets is no rhythm: unlike a rhythm's mark, it closes them.
    """
    marks = []
    for time, length, text in events:
        if RHYTHM_MARK.fullmatch(text):
            end = time + length if length > 0 else np.inf
            marks.append(Rhythm(time, end, text[1:].strip()))
    marks.sort(key=lambda mark: (mark.start, -mark.end))
    return overlaid([Rhythm(max(start, 0.0), min(end, finish), name) for start, end, name in marks])


def overlaid(marks: Sequence[Rhythm]) -> tuple[Rhythm, ...]:
    """Return what shows when each mark is laid over those before it. One without a name leaves its time unlabelled."""
    marks = [mark for mark in marks if mark.start < mark.end]
    edges = np.unique([(mark.start, mark.end) for mark in marks])
    on_top = np.full(max(len(edges) - 1, 0), -1)
    for index, (start, end, _) in enumerate(marks):
        on_top[edges.searchsorted(start) : edges.searchsorted(end)] = index
    rhythms: list[Rhythm] = []
    for (start, end), index in zip(pairwise(edges.tolist()), on_top.tolist(), strict=True):
        if index < 0 or not marks[index].name:
            continue
        name = marks[index].name
        if rhythms and (rhythms[-1].end, rhythms[-1].name) == (start, name):
            start = rhythms.pop().start
        rhythms.append(Rhythm(start, end, name))
    return tuple(rhythms)


def rhythms_between(marks: Iterable[Mark], finish: float) -> tuple[Rhythm, ...]:
    """Each rhythm lasts until the next, until it is closed, or until `finish`."""
    changes = sorted((mark for mark in marks if mark[1][:1] == "(" or mark[1][-1:] == ")"), key=lambda mark: mark[0])
    rhythms: list[Rhythm] = []
    for (start, note), (end, _) in pairwise([*changes, (finish, ")")]):
        end, name = min(end, finish), note[1:].strip()
        if start < end and note[0] == "(":
            if rhythms and (rhythms[-1].end, rhythms[-1].name) == (start, name):
                start = rhythms.pop().start
            rhythms.append(Rhythm(start, end, name))
    return tuple(rhythms)


def rhythm_marks(rhythms: Iterable[Rhythm]) -> list[Mark]:
    """Return the marks from which `rhythms_between` gives these rhythms back."""
    marks: list[Mark] = []
    for start, end, name in sorted(rhythms):
        reached = marks[-1][0] if marks else 0.0
        if not reached - 1e-9 <= start <= end < np.inf:
            raise ValueError(f"the rhythm from {start:g} to {end:g} s overlaps another, or lies outside the record")
        if marks and start <= reached:
            marks.pop()
        marks += [(start, f"({name}"), (end, ")")]
    return marks
