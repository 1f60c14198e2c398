"""The main peak and the power of the atrial spectrum."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from afsk._analysis import PEAKS, atrial_peak, f_waves
from afsk._core import check_choice, check_positive, check_range, undefined
from afsk._engine import Cache
from afsk.features._atrial_family import FWaveFamily
from afsk.features._base import chosen_measures
from afsk.measures import (
    JULIAN_BAND,
    Spectrum,
    cycle_length_ms,
    dominant_frequency,
    get_taper,
    peak_amplitude,
    peak_width,
    spectral_concentration,
    total_power,
    welch_spectrum,
)
from afsk.record import Record

MAINARDI_POWER_BAND = (0.0, 16.0)  # All that their 32 Hz signal holds.
_KEPT_HZ = 24.0  # Unless a band asks for more. A whole spectrum would take as much of the cache as its record.

_OF_THE_PEAK = {
    "dominant_frequency": dominant_frequency,
    "cycle_length_ms": cycle_length_ms,
    "peak_amplitude": peak_amplitude,
    "peak_width_hz": peak_width,
}
_MEASURES = (*_OF_THE_PEAK, "total_power", "concentration")
_DEFAULT_MEASURES = ("dominant_frequency", "peak_amplitude", "total_power", "peak_width_hz", "concentration")


class SpectralFeatures(FWaveFamily):
    """Frequency, height, width and share of the main peak in each lead's Welch spectrum.

    Julián et al. 2013 have ``segment=4.096, overlap=2.048, resolution=1000 / 8192``. Mainardi et al. 2004
    have ``band=(3.8, 8), overlap=1, resolution=1 / 16, window="hann"``. Both have ``peak="highest"``.
    All settings are in seconds and Hz, so nothing is resampled.

    Parameters
    ----------
    band : (float, float), default=(3, 9)
        Where to seek the peak, in Hz.
    measures : str or sequence of str, default=all but "cycle_length_ms"
        Any of "dominant_frequency" (Hz), "cycle_length_ms", "peak_amplitude" (mV^2/Hz), "total_power"
        (mV^2), "peak_width_hz" (at 75 % of the peak) and "concentration" (the peak's share of the power).
    segment : float, default=4
        Length of a Welch segment in seconds.
    overlap : float, default=2
        Overlap of successive segments in seconds.
    resolution : float, default=1/32
        Spacing of the frequencies in Hz, reached by zero padding.
    window : str, default="hamming"
        The taper, by a name that `scipy.signal.get_window` knows.
    power_band : (float, float) or None, default=(0, 16)
        The frequencies that count for total power and concentration. None takes all, which makes both
        depend on the sampling rate.
    {peak}
    {min_quality}
    {common}

    Examples
    --------
    >>> import numpy as np
    >>> wave = np.sin(2 * np.pi * 6.25 * np.arange(2500) / 250)
    >>> SpectralFeatures(measures=["dominant_frequency", "cycle_length_ms"], fs=250).fit_transform([wave])
    array([[  6.25, 160.  ]])
    """

    peak = "f_waves"

    def __init__(
        self,
        band: tuple[float, float] = JULIAN_BAND,
        *,
        measures: str | Sequence[str] = _DEFAULT_MEASURES,
        segment: float = 4.0,
        overlap: float = 2.0,
        resolution: float = 1 / 32,
        window: str = "hamming",
        power_band: tuple[float, float] | None = MAINARDI_POWER_BAND,
        peak: str = "f_waves",
        min_quality: float | None = None,
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        cache: Cache = True,
    ) -> None:
        self.band = band
        self.measures = measures
        self.segment = segment
        self.overlap = overlap
        self.resolution = resolution
        self.window = window
        self.power_band = power_band
        self.peak = peak
        self.min_quality = min_quality
        super().__init__(fs=fs, n_jobs=n_jobs, on_error=on_error, cache=cache)

    def _check_parameters(self) -> None:
        check_range("band", self.band)
        check_choice("peak", self.peak, PEAKS)
        check_positive("segment", self.segment)
        check_positive("resolution", self.resolution)
        if check_positive("overlap", self.overlap, or_zero=True) >= self.segment:
            raise ValueError(f"overlap must be less than segment={self.segment} seconds, not {self.overlap}")
        if self.power_band is not None:
            check_range("power_band", self.power_band, 0)
        if not _is_taper(self.window):
            raise ValueError(f"window must name a taper such as 'hann', not {self.window!r}")

    def lead_columns(self) -> Sequence[str]:
        return chosen_measures(self.measures, _MEASURES)

    def measure_lead(self, record: Record, lead: int) -> ArrayLike:
        welch = self.segment, self.overlap, self.resolution, self.window
        top = max(2 * self.band[1], self.power_band[1] if self.power_band else math.inf, _KEPT_HZ)

        def lower_part() -> Spectrum:
            whole = welch_spectrum(self._series(record, lead), record.fs, *welch)
            stop = whole.frequencies.searchsorted(top) + 1
            return Spectrum(whole.frequencies[:stop].copy(), whole.density[:stop].copy())

        spectrum = self._shared(record, ("welch", lead, welch, top), lower_part)
        band = self._around_the_peak(record, lead, spectrum)
        return [self._measure(name, spectrum, band) for name in self.lead_columns()]

    def _around_the_peak(self, record: Record, lead: int, spectrum: Spectrum) -> tuple[float, float] | None:
        """A band whose highest point is the peak that counts, if there is one."""
        if self.peak == "highest" or not spectrum.density.max() > 0:  # the measures say why that is undefined
            return self.band
        if self._cuts_its_own:
            record, lead = Record(np.concatenate(self.stretches(record, lead)), record.fs), 0
        peak = atrial_peak(spectrum, self.band, f_waves(record, self.band)[lead].frequency)
        return None if math.isnan(peak) else (peak, peak + 1e-9)

    def _measure(self, name: str, spectrum: Spectrum, band: tuple[float, float] | None) -> float:
        if name == "total_power":
            return total_power(spectrum, band=self.power_band)
        if band is None:
            low, high = self.band
            return undefined(f"the spectrum has no peak from {low:g} to {high:g} Hz; widen the band, below fs / 2")
        if name == "concentration":
            return spectral_concentration(spectrum, None, band, self.power_band)
        return _OF_THE_PEAK[name](spectrum, band=band)

    def _band(self) -> tuple[float, float]:
        return self.band


def _is_taper(window: object) -> bool:
    # SciPy would read a number, meant as a length, as the shape of a Kaiser window.
    try:
        return isinstance(window, str | tuple) and get_taper(window, 2).size == 2
    except (TypeError, ValueError):
        return False
