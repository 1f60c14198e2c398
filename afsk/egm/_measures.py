"""The size and shape of a channel's deflections."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from afsk._core import Floats, runs
from afsk.ecg import quantile
from afsk.egm._activations import tallest_apart
from afsk.egm._channel import ChannelAnalysis, holds_any

# Faes et al. 2002
_HALF_WAVE_S = 0.045
_SIMILAR_ANGLE = math.pi / 3
_MOST_SHIFT_S = 0.005
_MOST_WAVES = 500  # spread over the recording, since the pairs grow as their square
_FEWEST = 4

CFE_THRESHOLD_MV = 0.04
_LONGEST_DOWNSTROKE_S = 0.015
_CFE_BLANKING_S = 0.04
_QUIET_SHARE, _QUIET_SDS = 0.2, 0.253  # this share of Gaussian noise lies within so many SDs of zero
_NOISE_DOWNSTROKE_SDS = 5.0


def voltage(channel: ChannelAnalysis, usable: NDArray[np.bool_]) -> float:
    """Return the median height of the activations from trough to peak, or NaN for fewer than four."""
    waves = channel.signal[_windows(channel, usable, _HALF_WAVE_S)]
    if len(waves) < _FEWEST:
        return math.nan
    return float(quantile(np.ptp(waves, axis=1), 0.5))


def wave_similarity(channel: ChannelAnalysis, usable: NDArray[np.bool_]) -> float:
    """Return the share of the pairs of waves whose angle is under pi/3, or NaN for fewer than four waves."""
    windows = _windows(channel, usable, _HALF_WAVE_S + _MOST_SHIFT_S)
    if len(windows) < _FEWEST:
        return math.nan
    wide = channel.deflections[windows[:: -(-len(windows) // _MOST_WAVES)]]
    shift = round(_MOST_SHIFT_S * channel.fs)
    shifted = sliding_window_view(wide, wide.shape[1] - 2 * shift, axis=1)
    as_found = _unit_length(shifted[:, shift])
    typical = as_found[(as_found @ as_found.sum(axis=0)).argmax()]
    best = np.einsum("wst,t->ws", shifted, typical).argmax(axis=1)
    waves = _unit_length(shifted[np.arange(len(wide)), best])
    n_similar = np.count_nonzero(waves @ waves.T > math.cos(_SIMILAR_ANGLE)) - len(waves)
    return n_similar / (len(waves) * (len(waves) - 1))


def cfe_mean(channel: ChannelAnalysis, usable: NDArray[np.bool_], threshold: float) -> float:
    """Return the mean interval in ms between brief downstrokes of over `threshold`, or NaN for fewer than four."""
    x, fs = channel.deflections, channel.fs
    starts, stops = runs(x[1:] < x[:-1]).T
    drops = x[starts] - x[stops]
    counts = (drops > threshold) & (stops - starts < _LONGEST_DOWNSTROKE_S * fs) & usable[starts]
    times = (starts + stops)[counts] / (2 * fs)
    times = times[tallest_apart(times, drops[counts], _CFE_BLANKING_S, np.ones(len(times), dtype=bool))]
    intervals = np.diff(times)[~holds_any(times, runs(~usable).ravel() / fs)]
    if len(intervals) < _FEWEST - 1:
        return math.nan
    return 1000 * float(intervals.mean())


def noise_downstroke(channel: ChannelAnalysis, usable: NDArray[np.bool_]) -> float:
    """Return the size that the downstrokes of the noise reach, judged by the quietest samples."""
    return _NOISE_DOWNSTROKE_SDS * float(quantile(abs(channel.deflections[usable]), _QUIET_SHARE)) / _QUIET_SDS


def _windows(channel: ChannelAnalysis, usable: NDArray[np.bool_], reach_s: float) -> NDArray[np.intp]:
    """Return the samples around each activation that has them all, with shape (n_waves, n_times)."""
    reach = round(reach_s * channel.fs)
    centres = np.rint(channel.activations * channel.fs).astype(np.intp)
    windows = centres[(centres >= reach) & (centres + reach < len(usable)), None] + np.arange(-reach, reach + 1)
    return windows[usable[windows].all(axis=1)]


def _unit_length(waves: Floats) -> Floats:
    return waves / np.linalg.norm(waves, axis=1, keepdims=True)
