"""QRS onset, QRS end and T end of each beat class."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._core import as_signal, kernel
from afsk.ecg._filters import highpass
from afsk.ecg._gaps import bridged_with_mask
from afsk.ecg._quantile import quantile
from afsk.ecg._segments import TAPS, correlate, cut_leads
from afsk.ecg.beats._classes import groups, sort_and_align
from afsk.ecg.beats._complexes import complexes

_BEFORE_S = 0.2
_AFTER_S = 0.7
_MOST_BEATS = 200  # in a mean; more would not change it
_GAUSSIAN_REACH = 4  # in SDs
_NEXT_ONSET_S, _SHORTEST_OWN_S = 0.08, 0.15  # a beat joins the mean up to the next QRS, but always with its own

_SLOPE_SMOOTHING_S = 0.004
_STEEPEST_REACH_S = 0.05
_BACKGROUND_SHARE = 0.2  # the quantile of the slope around a QRS that noise alone accounts for
_ONSET_SLOPE, _END_SLOPE = 0.06, 0.09  # shares of the steepest slope
_QUIET_S = 0.016  # a shorter lull is a wave's tip, not the end of the complex
_EARLIEST_ONSET_S, _LATEST_END_S, _LEAST_HALF_QRS_S = 0.13, 0.16, 0.02  # from the middle of the QRS

_T_SMOOTHING_S = 0.008
_T_AREA_S = 0.128
_J_POINT_S, _SHORTEST_ST_T_S = 0.02, 0.1  # from the end of the QRS
_QT_OFFSET_S, _QT_PER_ROOT_S = 0.12, 0.4  # a generous bound that grows with the root of the interval, as QT does
_LONG_INTERVAL_SHARE = 0.75  # a T wave is sought only as far as a quarter of the beats show it,
_CLEAR_OF_NEXT_S = 0.1  # which is up to this long before the next
_T_SEARCH_S = (0.2, 0.62)  # the least and the most that the search reaches


def delineate(signal: ArrayLike, fs: float, beats: ArrayLike) -> NDArray[np.float64]:
    """Find where each beat's QRS begins and ends, and where its T wave ends.

    The limits are found once for each class of beats, on its mean in all leads, where f-waves have
    averaged out. A shape seen once is measured on itself.

    Parameters
    ----------
    signal : array of shape (n_leads, n_times) or (n_times,)
    fs : float
        Sampling rate in Hz.
    beats : array of shape (n_beats,)
        Sample index of each beat.

    Returns
    -------
    array of shape (n_beats, 3)
        QRS onset, QRS end and T end, in seconds from the first sample.
    """
    x, usable = bridged_with_mask(as_signal(signal), fs)
    marks = np.asarray(beats, dtype=np.float64)
    if not len(marks):
        return np.empty((0, 3))
    classes, positions = sort_and_align(complexes(x, usable, fs, marks))
    return positions[:, None] / fs + wave_limits(highpass(x, fs), fs, positions, classes)


def wave_limits(
    signal: NDArray[np.float64], fs: float, positions: NDArray[np.float64], classes: NDArray[np.int64]
) -> NDArray[np.float64]:
    """QRS onset, QRS end and T end of each beat, in seconds from its position."""
    limits = np.empty((len(positions), 3))
    following = (np.concatenate([positions[1:], [signal.shape[1] + _CLEAR_OF_NEXT_S * fs]]) - positions) / fs
    centre, length = round(_BEFORE_S * fs), round((_BEFORE_S + _AFTER_S) * fs)
    own = np.ceil(centre + np.maximum(following - _NEXT_ONSET_S, _SHORTEST_OWN_S) * fs)
    for rows in groups(classes):
        sample, mean = rows[:: len(rows) // _MOST_BEATS + 1], np.zeros((len(signal), length))
        _mean_beat(cut_leads(signal, positions[sample] - centre, length), own[sample], mean)
        slopes = _smoothed(mean, max(_SLOPE_SMOOTHING_S * fs, 0.5), slope=True)
        onset, end = _qrs_limits(np.sqrt(np.square(slopes).sum(axis=0)), fs, centre)
        earliest = end + round(_SHORTEST_ST_T_S * fs)
        stop = max(centre + round(_latest_t_end(following[sample]) * fs), earliest + 1)
        smooth = _smoothed(mean, _T_SMOOTHING_S * fs, slope=False)
        limits[rows] = onset, end, _t_end(smooth, end + round(_J_POINT_S * fs), round(_T_AREA_S * fs), earliest, stop)
    return (limits - centre) / fs


@kernel()
def _mean_beat(segments: NDArray[np.float64], lengths: NDArray[np.float64], mean: NDArray[np.float64]) -> None:
    """Summing mean slopes, with each beat only as far as its own length, keeps steps out of the mean."""
    for lead in range(len(mean)):
        for i in range(1, mean.shape[1]):
            rise, count = 0.0, 0
            for beat in range(len(lengths)):
                if i < lengths[beat]:
                    rise, count = rise + segments[lead, beat, i] - segments[lead, beat, i - 1], count + 1
            mean[lead, i] = mean[lead, i - 1] + (rise / count if count else 0.0)


def _qrs_limits(slope: NDArray[np.float64], fs: float, centre: int) -> tuple[int, int]:
    """Walk out from the steepest point until the slope of all leads stays low."""
    reach, quiet = round(_STEEPEST_REACH_S * fs), max(round(_QUIET_S * fs), 2)
    steepest = centre - reach + int(slope[centre - reach : centre + reach + 1].argmax())
    background = quantile(slope[: 2 * centre], _BACKGROUND_SHARE)
    first, last = centre - round(_EARLIEST_ONSET_S * fs), centre + round(_LATEST_END_S * fs)
    before, after = slope[first : steepest - 1][::-1], slope[steepest : last + quiet - 1]
    # The first run of `quiet` low slopes, or -1. Bytes are searched faster than by any loop of ours.
    to_onset = (before < _ONSET_SLOPE * slope[steepest] + background).tobytes().find(b"\1" * quiet)
    to_end = (after < _END_SLOPE * slope[steepest] + background).tobytes().find(b"\1" * quiet)
    onset, end = first if to_onset < 0 else steepest - 2 - to_onset, last if to_end < 0 else steepest + to_end
    least = round(_LEAST_HALF_QRS_S * fs)
    return min(onset, centre - least), max(end, centre + least)


def _latest_t_end(following: NDArray[np.float64]) -> float:
    by_rate = _QT_OFFSET_S + _QT_PER_ROOT_S * max(float(quantile(following, 0.5)), 0) ** 0.5
    visible = float(quantile(following, _LONG_INTERVAL_SHARE)) - _CLEAR_OF_NEXT_S
    return min(by_rate, max(visible, _T_SEARCH_S[0]), _T_SEARCH_S[1])


@kernel()
def _t_end(smooth: NDArray[np.float64], j_point: int, width: int, earliest: int, stop: int) -> int:
    """The corner where the area between the wave just passed and the present level is largest."""
    best, largest = earliest, 0.0
    for end in range(earliest, stop):
        start, size = end - width if end - width > j_point else j_point, 0.0
        for lead in range(len(smooth)):
            area, level = 0.0, smooth[lead, end]
            for i in range(start, end):
                area += smooth[lead, i + 1] - level
            # The area also peaks at the top of the wave, so only a wave that is returning to its rest counts.
            if area * (area + 2 * (end - start) * (level - smooth[lead, stop - 1])) > 0:
                size += area * area
        if size > largest:
            best, largest = end, size
    return best


def _smoothed(mean: NDArray[np.float64], sd: float, *, slope: bool) -> NDArray[np.float64]:
    """Each lead, or its slope, under a Gaussian of `sd` samples."""
    taps = _gaussian(len(mean), sd, slope)
    return correlate(mean, taps, taps.shape[1] // 2)


@lru_cache(maxsize=16)
def _gaussian(n_leads: int, sd: float, slope: bool) -> NDArray[np.float64]:
    half = TAPS * int(np.ceil(_GAUSSIAN_REACH * sd / TAPS))
    time = np.arange(-half, half)
    bell = np.exp(-0.5 * (time / sd) ** 2)
    return np.tile(bell / bell.sum() * (time / sd**2 if slope else 1), (n_leads, 1))
