"""How strongly each peak's size or shape says that it is a beat.

Evidence is in points, and 0 is an even chance. A `_WEIGHT` is the points for a change by a factor of e. Points and
weights were chosen together, for the fewest errors on the development records of benchmarks/beats.py.
benchmarks/fit_beats.py searches for them again.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._core import kernel
from afsk.ecg.beats._peaks import TALL, Peaks
from afsk.ecg.beats._qrs_envelope import running_quantile

_NEARBY = 21  # tall peaks that say what is usual
_BETTER_SHARE = 0.75  # above the median, since some tall peaks are T waves, ectopics or noise
_TWO_LEADS = 0.5  # further leads repeat much the same noise, so they add no points

# A side wave (P or T) lies beside a sharper peak. Twins are peaks nearby of about the same height and pitch. A peak is
# what its twins are, side waves or beats. That exposes a blocked P, and the T of a small beat.
_P_REACH_S = 0.32
_T_REACH_S = 0.38  # T waves that peak later are too broad for the QRS band, and most ectopics come from here on
_BLUNTER, _LOWER, _FAR_LOWER = 0.8, 0.8, 0.4  # a side wave is blunter and lower, or no sharper and far lower
_EARLY_S, _ABOUT_AS_HIGH = 0.33, 0.7  # this soon after a sharper peak about as high, a wide one is a T wave
_TWIN_REACH, _TWIN_HEIGHT, _TWIN_PITCH = 20, 1.4, 1.15  # peaks on each side, and the greatest ratios

# By size: a peak of typical height, over a clean floor in two leads, gets _SIZE_POINTS.
_SIZE_POINTS = 21.0
_HEIGHT_WEIGHT = 14.0
_FLOOR_WEIGHT = 9.4
_CLEAN_FLOOR = 0.035  # a lower floor adds nothing, or the P waves of a clean record would count
_BULK_WEIGHT = 8.7  # gives back part of the height that a wide beat loses in the QRS band,
_QUIET_FLOOR = 0.055  # and less over a floor above this, since electrode motion has bulk too
_BLUNT_AND_LOW_WEIGHT = 14.5  # an ectopic is blunt but swings far; a P wave is blunt and does not
_LONE_TWIN_POINTS, _ENOUGH_TWINS = 5.2, 4  # ectopics recur, and artefacts vary
_SIDE_TWIN_POINTS = 15.0  # in full if every beat has one, as with T waves and unlike early ectopics
_ONE_LEAD_SIZE_POINTS = 3.0  # an artefact is mostly in one lead

# By shape: a sharp peak of typical height in two leads gets _SHAPE_POINTS if its likeness and the usual are _ALIKE.
_SHAPE_POINTS, _ALIKE = 22.0, 0.9
_PERFECT = 1.03  # likeness counts by its distance from this, which keeps a likeness of 1 finite
_LIKENESS_WEIGHT = 12.5
_USUAL_LIKENESS_WEIGHT = 3.9  # where the beats match each other closely, so must a peak
_SMALL_WEIGHT, _LARGE_WEIGHT = 6.9, 11.0  # mild, so that a beat of the usual shape counts at any height,
_P_HEIGHT, _TINY_WEIGHT = 0.17, 22.0  # down to that of P waves, which can look like a wide QRS
_LARGE_POINTS = 11.0  # the most that a large peak loses, since the level lags behind a sudden rise in gain
_ALTERNANS_POINTS, _ALTERNANS_SHORTFALL = 5.5, 1.2  # in full at 0.3 of the height, with a lone twin for every tall beat
_SHARP_HZ, _BLUNT_WEIGHT = 14.0, 17.5  # most QRS are this sharp; in a narrow band all blunter waves look alike
_THIN_WEIGHT = 7.4  # a muscle's twitch looks like a small QRS in the band, but has less bulk outside it
_CLEAR_CONTRAST, _CONTRAST_WEIGHT = 6.0, 2.7  # near the floor, noise may have the shape by chance
_ONE_LEAD_SHAPE_POINTS = 4.5  # and so it may in one lead

# A stretch holds an ECG if its better tall peaks beat those of noise, both over some 15 s and over a short burst.
_STRETCHES = ((41, 0.75), (13, 0.9))  # peaks, and the quantile that must pass
_NOISE_CONTRAST = 2.7  # height over floor; steady noise of any colour stays below it
_CHANCE_LIKENESS, _CHANCE_IN_ONE_LEAD = 0.35, 0.38  # peaks of noise are less alike the more leads take part
_BEYOND_DOUBT = 13.0  # a contrast that needs no likeness
_EDGE_S, _EDGE_LIKENESS = 0.12, 0.8  # the filter leaves a transient at each end, so there a beat must have the shape


class _Standing(NamedTuple):
    """Each peak among those around it. The first four are logs of its ratio to the usual tall peak."""

    height: NDArray[np.float64]
    bulk: NDArray[np.float64]
    small: NDArray[np.float64]  # 0 if it is as high or higher
    blunter: NDArray[np.float64]  # 0 if it is as sharp or sharper
    usual_likeness: NDArray[np.float64]
    alone: NDArray[np.float64]  # from 0, if it is spread over two leads or more, to 1 if it is all in one
    is_early: NDArray[np.bool_]
    lone_twins: NDArray[np.float64]
    side_twins: NDArray[np.float64]
    tall_beats: NDArray[np.float64]  # in the stretch where the twins were counted; at least 1


def weigh(peaks: Peaks, duration: float) -> NDArray[np.float64]:
    """Each peak's evidence, by size or by shape, whichever is more. Minus infinity where there is no ECG."""
    tall = np.flatnonzero(peaks.height > TALL)
    if not len(tall):
        return np.full(len(peaks.time), -np.inf)
    nearest = np.searchsorted((peaks.time[tall[1:]] + peaks.time[tall[:-1]]) / 2, peaks.time)
    standing = _compare(peaks, tall, nearest)
    evidence = np.maximum(_by_size(peaks, standing), _by_shape(peaks, standing))
    transient = (np.minimum(peaks.time, duration - peaks.time) < _EDGE_S) & (peaks.likeness < _EDGE_LIKENESS)
    evidence[transient | ~_holds_ecg(peaks, tall)[nearest]] = -np.inf
    return evidence


