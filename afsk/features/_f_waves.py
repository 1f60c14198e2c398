"""Whether each lead shows f-waves, and their rate, size and shape."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._analysis import ALL_GAPS, F_WAVE_FS, between_beats, f_wave_band, f_waves, usable_seconds
from afsk._core import undefined
from afsk._engine import Cache
from afsk.ecg import TRUSTED_QUALITY
from afsk.features._atrial_family import FWaveFamily
from afsk.features._base import chosen_measures
from afsk.measures import harmonic_decay, organization_index, peak_to_peak, spectral_entropy, welch_spectrum
from afsk.record import Record

_FREQUENCY, _QUALITY, *_ = _MEASURES = (
    "f_wave_frequency",
    "f_wave_quality",
    "f_wave_peak_to_peak_mv",
    "f_wave_rms_mv",
    "organization_index",
    "spectral_entropy",
    "harmonic_decay",
)
_ENOUGH_FS = 128.0  # for three harmonics
_BIN_HZ = 0.25  # all that segments of 4 s resolve


class FWaveFeatures(FWaveFamily):
    """How clearly each lead of an atrial signal shows f-waves, and their rate, size and shape.

    Parameters
    ----------
    measures : str or sequence of str, default=all
        - "f_wave_frequency": their rate in Hz, from 3 to 9. NaN where the quality is too low.
        - "f_wave_quality": from 0 to 1, by how far their peak stands above the spectrum on both sides of it, once all
          that repeats with the beats is taken out. The pattern of the RR intervals has no part in it.
        - "f_wave_peak_to_peak_mv", "f_wave_rms_mv": their size in 1-30 Hz, outside the QRS complexes.
        - "organization_index", "spectral_entropy", "harmonic_decay": see those functions in `afsk.measures`.
    min_quality : float, optional
        By default the frequency is NaN where `f_wave_quality` is under 0.5, and the other measures are given with a
        warning. With a number, all but the quality are NaN where that is lower.
    {common}

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(scale=0.002, size=(2, 2500))
    >>> noise[1] += 0.05 * np.sin(2 * np.pi * 6 * np.arange(2500) / 250)
    >>> FWaveFeatures(["f_wave_frequency", "f_wave_peak_to_peak_mv"], fs=250).fit_transform([noise]).round(1)
    array([[nan, 0. , 6. , 0.1]])
    """

    def __init__(
        self,
        measures: str | Sequence[str] = _MEASURES,
        *,
        min_quality: float | None = None,
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        cache: Cache = True,
    ) -> None:
        self.measures = measures
        self.min_quality = min_quality
        super().__init__(fs=fs, n_jobs=n_jobs, on_error=on_error, cache=cache)

    def lead_columns(self) -> Sequence[str]:
        return chosen_measures(self.measures, _MEASURES)

    def measure_lead(self, record: Record, lead: int) -> ArrayLike:
        quality, rate, _ = f_waves(record)[lead]
        if math.isnan(rate) and not usable_seconds(record).any():
            raise ValueError(ALL_GAPS)
        quiet = cache(lambda: between_beats(f_wave_band(record, lead), record.beat_times))
        fs = min(record.fs, _ENOUGH_FS)
        series = cache(lambda: self._series(record, lead, fs))
        spectrum = cache(lambda: welch_spectrum(series(), fs, resolution=_BIN_HZ))

        def at_rate(measure: Callable[[], float]) -> Callable[[], float]:
            return measure if rate > 0 else lambda: undefined("the spectrum has no peak, so the waves have no rate")

        measures: dict[str, Callable[[], float]] = {
            _QUALITY: lambda: quality,
            _FREQUENCY: lambda: rate if quality or self.min_quality == 0 else 0,  # to be withheld, with one warning
            "f_wave_peak_to_peak_mv": at_rate(lambda: peak_to_peak(quiet(), F_WAVE_FS, rate)),
            "f_wave_rms_mv": lambda: math.sqrt(sum(part @ part for part in quiet()) / sum(map(len, quiet()))),
            "organization_index": at_rate(lambda: organization_index(spectrum(), rate)),
            "spectral_entropy": lambda: spectral_entropy(spectrum()),
            "harmonic_decay": at_rate(lambda: harmonic_decay(series(), fs, rate)),
        }
        try:
            return [measures[name]() for name in self.lead_columns()]
        except ValueError as error:  # a dead lead still has its quality
            return [quality if name == _QUALITY else undefined(str(error)) for name in self.lead_columns()]

    def _lacking(self, record: Record) -> NDArray[np.bool_]:
        least = TRUSTED_QUALITY if self.min_quality is None else self.min_quality
        return np.array([lead.quality < least and self.lead_columns() != (_QUALITY,) for lead in f_waves(record)])

    def _withholds(self, column: str) -> bool:
        return column == _FREQUENCY or (column != _QUALITY and self.min_quality is not None)

    def _cause(self) -> str:
        if self.min_quality is not None or _FREQUENCY not in self.lead_columns():
            return super()._cause()
        cause = f"where no f-waves show (f_wave_quality under {TRUSTED_QUALITY}), {_FREQUENCY} is NaN"
        if {*self.lead_columns()} - {_FREQUENCY, _QUALITY}:
            cause += ", and the other measures are those of noise"
        return cause
