"""Zero-phase filters, and the removal of baseline wander.

Our loop that applies a filter agrees with `scipy.signal.sosfilt`, with which a 12-lead row of
features takes 18 % longer, and a minute's prediction 12 % (``python -m benchmarks.libraries``).

A Butterworth filter at 0.5 Hz leaves a sixth of breathing at 0.33 Hz, and a steeper one rings at the ends for much
of 10 s. Slow waves fitted by least squares do neither.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy  # It loads `scipy.signal` on first use.
from numpy.typing import ArrayLike, NDArray

from afsk._core import check_choice, check_count, kernel
from afsk.ecg._design import butterworth
from afsk.ecg._segments import blocks

_CHEBYSHEV_RIPPLE_DB = 0.05
_SIDELOBE_DB = 50.0  # of the window; the filter's stop band then lies below Julián et al.'s 40 dB
# Periods of the cut-off, per order, in which a filter forgets how it was started.
_HIGHPASS_SETTLING, _LOWPASS_SETTLING = 1.5, 4
_PASS_ALL = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0)
_HALF_LENGTH = 3.5  # of the main wave's filter, in periods of its width: the skirt is then a third of the width
_FFT_BLOCK = 2**17

_WINDOW_CYCLES = 6.0  # of the cut-off
_HOP, _FADE = 0.7, 0.25  # of a window. They overlap, since a fit is worst at its ends
_HIGHEST = 0.9  # of the cut-off: a short fit also takes out what lies just above its fastest wave
_RIDGE = 1e-4  # bounds the fit at the ends and across gaps. Waves a hundredth as strong as this add nothing


class Band(NamedTuple):
    """A pass band from `low` to `high` in Hz, either of which may be None, and the order of each edge.

    `joint` makes it one Butterworth band-pass of `low_order`, and not a high-pass followed by a low-pass.
    """

    low: float | None = None
    high: float | None = None
    low_order: int = 2
    high_order: int = 8
    high_design: str = "butterworth"
    joint: bool = False


def band_pass(signal: ArrayLike, fs: float, band: Band, out: NDArray[np.float64] | None = None) -> NDArray[np.float64]:
    """Filter along the last axis, forwards and backwards. `out` is contiguous, and may be the signal itself.

    The ends are mirrored: the usual point reflection turns a QRS at the edge into a step.
    """
    x = np.asarray(signal, dtype=np.float64)
    pairs, settling = _design(band, float(fs))
    if not len(pairs):
        return x
    mean = x.sum(axis=-1, keepdims=True) / x.shape[-1]
    out = np.subtract(x, mean, out=out, order="C")
    leads = out.reshape(-1, x.shape[-1])
    _both_ways(leads, leads.take(_mirrored_ends(x.shape[-1], settling), axis=1), pairs)
    if band.low is None:
        out += mean
    return out


def highpass(signal: ArrayLike, fs: float, cutoff: float = 0.5, order: int = 2) -> NDArray[np.float64]:
    """Remove what lies below `cutoff` Hz, along the last axis, with a Butterworth filter run both ways.

    Parameters
    ----------
    signal : array of shape (..., n_times)
    fs : float
        Sampling rate in Hz.
    cutoff : float
        In Hz.
    order : int
        The order of the filter in one direction.

    Returns
    -------
    array of shape (..., n_times)
        The filtered signal, which has no delay.
    """
    return band_pass(signal, fs, Band(low=float(cutoff), low_order=order))


def lowpass(
    signal: ArrayLike, fs: float, cutoff: float = 70.0, order: int = 8, design: str = "butterworth"
) -> NDArray[np.float64]:
    """Remove what lies above `cutoff` Hz, along the last axis, with a filter run both ways.

    A cut-off at or above half the rate leaves the signal as it is.

    Parameters
    ----------
    signal : array of shape (..., n_times)
    fs : float
        Sampling rate in Hz.
    cutoff : float
        In Hz.
    order : int
        The order of the filter in one direction.
    design : {"butterworth", "chebyshev"}
        Chebyshev's is of type I, with 0.05 dB of ripple.

    Returns
    -------
    array of shape (..., n_times)
        The filtered signal, which has no delay.
    """
    check_choice("design", design, ("butterworth", "chebyshev"))
    return band_pass(signal, fs, Band(high=float(cutoff), high_order=order, high_design=design))


@lru_cache(maxsize=128)
def _design(band: Band, fs: float) -> tuple[NDArray[np.float64], int]:
    """Return the second-order sections, two to a row, and the samples that they take to settle."""
    sections, settling = [], 0.0
    if band.low is not None:
        sections += _sections("highpass", band.low, fs, band.low_order, "butterworth")
        settling = _HIGHPASS_SETTLING * band.low_order * fs / band.low
    if band.high is not None and not band.high >= fs / 2:
        sections += _sections("lowpass", band.high, fs, band.high_order, band.high_design)
        nearest_edge = min(band.high, max(fs / 2 - band.high, 1))  # a cut-off near half the rate rings as long
        settling = max(settling, _LOWPASS_SETTLING * band.high_order * fs / nearest_edge)
    if band.joint:
        sections = list(scipy.signal.butter(band.low_order, (band.low, band.high), "bandpass", fs=fs, output="sos"))
    return np.reshape(sections + [_PASS_ALL] * (len(sections) % 2), (-1, 12)), int(settling) + 1


def _sections(kind: str, cutoff: float, fs: float, order: int, design: str) -> list[tuple[float, ...]]:
    if not 0 < cutoff < fs / 2:
        raise ValueError(f"a cut-off of {cutoff:g} Hz needs a sampling rate above {2 * cutoff:g} Hz, not {fs:g}")
    order = check_count("order", order, 1)
    if design == "chebyshev":
        return list(scipy.signal.cheby1(order, _CHEBYSHEV_RIPPLE_DB, cutoff, kind, fs=fs, output="sos"))
    return butterworth(kind, cutoff, fs, order)


@lru_cache(maxsize=16)
def _mirrored_ends(n_times: int, length: int) -> NDArray[np.int64]:
    """Return the indices of the `length` samples that mirroring puts before a signal (row 0) and after it (row 1)."""
    period = max(2 * n_times - 2, 1)
    beyond = (np.arange(length) + np.array([[-length], [n_times]])) % period
    return np.minimum(beyond, period - beyond)


@kernel(fuse=True)
def _both_ways(leads: NDArray[np.float64], ends: NDArray[np.float64], pairs: NDArray[np.float64]) -> None:
    """Filter in place. Two sections share a sweep, since each sample of one waits for the sample before."""
    for lead in range(len(leads)):
        for sweep in range(2 * len(pairs)):
            backwards = sweep // len(pairs)
            row = pairs[sweep % len(pairs)]
            b0, b1, b2, a1, a2 = row[0], row[1], row[2], row[4], row[5]
            d0, d1, d2, c1, c2 = row[6], row[7], row[8], row[10], row[11]
            x1 = x2 = y1 = y2 = z1 = z2 = 0.0
            for piece in range(3 - backwards):
                part = leads[lead] if piece == 1 else ends[lead, piece // 2 + backwards]
                for k in range(len(part)):
                    i = np.uint64(len(part) - 1 - k if backwards else k)
                    x = part[i]
                    y = b0 * x + b1 * x1 + b2 * x2 - a2 * y2 - a1 * y1
                    z = d0 * y + d1 * y1 + d2 * y2 - c2 * z2 - c1 * z1
                    x2, x1, y2, y1, z2, z1 = x1, x, y1, y, z1, z
                    part[i] = z


@lru_cache(maxsize=8)
def _prototype(fs: float, width: float) -> NDArray[np.float64]:
    """Return a low-pass of half the width."""
    half = round(_HALF_LENGTH * fs / width)
    return scipy.signal.firwin(2 * half + 1, width / 2, window=("chebwin", _SIDELOBE_DB), fs=fs)


def main_atrial_wave(x: ArrayLike, fs: float, frequency: float, width: float = 3.0) -> NDArray[np.float64]:
    """Keep the band of `width` Hz around `frequency`, with a linear-phase FIR filter and no delay.

    Parameters
    ----------
    x : array of shape (n_times,)
    fs : float
        Sampling rate in Hz.
    frequency, width : float
        The middle and the width of the band in Hz.

    Returns
    -------
    array of shape (n_times,)
        The wave, in the units of `x`.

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
    taps = taps * 2 * np.cos(2 * np.pi * frequency / fs * (np.arange(len(taps)) - len(taps) // 2))
    mean, wave = samples.mean(), np.empty_like(samples)
    for block in blocks(len(samples), _FFT_BLOCK, len(taps) // 2):
        wave[block.own] = scipy.signal.fftconvolve(samples[block.seen] - mean, taps, mode="same")[block.own_of_seen]
    return wave


def remove_wander(x: NDArray[np.float64], usable: NDArray[np.bool_], fs: float, cutoff: float) -> None:
    """Take what lies below `cutoff` Hz out of (n_leads, n_times), in place. Only usable samples are fitted."""
    period, n_times = fs / cutoff, x.shape[1]
    length = min(round(_WINDOW_CYCLES * period), n_times)
    count = math.ceil((n_times - length) / (_HOP * length)) + 1
    firsts = [k * (n_times - length) // max(count - 1, 1) for k in range(count)]
    waves = _slow_waves(length, period)
    x -= x.sum(axis=1, keepdims=True) / n_times  # an offset can dwarf every wave
    fits = [_fit(x[:, first : first + length], usable[:, first : first + length], waves) for first in firsts]
    fade = np.linspace(0, 1, int(_FADE * length))
    # Each window hands over to the next in the middle of their overlap.
    handovers = [(earlier + later + length - len(fade)) // 2 for earlier, later in pairwise(firsts)]
    for first, weights, start, stop in zip(firsts, fits, [0, *handovers], [*handovers, None], strict=True):
        wander = weights @ waves[:, start - first : None if stop is None else stop - first + len(fade)]
        if start:
            wander[:, : len(fade)] *= fade
        if stop is not None:
            wander[:, stop - start :] *= 1 - fade
        x[:, start : start + wander.shape[1]] -= wander


def _fit(x: NDArray[np.float64], usable: NDArray[np.bool_], waves: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return each lead's weights on the waves."""
    if usable.all():
        return x @ waves.T
    normal = np.array([np.eye(len(waves)) - waves[:, ~seen] @ waves[:, ~seen].T for seen in usable])
    return np.linalg.solve(normal, ((x * usable) @ waves.T)[:, :, None])[:, :, 0]


@lru_cache(maxsize=16)
def _slow_waves(n_times: int, period: float) -> NDArray[np.float64]:
    """Return rows that span the slow waves, scaled so that their ridge regression is a product with them."""
    count = int(2 * n_times / period) + 2
    angles = np.outer((np.arange(count) + 0.5) / count, 2 * np.pi * _HIGHEST / period * np.arange(n_times))
    waves = np.concatenate([np.cos(angles), np.sin(angles)]) / np.sqrt(count * period / 2)
    sizes, sums = np.linalg.eigh(waves @ waves.T)
    kept = sizes > _RIDGE / 100
    return (sums[:, kept] / np.sqrt(sizes[kept] + _RIDGE)).T @ waves
