"""Change a signal's sampling rate."""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline
from scipy.signal import firwin, resample_poly

_HALF_LENGTH = 12  # zero crossings of the kernel on each side


@lru_cache(maxsize=32)
def _polyphase_filter(up: int, down: int) -> NDArray[np.float64]:
    factor = max(up, down)
    taps = firwin(2 * _HALF_LENGTH * factor + 1, 1 / factor, window=("kaiser", 8.0))
    # With equal gain in every phase an offset leaves no ripple, which measures at short lags would see.
    for phase in range(up):
        taps[phase::up] /= up * taps[phase::up].sum()
    return taps


def resample(signal: ArrayLike, fs: float, target_fs: float, method: str = "polyphase") -> NDArray[np.float64]:
    """Resample along the last axis, keeping the first sample at time zero.

    Parameters
    ----------
    signal : array of shape (..., n_times)
    fs, target_fs : float
        The present and the wanted rate in Hz.
    method : {"polyphase", "spline"}
        A windowed-sinc filter, or a cubic spline. Going down always filters first, against aliasing.

    Examples
    --------
    >>> resample(np.ones(128), 128, 1000).shape
    (1000,)
    """
    x = np.asarray(signal, dtype=np.float64)
    if fs == target_fs:
        return x
    if x.shape[-1] < 2:
        raise ValueError("resampling needs at least 2 samples")
    n_out = max(round(x.shape[-1] * target_fs / fs), 1)
    if method == "polyphase" or target_fs < fs:
        exact = target_fs / fs
        ratio = Fraction(exact).limit_denominator(max(1000, int(2 / exact)))
        up, down = ratio.as_integer_ratio()
        if up != down:
            x = resample_poly(x, up, down, axis=-1, window=_polyphase_filter(up, down), padtype="antireflect")
        fs = fs * up / down
        if abs(fs / target_fs - 1) < 1e-12:
            return x[..., :n_out]
    # A spline also closes what is left of a ratio that no small fraction gives.
    return CubicSpline(np.arange(x.shape[-1]), x, axis=-1)(np.arange(n_out) * (fs / target_fs))
