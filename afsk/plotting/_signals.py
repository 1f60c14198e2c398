"""One record over time and over frequency."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from afsk._analysis import atrial_peak, doubt_raw_ecg, f_waves, leads_to_track, shows_f_waves
from afsk._core import collect_notices, resolve_span, runs
from afsk._engine import Row
from afsk._models.rhythm import fill_rhythm
from afsk.ecg import ONE_OFF, TRUSTED_QUALITY
from afsk.measures import JULIAN_BAND, welch_spectrum
from afsk.plotting._style import (
    ABOVE,
    BLUE,
    COLOURS,
    GREY,
    INK,
    MARKERS,
    RED,
    UNTRUSTED,
    axes,
    checked,
    finish,
    heading,
    lead_name,
    plain,
    stretches,
)
from afsk.record import Record

_SPECTRUM_TOP_HZ = 16.0
_WANDER_HZ = 2.5
_COURSE_STEP_S = 0.5
_MINUTE_S = 60.0


def plot_ecg(
    record: Record,
    atrial: Record | None = None,
    *,
    lead: int | str = 0,
    start: float = 0,
    stop: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one lead with its beats marked by class, its atrial signal beneath, and its gaps shaded.

    Parameters
    ----------
    record : Record
        The ECG.
    atrial : Record, optional
        What `QRSTCanceller` made of it, with the same leads or only the one drawn. It has the ECG's scale
        and is shifted down. Its beats are marked if it has any, and otherwise those of `record`.
    lead : int or str
    start, stop : float, optional
        In seconds; negative times count from the end.
    ax : Axes, optional

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    part = checked(record).pick(lead).crop(start, stop)
    begin, _ = resolve_span(start, stop, record.duration, record.fs)
    end = begin + part.duration
    parts = [part]
    if atrial is not None:
        parts.append(checked(atrial).pick(0 if atrial.n_leads == 1 else lead).crop(begin, end))
    ax = axes(ax, (10.0, 3.2))
    ecg = part.signal[0]
    low, high = _extent(ecg)
    room = 0.08 * (high - low) or 0.1
    ax.plot(begin + np.arange(ecg.size) / part.fs, ecg, color=INK, linewidth=0.7)
    if atrial is not None:
        wave = np.where(parts[1].usable[0], parts[1].signal[0], np.nan)
        time, shift = begin + np.arange(wave.size) / atrial.fs, low - room - _extent(wave)[1]
        ax.plot(time, wave + shift, color=BLUE, linewidth=0.7, label="atrial signal, shifted")
    marked = [p for p in parts if p.beat_times is not None]
    if marked:
        _mark_beats(ax, max(marked[::-1], key=lambda p: p.beat_classes is not None), begin, high + room)
    spans = {(a / p.fs, b / p.fs) for p in parts for a, b in runs(~p.usable[0]).tolist()}
    for k, (a, b) in enumerate(sorted(spans)):
        ax.axvspan(begin + a, begin + b, color="#e4e4e4", linewidth=0, zorder=0, label=None if k else "gap")
    ax.set_xlim(begin, end)
    legend = ABOVE | {"ncols": 6, "columnspacing": 1, "handletextpad": 0.3}
    return finish(ax, "Time (s)", "Amplitude (mV)", heading(record, lead), **legend)


def _extent(x: NDArray[np.float64]) -> tuple[float, float]:
    present = x[np.isfinite(x)]
    return (float(present.min()), float(present.max())) if present.size else (0.0, 0.0)


def _mark_beats(ax: Axes, record: Record, begin: float, height: float) -> None:
    times = begin + np.asarray(record.beat_times)
    classes = np.zeros(times.size, dtype=int) if record.beat_classes is None else record.beat_classes
    # Rare classes share a mark, or a noisy record's legend would run off the figure.
    shown = np.minimum(classes, 3)
    for label in sorted(set(shown.tolist()), key=lambda k: (k == ONE_OFF, k)):
        if label == ONE_OFF:
            name, colour, marker = "shape seen once", INK, "x"
        else:
            name = "beats" if record.beat_classes is None else f"class {label}{'+' * (label == 3)}"
            colour, marker = (GREY, *COLOURS[1:])[label], MARKERS[label]
        at = times[shown == label]
        ax.plot(at, np.full(at.size, height), marker, color=colour, markersize=4, label=name)


def plot_spectrum(atrial: Record, *, lead: int | str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the Welch spectrum of an atrial signal, and mark its dominant frequency.

    A lead that shows no f-waves is grey, and has no mark. The settings are the defaults of `SpectralFeatures`.

    Parameters
    ----------
    atrial : Record
    lead : int or str, optional
        By default every lead that has a spectrum.
    ax : Axes, optional

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    spectra, errors = {}, []
    for row in range(checked(atrial).n_leads) if lead is None else [lead]:
        try:
            spectra[row] = welch_spectrum(stretches(atrial, row), atrial.fs)
        except ValueError as error:
            errors.append(error)
    if not spectra:
        raise errors[0]
    doubt_raw_ecg(atrial)
    ax = axes(ax)
    for k, (row, spectrum) in enumerate(spectra.items()):
        frequencies, density = spectrum
        found = f_waves(atrial)[atrial._lead_index(row)]
        shown, peak = frequencies <= _SPECTRUM_TOP_HZ, atrial_peak(spectrum, JULIAN_BAND, found.frequency)
        colour, dashes = COLOURS[k % len(COLOURS)], "-" if k < len(COLOURS) else "--"
        label = plain(lead_name(atrial, row))
        if found.quality < TRUSTED_QUALITY:
            colour, peak, label = UNTRUSTED, np.nan, f"{label} (no f-waves)"
        elif np.isfinite(peak):
            label += f": {peak:.2f} Hz"
        ax.plot(frequencies[shown], 1e6 * density[shown], dashes, color=colour, linewidth=1.2, label=label)
        if np.isfinite(peak):
            ax.plot(peak, 1e6 * np.interp(peak, frequencies, density), "o", color=colour, markersize=5)
    # Wander may be a hundred times as high as the f-waves, so it is cut off.
    highest = max(density.max(where=hertz >= _WANDER_HZ, initial=0) for hertz, density in spectra.values())
    ax.set(xlim=(0, min(_SPECTRUM_TOP_HZ, atrial.fs / 2)), ylim=(0, 1.2e6 * highest or None))
    return finish(ax, "Frequency (Hz)", "Power density (µV²/Hz)", atrial.name, loc="upper right")


def _has_a_rate(atrial: Record) -> bool:
    """In sinus rhythm, a peak is that of a tape drive, a tremor or other noise."""
    verdict: Row = {}
    if atrial.quality is not None:
        with collect_notices():
            fill_rhythm(atrial, None, verdict)
    return shows_f_waves(atrial) and verdict.get("rhythm") != "sinus"


def plot_frequency_course(atrial: Record, *, ax: Axes | None = None) -> Axes:
    """Draw the course of the atrial rate, and its mean, which is the record's `atrial_frequency`.

    The course is grey in each minute that is in sinus rhythm or shows no f-waves, and then no mean is drawn.

    Parameters
    ----------
    atrial : Record
        What `QRSTCanceller` made of an ECG.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    doubt_raw_ecg(checked(atrial))
    course, _ = leads_to_track(atrial).courses()
    edges = np.linspace(0, atrial.duration, max(round(atrial.duration / _MINUTE_S), 1) + 1)
    minutes = np.array([_has_a_rate(atrial.crop(start, stop)) for start, stop in pairwise(edges)])
    is_trusted = minutes[edges.searchsorted(course.times) - 1] & shows_f_waves(atrial)
    breaks = np.flatnonzero(np.diff(course.times) > 1.5 * _COURSE_STEP_S) + 1
    ax = axes(ax)
    for drawn, colour, label in ((is_trusted, BLUE, None), (~is_trusted, UNTRUSTED, "no f-waves")):
        if drawn.any():
            frequency = np.insert(np.where(drawn, course.frequency, np.nan), breaks, np.nan)
            times = np.insert(course.times, breaks, np.nan)
            ax.plot(times, frequency, ".-", color=colour, linewidth=1.2, markersize=3, label=label)
    if is_trusted.all():
        rate = course.frequency.mean()
        ax.axhline(rate, color=RED, linestyle="--", linewidth=1, label=f"atrial rate {rate:.2f} Hz")
    ax.set(xlim=(0, atrial.duration), ylim=(2.8, 10.2))
    return finish(ax, "Time (s)", "Atrial rate (Hz)", atrial.name, loc="upper right")
