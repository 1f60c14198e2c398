"""The loops behind `_waves` and `_atria`. Each fills arrays that it is given, with the leads on their first axis."""

import numpy as np
from numpy.typing import NDArray

from afsk._core import Floats, kernel

Indices = NDArray[np.int64]

FS = 100.0  # Lengths and positions count samples at this rate.
QRS_HALF, AFTER = 8, 100  # a beat, around the middle of its QRS
ORDERS = 8  # the numbers that describe a wave; more would be mostly noise
TINY = 1e-12


@kernel(reorder_sums=True)
def differentiate(x: Floats, step: float, taps: Floats, slope: Floats) -> None:
    """The change of one smoothed lead over each `step` samples. `taps` has a row for each fraction of a sample."""
    n_phases, n_taps = taps.shape
    previous = 0.0
    for k in range(len(slope)):
        place = min(max(k * step - (n_taps // 2 - 1), 0.0), 1.0 * (len(x) - n_taps))
        first, phase = np.uint64(place), np.uint64((place - int(place)) * n_phases)
        total = 0.0
        for i in range(np.uint64(n_taps)):
            total += taps[phase, i] * x[first + i]
        slope[k] = total - previous if k else 0.0
        previous = total


@kernel()
def sum_with_leak(x: Floats, leak: float) -> None:
    """Add to each sample `leak` times the sum before it, in place. See `afsk.ecg._design` for why this is not SciPy."""
    for i in range(1, x.shape[1]):
        for lead in range(len(x)):
            x[lead, i] += leak * x[lead, i - 1]


@kernel(reorder_sums=True)
def centre(slopes: Floats, middles: Floats, rounds: int, widths: Floats) -> None:
    """Move each beat to the centre of its steep part, wherever in the QRS it was marked, and give that part's width."""
    for lead in range(len(slopes)):
        for k in range(middles.shape[1]):
            for turn in range(max(rounds, 1)):
                nearest, total, shift, spread = int(middles[lead, k] + 0.5), TINY, 0.0, 0.0
                for i in range(-QRS_HALF, QRS_HALF + 1):
                    energy = slopes[lead, nearest + i] * slopes[lead, nearest + i]
                    total, shift, spread = total + energy, shift + energy * i, spread + energy * i * i
                widths[lead, k] = 2 * np.sqrt(abs(spread * total - shift * shift)) / total
                if turn < rounds:
                    middles[lead, k] = nearest + shift / total


@kernel(reorder_sums=True)
def cut(slopes: Floats, firsts: Floats, parts: Floats) -> None:
    """Fill `parts` with what follows `firsts`, which lie between samples, by cubic interpolation."""
    for lead in range(len(slopes)):
        for k in range(firsts.shape[1]):
            near, t = slopes[lead, int(firsts[lead, k]) - 1 :], firsts[lead, k] - int(firsts[lead, k])
            u = 1 - t
            a, b, c, d = -t * u * u / 2, 1 + t * t * (1.5 * t - 2.5), 1 + u * u * (1.5 * u - 2.5), -u * t * t / 2
            for i in range(parts.shape[2]):
                parts[lead, k, i] = a * near[i] + b * near[i + 1] + c * near[i + 2] + d * near[i + 3]


@kernel(reorder_sums=True)
def compare(waves: Floats, others: Indices, has_qrs: bool, kin: Floats, likeness: Floats) -> None:
    """Correlate each beat's waves, which have unit length, with the mean of its neighbours' that are of its `kin`.

    The last three rows of `likeness` are the best QRS of a neighbour, and the best and the mean P wave.
    """
    n_waves, usual = waves.shape[2], np.empty(ORDERS)
    for lead in range(waves.shape[0]):
        for k in range(waves.shape[1]):
            best_qrs, best_p, all_p = -1.0, -1.0, 0.0
            for j in range(others.shape[1]):
                other, qrs, p = others[k, j], 0.0, 0.0
                for i in range(ORDERS):
                    qrs += waves[lead, k, 0, i] * waves[lead, other, 0, i]
                    p += waves[lead, k, 1, i] * waves[lead, other, 1, i]
                best_qrs, best_p, all_p = max(best_qrs, qrs), max(best_p, p), all_p + p
                squared = max(qrs, 0.1) * max(qrs, 0.1) if has_qrs else 1.0
                kin[lead, k, j] = squared * squared * squared * squared  # a correlation of 0.9 counts about half
            for wave in range(n_waves):
                for i in range(ORDERS):
                    usual[i] = 0.0
                for j in range(others.shape[1]):
                    other, weight = others[k, j], kin[lead, k, j] if wave else 1.0
                    for i in range(ORDERS):
                        usual[i] += weight * waves[lead, other, wave, i]
                product, squares = 0.0, 1e-300
                for i in range(ORDERS):
                    product += usual[i] * waves[lead, k, wave, i]
                    squares += usual[i] * usual[i]
                likeness[wave, lead, k] = product / np.sqrt(squares)
            likeness[n_waves, lead, k], likeness[n_waves + 1, lead, k] = best_qrs, best_p
            likeness[n_waves + 2, lead, k] = all_p / others.shape[1]


@kernel(reorder_sums=True)
def between_beats(
    beats: Floats, starts: Indices, others: Indices, kin: Floats, end: int, residual: Floats, left: Floats
) -> None:
    """Fill `residual` with what lies from each QRS to the next once the T wave of its `kin` is taken away.

    `left` gets its mean square, that of its slope, and its steepest slope squared, which is where a missed beat shows.
    """
    usual, weights, n_beats = np.empty(AFTER), np.empty(AFTER), starts.shape[1]
    for lead in range(len(beats)):
        for k in range(n_beats):
            n = 0
            for i in range(AFTER):
                usual[i], weights[i] = 0.0, 1e-3
            for j in range(-1, others.shape[1]):  # the beat itself, for its length, and then its neighbours
                other = others[k, j] if j >= 0 else k
                stop = starts[lead, other + 1] if other + 1 < n_beats else end
                length = min(stop - starts[lead, other] + 2 - 2 * QRS_HALF, AFTER - QRS_HALF)
                n, weight = (n, kin[lead, k, j]) if j >= 0 else (length, 0.0)
                for i in range(min(n, length)):
                    usual[i] += weight * beats[lead, other, 2 * QRS_HALF + i]
                    weights[i] += weight
            level = mean = tilt = slopes = steepest = squares = 0.0
            for i in range(n):
                step = beats[lead, k, 2 * QRS_HALF + i] - usual[i] / weights[i]
                level, slopes, steepest = level + step, slopes + step * step, max(steepest, step * step)
                usual[i], mean, tilt = level, mean + level, tilt + level * (i - (n - 1) / 2)
            if n > 1:
                mean, tilt, between = mean / n, tilt * 12 / (n * (n * n - 1)), residual[lead, starts[lead, k] :]
                for i in range(n):
                    between[QRS_HALF + i] = value = usual[i] - mean - tilt * (i - (n - 1) / 2)
                    squares += value * value
                left[0, lead, k], left[1, lead, k], left[2, lead, k] = squares / n, slopes / n, steepest
