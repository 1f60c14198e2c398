"""Welch's spectrum."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import irfft, next_fast_len, rfft

from afsk._core import Floats, check_positive, undefined
from afsk.measures._series import PIECE, Stretches, as_stretches

_RAISED_COSINES = {"hamming": 0.54, "hann": 0.5}


class Spectrum(NamedTuple):
    """A one-sided power spectral `density`, in squared units per Hz, at evenly spaced `frequencies`."""

    frequencies: Floats
    density: Floats


def welch_spectrum(
    x: ArrayLike | Stretches,
    fs: float,
    segment: float = 4.0,
    overlap: float = 2.0,
    resolution: float = 1 / 32,
    window: str = "hamming",
) -> Spectrum:
    """Return Welch's spectrum: the mean periodogram of tapered segments, each without its mean.

    Julián et al. 2013 use ``segment=4.096, overlap=2.048, resolution=1000 / 8192``. Mainardi et al. 2004
    use ``segment=4, overlap=1, resolution=1 / 16, window="hann"``.

    Parameters
    ----------
    x : array of shape (n_times,), or Stretches
        Segments are pooled over stretches.
    fs : float
        Sampling rate in Hz.
    segment, overlap : float
        Length of a segment, and of its overlap with the next, in seconds.
    resolution : float
        Spacing of the frequencies in Hz, reached by zero padding. It is never coarser than 1 / `segment`.
    window : str
        A name that `scipy.signal.get_window` knows.

    Returns
    -------
    Spectrum
        Its density is NaN, with a warning, if no segment fits.

    Examples
    --------
    >>> from afsk.measures import dominant_frequency, total_power
    >>> spectrum = welch_spectrum(np.sin(2 * np.pi * 6 * np.arange(1280) / 128), fs=128)
    >>> dominant_frequency(spectrum), round(total_power(spectrum), 3)
    (6.0, 0.5)
    """
    fs = check_positive("fs", fs)
    length = round(check_positive("segment", segment) * fs)
    step = length - round(check_positive("overlap", overlap, or_zero=True) * fs)
    if length < 2 or step < 1:
        raise ValueError(f"segment={segment!r} must hold two samples and exceed overlap={overlap!r}; both are seconds")
    n_fft = max(length, round(fs / check_positive("resolution", resolution)))
    taper, stretches = get_taper(window, length), as_stretches(x)
    frequencies = np.arange(n_fft // 2 + 1) * fs / n_fft
    if stretches.longest < length:
        missing = undefined(
            f"the spectrum needs {segment:g} s in a row ({length} samples), "
            f"and has {stretches.longest / fs:g} s; use a shorter segment"
        )
        return Spectrum(frequencies, np.full(frequencies.size, missing))
    # Padding to twice the length keeps the whole autocorrelation, from which any finer grid follows exactly.
    padded = n_fft if n_fft < 2 * length else next_fast_len(2 * length, real=True)
    power, count = np.zeros(1), 0
    for segments in segment_batches(stretches, length, step):
        # Taking off the first sample before the mean leaves a flat segment exactly zero.
        centred = segments - segments[..., :1]
        centred -= centred.sum(axis=-1, keepdims=True) / length
        centred *= taper
        parts = rfft(centred, padded).view(np.float64)
        squares = np.einsum("...ij,...ij->...j", parts, parts)
        power, count = power + squares[..., ::2] + squares[..., 1::2], count + segments.shape[-2]
    if padded != n_fft:
        correlation = irfft(power, padded)[..., :length]
        power = abs(2 * rfft(correlation, n_fft).real - correlation[..., :1])  # Rounding may take an empty bin below 0.
    power[..., 1 : (n_fft + 1) // 2] *= 2
    return Spectrum(frequencies, power / (count * fs * (taper @ taper)))


@lru_cache(maxsize=32)
def get_taper(window: str, length: int) -> Floats:
    """A read-only `scipy.signal.get_window`."""
    if window in _RAISED_COSINES and length > 1:
        mean = _RAISED_COSINES[window]
        taper = mean - (1 - mean) * np.cos(2 * np.pi * np.arange(length) / length)
    else:
        from scipy.signal import get_window  # takes most of a second to import, and no other measure needs it

        taper = get_window(window, length)
    taper.flags.writeable = False
    return taper


def segment_batches(stretches: Stretches, length: int, step: int) -> Iterator[Floats]:
    """All the segments, a few at a time, as arrays of shape (..., n_segments, length)."""
    hop = max(PIECE // length, 1) * step
    for stretch in stretches:
        for start in range(0, stretch.size - length + 1, hop):
            piece = stretch[start : start + hop - step + length]
            shape = *piece.shape[:-1], (piece.shape[-1] - length) // step + 1, length
            yield np.ndarray(shape, float, piece, 0, (*piece.strides[:-1], step * piece.itemsize, piece.itemsize))
