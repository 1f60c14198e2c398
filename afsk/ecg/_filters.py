"""Zero-phase filters."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.signal import butter, cheby1, fftconvolve, sosfilt
from scipy.signal.windows import chebwin

_CHEBYSHEV_RIPPLE_DB = 0.05
_SIDELOBE_DB = 50.0  # of the window; the filter's stop band then lies below Julián et al.'s 40 dB


@lru_cache(maxsize=64)
def _sections(kind: str, cutoff: float, fs: float, order: int, design: str) -> NDArray[np.float64]:
    if not 0 < cutoff < fs / 2:
        raise ValueError(f"a cut-off of {cutoff:g} Hz needs a sampling rate above {2 * cutoff:g} Hz, not {fs:g}")
    if design == "chebyshev":
        return cheby1(order, _CHEBYSHEV_RIPPLE_DB, cutoff, kind, fs=fs, output="sos")
    return butter(order, cutoff, kind, fs=fs, output="sos")


def _both_ways(x: NDArray[np.float64], sos: NDArray[np.float64], settle: float) -> NDArray[np.float64]:
    """Filter a signal of zero mean forwards and backwards.

    The ends are mirrored: the usual point reflection turns a QRS at the edge into a step.
    """
    pad = int(settle) + 1
    padded = np.pad(x, [(0, 0)] * (x.ndim - 1) + [(pad, pad)], mode="reflect")
    forwards = sosfilt(sos, padded)
    return np.ascontiguousarray(sosfilt(sos, forwards[..., ::-1])[..., ::-1][..., pad:-pad])


def highpass(signal: ArrayLike, fs: float, cutoff: float = 0.5, order: int = 2) -> NDArray[np.float64]:
    """Remove what lies below `cutoff` Hz, along the last axis, with a Butterworth filter run both ways."""
    x = np.asarray(signal, dtype=np.float64)
    sos = _sections("highpass", cutoff, fs, order, "butterworth")
    return _both_ways(x - x.mean(axis=-1, keepdims=True), sos, 1.5 * order * fs / cutoff)


def lowpass(
    signal: ArrayLike, fs: float, cutoff: float = 70.0, order: int = 8, design: str = "butterworth"
) -> NDArray[np.float64]:
    """Remove what lies above `cutoff` Hz, along the last axis, with a filter run both ways.

    `design` is "butterworth" or "chebyshev". A cut-off at or above half the rate leaves the signal as it is.
    """
    x = np.asarray(signal, dtype=np.float64)
    if cutoff >= fs / 2:
        return x
    mean = x.mean(axis=-1, keepdims=True)
    settle = 4 * order * fs / min(cutoff, max(fs / 2 - cutoff, 1))
    return _both_ways(x - mean, _sections("lowpass", cutoff, fs, order, design), settle) + mean


@lru_cache(maxsize=8)
def _prototype(fs: float, width: float) -> NDArray[np.float64]:
    """A low-pass of half the width, long enough for its skirt to be a third of the width."""
    half = round(3.5 * fs / width)
    taps = np.sinc(np.arange(-half, half + 1) * width / fs) * chebwin(2 * half + 1, _SIDELOBE_DB)
    return taps / taps.sum()


def main_atrial_wave(x: ArrayLike, fs: float, frequency: float, width: float = 3.0) -> NDArray[np.float64]:
    """Keep the band of `width` Hz around `frequency`, with a linear-phase FIR filter and no delay.

    Examples
    --------
    >>> t = np.arange(1280) / 128
    >>> wave = main_atrial_wave(np.sin(2 * np.pi * 6 * t) + np.sin(2 * np.pi * 12 * t), 128, frequency=6)
    >>> bool(np.allclose(wave[300:-300], np.sin(2 * np.pi * 6 * t)[300:-300], atol=0.01))
    True
    """
    if not width / 2 < frequency < (fs - width) / 2:
        raise ValueError(f"a band of {width:g} Hz around {frequency:g} Hz must lie between 0 and {fs / 2:g} Hz")
    samples = np.asarray(x, dtype=np.float64)
    taps = _prototype(float(fs), float(width))
    carrier = 2 * np.cos(2 * np.pi * frequency / fs * (np.arange(len(taps)) - len(taps) // 2))
    return fftconvolve(samples - samples.mean(), taps * carrier, mode="same")
