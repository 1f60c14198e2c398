"""The QRS envelope: one curve for all leads, near 1 at a typical beat, whatever the scale or polarity."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._core import kernel
from afsk.ecg._design import band_pass_feedback

_WORKING_FS = 125.0
_QRS_BAND_HZ = (7.0, 28.0)  # above most of the T and f waves, below mains and most muscle noise
_MAINS_SAMPLES = 5  # about two cycles at the working rate
# Each lead gives two channels: the band's lower half, which muscle noise spares, and its upper half, which
# electrode motion and T waves spare.
_HALVES = np.array([[1.0, 2, 3, 2, 1], [-1, -2, 6, -2, -1]])
_SMOOTHING_S = 0.12  # merges the deflections of a QRS into one peak
_WINDOW = 7  # values, which span about that time; a fixed number lets the loop unroll
_BLOCK_S = 0.25
_BLOCKS_PER_BEAT = 9  # 2.25 s mostly holds a full-sized beat, even where only every second one is, at 35 a minute
_LEVEL_BLOCKS, _LEVEL_SHARE = 41, 0.3  # 10 s, and below the median, so that large ectopics do not set the level
# The level stays above a share of that over half a minute, or in a pause it would sink to the P waves.
_LASTING_BEATS, _DEEPEST_DIP = 15, 0.7
_FLOOR_BLOCKS = 7  # short enough to follow a burst of noise
_MEAN_OVER_LEAST = 1.7  # in noise; unlike a block's mean, its least value ignores the beats at any rate
_BEST_CONTRAST = 30.0  # cleaner channels than this count alike
_OUTSIZE = 2.5  # times its typical beat: beyond this a channel's weight falls steeply, so a spike in one lead fades
_FADED = 0.4  # and so it does with no beat of this size nearby: a saturated lead is quiet, but shows nothing


class Envelope(NamedTuple):
    """`height` and `floor` (the local level between beats) are in units of a typical beat.

    Being smooth, they have one value for each pair of samples in `waves`.
    """

    height: NDArray[np.float64]
    floor: NDArray[np.float64]
    leads: NDArray[np.float64]  # (n_leads, n_times): unfiltered, at the working rate
    waves: NDArray[np.float64]  # (n_channels, n_times)
    scales: NDArray[np.float64]  # (n_channels, len(height)): brings the noise of each wave to about the same size
    fs: float  # of `height`


def working_grid(fs: float) -> tuple[int, int]:
    """Return the signal's samples per sample of a wave, and the envelope's values per block."""
    step = max(round(fs / _WORKING_FS), 1)
    return step, round(_BLOCK_S * fs / step / 2)


def qrs_envelope(signal: NDArray[np.float64], usable: NDArray[np.bool_], fs: float) -> Envelope:
    """Combine the channels, each weighted from moment to moment by how far its beats stand above its noise."""
    step, block = working_grid(fs)
    rate, n = fs / step, signal.shape[1] // step
    poles, window = _filters(rate)
    waves, scales = np.empty((2 * len(signal), n)), np.zeros((2 * len(signal), n // 2))
    leads, (height, floor, total) = np.zeros((len(signal), n)), np.zeros((3, n // 2))
    for lead, x in enumerate(signal):
        band = _band_pass(x, step, poles, round(rate / 2), leads[lead])
        present = usable[lead, step :: 2 * step][: n // 2].copy()
        for channel, taps in enumerate(_HALVES, 2 * lead):
            size = _filter_and_size(band, taps, window, waves[channel])
            top, low = _extremes(size, present, block)
            beat = running_quantile(top, _BLOCKS_PER_BEAT, 1.0)
            level, least = _typical_beat(beat), running_quantile(low, _FLOOR_BLOCKS, 0.5)
            _add_channel(size, present, top, beat, level, least, block, height, floor, total, scales[channel])
    total += 1e-300  # where no lead is present
    return Envelope(height / total, floor / total, leads, waves, scales, rate / 2)


def _typical_beat(beat: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the size of a typical beat at each block, from that of the largest one near each."""
    recent = running_quantile(beat, _LEVEL_BLOCKS, _LEVEL_SHARE)
    lasting = running_quantile(beat[::_BLOCKS_PER_BEAT].copy(), _LASTING_BEATS, _LEVEL_SHARE)
    return np.fmax(recent, _DEEPEST_DIP * lasting.repeat(_BLOCKS_PER_BEAT)[: len(beat)])


