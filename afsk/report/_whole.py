"""The part of a report on a long recording as a whole."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from afsk import plotting
from afsk._core import clock_after
from afsk._models.rhythm import Survey
from afsk.report import _html as html

_MOST_LISTED = 30
_LEFT_MARGIN = 0.065  # the same in each figure, so that their time axes line up
_TRENDS = (
    ("atrial_frequency", "Atrial frequency (Hz)", (3, 9), "The f-waves' rate"),
    ("f_wave_amplitude_mv", "Amplitude (mV)", (0, 0.05), "Their size"),
    ("organization_index", "Organisation index", (0, 1), "Their organisation in lead {lead}"),
)


def whole_parts(found: Survey) -> list[str]:
    course, episodes, trend = found.course, found.episodes, found.trend
    marks, start = episodes.attrs["marks"], episodes.attrs["start_time"]
    whose = "as a model judges it" if marks == "model" else f"with AF by the marks of {marks}"
    figure = partial(_figure, course, start)
    parts = [
        html.heading("The whole recording"),
        html.paragraph(_summary(len(episodes), **episodes.attrs), "answer"),
        figure(partial(plotting.draw_rhythms, course, episodes), 1.7, f"The rhythm, {whose}."),
    ]
    if course["heart_rate"].notna().any():
        parts.append(
            figure(
                partial(plotting.draw_heart_rate, course),
                2.2,
                "The heart rate of each 30 s, in the colours of the rhythms.",
            )
        )
    for column, label, span, text in (each for each in _TRENDS if trend[each[0]].notna().any()):
        draw = partial(plotting.draw_trend, trend, episodes, column, label, span)
        parts.append(
            figure(
                draw,
                2.0,
                f"{text.format_map(trend.iloc[0])}, in each measured minute that shows them. Episodes are shaded.",
            )
        )
    return [*parts, *_episode_table(episodes)] if len(episodes) else parts


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def _summary(
    count: int,
    duration_s: float,
    af_burden: float,
    unreadable_share: float,
    marks: str,
    start_time: str | None,
    **_: Any,
) -> str:
    length = clock(duration_s) + f" from {start_time}" * bool(start_time)
    if np.isnan(af_burden):
        return f"None of its {length} is readable."
    what = f"{count} episode{'s' * (count > 1)} of AF" if count else "No AF was found"
    burden = f"AF burden {af_burden:.1%} of the readable time; {unreadable_share:.1%} unreadable."
    return f"{what} in {length}. {burden}" + f" This follows the marks of {marks}." * (marks != "model")


def _figure(course: Any, start: str | None, draw: Callable[[Any], None], height: float, text: str) -> str:
    def lined_up(ax: Any) -> None:
        draw(ax)
        plotting.time_axis(ax, course["start_s"].iloc[0], course["end_s"].iloc[-1], start)
        ax.figure.set_layout_engine(None)
        ax.figure.subplots_adjust(left=_LEFT_MARGIN, right=0.985, bottom=0.5 / height, top=0.97)

    return html.figure(lined_up, (12, height), text)


def _episode_table(episodes: Any) -> list[str]:
    def when(seconds: float) -> str:
        return (clock_after(episodes.attrs["start_time"], round(seconds)) or clock(seconds)).partition(".")[0]

    listed = episodes.nlargest(_MOST_LISTED, "duration_s").sort_index()
    rows = [
        (
            f"{when(row.start_s)} ({row.start_s:.0f} s)",
            when(row.end_s),
            clock(row.duration_s),
            f"{row.heart_rate:.0f}",
            "" if np.isnan(row.atrial_frequency) else f"{row.atrial_frequency:.1f}",
        )
        for row in listed.itertuples()
    ]
    some = f"These are the {len(listed)} longest; afsk episodes lists all. " * (len(listed) < len(episodes))
    return [
        html.table(("AF from", "To", "Length", "Heart rate (/min)", "Atrial frequency (Hz)"), rows),
        html.paragraph(f"{some}To see another minute below, give its first second as --start.", "small"),
    ]