def _shortfall(value: NDArray[np.float64] | float, full: NDArray[np.float64] | float) -> NDArray[np.float64]:
    """By how many factors of e the value lies below `full`."""
    return np.log(np.fmax(full / value, 1.0))


def _mismatch(likeness: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.log((_PERFECT - likeness) / (_PERFECT - _ALIKE))


def _compare(peaks: Peaks, tall: NDArray[np.int64], nearest: NDArray[np.int64]) -> _Standing:
    def usual(values: NDArray[np.float64], share: float) -> NDArray[np.float64]:
        return running_quantile(values[tall], _NEARBY, share)[nearest]

    is_early, is_side_wave = np.zeros((2, len(peaks.time)), dtype=bool)
    _mark_side_waves(peaks.time, peaks.height, peaks.pitch, is_early, is_side_wave)
    return _Standing(
        np.log(peaks.height),
        np.log(peaks.bulk / usual(peaks.bulk, 0.5)),
        _shortfall(peaks.height, 1.0),
        _shortfall(peaks.pitch, usual(peaks.pitch, _BETTER_SHARE)),
        usual(peaks.likeness, _BETTER_SHARE),
        np.maximum(peaks.in_one_lead / _TWO_LEADS - 1, 0.0),
        is_early,
        *_count_twins(peaks.height, peaks.pitch, is_side_wave),
    )


def _by_size(peaks: Peaks, standing: _Standing) -> NDArray[np.float64]:
    """Evidence from standing clear of the noise, which is all that an ectopic beat may have."""
    lost_height = np.minimum(np.maximum(standing.bulk, 0.0), standing.small) * ~standing.is_early
    return (
        _SIZE_POINTS
        - _HEIGHT_WEIGHT * standing.small
        - _FLOOR_WEIGHT * _shortfall(_CLEAN_FLOOR, peaks.floor)
        + _BULK_WEIGHT * _QUIET_FLOOR / np.maximum(peaks.floor, _QUIET_FLOOR) * lost_height
        + _BLUNT_AND_LOW_WEIGHT * standing.blunter * np.minimum(standing.height + standing.bulk, 0.0)
        + _LONE_TWIN_POINTS * np.minimum(standing.lone_twins / _ENOUGH_TWINS, 1.0)
        - _SIDE_TWIN_POINTS * np.minimum(standing.side_twins / standing.tall_beats, 1.0)
        - _ONE_LEAD_SIZE_POINTS * standing.alone
    )


def _by_shape(peaks: Peaks, standing: _Standing) -> NDArray[np.float64]:
    """Evidence from looking like the beats nearby, which is all that a small beat, or one in noise, may have."""
    alternates = np.minimum(np.maximum(standing.lone_twins - standing.side_twins, 0.0) / standing.tall_beats, 1.0)
    return (
        _SHAPE_POINTS
        - _LIKENESS_WEIGHT * _mismatch(peaks.likeness)
        + _USUAL_LIKENESS_WEIGHT * _mismatch(standing.usual_likeness)
        - np.maximum(_SMALL_WEIGHT * standing.small, np.minimum(_LARGE_WEIGHT * standing.height, _LARGE_POINTS))
        - _TINY_WEIGHT * _shortfall(peaks.height, _P_HEIGHT)
        + _ALTERNANS_POINTS * alternates * np.minimum(standing.small / _ALTERNANS_SHORTFALL, 1.0)
        - _BLUNT_WEIGHT * _shortfall(peaks.pitch, _SHARP_HZ)
        + _THIN_WEIGHT * np.minimum(standing.bulk, 0.0)
        - _CONTRAST_WEIGHT * _shortfall(peaks.height, _CLEAR_CONTRAST * peaks.floor)
        - _ONE_LEAD_SHAPE_POINTS * standing.alone
    )


def _holds_ecg(peaks: Peaks, tall: NDArray[np.int64]) -> NDArray[np.bool_]:
    """For each tall peak, whether those around it stand higher, and are more alike, than peaks of noise."""
    floor = (peaks.floor / peaks.height)[tall]
    above_chance = (peaks.likeness - _CHANCE_IN_ONE_LEAD * peaks.in_one_lead)[tall] - _CHANCE_LIKENESS
    margin = np.minimum(above_chance, 1 / _NOISE_CONTRAST - floor)
    long, short = (running_quantile(margin, *stretch) > 0 for stretch in _STRETCHES)
    return (long & short) | (floor < 1 / _BEYOND_DOUBT)


@kernel()
def _mark_side_waves(
    time: NDArray[np.float64],
    height: NDArray[np.float64],
    pitch: NDArray[np.float64],
    is_early: NDArray[np.bool_],
    is_side_wave: NDArray[np.bool_],
) -> None:
    """Mark each peak that comes too early for an ectopic, and each that is a side wave."""
    first = 0
    for k in range(len(time)):
        while time[first] <= time[k] - _T_REACH_S:
            first += 1
        for j in range(first, len(time)):
            if time[j] - time[k] >= _P_REACH_S:
                break
            if pitch[k] < pitch[j]:
                is_early[k] |= 0 < time[k] - time[j] < _EARLY_S and height[j] > _ABOUT_AS_HIGH * height[k]
                is_side_wave[k] |= pitch[k] < _BLUNTER * pitch[j] and height[k] < _LOWER * max(height[j], 1.0)
                is_side_wave[k] |= height[k] < _FAR_LOWER * height[j]


@kernel()
def _count_twins(
    height: NDArray[np.float64], pitch: NDArray[np.float64], is_side_wave: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """Per peak: its twins that stand alone, those that are side waves, and one more than the tall beats near it."""
    lone, side, tall = np.zeros(len(height)), np.zeros(len(height)), np.zeros(len(height))
    for k in range(len(height)):
        twins = sides = beats = 0
        for j in range(np.uint64(max(k - _TWIN_REACH, 0)), np.uint64(min(k + _TWIN_REACH + 1, len(height)))):
            as_high = (height[j] < _TWIN_HEIGHT * height[k]) & (height[k] < _TWIN_HEIGHT * height[j])
            as_sharp = (pitch[j] < _TWIN_PITCH * pitch[k]) & (pitch[k] < _TWIN_PITCH * pitch[j])
            twins += as_high & as_sharp & (j != k)
            sides += as_high & as_sharp & (j != k) & is_side_wave[j]
            beats += (height[j] > TALL) & (j != k) & (not is_side_wave[j])
        lone[k], side[k], tall[k] = twins - sides, sides, beats + 1
    return lone, side, tall
