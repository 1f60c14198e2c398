"""Change a signal's sampling rate.

With `scipy.signal.resample_poly` to apply the filter, a 12-lead row of features takes 20 % longer
(``python -m benchmarks.libraries``). Nor can that compute a slice alone, by which a day at 1 kHz needs no memory.
"""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy  # It loads `scipy.interpolate` on first use.
from numpy.typing import ArrayLike, NDArray

from afsk._core import Floats, check_choice, one_blas_thread
from afsk.ecg._design import kaiser_sinc

_HALF_LENGTH = 12  # zero crossings of the kernel on each side
_KAISER_BETA = 8.0
_SAMPLES_PER_BAND = 16  # At the lower rate. Wider bands multiply more zeros, and narrower ones make more calls.
_BLOCK = 2**16  # Samples at the higher rate that are worked on at once, which bounds the memory.
_SPLINE_REACH = 32  # A sample's pull on a cubic spline shrinks 3.7-fold per sample, so it is below rounding here.


def resample(signal: ArrayLike, fs: float, target_fs: float, method: str = "polyphase") -> NDArray[np.float64]:
    """Resample along the last axis, keeping the first sample at time zero.

    Parameters
    ----------
    signal : array of shape (..., n_times)
    fs, target_fs : float
        The present and the wanted rate in Hz.
    method : {"polyphase", "spline"}
        A windowed-sinc filter, or a cubic spline. Going down always filters first, against aliasing.

    Returns
    -------
    array of shape (..., n_resampled)
        The signal at the new rate, with ``round(n_times * target_fs / fs)`` samples.

    Examples
    --------
    >>> resample(np.ones(128), 128, 1000).shape
    (1000,)
    """
    check_choice("method", method, ("polyphase", "spline"))
    x = np.asarray(signal, dtype=np.float64)
    return x if fs == target_fs else Resampled(x, fs, target_fs, method)[:]


class Resampled:
    """What `resample` returns, computed only when it is sliced. `size` and slices refer to the last axis."""

    def __init__(self, x: Floats, fs: float, target_fs: float, method: str = "polyphase") -> None:
        if x.shape[-1] < 2:
            raise ValueError("resampling needs at least 2 samples")
        self.size = max(round(x.shape[-1] * target_fs / fs), 1)
        self._x, self._block = x, math.ceil(_BLOCK * min(target_fs / fs, 1))
        self._up, self._down = _ratio(target_fs / fs) if method == "polyphase" or target_fs < fs else (1, 1)
        # A spline also closes what is left of a ratio that no small fraction gives.
        self._spline_step = fs * self._up / self._down / target_fs

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, span: slice) -> Floats:
        start, stop, _ = span.indices(self.size)
        compute = self._filtered if abs(self._spline_step - 1) < 1e-12 else self._interpolated
        if 0 < stop - start <= self._block:
            return np.ascontiguousarray(compute(start, stop))
        out = np.empty((*self._x.shape[:-1], max(stop - start, 0)))
        for at in range(start, stop, self._block):
            out[..., at - start : at - start + self._block] = compute(at, min(at + self._block, stop))
        return out

    def _filtered(self, start: int, stop: int) -> Floats:
        if self._up == self._down:
            return self._x[..., start:stop].copy()
        return _filter(self._x, _polyphase(self._up, self._down), start, stop)

    def _interpolated(self, start: int, stop: int) -> Floats:
        times = np.arange(start, stop) * self._spline_step
        n_knots = -(-self._x.shape[-1] * self._up // self._down)
        first, last = max(int(times[0]) - _SPLINE_REACH, 0), min(int(times[-1]) + _SPLINE_REACH, n_knots)
        return scipy.interpolate.CubicSpline(np.arange(first, last), self._filtered(first, last), axis=-1)(times)


@lru_cache(maxsize=32)
def _ratio(exact: float) -> tuple[int, int]:
    return Fraction(exact).limit_denominator(max(1000, int(2 / exact))).as_integer_ratio()


class _Polyphase(NamedTuple):
    """The filter as a matrix that makes a frame of `n_out` samples of every `n_in` and `margin` on each side.

    Most of it is zero, so it is kept as `bands`: the inputs, the outputs and the weights between them.
    """

    n_in: int
    n_out: int
    margin: int
    bands: list[tuple[slice, slice, Floats]]


@lru_cache(maxsize=32)
def _polyphase(up: int, down: int) -> _Polyphase:
    half = _HALF_LENGTH * max(up, down)
    taps = kaiser_sinc(half, max(up, down), _KAISER_BETA)
    # With equal gain in every phase an offset leaves no ripple, which measures at short lags would see.
    for phase in range(up):
        taps[phase::up] /= taps[phase::up].sum()
    periods, margin = math.ceil(_SAMPLES_PER_BAND / min(up, down)), half // up
    n_out, bands = periods * up, []
    for outputs in np.array_split(np.arange(n_out), periods * min(up, down) // _SAMPLES_PER_BAND):
        inputs = np.arange(-((half - outputs[0] * down) // up), (outputs[-1] * down + half) // up + 1)
        offsets = outputs * down - inputs[:, None] * up
        weights = np.where(abs(offsets) <= half, taps.take(offsets + half, mode="clip"), 0)
        bands.append((slice(inputs[0] + margin, inputs[-1] + margin + 1), slice(outputs[0], outputs[-1] + 1), weights))
    return _Polyphase(periods * down, n_out, margin, bands)


def _filter(x: Floats, matrix: _Polyphase, start: int, stop: int) -> Floats:
    """Return the filter's output from `start` up to `stop`."""
    n_in, n_out, margin, bands = matrix
    first, last = start // n_out, -(-stop // n_out)
    source = _extended(x, first * n_in - margin, last * n_in + margin + 1)
    shape = (*x.shape[:-1], last - first, n_in + 2 * margin + 1)
    frames = np.ndarray(shape, float, source, 0, (*source.strides[:-1], n_in * source.itemsize, source.itemsize)).copy()
    frames = frames.reshape(-1, shape[-1])  # one product for all leads
    out, is_whole = np.empty((len(frames), n_out)), np.isfinite(source.sum())
    with one_blas_thread:
        for inputs, outputs, weights in bands:
            (np.matmul if is_whole else _product_with_gaps)(frames[:, inputs], weights, out[:, outputs])
    return out.reshape(*x.shape[:-1], (last - first) * n_out)[..., start - first * n_out : stop - first * n_out]


def _product_with_gaps(frames: Floats, weights: Floats, out: Floats) -> None:
    """A missing sample spoils the outputs within the kernel's reach, and not its whole frame."""
    missing = ~np.isfinite(frames)
    out[:] = np.where(missing @ abs(weights) > 0, np.nan, np.where(missing, 0, frames) @ weights)


def _extended(x: Floats, start: int, stop: int) -> Floats:
    """Return a C-ordered copy of a span, continued past the ends by point reflection, which keeps value and slope."""
    n = x.shape[-1]
    before, after = max(-start, 0), max(stop - n, 0)
    if max(before, after) >= n:
        padded = np.pad(x, [(0, 0)] * (x.ndim - 1) + [(before, after)], "reflect", reflect_type="odd")
        return padded[..., start + before : stop + before].copy()
    left, right = 2 * x[..., :1] - x[..., before:0:-1], 2 * x[..., -1:] - x[..., -2 : -2 - after : -1]
    return np.ascontiguousarray(np.concatenate([left, x[..., start + before : stop], right], axis=-1))
