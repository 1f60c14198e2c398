"""The part of a report on a long recording as a whole."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from afsk import plotting
from afsk.report import _html as html
from afsk.rhythm import Survey

_MOST_LISTED = 30
_LEFT_MARGIN = 0.065  # the same in each figure, so that their time axes line up


def whole_parts(found: Survey) -> list[str]:
    course, episodes = found.course, found.episodes
    parts = [
        html.heading("The whole recording"),
        html.paragraph(_summary(len(episodes), **episodes.attrs), "answer"),
        _figure(partial(plotting.draw_rhythms, course, episodes), 1.7, "The rhythm, as a model judges it."),
    ]
    for column, label, span, text in (
        ("heart_rate", "Heart rate (/min)", (40, 140), "The heart rate of each 30 s, in the colours of the rhythms."),
        (
            "atrial_frequency",
            "Atrial frequency (Hz)",
            (3, 9),
            "The atrial frequency in AF, from minutes spread over each episode.",
        ),
    ):
        if course[column].notna().any():
            parts.append(_figure(partial(plotting.draw_trend, course, column, label, span), 2.2, text))
    return [*parts, *_episode_table(episodes)] if len(episodes) else parts


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def _summary(count: int, duration_s: float, af_burden: float, unreadable_share: float, **_: Any) -> str:
    length = clock(duration_s)
    if np.isnan(af_burden):
        return f"None of its {length} is readable."
    what = f"{count} episode{'s' * (count > 1)} of AF" if count else "No AF was found"
    return f"{what} in {length}. AF burden {af_burden:.1%} of the readable time; {unreadable_share:.1%} unreadable."


def _figure(draw: Callable[[Any], None], height: float, text: str) -> str:
    def lined_up(ax: Any) -> None:
        draw(ax)
        ax.figure.set_layout_engine(None)
        ax.figure.subplots_adjust(left=_LEFT_MARGIN, right=0.985, bottom=0.5 / height, top=0.97)

    return html.figure(lined_up, (12, height), text)


def _episode_table(episodes: Any) -> list[str]:
    listed = episodes.nlargest(_MOST_LISTED, "duration_s").sort_index()
    rows = [
        (
            f"{clock(row.start_s)} ({row.start_s:.0f} s)",
            clock(row.end_s),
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
