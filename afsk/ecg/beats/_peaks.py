"""The peaks of the QRS envelope, each with the measurements that tell a beat from other waves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._core import kernel
from afsk.ecg.beats._qrs_envelope import Envelope, qrs_envelope, working_grid

REFRACTORY_S = 0.2  # no two beats are closer
TALL = 0.5  # of a typical beat: such peaks are mostly beats, and the others are compared with them
_FAINT = 0.08  # a beat of a fifth the usual height stays above this as breathing sways it
_LEAST_CONTRAST = 1.4  # over the floor; steady hum and tremor stay below it
_APART_S = 0.08  # closer maxima are one peak
_DWARFED = 2.5  # within the refractory period of a peak this much higher, there is no beat
_CORE, _SHAPE = 12, 24  # samples of a wave: about 0.1 s, a narrow QRS, and 0.2 s, a wide one
_NEIGHBOURS = 12
_LEAST_SHARED = 1e-3  # of a peak's energy, in the leads that another has too
_PIECE_BLOCKS, _MARGIN_BLOCKS = 1200, 60  # 5 min at a time bounds the memory; 15 s more hide the cuts


class Peaks(NamedTuple):
    """One value per peak. `height` and `floor` (the level between beats) are in units of a typical beat."""

    time: NDArray[np.float64]
    height: NDArray[np.float64]
    floor: NDArray[np.float64]
    pitch: NDArray[np.float64]  # mean frequency in Hz: a QRS is sharper than a P wave, a T wave or motion
    bulk: NDArray[np.float64]  # its swing in the unfiltered leads over that in the band: large for a wide beat
    likeness: NDArray[np.float64]  # the correlation that it reaches with a third of the tall peaks around it
    strength: NDArray[np.float64]  # (n_peaks, n_leads): energy over noise in the band's lower half, which holds most
    in_one_lead: NDArray[np.float64]  # 1 if its strength is all in one lead, 1 / n if it is spread evenly over n


def find_peaks(x: NDArray[np.float64], usable: NDArray[np.bool_], fs: float) -> Peaks:
    """Every peak that could be a beat, in a bridged signal of shape (n_leads, n_times)."""
    step, block = working_grid(fs)
    length, margin = _PIECE_BLOCKS * block * 2 * step, _MARGIN_BLOCKS * block * 2 * step
    pieces = []
    for start in range(0, x.shape[1], length):
        span = slice(max(start - margin, 0), start + length + margin)
        peaks = _measure(qrs_envelope(x[:, span], usable[:, span], fs), (span.start + step - 0.5) / fs)
        first, last = np.searchsorted(peaks.time, [start / fs, (start + length) / fs])
        pieces.append([column[first:last] for column in peaks])
    return Peaks(*map(np.concatenate, zip(*pieces, strict=True)))


def _measure(envelope: Envelope, start_s: float) -> Peaks:
    height, floor, leads, waves, scales, fs = envelope
    apart = round(_APART_S * fs)
    at = np.zeros(len(height) // apart + 1, dtype=np.int64)
    at = at[: _find_maxima(height, floor, apart, round(REFRACTORY_S * fs), at)]
    shapes, energies = np.zeros((len(at), (_SHAPE + 4) * len(waves)), np.float32), np.zeros((len(at), len(waves)))
    steps = _cut_out(waves, scales, at, shapes, energies)
    energy = energies.sum(axis=1)
    pitch, bulk = np.sqrt(steps / energy) * (fs / np.pi), np.sqrt(_swings(leads, scales, at) / energy)
    tall = np.flatnonzero(height[at] > TALL)
    _correlate(shapes, tall, energies / energy[:, None], scores := np.zeros((len(at), _NEIGHBOURS), dtype=np.float32))
    scores.sort()
    rank = min(max((len(tall) - 1) // 3, 1), _NEIGHBOURS // 3)  # a third of the neighbours, as in trigeminy
    unlike = np.isnan(scores).sum(axis=1)  # neighbours with no lead in common, which sort last
    likeness = np.nan_to_num(
        scores[np.arange(len(at)), -np.minimum(unlike + np.maximum(rank - unlike // 3, 1), _NEIGHBOURS)]
    )
    likeness, strength = likeness.astype(float), energies[:, ::2]
    in_one_lead = np.square(strength).sum(axis=1) / np.square(strength.sum(axis=1))
    return Peaks(start_s + at / fs, height[at], floor[at], pitch, bulk, likeness, strength, in_one_lead)


@kernel()
def _find_maxima(
    height: NDArray[np.float64], floor: NDArray[np.float64], apart: int, refractory: int, found: NDArray[np.int64]
) -> int:
    """Fill in the local maxima that rise above the floor and that no neighbour dwarfs, and return their number."""
    n = len(height)
    count = i = 0
    while i < n:
        own = height[i]
        if own > _FAINT and own >= height[min(i + 1, n - 1)] and own > _LEAST_CONTRAST * floor[i]:
            for j in range(max(i - apart, 0), min(i + apart + 1, n)):
                if height[j] > own:
                    break
            else:
                while count and i - found[count - 1] < refractory and own > _DWARFED * height[found[count - 1]]:
                    count -= 1
                if not count or i - found[count - 1] >= refractory or height[found[count - 1]] < _DWARFED * own:
                    found[count] = i
                    count += 1
                i += apart
        i += 1
    return count


@kernel(reorder_sums=True)
def _cut_out(
    waves: NDArray[np.float64],
    scales: NDArray[np.float64],
    at: NDArray[np.int64],
    shapes: NDArray[np.float32],
    energies: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Fill in each peak's scaled waves, interleaved, and the energy of each in its core. Return that of their steps."""
    n_channels, n = waves.shape
    steps = np.zeros(len(at))
    for k in range(len(at)):
        centre = 2 * at[k] + 1
        first = centre - _SHAPE // 2 - 2
        for c in range(n_channels):
            scale, energy, change = scales[c, at[k]], 0.0, 0.0
            for i in range(max(first, 0), min(first + _SHAPE + 4, n)):
                shapes[k, np.uint64((i - first) * n_channels + c)] = scale * waves[c, np.uint64(i)]
            for i in range(max(centre - _CORE // 2, 1), min(centre + _CORE // 2, n)):
                value, step = waves[c, np.uint64(i)], waves[c, np.uint64(i)] - waves[c, np.uint64(i - 1)]
                energy += value * value
                change += step * step
            energies[k, c] = scale * scale * energy
            steps[k] += scale * scale * change
    return steps


@kernel()
def _swings(leads: NDArray[np.float64], scales: NDArray[np.float64], at: NDArray[np.int64]) -> NDArray[np.float64]:
    """Per peak: the square of its core's largest departure from the level just outside it, summed over the leads."""
    swings, smooth = np.zeros(len(at)), np.zeros(_SHAPE + 4)
    last = leads.shape[1] - 2
    for k in range(len(at)):
        for lead in range(len(leads)):
            for j in range(len(smooth)):
                i = min(max(2 * at[k] + 1 - len(smooth) // 2 + j, 1), last)
                smooth[j] = leads[lead, i - 1] + 2 * leads[lead, i] + leads[lead, i + 1]  # removes mains
            swing = 0.0
            for j in range((len(smooth) - _CORE) // 2, (len(smooth) + _CORE) // 2):
                swing = max(swing, abs(smooth[j] - (smooth[0] + smooth[-1]) / 2))
            swings[k] += swing * swing * scales[2 * lead, at[k]] * scales[2 * lead + 1, at[k]]
    return swings


@kernel(reorder_sums=True)
def _correlate(
    shapes: NDArray[np.float32], tall: NDArray[np.int64], shares: NDArray[np.float64], scores: NDArray[np.float32]
) -> None:
    """Fill in each peak's correlation with the nearest tall ones, at the best of five shifts.

    Two peaks are compared in the channels that both have. `shares` is each channel's part in each peak's energy.
    """
    norms, n_channels = np.zeros(len(shapes)), shares.shape[1]
    length, shift = np.uint64(_SHAPE * n_channels), np.uint64(n_channels)
    middle = shift + shift
    for k in range(len(shapes)):
        energy = np.float32(0)
        for i in range(middle, middle + length):
            energy += shapes[k, i] * shapes[k, i]
        norms[k] = np.sqrt(energy)
    passed = 0
    for k in range(len(shapes)):
        own = int(passed < len(tall) and tall[passed] == k)
        first = max(min(passed - _NEIGHBOURS // 2, len(tall) - own - _NEIGHBOURS), 0)
        for slot in range(min(_NEIGHBOURS, len(tall) - own)):
            other = tall[first + slot + own * (first + slot >= passed)]
            s0 = s1 = s2 = s3 = s4 = np.float32(0)
            for i in range(length):
                value = shapes[k, i + middle]
                s0 += value * shapes[other, i]
                s1 += value * shapes[other, i + shift]
                s2 += value * shapes[other, i + middle]
                s3 += value * shapes[other, i + middle + shift]
                s4 += value * shapes[other, i + middle + middle]
            mine = theirs = 1.0
            for c in range(n_channels):
                mine -= shares[k, c] * (shares[other, c] == 0)
                theirs -= shares[other, c] * (shares[k, c] == 0)
            if min(mine, theirs) < _LEAST_SHARED:
                scores[k, slot] = np.nan
            else:
                scores[k, slot] = min(max(s0, s1, s2, s3, s4) / (norms[k] * norms[other] * np.sqrt(mine * theirs)), 1.0)
        passed += own
