"""What is read from a spectrum and its main peak."""

import math

import numpy as np
from numpy.typing import ArrayLike

from afsk._core import ParameterError, check_positive, check_range, undefined
from afsk.measures._series import Stretches
from afsk.measures._welch import Spectrum, welch_spectrum

JULIAN_BAND = (3.0, 9.0)
MAINARDI_WIDTH_LEVEL = 0.75
_CONCENTRATION_SPAN = (0.82, 1.17)


def dominant_frequency(
    x: ArrayLike | Stretches | Spectrum, fs: float | None = None, band: tuple[float, float] = JULIAN_BAND
) -> float:
    """Return the frequency in Hz of the highest density within a band: the atrial rate.

    Parameters
    ----------
    x : array of shape (n_times,), Stretches, or Spectrum
        A series gets the default `welch_spectrum`; pass a spectrum for other settings.
    fs : float, optional
        Sampling rate in Hz, which a series needs.
    band : (float, float)
        In Hz, ends included: 3-9 in Julián et al. 2013, and 3.8-8 in Mainardi et al. 2004.

    Returns
    -------
    float
        The frequency in Hz. It is NaN, with a warning, if the band has no peak.

    Examples
    --------
    >>> dominant_frequency(np.sin(2 * np.pi * 6.25 * np.arange(1280) / 128), fs=128)
    6.25
    """
    spectrum = _as_spectrum(x, fs)
    peak = _peak(spectrum, band)
    return math.nan if peak is None else float(spectrum.frequencies[peak])


def cycle_length_ms(
    x: ArrayLike | Stretches | Spectrum, fs: float | None = None, band: tuple[float, float] = JULIAN_BAND
) -> float:
    """Return the dominant atrial cycle length, 1000 / `dominant_frequency` (Mainardi et al. 2004).

    Parameters
    ----------
    x, fs, band
        As for `dominant_frequency`.

    Returns
    -------
    float
        The cycle length in ms. It is NaN, with a warning, if the band has no peak.

    Examples
    --------
    >>> cycle_length_ms(np.sin(2 * np.pi * 6.25 * np.arange(1280) / 128), fs=128)
    160.0
    """
    frequency = dominant_frequency(x, fs, band)
    return 1000 / frequency if frequency else undefined("a peak at 0 Hz has no cycle length; raise the band")


def peak_amplitude(
    x: ArrayLike | Stretches | Spectrum, fs: float | None = None, band: tuple[float, float] = JULIAN_BAND
) -> float:
    """Return the density at the dominant frequency, in squared units per Hz (Mainardi et al. 2004).

    Parameters
    ----------
    x, fs, band
        As for `dominant_frequency`.

    Returns
    -------
    float
        The density in squared units per Hz. It is NaN, with a warning, if the band has no peak.

    Examples
    --------
    >>> round(peak_amplitude(np.sin(2 * np.pi * 6 * np.arange(1280) / 128), fs=128), 2)
    1.47
    """
    spectrum = _as_spectrum(x, fs)
    peak = _peak(spectrum, band)
    return math.nan if peak is None else float(spectrum.density[peak])


def peak_width(
    x: ArrayLike | Stretches | Spectrum,
    fs: float | None = None,
    band: tuple[float, float] = JULIAN_BAND,
    level: float = MAINARDI_WIDTH_LEVEL,
) -> float:
    """Return the width in Hz of the main peak. A steady atrial rate gives a narrow one.

    Parameters
    ----------
    x, fs, band
        As for `dominant_frequency`. The peak's flanks may reach out of the band.
    level : float
        Share of the peak's height at which to measure: 0.75 in Mainardi et al. 2004. The nearest crossing
        on each side is interpolated linearly.

    Returns
    -------
    float
        The width in Hz. It is NaN, with a warning, if the band has no peak, or if a flank never falls to `level`.

    Examples
    --------
    >>> peak_width(Spectrum(np.array([4.0, 5.0, 6.0]), np.array([0.0, 1.0, 0.0])))
    0.5
    """
    if check_positive("level", level) >= 1:
        raise ParameterError(f"level is a share of the peak's height, so it must be below 1, not {level!r}")
    frequencies, density = spectrum = _as_spectrum(x, fs)
    peak = _peak(spectrum, band)
    if peak is None:
        return math.nan
    height = level * density[peak]
    under = np.flatnonzero(density <= height)
    side = int(np.searchsorted(under, peak))
    if side in (0, under.size):
        return undefined(f"the peak has no width, as one flank never falls to {level:.0%} of its height")
    rising, falling = under[side - 1] + np.array([0, 1]), under[side] - np.array([0, 1])
    left, right = (np.interp(height, density[flank], frequencies[flank]) for flank in (rising, falling))
    return float(right - left)


