"""Indices of the ventricular rhythm."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from afsk._analysis import beat_runs
from afsk._core import check_count, check_positive, doubt
from afsk._engine import Cache
from afsk.features._base import FeatureExtractor, chosen_measures
from afsk.measures import (
    DEFAULT_AR_ORDER,
    Stretches,
    approximate_entropy,
    needs,
    predictability,
    regularity,
    rmssd,
    rr_intervals,
    rr_mean,
    rr_sd,
    too_short,
)
from afsk.record import Record

_MEASURES: dict[str, Callable[[Stretches, Any], float]] = {
    "rr_mean_ms": lambda rr, step: rr_mean(rr),
    "rr_sd_ms": lambda rr, step: rr_sd(rr),
    "rr_rmssd_ms": lambda rr, step: rmssd(rr),
    "rr_approximate_entropy": lambda rr, step: approximate_entropy(rr, step.m, step.r),
    "rr_regularity": lambda rr, step: regularity(rr),
    "rr_predictability": lambda rr, step: predictability(rr, step.order),
}


class RRFeatures(FeatureExtractor):
    """Indices of the intervals between beats (Mainardi, Matteucci and Sassi 2004).

    The record's own beats are used, so it needs no signal; without beats, they are detected. No interval
    spans a gap, and none is "corrected". The last three indices depend on the number of beats, so compare
    records of like length.

    Parameters
    ----------
    measures : str or sequence of str, default=all
        Any of "rr_mean_ms", "rr_sd_ms", "rr_rmssd_ms", "rr_approximate_entropy", "rr_regularity" and
        "rr_predictability" (in per cent).
    m : int, default=2
        Template length of approximate entropy, in intervals.
    r : float, default=0.2
        Its tolerance in SDs.
    order : int, default=4
        Order of the autoregressive model behind predictability.
    {common}

    Examples
    --------
    >>> beats = Record(None, fs=128, beat_times=[0.0, 0.6, 1.4, 2.4])
    >>> RRFeatures(measures=["rr_mean_ms", "rr_sd_ms"]).fit_transform([beats])
    array([[800., 200.]])
    """

    def __init__(
        self,
        *,
        measures: str | Sequence[str] = tuple(_MEASURES),
        m: int = 2,
        r: float = 0.2,
        order: int = DEFAULT_AR_ORDER,
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        cache: Cache = True,
    ) -> None:
        self.measures = measures
        self.m = m
        self.r = r
        self.order = order
        super().__init__(fs=fs, n_jobs=n_jobs, on_error=on_error, cache=cache)

    def _check_parameters(self) -> None:
        chosen_measures(self.measures, _MEASURES)
        check_count("m", self.m, 1)
        check_positive("r", self.r)
        check_count("order", self.order, 1)

    def record_columns(self, leads: Sequence[str]) -> Sequence[str]:
        return chosen_measures(self.measures, _MEASURES)

    def measure_record(self, record: Record) -> ArrayLike:
        rr = self._shared(record, "rr", lambda: Stretches(map(rr_intervals, beat_runs(record))))
        count = sum(map(len, rr))
        if count < 2:
            raise ValueError(f"found {count} intervals between beats, and needs at least 2; give a longer ECG")
        columns = too_short(self.record_columns(record.leads), count)
        if columns:
            doubt(needs(columns))
        return [_MEASURES[name](rr, self) for name in self.record_columns(record.leads)]
