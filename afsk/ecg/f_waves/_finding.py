"""Which leads of an atrial signal show f-waves, and at what rate.

F-waves make a peak in the spectrum. Wander and muscle make slopes, and P waves and what is left of the QRST repeat
with the beats. So a lead is judged by its peak's contrast: how far it stands above the valleys on both sides, once
all that repeats with the beats is taken out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d, uniform_filter1d

from afsk._core import Floats
from afsk.ecg._filters import highpass
from afsk.ecg._gaps import mask_at_rate
from afsk.ecg._quantile import usable_medians
from afsk.ecg._resample import Resampled
from afsk.ecg._segments import autocorrelate, blocks, cut_leads, paste_leads
from afsk.ecg.f_waves._frames import COURSE_FS, FRAME, HOP, coarse_power, frames
from afsk.measures import JULIAN_BAND

# The quality of a peak with _TRUSTED_CONTRAST. On the development half of benchmarks/f_waves.py, some lead reaches it
# in one sinus ECG of twenty, and V1 does in nine of ten with AF.
# A threshold of 0.4 doubles the first and adds nothing to the second.
TRUSTED_QUALITY = 0.5
_TRUSTED_CONTRAST = 3.1

# The spectrum
_BLOCK_S = 60.0  # beats change their shape over minutes
_SLOW_HZ = 1.0
_BEFORE_BEAT_S, _BEAT_S = 0.35, 0.875  # from before the P wave to the end of the T wave
_FEWEST_BEATS = 3  # the mean of fewer is mostly f-waves
_RIDGE = 0.02  # a regular rhythm leaves overlapping parts of the mean beat undecided
_BURST_HZ, _BURST_S, _BURST_POWER = 3.0, 0.3, 1.5  # power above that rate, over that time, is held to so many medians
BIN_HZ = COURSE_FS / (2 * FRAME)
_SMOOTHING_HZ, _LOCKED_SMOOTHING_HZ = 0.4, 1.0  # about the wander of an atrial rate, and the step between harmonics

# Its peaks
_BELOW_HZ, _ABOVE_HZ = 3.5, 4.0  # how far from a peak its valleys are sought
_LOWEST_HZ, _HIGHEST_HZ = 1.5, 26.0  # the filters make a valley of what lies beyond
_OVERHANG_HZ = 0.4  # a rate at the top of the band peaks as often above it as below
_LOCKED_SHARE = 0.15  # of the power that repeats with the beats is taken to vary between them, and so to be left
_FLOOR = 1e-3  # of the highest power: the far skirt of a peak has valleys of any depth
_ENOUGH_S, _SHORTNESS_WEIGHT = 10.0, 0.15  # in less time, chance makes higher peaks
_SUPPORT_WEIGHT = 0.25  # so it does more often in one lead than in all
_POWER_WEIGHT = 0.25  # in choosing a peak, since a harmonic may stand out more than its fundamental
SAME_RATE_HZ = 1.0
_HALF_RATE_HZ = 0.25
_SLOWEST_FLUTTER_HZ = 2.5
_LINE_CONTRAST = 2.0  # a peak with less is no evidence that another is a harmonic


class FWaves(NamedTuple):
    """The f-waves of each lead.

    Attributes
    ----------
    quality : array of shape (n_leads,)
        From 0, for no peak, towards 1. The frequency can be trusted from `TRUSTED_QUALITY` up.
    frequency : array of shape (n_leads,)
        In Hz: the lead's own peak, or that of all leads if it has none near theirs and no strong one elsewhere.
        NaN for a lead without 2 s of signal, or if no lead has a peak in the band.
    """

    quality: NDArray[np.float64]
    frequency: NDArray[np.float64]


def find_f_waves(
    atrial: Floats,
    usable: NDArray[np.bool_],
    fs: float,
    beat_times: Floats | None = None,
    band: tuple[float, float] = JULIAN_BAND,
    derived: Sequence[int] = (),
    strict: bool = True,
) -> FWaves:
    """Judge each lead of a bridged atrial signal (n_leads, n_times).

    The leads `derived` are sums of others. They have no say in the others' results, and none has the best quality,
    so that nothing depends on whether they were stored. With `strict`, a trusted peak that other peaks show to be a
    harmonic gives way to its fundamental, which is not trusted if it lies below the band.
    """
    power, locked = _spectra(atrial, usable, fs, np.empty(0) if beat_times is None else beat_times)
    seconds = np.count_nonzero(usable, axis=1) / fs
    is_live = power.any(axis=1) & (seconds >= FRAME / COURSE_FS)
    is_derived = np.array([lead in derived for lead in range(len(power))])
    power[~is_live] = 1
    tips, votes = _peaks(power, band), is_live & ~is_derived
    if np.isnan(tips[votes]).all():
        return FWaves(np.zeros(len(power)), np.full(len(power), np.nan))
    contrast = _contrast(power, locked) ** (np.minimum(seconds[:, None] / _ENOUGH_S, 1) ** _SHORTNESS_WEIGHT)
    contrast *= np.minimum(contrast[votes].mean(axis=0) / contrast, 1) ** _SUPPORT_WEIGHT
    lines = np.where(contrast >= _LINE_CONTRAST, _peaks(power, (_LOWEST_HZ, _HIGHEST_HZ)), np.nan)[votes]
    contrast, frequency = _chosen(tips, np.where(np.isnan(tips), 0, contrast), power, votes)
    excess = np.maximum(contrast - 1, 0)
    quality = excess / (excess + (_TRUSTED_CONTRAST - 1) * (1 / TRUSTED_QUALITY - 1))
    # Among trusted leads, the one with the least besides its f-waves is nearest the truth.
    quality -= np.maximum(quality - TRUSTED_QUALITY, 0) * (1 - np.sqrt(_purity(power, locked, frequency)))
    if strict:
        is_trusted = quality >= TRUSTED_QUALITY
        frequency[is_trusted] = [_fundamental(peak, lines) for peak in frequency[is_trusted]]
        quality[frequency < band[0]] = 0
    quality[is_derived] = np.minimum(quality[is_derived], np.nextafter(quality[votes].max(), 0))
    return FWaves(quality, np.where(is_live, frequency, np.nan))


def peak_contrasts(power: Floats, band: tuple[float, float]) -> Floats:
    """Return the contrast at each bin that is a peak within the band, and 0 at the others."""
    return np.where(np.isnan(_peaks(power, band)), 0, _contrast(power, np.zeros(power.shape)))


def _fundamental(peak: float, lines: Floats) -> float:
    """Return a half or a third of the peak's frequency if the peak is such a harmonic, and else that frequency.

    It is one if some lead has that rate's first three harmonics among its `lines`. Two may be there by chance.
    """
    for rate in (peak / 2, peak / 3):
        has_each = [(abs(lines - number * rate) <= _HALF_RATE_HZ).any(axis=1) for number in (1, 2, 3)]
        if rate >= _SLOWEST_FLUTTER_HZ and np.all(has_each, axis=0).any():
            return rate
    return peak


def _chosen(tips: Floats, contrast: Floats, power: Floats, votes: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """The contrast and frequency of each lead's best peak if it can be trusted, or else of one near all leads' best."""
    strong = maximum_filter1d(contrast >= _TRUSTED_CONTRAST, 2 * round(_HALF_RATE_HZ / BIN_HZ) + 1)
    contrast = contrast * ~strong[:, np.arange(power.shape[1]) // 2]  # such a peak is the harmonic of a trusted one
    highest = power.max(axis=1, where=contrast > 0, initial=1e-300, keepdims=True)
    merit = contrast * (power * (contrast > 0) / highest) ** _POWER_WEIGHT
    pooled = gaussian_filter1d(merit[votes].sum(axis=0), _SMOOTHING_HZ / BIN_HZ) * merit[votes].any(axis=0)
    common = tips[(merit[:, pooled.argmax()] * votes).argmax(), pooled.argmax()]
    leads, near = np.arange(len(tips)), merit * (abs(tips - common) <= SAME_RATE_HZ)
    own = merit.argmax(axis=1)
    is_strong = contrast[leads, own] >= _TRUSTED_CONTRAST
    best, has_peak = np.where(is_strong, own, near.argmax(axis=1)), is_strong | near.any(axis=1)
    return contrast[leads, best] * has_peak, np.where(has_peak, tips[leads, best], common)


def _spectra(atrial: Floats, usable: NDArray[np.bool_], fs: float, beat_times: Floats) -> Floats:
    """Each lead's smoothed spectrum without what repeats with the beats, and that of what does."""
    slow, sums = Resampled(atrial, fs, COURSE_FS), np.zeros((2, len(atrial), FRAME + 1))
    mask = mask_at_rate(usable, fs, COURSE_FS, len(slow))
    for block in blocks(len(slow), _BLOCK_S * COURSE_FS):
        x, seen = highpass(slow[block.own], COURSE_FS, _SLOW_HZ), mask[:, block.own]
        marks = beat_times * COURSE_FS - block.first
        locked = _locked(x * seen, seen, marks[(marks >= 0) & (marks < x.shape[1])])
        x -= locked
        padded = np.zeros((2, len(x), HOP + max(x.shape[1] + HOP, FRAME)))
        np.multiply([x, locked], _gain(x, seen), out=padded[:, :, HOP : HOP + x.shape[1]])
        sums += coarse_power(frames(padded.reshape(2 * len(x), -1))).sum(axis=1).reshape(sums.shape)
    widths = (_SMOOTHING_HZ, _LOCKED_SMOOTHING_HZ)
    return np.array([gaussian_filter1d(part, width / BIN_HZ) for part, width in zip(sums, widths, strict=True)])


