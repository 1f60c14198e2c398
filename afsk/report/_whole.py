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
_BEATS = {
    "detected": "The beats were detected by afsk.",
    "annotated": "The beats are those that are annotated in the recording.",
}
_TRENDS = (
    ("atrial_frequency", "Atrial frequency (Hz)", (3, 9), "The f-waves' rate"),
    ("f_wave_amplitude_mv", "Amplitude (mV)", (0, 0.05), "Their size"),
    ("organization_index", "Organisation index", (0, 1), "Their organisation in lead {lead}"),
)


def whole_parts(found: Survey) -> list[str]:
    course, episodes, trend = found.course, found.episodes, found.trend
    marks, start = episodes.attrs["marks"], episodes.attrs["start_time"]
    whose = "as a model judges it" if marks == "model" else f"by the marks of {marks}"
    figure = partial(_figure, course, start)
    parts = [
        html.heading("The whole recording"),
        html.paragraph(_summary(episodes), "answer"),
        html.paragraph(_BEATS[episodes.attrs["beats"]], "small"),
        figure(lambda ax: plotting.plot_timeline(episodes, ax=ax), 1.9, f"The rhythm, {whose}."),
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
                f"{text.format_map(trend.iloc[0])}, in each measured minute that shows them. AF is shaded.",
            )
        )
    return [*parts, *_episode_table(episodes)] if len(episodes) else parts


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def _summary(episodes: Any) -> str:
    whole = episodes.attrs
    length = clock(whole["duration_s"])
    if whole["start_time"]:
        length += f" from {whole['start_time']}"
    if np.isnan(whole["af_burden"]):
        return f"None of its {length} is readable."
    counts = episodes["rhythm"].value_counts().sort_index()
    found = [f"{count} {'episode' if count == 1 else 'episodes'} of {rhythm}" for rhythm, count in counts.items()]
    text = f"{' and '.join(found) or 'No AF was found'} in {length}. "
    text += f"AF burden {whole['af_burden']:.1%} of the readable time"
    if "flutter" in counts:
        text += f", flutter {whole['flutter_burden']:.1%}"
    text += f"; {whole['unreadable_share']:.1%} unreadable."
    if whole["marks"] != "model":
        text += f" This follows the marks of {whole['marks']}."
    return text


def _figure(course: Any, start: str | None, draw: Callable[[Any], object], height: float, text: str) -> str:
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
            row.rhythm,
            f"{when(row.start_s)} ({row.start_s:.0f} s)",
            when(row.end_s),
            clock(row.duration_s),
            f"{row.heart_rate:.0f}",
            "" if np.isnan(row.atrial_frequency) else f"{row.atrial_frequency:.1f}",
        )
        for row in listed.itertuples()
    ]
    some = f"These are the {len(listed)} longest; afsk episodes lists all. " if len(listed) < len(episodes) else ""
    return [
        html.table(("Rhythm", "From", "To", "Length", "Heart rate (/min)", "Atrial frequency (Hz)"), rows),
        html.paragraph(f"{some}To see another minute below, give its first second as --start.", "small"),
    ]
