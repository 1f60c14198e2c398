"""Features that tell AF from other rhythms and from noise."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from afsk._analysis import describe_beats, minutes
from afsk._core import undefined
from afsk._engine import Cache
from afsk.ecg import (
    ATRIAL_COLUMNS,
    BEAT_COLUMNS,
    FEWEST_INTERVALS,
    RHYTHM_COLUMNS,
    rhythm_rows,
)
from afsk.features._base import FeatureExtractor, chosen_measures
from afsk.record import Record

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
