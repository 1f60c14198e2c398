"""The adaptive mains canceller."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.fft import rfft
from scipy.ndimage import uniform_filter1d

from afsk._core import as_signal
from afsk.ecg._filters import highpass
from afsk.ecg._quantile import quantile
from afsk.ecg._segments import blocks, with_samples
from afsk.ecg.beats._detection import detect_beats

_MAINS_HZ = (50.0, 60.0)
_HARMONICS = (1, 2, 3)
_DRIFT_HZ = 1.0
_LOWEST_LINE_HZ = 30.0  # an alias below this lies among the ECG's own frequencies
_LINE_OVER_FLOOR = 10.0
_FLOOR_REACH_HZ = 6.0
_PIECE_S = 2.0
_MOST_PIECES = 300
_LINE_OVER_CUTOFF = 2.2  # the high-pass that keeps slow waves out of the fit then costs the line 0.2 %
_PAUSE_S, _PAUSED_WEIGHT = 0.08, 1e-4  # around each beat; not 0, so that the fit is defined in any rhythm
_PHASE_WINDOW_S = 0.5
_DRIFT_WINDOW_S = 2.0
_AMPLITUDE_WINDOW_S = 0.7
_FIT_FS = 32.0  # amplitude and phase change slowly, so they are fitted to sums over a few samples
_BLOCK_S, _OVERLAP_S = 120.0, 6.0  # the three windows together reach less far than the overlap

_taper = lru_cache(maxsize=16)(np.hanning)


class Line(NamedTuple):
    """Mains interference in one lead: where it should lie in Hz, after aliasing, and where it does."""

    lead: int
    nominal: float
    frequency: float


def remove_mains(signal: ArrayLike, fs: float, frequency: float | None = None) -> NDArray[np.float64]:
    """Subtract mains interference, following its amplitude, phase and frequency.

    The estimate pauses around each QRS, so unlike a notch filter it leaves no ringing there.

    Parameters
    ----------
    signal : array of shape (n_leads, n_times) or (n_times,)
    fs : float
        Sampling rate in Hz.
    frequency : float, optional
        Nominal mains frequency in Hz. By default, 50 and 60 Hz are each removed from the leads whose
        spectrum shows them. The second and third harmonics are removed where they show.

    Returns
    -------
    array of the shape of `signal`
        A copy of the signal, without the interference.
    """
    x = as_signal(signal)
    cleaned = x.copy()
    lines = find_lines(x, fs, frequency)
    if lines:
        subtract_lines(cleaned, fs, lines, detect_beats(x, fs), fit_fs=fs)
    return cleaned.reshape(np.shape(signal))


def find_lines(signal: NDArray[np.float64], fs: float, frequency: float | None) -> list[Line]:
    """Return the lines that stand clear of the spectrum around them, and in every lead that of a given `frequency`."""
    if signal.shape[1] < fs or fs <= 2 * (_LOWEST_LINE_HZ + _DRIFT_HZ):
        return []
    size = min(round(_PIECE_S * fs), signal.shape[1])
    power, lines = _spectrum(signal, size), []
    for harmonic, nominal, near, around in _places(fs, size, frequency):
        for lead, (peaks, floor) in enumerate(zip(power[:, near], quantile(power[:, around], 0.5), strict=True)):
            peak = int(peaks.argmax())
            if peaks[peak] > _LINE_OVER_FLOOR * floor or (frequency is not None and harmonic == 1):
                lines.append(Line(lead, nominal, (near.start + peak) * fs / (2 * size)))
    return lines


def subtract_lines(
    signal: NDArray[np.float64], fs: float, lines: list[Line], beats: NDArray[Any], fit_fs: float = _FIT_FS
) -> None:
    """Take the lines out of the signal, in place, fitting them about `fit_fs` times a second. `beats` are samples."""
    step = round(fs / fit_fs)
    for line in lines:
        for block, x in with_samples(signal[line.lead], blocks(signal.shape[1], _BLOCK_S * fs, round(_OVERLAP_S * fs))):
            fast = highpass(x, fs, line.nominal / _LINE_OVER_CUTOFF, order=4)
            inside = beats[slice(*np.searchsorted(beats, [block.start, block.stop]))] - block.start
            hum = _track(fast, _weights(len(fast), fs, inside), fs, line.frequency, step)
            signal[line.lead, block.own] -= hum[block.own_of_seen]


@lru_cache(maxsize=16)
def _places(fs: float, size: int, frequency: float | None) -> list[tuple[int, float, slice, slice]]:
    """Return each harmonic that can be told from the ECG, its alias in Hz, and the bins of its peak and floor."""
    frequencies, places = np.fft.rfftfreq(2 * size, 1 / fs), []
    for mains in _MAINS_HZ if frequency is None else (frequency,):
        for harmonic in _HARMONICS:
            alias = abs(harmonic * mains - fs * round(harmonic * mains / fs))
            if alias >= _LOWEST_LINE_HZ and (harmonic == 1 or harmonic * mains <= fs / 2):
                distance = np.abs(frequencies - alias)
                near, around = (np.flatnonzero(distance <= reach) for reach in (_DRIFT_HZ * harmonic, _FLOOR_REACH_HZ))
                places.append((harmonic, alias, slice(near[0], near[-1] + 1), slice(around[0], around[-1] + 1)))
    return places


def _spectrum(x: NDArray[np.float64], size: int) -> NDArray[np.float64]:
    """Return the summed periodogram of pieces of `size` samples, with bins fine enough to start the tracking."""
    pieces = x[:, : x.shape[1] // size * size].reshape(len(x), -1, size)
    pieces = pieces[:, :: pieces.shape[1] // _MOST_PIECES + 1]
    parts = rfft((pieces - pieces.sum(axis=2, keepdims=True) / size) * _taper(size), 2 * size).view(np.float64)
    squares = np.einsum("lpf,lpf->lf", parts, parts)
    return squares[:, ::2] + squares[:, 1::2]


def _weights(n_times: int, fs: float, beats: NDArray[Any]) -> NDArray[np.float64]:
    weights, width = np.ones(n_times), round(2 * _PAUSE_S * fs)
    weights.put(np.rint(beats).astype(int)[:, None] + np.arange(width) - (width - 1) // 2, _PAUSED_WEIGHT, "clip")
    return weights


def _track(
    x: NDArray[np.float64], weights: NDArray[np.float64], fs: float, frequency: float, step: int
) -> NDArray[np.float64]:
    """Follow the phase with a short window, then fit the amplitude along that phase with a longer one."""
    turn, rate, n_steps = 2j * np.pi * frequency / fs, fs / step, -(-len(x) // step)
    # The carrier is the product of its value at the start of each step and its course within one.
    at_steps, within = np.exp(turn * step * np.arange(n_steps)), np.exp(turn * np.arange(step))
    rows = np.zeros((2, n_steps, step))
    rows.reshape(2, -1)[:, : len(x)] = weights, weights * x
    sums = np.array([rows[0] @ np.ones(step), _dot(rows[1], within.conj()), _dot(rows[0], within.conj() ** 2)])
    drift = np.ones(n_steps, dtype=complex)
    if fs / 2 - frequency > _DRIFT_HZ:  # at half the rate a drift cannot be told from its image
        phasor = _phasor(sums, at_steps, _PHASE_WINDOW_S * rate)
        drift[1:] = np.exp(1j * np.cumsum(np.angle(_smooth(phasor[1:] * phasor[:-1].conj(), _DRIFT_WINDOW_S * rate))))
    phasor = _phasor(sums, at_steps * drift, _AMPLITUDE_WINDOW_S * rate) * drift
    from_middle = (np.arange(step) - (step - 1) / 2) / step
    level_and_slope = np.column_stack([phasor, np.gradient(phasor)]) * at_steps[:, None]
    waves = np.array([within.real, -within.imag, from_middle * within.real, -from_middle * within.imag])
    return (level_and_slope.view(np.float64) @ waves).ravel()[: len(x)]


def _dot(real: NDArray[np.float64], wave: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Return `real @ wave`, without a complex copy of `real`."""
    return (real @ wave.view(np.float64).reshape(-1, 2)).view(np.complex128)[:, 0]


def _phasor(sums: NDArray[np.complex128], carrier: NDArray[np.complex128], width: float) -> NDArray[np.complex128]:
    """Return the local weighted least-squares z in x = Re(z carrier). The image term matters near half the rate."""
    back = carrier.conj()
    total, direct, image = _smooth(np.array([sums[0], sums[1] * back, sums[2] * back * back]), width)
    image *= 1 - 1e-6  # at half the rate exactly, the fit would be singular
    return 2 * (total * direct - image * direct.conj()) / (total * total - image * image.conj()).real


def _smooth(values: NDArray[np.complex128], width: float) -> NDArray[np.complex128]:
    """Apply three moving means along the last axis, which make a bell."""
    for _ in range(3):
        values = uniform_filter1d(values, 2 * int(width / 2) + 1, mode="constant")
    return values
