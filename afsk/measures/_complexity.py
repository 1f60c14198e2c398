"""Multiscale and wavelet entropy, and Lempel-Ziv complexity."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr

from afsk._core import Floats, ParameterError, check_count, check_positive, undefined
from afsk.measures._entropy import sample_entropy
from afsk.measures._series import Stretches, as_stretches


def multiscale_entropy(x: ArrayLike | Stretches, scales: int | Iterable[int], m: int = 2, r: float = 0.2) -> Floats:
    """Return the sample entropy of the series averaged in blocks of each scale (Costa et al. 2002).

    Parameters
    ----------
    x : array of shape (n_times,), or Stretches
        No block or template crosses a break.
    scales : sequence of int, or int
        The blocks' lengths in samples. A number n stands for 1 to n.
    m : int
        Template length in blocks.
    r : float
        Tolerance in population SDs of `x` itself, at every scale.

    Returns
    -------
    array of shape (n_scales,)
        The entropy in nats at each scale. One that is undefined is NaN, with a warning.

    Examples
    --------
    >>> multiscale_entropy(np.random.default_rng(0).normal(size=20_000), [1, 4, 16]).round(1)
    array([2.2, 1.5, 0.9])
    """
    parts, sizes = as_stretches(x), check_scales(scales)
    if parts.is_constant():
        return np.full(len(sizes), undefined("multiscale entropy is undefined, as the series is constant"))
    tolerance = check_positive("r", r, or_zero=True) * float(parts.joined().std())
    coarse = (Stretches(part[: len(part) // n * n].reshape(-1, n) @ np.full(n, 1 / n) for part in parts) for n in sizes)
    return np.array([sample_entropy(means, m, tolerance=tolerance) for means in coarse])


def check_scales(scales: int | Iterable[int]) -> list[int]:
    """Return the scales that a parameter stands for."""
    sizes = scales if isinstance(scales, Iterable) else range(1, check_count("scales", scales, 1) + 1)
    checked = [check_count("each of scales", size, 1) for size in sizes]
    if not checked:
        raise ParameterError("scales must hold at least one scale")
    return checked


def wavelet_entropy(x: ArrayLike | Stretches, levels: int = 7, wavelet: str = "db6") -> float:
    """Return the Shannon entropy, in nats, of the wavelet levels' shares of the energy, after Alcaraz and Rieta 2012.

    It is 0 if one octave holds all. What is slower than the last level is left out: at 1,024 Hz, all below 4 Hz.

    Parameters
    ----------
    x : array of shape (n_times,), or Stretches
        Energies are summed over the stretches that are long enough for the last level.
    levels : int
    wavelet : str
        A discrete wavelet of PyWavelets.

    Returns
    -------
    float
        The entropy in nats. It is NaN, with a warning, if the series is constant or too short for the last level.

    Examples
    --------
    >>> round(wavelet_entropy(np.random.default_rng(0).normal(size=100_000)), 1)
    1.3
    """
    import pywt  # here, so that other measures do not wait for it

    check_wavelet(wavelet)
    fewest = (pywt.Wavelet(wavelet).dec_len - 1) * 2 ** check_count("levels", levels, 2)
    parts = Stretches(part for part in as_stretches(x) if len(part) >= fewest)
    if parts.is_constant():
        return undefined(f"wavelet entropy needs {fewest} samples in a row of a series that is not constant")
    energies = np.sum([[d @ d for d in pywt.wavedec(part, wavelet, level=levels)[1:]] for part in parts], axis=0)
    return float(entr(energies / energies.sum()).sum())


def check_wavelet(wavelet: str) -> None:
    """Refuse a wavelet that is not among PyWavelets' discrete ones."""
    if wavelet == "db6":  # The default needs no import.
        return
    import pywt

    if wavelet not in pywt.wavelist(kind="discrete"):
        raise ParameterError(f"wavelet must be a discrete wavelet of PyWavelets, such as 'db6', not {wavelet!r}")


def lempel_ziv(x: ArrayLike | Stretches) -> float:
    """Return Lempel and Ziv's (1976) complexity: near 0 for a periodic series, and near 1 for white noise.

    Each sample becomes 1 if it is above the median, and 0 if not. A *phrase* ends as soon as it has not occurred
    before. The result is the number of phrases times log2(N) / N.

    Parameters
    ----------
    x : array of shape (n_times,), or Stretches
        A phrase may repeat an earlier stretch, and ends at a break.

    Returns
    -------
    float
        The normalised complexity. It is NaN, with a warning, if the series is constant.

    Examples
    --------
    >>> lempel_ziv([1, 0, 0, 1, 1, 1, 1, 0, 1, 1, 0, 0, 0, 0, 1, 0])  # 1, 0, 01, 1110, 1100, 0010
    1.5
    """
    parts = as_stretches(x)
    if parts.is_constant():
        return undefined("Lempel-Ziv complexity is undefined, as the series is constant")
    samples, text, phrases = parts.joined(), b"", 0
    median = np.median(samples)
    for part in parts:
        start, text = len(text) + 1, text + b"|" + (part > median).tobytes()
        while start < len(text):
            start, phrases = _phrase_end(text, start), phrases + 1
    return phrases * math.log2(len(samples)) / len(samples)


def _phrase_end(text: bytes, start: int) -> int:
    """A longer phrase can only have occurred where the shorter one did, or later."""
    end, found = start + 1, 0
    while end < len(text) and (found := text.find(text[start:end], found, end - 1)) >= 0:
        while end < len(text) and text[found + end - 1 - start] == text[end - 1]:
            end += 1
    return end
