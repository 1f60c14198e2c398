"""Which segments a recording's rhythms give, and a tally of what each rule removes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk.io import rhythm_code
from afsk.record import Rhythm

S_ENDS_AFTER_S = 60.0
_AF = frozenset({"AFIB"})
_SINUS = frozenset({"N", "SBR"})
_NOT_YET_OVER = _AF | {"AFL"}
_LONGEST_PAUSE_S = 10.0  # Longer without a beat, the signal was lost, and the rhythm is not known.
_SAME_ENDING_S = 30.0
_ROUNDING_S = 1e-3

Tally = Counter[tuple[str, str]]  # by class and rule; the class is "" for a rule about whole recordings


class Rules(NamedTuple):
    """The arguments of `cut_episodes` that decide what is cut."""

    classes: Sequence[str]
    duration: float
    max_per_class: int | None
    min_sinus: float
    min_sustained: float


class _Stretch(NamedTuple):
    """Unbroken time in one rhythm. `no_termination` says why its end is none."""

    start: float
    end: float
    no_termination: str | None


def segments(
    rhythms: Sequence[Rhythm],
    beat_times: NDArray[np.float64] | None,
    rules: Rules,
    tally: Tally,
    endings: Sequence[float] = (),
) -> list[tuple[float, str]]:
    """The start and the label of each segment, in order of time. `endings` are manual marks of where AF ends."""
    merged = _merged(rhythms)
    found = _stretches(merged, _AF, beat_times, rules.min_sinus)
    episodes = [part for episode in found for part in _ended(episode, beat_times, endings)]
    tally["", "recordings with no AF"] += not episodes and "sinus" not in rules.classes
    starts = _before_terminations(episodes, rules, tally)
    for label, names, followed_by in (("N", _AF, rules.min_sustained), ("AF", _AF, 0), ("sinus", _SINUS, 0)):
        if label in rules.classes:
            stretches = episodes if names is _AF else list(_stretches(merged, names, beat_times, rules.min_sinus))
            starts[label] = _side_by_side(stretches, label, followed_by, rules, tally)
    return sorted((max(float(start), 0.0), label) for label in rules.classes for start in starts[label])


def _merged(rhythms: Sequence[Rhythm]) -> list[Rhythm]:
    merged: list[Rhythm] = []
    for start, end, name in sorted(rhythms):
        name = rhythm_code(name) or name
        if merged and merged[-1].name == name and np.isclose(merged[-1].end, start, rtol=0):
            start = merged.pop().start
        merged.append(Rhythm(start, end, name))
    return merged


def _stretches(
    rhythms: Sequence[Rhythm], names: frozenset[str], beat_times: NDArray[np.float64] | None, min_sinus: float
) -> Iterator[_Stretch]:
    edges = np.empty(0) if beat_times is None or not len(beat_times) else np.r_[-np.inf, beat_times, np.inf]
    lost = np.flatnonzero(np.diff(edges) > _LONGEST_PAUSE_S)
    for index, (start, end, name) in enumerate(rhythms):
        if name not in names:
            continue
        for gap in lost[(edges[lost] < end) & (edges[lost + 1] > start)]:
            before, after = max(edges[gap], 0.0), min(edges[gap + 1], rhythms[-1].end)
            if after - before > _LONGEST_PAUSE_S:
                if start < before:
                    yield _Stretch(start, before, f"end in over {_LONGEST_PAUSE_S:g} s without a beat")
                start = after
        if start < end:
            yield _Stretch(start, end, _no_termination(rhythms, index, min_sinus))


def _ended(episode: _Stretch, beats: NDArray[np.float64] | None, endings: Sequence[float]) -> Iterator[_Stretch]:
    """A rhythm's mark comes some time after AF has ended, so a manual mark counts, or else the last beat.

    A manual mark long before the end shows that AF stopped there, if only briefly.
    """
    start, end, no_termination = episode
    for mark in (mark for mark in endings if episode.start < mark <= end + _LONGEST_PAUSE_S):
        if mark >= end - _SAME_ENDING_S:
            yield _Stretch(start, min(mark, end), no_termination)
            return
        yield _Stretch(start, mark, "are marked as ended where the rhythm's labels go on")
        start = mark
    if no_termination is None and beats is not None and (count := np.searchsorted(beats, end + _ROUNDING_S)):
        end = min(max(float(beats[count - 1]), start), end)
    yield _Stretch(start, end, no_termination)


def _no_termination(rhythms: Sequence[Rhythm], index: int, min_sinus: float) -> str | None:
    reached = end = rhythms[index].end
    for later in range(index + 1, len(rhythms)):
        start, stop, name = rhythms[later]
        if start > reached + 1:
            return "are followed by unlabelled or unreadable time"
        if later == index + 1 and name not in _SINUS:
            return "turn into a rhythm other than sinus"
        if name in _NOT_YET_OVER:
            return f"have AF or flutter again within min_sinus={min_sinus:g} s"
        reached = stop
        if reached >= end + min_sinus:
            return None
    return "last until the recording or its labels end"


def _side_by_side(
    stretches: Sequence[_Stretch], label: str, followed_by: float, rules: Rules, tally: Tally
) -> list[float]:
    """Segments after each of which the rhythm goes on for `followed_by` seconds."""
    counts = [max(int((end - followed_by - start) // rules.duration), 0) for start, end, _ in stretches]
    needed = "duration + min_sustained" if label == "N" else "duration"
    tally[label, f"stretches shorter than {needed} = {rules.duration + followed_by:g} s"] += counts.count(0)
    starts = [s.start + k * rules.duration for s, count in zip(stretches, counts, strict=True) for k in range(count)]
    return _spread(starts, rules.max_per_class, label, tally)


def _before_terminations(episodes: Sequence[_Stretch], rules: Rules, tally: Tally) -> dict[str, list[float]]:
    ends: dict[str, list[float]] = {"S": [], "T": []}
    for label, needed in (("S", rules.duration + S_ENDS_AFTER_S), ("T", rules.duration)):
        for start, end, no_termination in episodes if label in rules.classes else ():
            if no_termination:
                tally[label, f"episodes that {no_termination}"] += 1
            elif end - start < needed:
                tally[label, f"episodes shorter than {needed:g} s"] += 1
            else:
                ends[label].append(end)
    cap = rules.max_per_class
    s_ends = _spread(ends["S"], cap, "S", tally)
    # Each S comes with its T, as in the database, so that the two can be compared within an episode.
    others = [end for end in ends["T"] if end not in s_ends]
    t_ends = s_ends + _spread(others, None if cap is None else cap - len(s_ends), "T", tally)
    return {
        "S": [end - S_ENDS_AFTER_S - rules.duration for end in s_ends],
        "T": [end - rules.duration for end in t_ends],
    }


def _spread(times: list[float], count: int | None, label: str, tally: Tally) -> list[float]:
    if count is None or len(times) <= count:
        return times
    tally[label, "segments beyond max_per_class"] += len(times) - count
    return [times[int((index + 0.5) * len(times) / count)] for index in range(count)]
