"""Scaling exponents and their crossover, from detrended fluctuation analysis."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from afsk._core import check_positive
from afsk._engine import Cache
from afsk.features._atrial_family import WaveFeatures
from afsk.features._base import chosen_measures
from afsk.measures import dfa_best_crossover, dfa_crossover, dfa_curve, dfa_exponent, scales_within
from afsk.record import Record

MAINARDI_SASSI_FS = 128.0
CORINO_BREAK_CENTER_S = 10**2.1 / 250
_SHARED_LARGEST_BOX = 1024  # Covers the windows of both papers, so that a search needs one curve.

_BEST_FIT = ("alpha1_best_fit", "alpha2_best_fit", "crossover_best_fit_ms")
_MEASURES = ("alpha1", "alpha2", "crossover_ms", *_BEST_FIT)


class DFAFeatures(WaveFeatures):
    """Short- and long-range DFA exponents of each lead, and the time scale at which they cross over.

    The defaults are those of Mainardi and Sassi 2005. Corino et al. 2006 have ``short=(6, 32),
    long=(110, 600), analysis_fs=250``. The long-range exponent depends strongly on the high-pass filter.

    Parameters
    ----------
    short : (int, int), default=(4, 16)
        Box sizes for `alpha1`, in samples at `analysis_fs`, ends included.
    long : (int, int), default=(32, 256)
        Box sizes for `alpha2`.
    measures : str or sequence of str, default=("alpha1", "alpha2")
        The columns. "alpha1", "alpha2" and "crossover_ms" come from the two windows (Corino's M1).
        "alpha1_best_fit", "alpha2_best_fit" and "crossover_best_fit_ms" come from the best two lines from
        the start of `short` to the end of `long` (M2). A crossover outside that span is NaN.
    break_center : float or None, default=0.504
        Box length in seconds around which M2 seeks its break; Corino's by default, and None for anywhere.
    analysis_fs : float or None, default=128
        Rate to resample to first; None keeps the record's own.
    {main_wave}
    {peak}
    {min_quality}
    {common}

    Examples
    --------
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=(1, 50_000))
    >>> DFAFeatures(fs=128).fit_transform(noise).round(1)
    array([[0.6, 0.5]])
    """

    def __init__(
        self,
        short: tuple[int, int] = (4, 16),
        long: tuple[int, int] = (32, 256),
        *,
        measures: str | Sequence[str] = ("alpha1", "alpha2"),
        break_center: float | None = CORINO_BREAK_CENTER_S,
        analysis_fs: float | None = MAINARDI_SASSI_FS,
        main_wave: bool | None = None,
        peak: str = "f_waves",
        min_quality: float | None = None,
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        cache: Cache = True,
    ) -> None:
        self.short = short
        self.long = long
        self.measures = measures
        self.break_center = break_center
        self.analysis_fs = analysis_fs
        self.main_wave = main_wave
        self.peak = peak
        self.min_quality = min_quality
        super().__init__(fs=fs, n_jobs=n_jobs, on_error=on_error, cache=cache)

    def _check_parameters(self) -> None:
        scales_within("short", self.short)
        scales_within("long", self.long)
        check_positive("break_center", self.break_center, optional=True)
        check_positive("analysis_fs", self.analysis_fs, optional=True)

    def lead_columns(self) -> Sequence[str]:
        return chosen_measures(self.measures, _MEASURES)

    def measure_lead(self, record: Record, lead: int) -> ArrayLike:
        rate = float(self.analysis_fs or record.fs)
        span = min(self.short[0], self.long[0]), max(self.short[1], self.long[1])
        largest = max(int(span[1]), _SHARED_LARGEST_BOX if self.cache else 0)
        curve = self._shared(
            record,
            ("dfa", lead, rate, largest),
            lambda: dfa_curve(self._series(record, lead, rate), largest),
        )
        chosen = self.lead_columns()
        windows = {"alpha1": self.short, "alpha2": self.long}
        values = {name: dfa_exponent(curve, window) for name, window in windows.items() if name in chosen}
        if "crossover_ms" in chosen:
            values["crossover_ms"] = 1000 * dfa_crossover(curve, self.short, self.long).scale / rate
        if any(name in chosen for name in _BEST_FIT):
            center = None if self.break_center is None else self.break_center * rate
            alpha1, alpha2, scale = dfa_best_crossover(curve, span, center)
            values.update(zip(_BEST_FIT, (alpha1, alpha2, 1000 * scale / rate), strict=True))
        return [values[name] for name in chosen]