def total_power(
    x: ArrayLike | Stretches | Spectrum, fs: float | None = None, band: tuple[float, float] | None = None
) -> float:
    """Return the area under the spectrum, in squared units (Mainardi et al. 2004).

    Parameters
    ----------
    x, fs
        As for `dominant_frequency`.
    band : (float, float), optional
        In Hz, ends included. The whole spectrum, by default, gives the variance within segments.

    Returns
    -------
    float
        The power in squared units. It is NaN, with a warning, if no segment fits or the band has no bins.

    Examples
    --------
    >>> round(total_power(2 * np.sin(2 * np.pi * 6 * np.arange(1280) / 128), fs=128), 3)
    2.0
    """
    frequencies, density = spectrum = _as_spectrum(x, fs)
    bins = slice(None) if band is None else _bins(spectrum, band)
    return math.nan if bins is None else float(density[bins].sum() * (frequencies[1] - frequencies[0]))


def spectral_concentration(
    x: ArrayLike | Stretches | Spectrum,
    fs: float | None = None,
    band: tuple[float, float] = JULIAN_BAND,
    power_band: tuple[float, float] | None = None,
) -> float:
    """Return the share of the power from 0.82 to 1.17 times the dominant frequency: 1 for a sine.

    Parameters
    ----------
    x, fs, band
        As for `dominant_frequency`.
    power_band : (float, float), optional
        Count only the power within this band in Hz.

    Returns
    -------
    float
        The share, from 0 to 1. It is NaN, with a warning, if the band has no peak.

    Examples
    --------
    >>> t = np.arange(1280) / 128
    >>> round(spectral_concentration(2 * np.sin(2 * np.pi * 6 * t) + np.sin(2 * np.pi * 12 * t), 128), 2)
    0.8
    """
    frequencies, density = spectrum = _as_spectrum(x, fs)
    bins = slice(None) if power_band is None else _bins(spectrum, power_band)
    peak = _peak(spectrum, band)
    if peak is None or bins is None:
        return math.nan
    low, high = (share * frequencies[peak] for share in _CONCENTRATION_SPAN)
    near = (frequencies[bins] >= low) & (frequencies[bins] <= high)
    return float(density[bins][near].sum() / density[bins].sum())


def _as_spectrum(x: ArrayLike | Stretches | Spectrum, fs: float | None) -> Spectrum:
    if isinstance(x, Spectrum):
        return x
    if fs is None:
        raise ValueError("a series has no sampling rate; give fs in Hz")
    return welch_spectrum(x, fs)


def _bins(spectrum: Spectrum, band: tuple[float, float]) -> slice | None:
    low, high = check_range("band", band, 0)
    first, stop = np.searchsorted(spectrum.frequencies, [low - 1e-9, high + 1e-9])
    if first < stop:
        return slice(first, stop)
    undefined(f"the spectrum has no bin from {low:g} to {high:g} Hz; widen the band, and keep it below fs / 2")
    return None


def _peak(spectrum: Spectrum, band: tuple[float, float]) -> int | None:
    bins = _bins(spectrum, band)
    if bins is None:
        return None
    peak = bins.start + int(spectrum.density[bins].argmax())
    if spectrum.density[peak] == 0:
        undefined("the spectrum has no peak, as the series is constant")
    return peak if spectrum.density[peak] > 0 else None