def _locked(x: Floats, seen: NDArray[np.bool_], marks: Floats) -> Floats:
    """The train of equal waves, one at each beat, that best explains each lead. They may overlap."""
    locked = np.zeros(x.shape)
    if len(marks) < _FEWEST_BEATS:
        return locked
    starts, length = marks - _BEFORE_BEAT_S * COURSE_FS, round(_BEAT_S * COURSE_FS)
    train, lags = np.zeros((1, x.shape[1] + 2 * length)), np.arange(length)
    paste_leads(np.ones((1, 1, 1)), starts + length, train)
    normal = autocorrelate(train, length)[0, abs(lags - lags[:, None])] + _RIDGE * len(marks) * np.eye(length)
    sums = cut_leads(x, starts, length, summed=True)[:, 0] / (seen.mean(axis=1, keepdims=True) + 1e-300)
    paste_leads(np.linalg.solve(normal, sums.T).T[:, None], starts, locked)
    return locked


def _gain(x: Floats, seen: NDArray[np.bool_]) -> Floats:
    """A gain that gives a burst of noise no more say than a quiet second, and a gap none."""
    power, width = np.square(highpass(x, COURSE_FS, _BURST_HZ)), round(_BURST_S * COURSE_FS) | 1
    power = uniform_filter1d(power, width)
    limit = _BURST_POWER * np.maximum(usable_medians(power, seen), 1e-300)
    return seen * np.sqrt(limit / np.maximum(power, limit))


