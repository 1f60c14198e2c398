"""A record at a glance: its RR series, and the course of a long recording."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from afsk._analysis import beat_runs
from afsk._core import runs
from afsk.plotting._style import BLUE, GREEN, GREY, ORANGE, RED, axes, finish
from afsk.record import Record

_RHYTHM_COLOURS = {"AF": RED, "other": ORANGE, "sinus": GREEN, "noise": GREY}
_LEAST_RR_RANGE_MS = 400  # so that a regular rhythm does not look irregular
_MOST_MINUTES = 180


def plot_rr(record: Record, *, ax: Axes | None = None) -> Axes:
    """Draw the intervals between beats over time, as `RRFeatures` takes them. No line crosses a gap.

    Parameters
    ----------
    record : Record
        Its own beats are used, and detected if it has none.
    ax : Axes, optional
    """
    series = [(run[1:], 1000 * np.diff(run)) for run in beat_runs(record) if len(run) > 1]
    if not series:
        raise ValueError("no two beats in a row were found")
    ax = axes(ax, (10.0, 2.6))
    for times, intervals in series:
        ax.plot(times, intervals, ".-", color=BLUE, linewidth=0.8, markersize=5)
    low, high = ax.get_ylim()
    margin = max(_LEAST_RR_RANGE_MS - (high - low), 0) / 2
    ax.set(xlim=(0, record.duration), ylim=(max(low - margin, 0), high + margin))
    return finish(ax, "Time (s)", "RR interval (ms)", record.name)


def draw_rhythms(course: Any, episodes: Any, ax: Axes) -> None:
    """One lane for each rhythm of a survey's course. AF is drawn from its episodes, so that the shortest shows."""
    edges = np.append(course["start_s"], course["end_s"].iloc[-1])
    unit = _time_axis(ax, course, "")
    for lane, (rhythm, colour) in enumerate(_RHYTHM_COLOURS.items()):
        spans = episodes[["start_s", "end_s"]].to_numpy() if rhythm == "AF" else edges[runs(course["rhythm"] == rhythm)]
        bars = [(start / unit, (end - start) / unit) for start, end in spans]
        ax.broken_barh(bars, (-lane - 0.4, 0.8), color=colour, linewidth=0.5)
    ax.set_yticks(-np.arange(len(_RHYTHM_COLOURS)), list(_RHYTHM_COLOURS))
    ax.set_ylim(0.5 - len(_RHYTHM_COLOURS), 0.5)


def draw_trend(course: Any, column: str, label: str, span: tuple[float, float], ax: Axes) -> None:
    """One column of a survey's course, in the colours of its rhythms, on an axis that covers at least `span`."""
    unit = _time_axis(ax, course, label)
    for rhythm, part in course[course["rhythm"] != "noise"].groupby("rhythm"):
        middles = (part["start_s"] + part["end_s"]) / 2 / unit
        ax.plot(middles, part[column], ".", color=_RHYTHM_COLOURS[rhythm], markersize=6 if len(course) < 300 else 2)
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, span[0]), max(high, span[1]))


def _time_axis(ax: Axes, course: Any, label: str) -> float:
    """Return the seconds in its unit."""
    end = course["end_s"].iloc[-1]
    unit, name = (60, "min") if end <= 60 * _MOST_MINUTES else (3600, "h")
    ax.set_xlim(course["start_s"].iloc[0] / unit, end / unit)
    finish(ax, f"Time ({name})", label)
    return unit
