"""A catheter's channels beside a surface lead."""

import numpy as np
from matplotlib.axes import Axes

from afsk._analysis import analysed_channel, electrograms, surface_rows, with_electrograms_marked
from afsk._core import Floats, resolve_span
from afsk.plotting._style import ABOVE, BLUE, GREY, INK, RED, axes, checked, finish, plain
from afsk.record import Record, with_nan_in_gaps

_SHOWN_S = 5.0
_HEIGHT = 0.75  # of a trace, in rows


def plot_electrograms(
    record: Record,
    *,
    lead: int | str | None = None,
    start: float = 0,
    stop: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each intracardiac channel with its activations, beneath a surface lead and its beats.

    The traces are as recorded, each scaled to its own range, which is written on the right. The activations are those
    of `afsk.ElectrogramFeatures`. A channel that has none is grey.

    Parameters
    ----------
    record : Record
        A raw record with intracardiac channels.
    lead : int or str, optional
        The surface lead to draw. By default it is the first, if there is any.
    start, stop : float, optional
        In seconds; negative times count from the end. By default, 5 s are drawn.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    record = with_electrograms_marked(checked(record))
    channels = electrograms(record)
    begin, end = resolve_span(start, stop, record.duration, record.fs)
    if stop is None:
        end = min(end, begin + _SHOWN_S)
    outer = surface_rows(record)[:1] if lead is None else [lead]
    traces = [record.pick(row) for row in outer] + [channels.pick(row) for row in range(channels.n_leads)]
    activations = [analysed_channel(channels, row)[0].activations for row in range(channels.n_leads)]
    colours = [INK] * len(outer) + [BLUE if len(times) else GREY for times in activations]

    ax = axes(ax, (10.0, 1.2 + 0.5 * len(traces)))
    ranges = [_draw_trace(ax, trace.crop(begin, end), begin, -row, colours[row]) for row, trace in enumerate(traces)]
    rows = np.repeat(len(outer) + np.arange(channels.n_leads), [len(times) for times in activations])
    ax.plot(np.concatenate(activations), 0.46 - rows, "v", color=RED, markersize=3.5, label="activation")
    if channels.beat_times is not None:
        beats = channels.beat_times
        ax.vlines(beats, 0.5 - len(traces), 0.6, color="#dddddd", linewidth=1, zorder=0, label="heartbeat")
    ax.set(xlim=(begin, end), ylim=(0.5 - len(traces), 0.6))
    ax.set_yticks(-np.arange(len(traces)), [plain(trace.leads[0]) for trace in traces])
    unit = " mV" if record.calibrated else ""
    for row, size in enumerate(ranges):
        ax.text(1.01, -row, f"{size:.2f}{unit}", transform=ax.get_yaxis_transform(), va="center", fontsize="small")
    return finish(ax, "Time (s)", "", record.name, **ABOVE, ncols=2)


def _draw_trace(ax: Axes, trace: Record, begin: float, height: float, colour: str) -> float:
    """Draw a record's one lead around this height, and return its range."""
    x: Floats = with_nan_in_gaps(trace)[0]
    present = x[np.isfinite(x)]
    size = float(np.ptp(present)) if present.size else 0.0
    scaled = np.zeros(len(x))
    if size:
        scaled = _HEIGHT * ((x - present.min()) / size - 0.5)
    ax.plot(begin + np.arange(len(x)) / trace.fs, height + scaled, color=colour, linewidth=0.7)
    return size
