"""The size of f-waves, and how much of their spectrum is one rate and its harmonics."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from scipy.special import entr

from afsk._core import Floats, check_positive, check_range, undefined
from afsk.measures._series import Stretches, as_stretches
from afsk.measures._welch import Spectrum, get_taper, segment_batches

ORGANIZATION_BAND = (3.0, 25.0)
_HARMONIC_HZ = 0.5  # to each side: the main lobe of a taper of 4 s
_FRAME_S = 2.0
_BIN_HZ = 1 / 16
_WANDER_HZ, _LOBE_HZ = 1.0, 1.0  # how far a frame's rate may stray, and its taper's main lobe
_HARMONICS = np.arange(1, 4)
_PARTS_AT_ONCE = 64  # bounds the memory


def peak_to_peak(x: ArrayLike | Stretches, fs: float, frequency: float) -> float:
    """Return the median height of single waves from trough to peak, after Meo et al. 2013.

    Every span of one cycle counts as a wave, so no peaks have to be found.

    Parameters
    ----------
    x : array of shape (n_times,), or Stretches
    fs : float
        Sampling rate in Hz.
    frequency : float
        The waves' rate in Hz.

    Returns
    -------
    float
        The height in the units of `x`. It is NaN, with a warning, if no whole cycle fits.

    Examples
    --------
    >>> round(peak_to_peak(0.06 * np.sin(2 * np.pi * 6 * np.arange(5000) / 500), fs=500, frequency=6), 3)
    0.12
    """
    cycle = math.ceil(check_positive("fs", fs) / check_positive("frequency", frequency))
    parts = [part for part in as_stretches(x) if len(part) >= cycle]
    if not parts:
        return undefined(f"the peak-to-peak amplitude needs a whole cycle at {frequency:.3g} Hz, and has none")
    heights = np.empty(sum(len(part) - cycle + 1 for part in parts))
    n_done = 0
    for first in range(0, len(parts), _PARTS_AT_ONCE):
        own = _heights(parts[first : first + _PARTS_AT_ONCE], cycle)
        heights[n_done : n_done + len(own)] = own
        n_done += len(own)
    return float(np.median(heights, overwrite_input=True))


def _heights(parts: list[np.ndarray], cycle: int) -> np.ndarray:
    """Return the range of every span of `cycle` samples that lies within one of the parts."""
    joined = np.concatenate(parts)
    heights = maximum_filter1d(joined, cycle)
    heights -= minimum_filter1d(joined, cycle)
    is_inside = np.zeros(len(joined), dtype=bool)  # whether the cycle around a sample lies within its part
    first = cycle // 2
    for part in parts:
        is_inside[first : first + len(part) - cycle + 1] = True
        first += len(part)
    return heights[is_inside]


def organization_index(spectrum: Spectrum, frequency: float, band: tuple[float, float] = ORGANIZATION_BAND) -> float:
    """Return the share of the power that lies within 0.5 Hz of a rate or its harmonics, after Everett et al. 2001.

    Parameters
    ----------
    spectrum : Spectrum
        From `welch_spectrum`.
    frequency : float
        The rate in Hz.
    band : (float, float)
        The power that counts, in Hz.

    Returns
    -------
    float
        The share, from 0 to 1. It is NaN, with a warning, if the band has no power.

    Examples
    --------
    >>> from afsk.measures import welch_spectrum
    >>> waves = np.sin(2 * np.pi * np.outer([5, 10, 13], np.arange(1280) / 128)).sum(axis=0)
    >>> round(organization_index(welch_spectrum(waves, fs=128), frequency=5), 2)
    0.67
    """
    frequencies, shares = _shares(spectrum, band)
    nearest = np.maximum(np.rint(frequencies / check_positive("frequency", frequency)), 1) * frequency
    return float(shares @ (abs(frequencies - nearest) <= _HARMONIC_HZ))


def spectral_entropy(spectrum: Spectrum, band: tuple[float, float] = ORGANIZATION_BAND) -> float:
    """Return the Shannon entropy of the bins' shares of the power, over its maximum: 1 for a flat spectrum.

    It depends on the bins' width, so compare spectra of one resolution.

    Parameters
    ----------
    spectrum, band
        As for `organization_index`.

    Returns
    -------
    float
        The normalised entropy, from 0 to 1. It is NaN, with a warning, if the band has no power.

    Examples
    --------
    >>> spectral_entropy(Spectrum(np.array([4.0, 5.0, 6.0, 7.0]), np.array([0.0, 1.0, 1.0, 0.0])))
    0.5
    """
    shares = _shares(spectrum, band)[1]
    return float(entr(shares).sum() / math.log(max(len(shares), 2)))


def harmonic_decay(x: ArrayLike | Stretches, fs: float, frequency: float) -> float:
    """Return the rate at which the log of the harmonics' amplitudes falls with their number, after Stridh et al. 2004.

    It is low for a sawtooth, and high for a sine. Spectra of 2 s are aligned on their own peak within 1 Hz of
    `frequency`, and the fundamental and the next two harmonics are fitted.

    Parameters
    ----------
    x, fs, frequency
        As for `peak_to_peak`.

    Returns
    -------
    float
        The fall in the natural log of the amplitude from one harmonic to the next. It is NaN, with a warning, if the
        series is constant or has no 2 s in a row.

    Examples
    --------
    >>> k = np.arange(1, 4)
    >>> wave = np.exp(-1.2 * k) @ np.sin(2 * np.pi * np.outer(6 * k, np.arange(1280) / 128))
    >>> round(harmonic_decay(wave, fs=128, frequency=6), 2)
    1.2
    """
    highest = _HARMONICS[-1] * (check_positive("frequency", frequency) + _WANDER_HZ) + _LOBE_HZ
    if check_positive("fs", fs) <= 2 * highest:
        return undefined(f"the harmonic decay at {frequency:.3g} Hz needs a sampling rate above {2 * highest:.3g} Hz")
    length, n_fft, powers = round(_FRAME_S * fs), round(fs / _BIN_HZ), np.zeros(len(_HARMONICS))
    first, lobe = max(round((frequency - _WANDER_HZ) / _BIN_HZ), 0), round(_LOBE_HZ / _BIN_HZ)
    for frames in segment_batches(as_stretches(x), length, length // 2):
        centred = (frames - frames.mean(axis=1, keepdims=True)) * get_taper("hann", length)
        power = abs(np.fft.rfft(centred, n_fft)[:, : round(highest / _BIN_HZ) + 2]) ** 2
        peaks = first + power[:, first : round((frequency + _WANDER_HZ) / _BIN_HZ)].argmax(axis=1)
        bins = np.outer(peaks, _HARMONICS)[:, :, None] + np.arange(-lobe, lobe + 1)
        powers += power[np.arange(len(frames))[:, None, None], bins].sum(axis=(0, 2), where=bins >= 0)
    if not powers.all():
        return undefined(f"the harmonic decay needs {_FRAME_S:g} s in a row of a series that is not constant")
    return math.log(powers[0] / powers[2]) / 4  # the slope of the line through three amplitudes


def _shares(spectrum: Spectrum, band: tuple[float, float]) -> tuple[Floats, Floats]:
    """Return the band's frequencies and their shares of its power, or one NaN of each if it has none."""
    low, high = check_range("band", band, 0)
    inside = (spectrum.frequencies >= low) & (spectrum.frequencies <= high)
    total = spectrum.density[inside].sum()
    if not total > 0:
        missing = np.full(1, undefined(f"the spectrum has no power from {low:g} to {high:g} Hz"))
        return missing, missing
    return spectrum.frequencies[inside], spectrum.density[inside] / total
