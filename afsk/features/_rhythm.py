"""Features that tell AF from other rhythms and from noise."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._analysis import LONGEST_PAUSE_S, complete_beats, scan, surface
from afsk._core import Floats, undefined
from afsk._engine import Cache
from afsk.ecg import (
    ATRIAL_COLUMNS,
    BEAT_COLUMNS,
    FEWEST_INTERVALS,
    RHYTHM_COLUMNS,
    beat_series,
    classify_beats,
    rhythm_rows,
)
from afsk.features._base import FeatureExtractor, chosen_measures
from afsk.record import Gap, Record, gap_samples

_ODD, _MANY_ODD = 10.0, 0.05  # per cent of misfit, and the share of such beats from which their shapes are sorted
_MARGIN_S = 1.0
_LONGEST_SPAN_S = 65.0  # a minute, and what recorders add to it
_DEFAULT_COLUMNS = tuple(name for name in RHYTHM_COLUMNS if name not in ATRIAL_COLUMNS)


class RhythmFeatures(FeatureExtractor):
    """What tells AF from other rhythms and from noise: irregular beats, no P wave, f-waves, and a readable signal.

    It takes raw ECG of 7 s or more, an atrial signal, or beats alone. The record's own beats are used, and
    detected if it has none. The leads are pooled, so the columns are the same for any number of them, and none
    depends on gain or polarity. A record of over a minute gives the median of its minutes.

    Each beat is compared with the ten around it. A name that ends in ``_p25`` is that percentile over the beats.

    - ``heart_rate`` and ``rr_*``: changes between intervals in per cent, and how far earlier or nearby intervals
      explain them, as they do in bigeminy and around premature beats.
    - ``p_*``: the correlation of the stretch before the QRS with that of like beats, near 1 for a P wave.
    - ``f_*``, ``slow_share`` and ``fast_share``: the spectrum between the beats, without their T waves.
    - ``qrs_*`` and ``residual*``: how far the beats differ in shape, and how much lies between them.
    - ``is_cancelled``: 1 for an atrial signal, and 0 for ECG.

    Beats alone give the first group, and NaN for the rest. The shipped model also uses these columns, which describe
    the 10 s around each beat. They are given only if `measures` names them, or is "all".

    - ``flutter_*``: the rate from 3 to 6 Hz that makes the strongest lines in the spectrum between the QRS complexes,
      and how well the waves repeat at that rate.
    - ``hill_*``: how far f-waves stand out of the spectrum of what does not repeat with the beats.

    Parameters
    ----------
    measures : str or sequence of str, optional
        Some of the names that `get_feature_names_out` gives, or "all".
    {common}

    Examples
    --------
    >>> bigeminy = Record(None, fs=128, beat_times=np.cumsum([0.5, 1.0] * 10))
    >>> RhythmFeatures(measures=["rr_change_p50", "rr_unexplained_p50"]).fit_transform([bigeminy]).round()
    array([[69.,  0.]])
    """

    def __init__(
        self,
        *,
        measures: str | Sequence[str] | None = None,
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        cache: Cache = True,
    ) -> None:
        self.measures = measures
        super().__init__(fs=fs, n_jobs=n_jobs, on_error=on_error, cache=cache)

    def _check_parameters(self) -> None:
        self.record_columns(())

    def record_columns(self, leads: Sequence[str]) -> Sequence[str]:
        if isinstance(self.measures, str) and self.measures == "all":
            return RHYTHM_COLUMNS
        return _DEFAULT_COLUMNS if self.measures is None else chosen_measures(self.measures, RHYTHM_COLUMNS)

    def measure_record(self, record: Record) -> ArrayLike:
        rows = self._shared(record, "rhythm", lambda: rhythm_rows(describe_beats(record), minutes(record)))
        rows = rows[np.isfinite(rows[:, 0])]
        if not len(rows):
            raise ValueError(f"it has fewer than {FEWEST_INTERVALS} intervals between beats; give 10 s of ECG or more")
        names = self.record_columns(record.leads)
        if not record.has_signal and not set(names) <= set(BEAT_COLUMNS):
            undefined("it holds beats but no signal, so the columns of waves and noise are NaN")
        return np.median(rows, axis=0)[[RHYTHM_COLUMNS.index(name) for name in names]]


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
