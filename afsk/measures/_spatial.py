"""How many independent sources the leads of a signal show, and the rate that they share."""

import math
from collections.abc import Sequence
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import rfft

from afsk._core import Floats, check_positive, undefined
from afsk.measures._welch import Spectrum, get_taper

Leads = ArrayLike | Sequence[Floats]

DIPOLE = 3  # the dimensions of one source's field
_BONIZZI_SHARE = 0.95
_SEGMENTS_AT_ONCE = 16
_SEGMENT_S = 4.0
_BIN_HZ = 1 / 16
_TOP_HZ = 12.0


def components_95(x: Leads, fs: float, frame: float = 1.0) -> float:
    """Return the mean number of principal components that hold 95 % of a frame's variance, after Bonizzi et al. 2010.

    Parameters
    ----------
    x : array of shape (n_leads, n_times), or a list of them
        A list holds the stretches between gaps. Leave out leads that are sums of others.
    fs : float
        Sampling rate in Hz.
    frame : float
        In seconds. Frames do not overlap, and each lead loses its mean in each.

    Returns
    -------
    float
        The mean count, from 1 to the number of leads. It is NaN, with a warning, if no frame fits.

    Examples
    --------
    >>> sources = np.sin(2 * np.pi * np.outer([5, 7], np.arange(1000) / 100))
    >>> components_95(np.concatenate([sources, -sources]), fs=100)
    2.0
    """
    shares = np.linalg.eigvalsh(_covariances(x, fs, frame, 1))[:, ::-1]
    return float(np.mean(1 + np.sum(shares.cumsum(axis=1) < _BONIZZI_SHARE, axis=1))) if len(shares) else math.nan


def nondipolar_index(x: Leads, fs: float, frame: float = 0.5) -> float:
    """Return the mean share of a frame's variance that lies outside three principal components, after Meo et al. 2018.

    Parameters
    ----------
    x, fs, frame
        As for `components_95`.

    Returns
    -------
    float
        The share, from 0 to 1. It is NaN, with a warning, if no frame fits.

    Examples
    --------
    >>> random = np.random.default_rng(0)
    >>> round(nondipolar_index(random.normal(size=(8, 3)) @ random.normal(size=(3, 1000)), fs=100), 9)
    0.0
    """
    shares = np.linalg.eigvalsh(_covariances(x, fs, frame, 1))
    return float(abs(shares[:, :-DIPOLE].sum(axis=1).mean())) if len(shares) else math.nan


def spatial_nmse(x: Leads, fs: float, frame: float = 1.0) -> float:
    """Return the mean share of a frame's variance that another frame's first three components miss.

    It is 0 where the sources stay in place. After Bonizzi et al. 2010, but over all leads and all pairs of frames.

    Parameters
    ----------
    x, fs, frame
        As for `components_95`.

    Returns
    -------
    float
        The share, from 0 to 1. It is NaN, with a warning, if fewer than two frames fit.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(6, 10_000))
    >>> round(spatial_nmse(noise, fs=1000), 2)
    0.5
    """
    covariances = _covariances(x, fs, frame, 2)
    n = len(covariances)
    if not n:
        return math.nan
    directions = np.linalg.eigh(covariances)[1][:, :, -DIPOLE:]
    projections = directions @ directions.transpose(0, 2, 1)
    kept = np.sum(projections.sum(axis=0) * covariances.sum(axis=0)) - np.sum(projections * covariances)
    return float(abs(1 - kept / (n * (n - 1))))


def multilead_spectrum(x: Leads, fs: float) -> Spectrum:
    """Return the largest eigenvalue of the leads' cross-spectral matrix up to 12 Hz, after Uldry et al. 2012.

    Its peak is the multi-lead frequency. The segments are those of `welch_spectrum` by default.

    Parameters
    ----------
    x, fs
        As for `components_95`.

    Returns
    -------
    Spectrum
        Its density is the eigenvalue at each frequency. It is NaN, with a warning, if no segment fits.

    Examples
    --------
    >>> from afsk.measures import dominant_frequency
    >>> leads = np.outer([1, -1], np.sin(2 * np.pi * 6 * np.arange(1000) / 100))
    >>> dominant_frequency(multilead_spectrum(leads, fs=100))
    6.0
    """
    n_fft, taper = round(check_positive("fs", fs) / _BIN_HZ), get_taper("hamming", round(_SEGMENT_S * fs))
    frequencies = np.arange(min(round(_TOP_HZ / _BIN_HZ), n_fft // 2) + 1.0) * (fs / n_fft)
    starts = (
        (part, start) for part in _parts(x) for start in range(0, part.shape[1] - len(taper) + 1, len(taper) // 2)
    )
    cross, count = np.zeros(1, complex), 0
    while segments := [part[:, start : start + len(taper)] for part, start in islice(starts, _SEGMENTS_AT_ONCE)]:
        centred = segments - np.mean(segments, axis=2, keepdims=True)
        waves, count = rfft(centred * taper, n_fft)[..., : len(frequencies)].T, count + len(segments)
        # With fewer segments than leads, the product the other way round is smaller, and has the same eigenvalues.
        waves = waves.swapaxes(1, 2) if count < min(waves.shape[1], _SEGMENTS_AT_ONCE) else waves
        cross = cross + waves @ waves.conj().swapaxes(1, 2)
    if not count:
        return Spectrum(frequencies, frequencies * undefined(f"the leads' spectrum needs {_SEGMENT_S:g} s in a row"))
    return Spectrum(frequencies, np.linalg.eigvalsh(cross)[:, -1] * 2 / (count * fs * (taper @ taper)))


def _parts(x: Leads) -> list[Floats]:
    is_list = isinstance(x, list | tuple) and len(x) and np.ndim(x[0]) == 2
    parts = [np.asarray(part, dtype=np.float64) for part in (x if is_list else [x])]  # type: ignore[union-attr]
    if any(part.ndim != 2 or not 1 < len(part) == len(parts[0]) or not np.isfinite(part).all() for part in parts):
        raise ValueError("give finite samples of two leads or more, in the shape (n_leads, n_times)")
    return parts


def _covariances(x: Leads, fs: float, frame: float, fewest: int) -> Floats:
    """Return the leads' covariance, scaled to a trace of 1, in each frame that is not flat; in none if too few are."""
    parts, length = _parts(x), max(round(check_positive("frame", frame) * check_positive("fs", fs)), 2)
    if len(parts[0]) <= DIPOLE:
        raise ValueError(f"counting sources needs {DIPOLE + 1} leads or more, and there are {len(parts[0])}")
    cut = [part[:, : part.shape[1] // length * length].reshape(len(part), -1, length) for part in parts]
    frames = np.concatenate(cut, axis=1).transpose(1, 0, 2)
    frames = frames[np.ptp(frames, axis=2).any(axis=1)]
    if len(frames) < fewest:
        undefined(f"it needs {fewest} frames of {frame:g} s that are not flat, and has {len(frames)}")
        frames = frames[:0]
    frames -= frames.mean(axis=2, keepdims=True)
    covariances = frames @ frames.transpose(0, 2, 1)
    return covariances / np.trace(covariances, axis1=1, axis2=2)[:, None, None]
