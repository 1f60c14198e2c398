"""All leads of a record on ECG paper, and their atrial signals beside them."""

from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from afsk._analysis import atrial_rate, doubt_raw_ecg, f_waves, tremor_of
from afsk._core import collect_notices, distinct_names, resolve_span
from afsk.ecg import TRUSTED_QUALITY
from afsk.measures import welch_spectrum
from afsk.plotting._style import BLUE, INK, RED, UNTRUSTED, axes, checked, finish, plain, stretches
from afsk.preprocessing import QRSTCanceller
from afsk.record import Record, with_nan_in_gaps

_SQUARE_S, _SQUARE_MV = 0.2, 0.5  # a large square of the paper
_LONGEST_PAPER_S = 15.0
_FEWEST_SQUARES = 16
_MOST_SQUARES = 64
_TALLEST = 8  # times the typical lead's height, so that one burst of noise does not flatten them all
_SPECTRUM_HZ = (2.0, 14.0)
_RULING = "#f2c4c0"


def plot_leads(record: Record, *, start: float = 0, stop: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw every lead on one scale, each in a band of its own. Up to 15 s are drawn on ECG paper.

    Parameters
    ----------
    record : Record
    start, stop : float, optional
        In seconds; negative times count from the end.
    ax : Axes, optional

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    part = checked(record).crop(start, stop)
    begin, _ = resolve_span(start, stop, record.duration, None)
    traces = _centred(part.signal)
    # In whole squares. Tall leads are drawn at half the gain, as a cart would.
    square = _SQUARE_MV
    while (extents := _extents(traces / square)).sum() > max(_MOST_SQUARES, 3 * part.n_leads):
        square *= 2
    bottoms = -np.cumsum(extents.sum(axis=1))
    levels, end = square * (bottoms + extents[:, 1]), begin + part.duration
    ax = axes(ax, (10.0, 1 + max(-0.18 * bottoms[-1], 1.5)))
    for trace, level in zip(traces, levels, strict=True):
        ax.plot(begin + np.arange(trace.size) / part.fs, trace + level, color=INK, linewidth=0.6)
    ax.set(xlim=(begin, end), ylim=(square * bottoms[-1], 0))
    ax.set_yticks(levels, map(plain, distinct_names(part.leads)))
    if part.duration > _LONGEST_PAPER_S:
        return finish(ax, "Time (s)", f"{-square * bottoms[-1]:g} mV from top to bottom", record.name)
    ax.vlines(np.arange(begin, end, _SQUARE_S), *ax.get_ylim(), _RULING, linewidth=0.4, zorder=0)
    ax.hlines(square * np.arange(bottoms[-1], 1), begin, end, _RULING, linewidth=0.4, zorder=0)
    ax.set_aspect(_SQUARE_S / square)
    return finish(ax, "Time (s)", f"Grid: {_SQUARE_S} s, {square:g} mV", record.name)


def plot_f_waves(
    record: Record, atrial: Record | None = None, *, start: float = 0, stop: float | None = None, ax: Axes | None = None
) -> Axes:
    """Draw every lead of an ECG, and beside it its atrial signal and spectrum: grey if it shows no f-waves.

    The atrial signals share one scale. Each spectrum has its own, and is labelled with the lead's `f_wave_frequency`
    and `f_wave_quality`. A dashed line marks the record's `atrial_frequency`. Those and the spectra are of the
    whole record.

    Parameters
    ----------
    record : Record
        The ECG.
    atrial : Record, optional
        What `QRSTCanceller` made of it; by default, the default one is run.
    start, stop : float, optional
        In seconds; negative times count from the end.
    ax : Axes, optional
        It is divided into the three panels, which become its `child_axes`.

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    atrial = QRSTCanceller().transform([checked(record)])[0] if atrial is None else checked(atrial)
    if atrial.n_leads != checked(record).n_leads:
        raise ValueError(f"the ECG has {record.n_leads} leads and the atrial signal {atrial.n_leads}; give the same")
    doubt_raw_ecg(atrial)
    ax = axes(ax, (14.0, 2 + 0.45 * record.n_leads))
    ax.set_axis_off()
    paper = plot_leads(record, start=start, stop=stop, ax=ax.inset_axes((0, 0, 0.41, 1)))
    # The other panels are placed by the paper, whose height follows from its squares.
    waves, spectra = (ax.inset_axes((x, 0, w, 1), transform=paper.transAxes) for x, w in ((1.1, 1), (2.13, 0.28)))
    is_trusted = np.array([lead.quality >= TRUSTED_QUALITY for lead in f_waves(atrial)])
    colours = np.where(is_trusted, BLUE, UNTRUSTED).tolist()
    _draw_waves(atrial.crop(start, stop), paper.get_xlim(), is_trusted, colours, waves)
    _draw_spectra(atrial, is_trusted, colours, spectra)
    tremor = tremor_of(atrial)
    if tremor:
        waves.set_xlabel(f"Time (s)\nA tremor shakes {tremor}")
    return ax


def _draw_waves(
    part: Record, span: tuple[float, float], is_trusted: NDArray[np.bool_], colours: list[str], ax: Axes
) -> None:
    """Lead k lies around the height -k. The scale suits the f-waves, and larger noise is cut off."""
    sizes = np.percentile(abs(np.nan_to_num(part.signal)), 97, axis=1)
    row_mv = float(f"{2.4 * (sizes[is_trusted].max() if is_trusted.any() else np.median(sizes)) or 1:.2g}")
    traces = np.clip(with_nan_in_gaps(part) / row_mv, -0.5, 0.5)
    for lead, (trace, colour) in enumerate(zip(traces, colours, strict=True)):
        ax.plot(span[0] + np.arange(trace.size) / part.fs, trace - lead, color=colour, linewidth=0.7)
    ax.set(xlim=span, ylim=(0.5 - part.n_leads, 0.5))
    ax.set_yticks(-np.arange(part.n_leads), map(plain, distinct_names(part.leads)))
    finish(ax, "Time (s)", "", f"Atrial signals, {row_mv:g} mV apart. Grey: no f-waves")


def _draw_spectra(atrial: Record, is_trusted: NDArray[np.bool_], colours: list[str], ax: Axes) -> None:
    for lead, found in enumerate(f_waves(atrial)):
        with suppress(ValueError), collect_notices():  # a lead without a spectrum keeps its label
            frequencies, density = welch_spectrum(stretches(atrial, lead), atrial.fs)
            inside, floor = (frequencies >= _SPECTRUM_HZ[0]) & (frequencies <= _SPECTRUM_HZ[1]), -lead - 0.45
            heights = 0.9 * density[inside] / density[inside].max()
            ax.fill_between(frequencies[inside], floor, floor + heights, color=colours[lead], linewidth=0)
        rate = f"{found.frequency:.1f} Hz" if is_trusted[lead] else "none"
        ax.text(_SPECTRUM_HZ[1], -lead, f" {rate} ({found.quality:.2f})", va="center", fontsize="small")
    ax.set(xlim=_SPECTRUM_HZ, ylim=(0.5 - atrial.n_leads, 0.5), yticks=[], xticks=(3, 6, 9, 12))
    label = "Frequency (Hz)"
    if is_trusted.any():
        of_record = atrial_rate(atrial)
        ax.axvline(of_record, color=RED, linestyle="--", linewidth=1)
        label += f"\nDashed: atrial rate, {of_record:.2f} Hz"
    finish(ax, label, "", "Spectra; rate (quality)")


def _centred(signal: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each lead about its median, and cut off where it is far taller than the rest."""
    present = [x[np.isfinite(x)] if np.isfinite(x).any() else np.zeros(1) for x in signal]
    limit = _TALLEST * np.median([np.ptp(x) for x in present]) or np.inf
    return np.clip(signal - np.array([[np.median(x)] for x in present]), -limit, limit)


def _extents(traces: NDArray[np.float64]) -> NDArray[np.float64]:
    """The whole squares that each trace needs above and below its level."""
    known = np.nan_to_num(traces)
    extents = np.floor(np.stack([known.max(axis=1), -known.min(axis=1)], axis=1)) + 1
    return np.maximum(extents, _FEWEST_SQUARES // (2 * len(traces)))