def _contrast(power: Floats, locked: Floats) -> Floats:
    """Each bin's power over the geometric mean of the lowest below it and the lowest above, and some of `locked`."""
    inner, highest = power.copy(), power.max(axis=1, keepdims=True)
    inner[:, : round(_LOWEST_HZ / BIN_HZ)] = inner[:, round(_HIGHEST_HZ / BIN_HZ) :] = highest
    below, above = round(_BELOW_HZ / BIN_HZ / 2), round(_ABOVE_HZ / BIN_HZ / 2)
    valleys = minimum_filter1d(inner, 2 * below + 1, origin=below)
    valleys *= minimum_filter1d(inner, 2 * above + 1, origin=-above)
    return power / (np.sqrt(valleys) + _LOCKED_SHARE * locked + _FLOOR * highest)


def _purity(power: Floats, locked: Floats, frequency: Floats) -> Floats:
    """The share of each lead's power that lies at its rate."""
    bins = np.arange(round(_LOWEST_HZ / BIN_HZ), round(_HIGHEST_HZ / BIN_HZ))
    near = abs(bins * BIN_HZ - frequency[:, None]) <= SAME_RATE_HZ
    return (power[:, bins] * near).sum(axis=1) / (power + locked)[:, bins].sum(axis=1)


def _peaks(power: Floats, band: tuple[float, float]) -> Floats:
    """At each bin that is a peak within the band, the frequency of its tip. NaN at the others."""
    steps, places = np.diff(np.log(power + 1e-300)), np.full(power.shape, np.nan)
    leads, bins = np.nonzero((steps[:, :-1] > 0) & (steps[:, 1:] <= 0))
    rise, fall = steps[leads, bins], steps[leads, bins + 1]
    tips = (bins + 0.5 + rise / (rise - fall)) * BIN_HZ
    inside = (tips > max(band[0], _LOWEST_HZ)) & (tips < min(band[1] + _OVERHANG_HZ, _HIGHEST_HZ))
    places[leads, bins + 1] = np.where(inside, tips, np.nan)
    return places
