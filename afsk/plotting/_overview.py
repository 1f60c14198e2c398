"""A record at a glance: its RR series, and the course of a long recording."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from afsk._analysis import beat_runs
from afsk._core import clock_after, date_and_time
from afsk.plotting._style import BLUE, GREEN, GREY, ORANGE, RED, axes, finish
from afsk.record import Record

_RHYTHM_COLOURS = {"AF": RED, "flutter": BLUE, "other": ORANGE, "sinus": GREEN, "noise": GREY}
_LEAST_RR_RANGE_MS = 400  # so that a regular rhythm does not look irregular
_MOST_TICKS = 12
_TICKS_S = 60 * np.array([1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 10_080])


def plot_rr(record: Record, *, ax: Axes | None = None) -> Axes:
    """Draw the intervals between beats over time, as `RRFeatures` takes them. No line crosses a gap.

    Parameters
    ----------
    record : Record
        Its own beats are used, and detected if it has none.
    ax : Axes, optional

    Returns
    -------
    Axes
        The axes that were drawn on.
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


def plot_timeline(episodes: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the rhythm of a long recording over time, with one lane for each rhythm and one rhythm at each moment.

    Parameters
    ----------
    episodes : DataFrame
        As `afsk.prediction.find_episodes` returns it. The timeline in its ``attrs`` is drawn, so to leave out short
        episodes, give that function a `min_duration`.
    ax : Axes, optional

    Returns
    -------
    Axes
        Its x is in seconds from the recording's beginning, and is labelled by the clock if the recording has one.
    """
    if not isinstance(episodes, pd.DataFrame) or "timeline" not in episodes.attrs:
        raise ValueError(
            "give the table that find_episodes returns; for a table from a file, that is "
            "find_episodes(recording, rhythms=file)"
        )
    timeline = episodes.attrs["timeline"]
    spans = [(start, end) for start, end, name in timeline if name in ("AF", "flutter")]
    if spans != list(zip(episodes["start_s"], episodes["end_s"], strict=True)):
        raise ValueError(
            "the table's rows were changed, and its timeline would not show that; give find_episodes a min_duration, "
            "or the changed table as rhythms="
        )
    ax = axes(ax, (10.0, 2.2))
    for lane, (rhythm, colour) in enumerate(_RHYTHM_COLOURS.items()):
        bars = [(start, end - start) for start, end, name in timeline if name == rhythm]
        ax.broken_barh(bars, (-lane - 0.4, 0.8), color=colour, linewidth=0.3)  # The edge shows the shortest.
    ax.set_yticks(-np.arange(len(_RHYTHM_COLOURS)), list(_RHYTHM_COLOURS))
    ax.set(ylim=(0.5 - len(_RHYTHM_COLOURS), 0.5), ylabel="Rhythm")
    time_axis(ax, timeline[0][0], timeline[-1][1], episodes.attrs["start_time"])
    return ax


def draw_heart_rate(course: Any, ax: Axes) -> None:
    """That of a survey's course, in the colours of its rhythms."""
    for rhythm, part in course[course["rhythm"] != "noise"].groupby("rhythm"):
        middles = (part["start_s"] + part["end_s"]) / 2
        ax.plot(
            middles, part["heart_rate"], ".", color=_RHYTHM_COLOURS[rhythm], markersize=6 if len(course) < 300 else 2
        )
    _cover(ax, "Heart rate (/min)", (40, 140))


def draw_trend(trend: Any, episodes: Any, column: str, label: str, span: tuple[float, float], ax: Axes) -> None:
    """One column of a survey's trend, on an axis that covers at least `span`. No line joins two episodes."""
    bars = episodes.loc[episodes["rhythm"] == "AF", ["start_s", "duration_s"]].to_numpy().tolist()
    ax.broken_barh(bars, (0, 1), transform=ax.get_xaxis_transform(), color=RED, alpha=0.08, linewidth=0)
    for _, part in trend.groupby("episode"):
        ax.plot(part["time_s"], part[column], ".-", color=RED, linewidth=0.6, markersize=6 if len(trend) < 100 else 3)
    _cover(ax, label, span)


def _cover(ax: Axes, label: str, span: tuple[float, float]) -> None:
    low, high = ax.get_ylim()
    ax.set(ylim=(min(max(low, 0), span[0]), max(high, span[1])), ylabel=label)


def time_axis(ax: Axes, start: float, end: float, start_time: str | None) -> None:
    """Label an axis in seconds with round times: by the clock if the recording has one, or else from its beginning."""
    ax.set(xlim=(start, end))
    if end - start < 2 * _TICKS_S[0]:
        finish(ax, "Time (s)", ax.get_ylabel())
        return
    step = _TICKS_S[min(_TICKS_S.searchsorted((end - start) / _MOST_TICKS), len(_TICKS_S) - 1)]
    begin = date_and_time(start_time or "00:00")[1]
    offset = 3600 * begin.hour + 60 * begin.minute + begin.second + begin.microsecond / 1e6
    ticks = np.arange(np.ceil((start + offset) / step) * step, end + offset, step) - offset
    if start_time:
        labels = [
            str(clock_after(start_time, tick))[-8:-3] if step < 86_400 else str(clock_after(start_time, tick))[:10]
            for tick in ticks
        ]
    else:
        labels = [f"{tick // 3600:.0f}:{tick % 3600 / 60:02.0f}" for tick in ticks]
    ax.set_xticks(ticks, labels)
    finish(ax, "Clock time" if start_time else "Time (h:min)", ax.get_ylabel())