@lru_cache(maxsize=16)
def _filters(rate: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the feedback terms of the band-pass's two sections, and the raised cosine that smooths the energy."""
    lag = (np.arange(_WINDOW) - _WINDOW // 2) * 2 / rate / _SMOOTHING_S
    window = np.where(abs(lag) < 0.5, np.cos(np.pi * lag) ** 2, 0.0)
    return band_pass_feedback(_QRS_BAND_HZ, rate), window


@kernel(reorder_sums=True)
def _band_pass(
    x: NDArray[np.float64], step: int, poles: NDArray[np.float64], pad: int, lead: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Sum groups of `step` samples into `lead`. Return that filtered both ways, with two more values at each end."""
    n = len(lead)
    y = np.zeros(n + 2 * pad)
    for j in range(step):
        for i in range(n):
            lead[i] += x[np.uint64(i * step + j)]  # an unsigned index is not checked for wrapping round
    for i in range(n):
        y[np.uint64(pad + i)] = lead[i]
    first = last = 0.0
    for i in range(_MAINS_SAMPLES):  # padding with a single sample would turn hum into a step
        first += lead[i] / _MAINS_SAMPLES
        last += lead[n - 1 - i] / _MAINS_SAMPLES
    for i in range(pad):
        y[i], y[pad + n + i] = first, last
    a1, a2, b1, b2 = poles[0], poles[1], poles[2], poles[3]
    for start, direction in ((0, 1), (len(y) - 1, -1)):
        u1 = u2 = y[start]
        v1 = v2 = w1 = w2 = 0.0
        for k in range(len(y)):
            at = np.uint64(start + direction * k)
            u = y[at]
            v = u - u2 - a2 * v2 - a1 * v1
            y[at] = w = v - v2 - b2 * w2 - b1 * w1
            u1, u2, v1, v2, w1, w2 = u, u1, v, v1, w, w1
    return y[pad - 2 : pad + n + 2]


@kernel(reorder_sums=True)
def _filter_and_size(
    band: NDArray[np.float64], taps: NDArray[np.float64], window: NDArray[np.float64], wave: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Fill `wave` with the band under five taps. Return the root of its smoothed energy, for each pair of samples."""
    for i in range(len(wave)):
        wave[i] = taps[0] * (band[i] + band[i + 4]) + taps[1] * (band[i + 1] + band[i + 3]) + taps[2] * band[i + 2]
    size, energy = np.zeros(len(wave) // 2), np.zeros(len(wave) // 2 + _WINDOW - 1)
    for i in range(len(size)):
        energy[i + _WINDOW // 2] = wave[2 * i] * wave[2 * i] + wave[2 * i + 1] * wave[2 * i + 1]
    for i in range(len(size)):
        total = 0.0
        for k in range(_WINDOW):
            total += window[k] * energy[i + k]
        size[i] = np.sqrt(total)
    return size


@kernel()
def running_quantile(values: NDArray[np.float64], width: int, share: float) -> NDArray[np.float64]:
    """Return a quantile of each `width` values, skipping NaN. Near the ends the window stays whole."""
    n = len(values)
    out = np.zeros(n)
    ordered, rest = np.zeros(width + 1), np.zeros(width + 1)  # sorted, with infinity in the places to spare
    for j in range(width + 1):
        ordered[j] = np.inf
    rest[0] = -np.inf
    count = done = 0
    for i in range(n):
        old = values[i - width] if i >= width and values[i - width] == values[i - width] else np.inf
        new = values[i] if values[i] == values[i] else np.inf
        count += int(new < np.inf) - int(old < np.inf)
        for j in range(width):  # without branches, which a processor could not foresee here
            here, above = ordered[j], ordered[j + 1]
            rest[j + 1] = here if here < old else above
        for j in range(width):
            below, here = rest[j], rest[j + 1]
            larger = below if below > new else new
            ordered[j] = here if here < larger else larger
        while done < n and (i == n - 1 or (i >= width - 1 and done <= i - width // 2)):
            out[done] = ordered[int(share * (count - 1) + 0.5)] if count else np.nan
            done += 1
    return out


@kernel()
def _extremes(
    size: NDArray[np.float64], present: NDArray[np.bool_], block: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the largest and the least size in each block, or NaN where the lead is absent."""
    n_blocks = (len(size) + block - 1) // block
    top, low = np.zeros(n_blocks), np.zeros(n_blocks)
    for b in range(n_blocks):
        largest, least = 0.0, np.inf
        sizes, shown = size[b * block : (b + 1) * block], present[b * block :]
        for i in range(len(sizes)):
            if shown[i]:
                largest, least = max(largest, sizes[i]), min(least, sizes[i])
        top[b], low[b] = (largest, least) if least < np.inf else (np.nan, np.nan)
    return top, low


@kernel()
def _add_channel(
    size: NDArray[np.float64],
    present: NDArray[np.bool_],
    top: NDArray[np.float64],
    beat: NDArray[np.float64],
    level: NDArray[np.float64],
    least: NDArray[np.float64],
    block: int,
    height: NDArray[np.float64],
    floor: NDArray[np.float64],
    total: NDArray[np.float64],
    scales: NDArray[np.float64],
) -> None:
    """Add a channel's weighted height and floor and its weight to the sums, and fill in its scales."""
    for b in range(len(level)):
        if beat[b] > 0 and level[b] > 0 and least[b] >= 0:
            noise = _MEAN_OVER_LEAST * least[b] / level[b]
            misfit = max(top[b] / level[b] / _OUTSIZE, _FADED * level[b] / beat[b], 1.0)
            weight = 1 / ((noise * noise + _BEST_CONTRAST**-2) * misfit * misfit * misfit)
            gain, scale = weight / level[b], np.sqrt(weight) / level[b]
            for i in range(np.uint64(b * block), np.uint64(min((b + 1) * block, len(size)))):
                if present[i]:
                    height[i] += gain * size[i]
                    floor[i] += weight * noise
                    total[i] += weight
                    scales[i] = scale
