"""What 10 s of an ECG say of the atria, whatever the beats' intervals: flutter waves and f-waves.

Flutter is one circuit, so its waves keep their phase for seconds and make lines in the spectrum. With fixed conduction
they repeat with the beats and would be cancelled with them, so they are sought with only the QRS blanked.
F-waves make a hill in the spectrum of what does not repeat with the beats.

Arrays have the leads on their first axis and the frames on their second. They hold single precision, for speed.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft
from scipy.ndimage import minimum_filter1d

from afsk._core import Floats
from afsk.ecg.rhythm._loops import FS, sum_with_leak

Singles = NDArray[np.float32]

_STEP = 2
_FS = FS / _STEP
_FRAME = round(10 * _FS)
_HOP = _FRAME // 2
_N_FFT = 1024
_FREQUENCIES = np.fft.rfftfreq(_N_FFT, 1 / _FS)
_QRS = np.arange(-7, 9)  # samples at `FS` around a beat
_LEAK = 0.6  # Summing slopes with this leak keeps the waves, and little of the baseline and the T wave.
_MOST_SIZE = 1.7  # times a lead's mean, so that T waves and bursts have little say
_TINY = 1e-20

_FLUTTER_BINS = np.flatnonzero((_FREQUENCIES >= 3) & (_FREQUENCIES < 6))
_LINES = np.outer([1, 2, 3], _FLUTTER_BINS)
_CYCLES = np.arange(1, 9)

_GRID_HZ = np.arange(1.5, 14, 0.25)
_SMOOTHING = np.exp(-0.5 * ((_FREQUENCIES[:, None] - _GRID_HZ) / 0.4) ** 2).round(6).astype(np.float32)
_F_BAND = np.flatnonzero((_GRID_HZ >= 3.5) & (_GRID_HZ <= 9.5))
_VALLEY_STEPS = 7  # Valleys are sought twice as many steps of the grid below a peak, and above it.
_DELAY = np.exp(-2j * np.pi * _GRID_HZ / FS)
_LEAK_GAIN = abs((1 - _DELAY) / (1 - _LEAK * _DELAY)) ** 2


def atrial_series(slopes: Floats, residual: Floats, times: Floats) -> dict[str, Floats]:
    """Describe each beat by the frame of 10 s around it.

    `slopes` is the ECG's derivative at `FS`, and `residual` what lies between its beats without their T waves.
    """
    between = np.ones(slopes.shape[1], dtype=bool)
    between.put(np.rint(times * FS).astype(int)[:, None] + _QRS, False, mode="clip")
    summed = slopes * between
    sum_with_leak(summed, _LEAK)

    n_times = slopes.shape[1] // _STEP
    length = min(_FRAME, n_times)
    starts = np.minimum(_HOP * np.arange(round((n_times - length) / _HOP) + 1), n_times - length)
    samples = _STEP * (starts[:, None] + np.arange(length))
    seen = between[samples].astype(np.float32)
    waves = summed.astype(np.float32).take(samples, axis=1) * seen
    waves -= seen * _mean(waves, seen)
    waves = _limited(waves, seen)
    rest = residual.astype(np.float32).take(samples, axis=1) * seen
    rest = _limited(rest, rest != 0)

    power = _power(waves)
    of_frames = _flutter_waves(waves, power, seen) | _f_waves(_power(rest), power)
    n_beats = np.diff(np.searchsorted(times * _FS, [starts, starts + length]), axis=0)[0]
    of_frames["flutter_ratio"] = of_frames["flutter_rate"] * length / _FS / np.maximum(n_beats, 1)
    middles = (starts + length / 2) / _FS
    nearest = np.searchsorted((middles[:-1] + middles[1:]) / 2, times)
    return dict(zip(of_frames, np.array(list(of_frames.values()), dtype=np.float64)[:, nearest], strict=True))


def _mean(x: Singles, seen: NDArray[np.float32 | np.bool_]) -> Singles:
    return x.sum(axis=-1, keepdims=True) / np.maximum(seen.sum(axis=-1, keepdims=True, dtype=np.float32), 1)


def _limited(x: Singles, seen: NDArray[np.float32 | np.bool_]) -> Singles:
    """Clip each frame twice, since what is clipped at first has raised the mean."""
    for _ in range(2):
        limit = _MOST_SIZE * _mean(abs(x), seen)
        x = np.minimum(np.maximum(x, -limit), limit)
    return x


def _power(x: Singles) -> Singles:
    spectrum = rfft(x, _N_FFT)
    return spectrum.real**2 + spectrum.imag**2


def _flutter_waves(waves: Singles, power: Singles, seen: Singles) -> dict[str, Floats]:
    """Find the rate whose lines hold the most power, and say how well the waves repeat at that rate.

    A name with "best" is of the lead in which the value is highest. In the others, a lead counts by its lines.
    """
    frames = np.arange(len(seen))
    count = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    energy = np.square(waves).sum(axis=2, keepdims=True) + _TINY
    fundamental, second, third = np.moveaxis(power[:, :, _LINES], 2, 0)
    merits = (fundamental + np.minimum(second + third, 2 * fundamental)) * 2 / (energy * count)  # 1 for a sine
    best = np.square(merits).sum(axis=0).argmax(axis=1)
    rate = _FREQUENCIES[_FLUTTER_BINS[best]]
    lines = merits[:, frames, best]
    weights = lines**2 / (np.square(lines).sum(axis=0) + _TINY)

    lags = np.rint(_CYCLES * _FS / rate[:, None]).astype(int)
    pairs = np.maximum(irfft(_power(seen))[frames[:, None], lags], 0.1 * count)
    likeness = irfft(power)[:, frames[:, None], lags] / energy * count / pairs
    near = likeness[:, :, :3].min(axis=2)  # the least, since any regular rhythm repeats with its beats
    far = likeness[:, :, 3:].mean(axis=2)
    fill = abs(waves).sum(axis=2) / np.sqrt(energy * count)[:, :, 0]  # Flutter leaves no flat baseline.
    return {
        "flutter_rate": rate,
        "flutter_lines": lines.mean(axis=0),
        "flutter_lines_best": lines.max(axis=0),
        "flutter_next_best": likeness[:, :, 0].max(axis=0),
        "flutter_near": (weights * near).sum(axis=0),
        "flutter_near_best": near.max(axis=0),
        "flutter_far": (weights * far).sum(axis=0),
        "flutter_far_best": far.max(axis=0),
        "flutter_far_least": (weights * likeness[:, :, 3:].min(axis=2)).sum(axis=0),
        "flutter_fill": (weights * fill).sum(axis=0),
        "flutter_fill_best": fill.max(axis=0),
    }


def _f_waves(residual_power: Singles, wave_power: Singles) -> dict[str, Floats]:
    """Find the hill that stands highest above its valleys in all leads, and say how much of it is free of the beats."""
    power = residual_power @ _SMOOTHING + _TINY
    width = 2 * _VALLEY_STEPS + 1
    below = minimum_filter1d(power, width, origin=_VALLEY_STEPS, mode="nearest")
    above = minimum_filter1d(power, width, origin=-_VALLEY_STEPS, mode="nearest")
    valleys = np.sqrt(below) * np.sqrt(above) + 1e-3 * power.max(axis=2, keepdims=True)
    contrasts = np.log(power / valleys)

    frames = np.arange(power.shape[1])
    top = _F_BAND[np.square(np.maximum(contrasts[:, :, _F_BAND], 0)).sum(axis=0).argmax(axis=1)]
    contrast = contrasts[:, frames, top]
    height = power[:, frames, top]
    free = height * _LEAK_GAIN[top] / ((wave_power @ _SMOOTHING)[:, frames, top] + _TINY)
    return {
        "hill_frequency": _GRID_HZ[top],
        "hill_contrast": contrast.mean(axis=0),
        "hill_contrast_best": contrast.max(axis=0),
        "hill_share_best": (height / power.sum(axis=2)).max(axis=0),
        "hill_free": np.minimum(free[contrast.argmax(axis=0), frames], 2),
        "hill_free_contrast_best": (contrast * np.minimum(free, 1)).max(axis=0),
    }
