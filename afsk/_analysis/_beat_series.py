"""What is known of each beat of a record, from which the features of its rhythm are taken."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from afsk._analysis._beats import LONGEST_PAUSE_S, complete_beats, surface
from afsk._analysis._gaps import scan
from afsk._core import Floats
from afsk.ecg import beat_series, classify_beats
from afsk.record import Gap, Record, gap_samples

_ODD = 10.0  # per cent of misfit
_MANY_ODD = 0.05  # the share of odd beats from which their shapes are sorted
_MARGIN_S = 1.0
_LONGEST_SPAN_S = 65.0  # a minute, and what recorders add to it


def minutes(record: Record) -> Floats:
    """The start and the end of equal parts that cover a record, none much longer than a minute."""
    first = 0.0 if record.has_signal or record.beat_times is None else record.beat_times[:1].sum()
    edges = np.linspace(first, record.duration + 1e-6, int((record.duration - first) / _LONGEST_SPAN_S) + 2)
    return np.column_stack([edges[:-1], edges[1:]])


def describe_beats(record: Record, analysed: Record | None = None) -> dict[str, Floats]:
    """The series from which `rhythm_rows` takes the features of any part of a record.

    `analysed` is its atrial signal, if that is at hand, whose beats and gaps then need no second search.
    """
    record, analysed = surface(record), analysed and surface(analysed)
    signal, fit = (record.signal if record.has_signal else None), None
    if analysed is not None:
        times, gaps = np.asarray(analysed.beat_times), analysed.gaps
        if gaps or not np.isfinite(record.signal.sum()):
            signal = scan(record.replace(gaps=gaps)).signal
    elif signal is None:
        times, gaps = np.asarray(record.beat_times), record.gaps
    elif record.quality is not None or record.beat_fit is not None:
        if record.beat_times is None:
            raise ValueError("it is an atrial signal without its beats; give the ECG, or keep its beat_times")
        whole, times = scan(record, clipping=False), record.beat_times
        gaps, signal = whole.gaps, whole.signal
        fit = np.ones((record.n_leads, len(times))) if record.beat_fit is None else record.beat_fit
    else:
        times, whole = complete_beats(scan(record), record.beat_times)
        gaps, signal = whole.gaps, whole.signal
    if signal is not None and (clipped := [gap for gap in gaps if gap.cause == "clipped"]):
        signal = _with_clipped_beats(signal, record, clipped)
    seen, unbroken = _visibility(times, [gap for gap in gaps if gap.cause != "clipped"], max(record.n_leads, 1))
    rr = np.diff(times, prepend=np.nan)
    rr[~unbroken | (rr > LONGEST_PAUSE_S) | (rr <= 0)] = np.nan
    kept = seen.any(axis=0)
    series = beat_series(times[kept], rr[kept], signal, record.fs, seen[:, kept], None if fit is None else fit[:, kept])
    if signal is not None and fit is None and "qrs_oddness" in series:
        series["shape"] = _shapes(signal, record.fs, series["time"], series["qrs_oddness"] > _ODD, minutes(record))
    return series


def _shapes(signal: Floats, fs: float, times: Floats, is_odd: NDArray[np.bool_], spans: Floats) -> Floats:
    """Each beat's class within its minute. A minute with few odd beats is not sorted, and all of them have 0."""
    shapes = np.zeros(len(times))
    for span in spans:
        own = slice(*times.searchsorted(span))
        if np.count_nonzero(is_odd[own]) >= max(_MANY_ODD * len(is_odd[own]), 2):
            first, last = max(int((span[0] - _MARGIN_S) * fs), 0), int((span[1] + _MARGIN_S) * fs)
            shapes[own] = classify_beats(signal[:, first:last], fs, times[own] * fs - first)
    return shapes


def _with_clipped_beats(bridged: Floats, record: Record, clipped: Sequence[Gap]) -> Floats:
    """A QRS without its tip has more of its shape than a straight line has."""
    signal = bridged.copy() if bridged is record.signal else bridged
    for gap in clipped:
        span = gap.lead, gap_samples(gap, record.fs)
        signal[span] = np.where(np.isfinite(record.signal[span]), record.signal[span], signal[span])
    return signal


def _visibility(times: Floats, gaps: Sequence[Gap], n_leads: int) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which leads show each beat, and whether some lead shows all of the interval before it."""
    seen, unbroken = np.ones((2, n_leads, len(times)), dtype=bool)
    for gap in gaps:
        first, last = np.searchsorted(times, (gap.start, gap.end))
        seen[gap.lead, first:last] = unbroken[gap.lead, first : last + 1] = False
    return seen, np.logical_or.reduce(unbroken)
