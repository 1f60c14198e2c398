"""The spectra of short frames of an atrial signal, on a fine grid.

A frame's spectrum at twice its own length holds its whole autocorrelation, from which any finer grid follows
exactly. So each frame gets one short FFT, and all that is wanted of it is a product with a fixed matrix.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft

COURSE_FS = 64.0
FRAME, HOP, _FINE = 128, 32, 1024  # 2 s frames every 0.5 s, in bins of 1/16 Hz
FREQUENCIES = np.linspace(0, COURSE_FS / 2, _FINE // 2 + 1)
_TAPER = np.hanning(FRAME + 2)[1:-1]


def frames(x: NDArray[np.generic]) -> NDArray[np.generic]:
    """A view of shape (n_leads, n_frames, FRAME)."""
    return np.lib.stride_tricks.sliding_window_view(x, FRAME, axis=1)[:, ::HOP]


def coarse_spectra(framed: NDArray[np.generic]) -> NDArray[np.complex128]:
    """Return the Fourier transform of each tapered frame, in FRAME + 1 bins."""
    padded = np.zeros((*framed.shape[:-1], 2 * FRAME))
    np.multiply(framed, _TAPER, out=padded[..., :FRAME])
    return rfft(padded)


def coarse_power(framed: NDArray[np.generic]) -> NDArray[np.float64]:
    """The power of each frame in FRAME + 1 bins."""
    parts = coarse_spectra(framed).view(np.float64)
    parts *= parts
    return parts[..., ::2] + parts[..., 1::2]


@cache
def to_fine_grid() -> NDArray[np.float64]:
    """The matrix that takes `coarse_power` to the power at `FREQUENCIES`, which sums to the frame's variance."""
    correlation = np.fft.irfft(np.eye(FRAME + 1), 2 * FRAME)[:, :FRAME]
    return (2 * np.fft.rfft(correlation, _FINE).real - correlation[:, :1]) * (2 / (_FINE * _TAPER @ _TAPER))
