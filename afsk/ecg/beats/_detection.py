"""Beat detection for irregular rhythm, on all leads together."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import median_filter

from afsk._core import as_rate, as_signal, kernel, read_only
from afsk.ecg._gaps import bridged_with_mask
from afsk.ecg._quantile import quantile
from afsk.ecg.beats._peaks import REFRACTORY_S, find_peaks
from afsk.ecg.beats._selection import select_beats

LOWEST_BEAT_FS = 64.0
_FADED = 0.05  # with this share of the best lead's energy, the usual lead does not show a beat
_OTHER_POLARITY = 2.0  # a tip that points the other way must be this much larger
_TIP_REACH_S, _PACED_REACH_S = 0.06, 0.11  # half a wide QRS, and that with the spike before it
_BASELINE_S = 0.04  # further out
_LOWEST_FS_FOR_SPIKES = 200.0
_SPIKE_SHARE = 0.3
_PACED_SHARE = 0.05
_HALF_MAINS_CYCLE_S = 0.009  # a mean over one cycle keeps hum from moving the tip


def detect_beats(signal: ArrayLike, fs: float) -> NDArray[np.int64]:
    """Find the beats of an ECG, using all its leads.

    Peaks of a QRS envelope are beats when they stand clear of the noise or look like the beats around
    them, however small. The intervals nearby, regular or not, settle only the doubtful ones. No threshold is
    absolute. Missing and flat stretches and pure noise give no beats. The time taken is linear in the length.

    Parameters
    ----------
    signal : array of shape (n_leads, n_times) or (n_times,)
        In any unit, with NaN for missing samples.
    fs : float
        Sampling rate in Hz.

    Returns
    -------
    array of shape (n_beats,)
        Sample index of each beat's main deflection.

    Examples
    --------
    >>> ecg = np.zeros(1000)
    >>> ecg[[100, 310, 450, 780]] = 1
    >>> detect_beats(np.convolve(ecg, np.hanning(11), "same") + 1e-3 * np.sin(np.arange(1000)), fs=250)
    array([100, 310, 450, 780])
    """
    fs = as_rate(fs)
    return find_beats(*bridged_with_mask(as_signal(signal), fs), fs)


def find_beats(x: NDArray[np.float64], usable: NDArray[np.bool_], fs: float) -> NDArray[np.int64]:
    """`detect_beats` for a signal whose gaps are bridged already, and False in `usable`."""
    if fs < LOWEST_BEAT_FS:
        raise ValueError(f"beat detection needs at least {LOWEST_BEAT_FS:g} Hz, not {fs:g}; check the sampling rate")
    if x.shape[1] < 2 * REFRACTORY_S * fs:
        return np.empty(0, dtype=np.int64)
    x = read_only(np.ascontiguousarray(x))
    peaks = find_peaks(x, usable, fs)
    beats = select_beats(peaks, x.shape[1] / fs)
    if not len(beats):
        return beats
    return _main_deflections(x, fs, np.rint(peaks.time[beats] * fs).astype(np.int64), peaks.strength[beats])


def _main_deflections(
    x: NDArray[np.float64], fs: float, centres: NDArray[np.int64], strength: NDArray[np.float64]
) -> NDArray[np.int64]:
    """Move each beat to its tip, in one lead and polarity wherever possible, so that intervals do not jitter."""
    usual = quantile(strength.T, 0.5).argmax()
    leads = np.where(strength[:, usual] > _FADED * strength.max(axis=1), usual, strength.argmax(axis=1))
    tips, sizes = _tips(x, leads, centres, fs, _TIP_REACH_S)
    width = 2 * int(_HALF_MAINS_CYCLE_S * fs) + 3
    if fs >= _LOWEST_FS_FOR_SPIKES and (spikes := _are_spikes(x, leads, tips, sizes, width)).any():
        used, leads = np.unique(leads, return_inverse=True)
        without_spikes = read_only(np.array([median_filter(x[lead], width) for lead in used]))
        again, _ = _tips(without_spikes, leads, centres, fs, _PACED_REACH_S)
        return again if spikes.mean() > _PACED_SHARE else np.where(spikes, again, tips)
    return tips


def _tips(
    x: NDArray[np.float64], leads: NDArray[np.int64], centres: NDArray[np.int64], fs: float, reach_s: float
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Each beat's tip, and its height over the baseline, which is negative for one that points down."""
    tips, sizes = np.empty((2, len(centres)), dtype=np.int64), np.empty((2, len(centres)))
    _find_tips(x, leads, centres, fs, reach_s, tips, sizes)
    side = int(quantile(sizes[1] - sizes[0], 0.5) > 0)
    is_down = (sizes[1 - side] > _OTHER_POLARITY * sizes[side]) != side
    return np.where(is_down, tips[1], tips[0]), np.where(is_down, -sizes[1], sizes[0])


def _are_spikes(
    x: NDArray[np.float64], leads: NDArray[np.int64], tips: NDArray[np.int64], sizes: NDArray[np.float64], width: int
) -> NDArray[np.bool_]:
    """A pacemaker's spike is so narrow that the mean around it stands far out from the median."""
    around = x[leads[:, None], (tips[:, None] + np.arange(width) - width // 2).clip(0, x.shape[1] - 1)]
    return (around.mean(axis=1) - quantile(around, 0.5)) * np.sign(sizes) > _SPIKE_SHARE * abs(sizes)


@kernel()
def _find_tips(
    x: NDArray[np.float64],
    leads: NDArray[np.int64],
    centres: NDArray[np.int64],
    fs: float,
    reach_s: float,
    tips: NDArray[np.int64],
    sizes: NDArray[np.float64],
) -> None:
    """Fill in the place and size of the highest (row 0) and the lowest (row 1) point near each centre."""
    last = x.shape[1] - 1
    reach, half, far = int(reach_s * fs), int(_HALF_MAINS_CYCLE_S * fs), int((reach_s + _BASELINE_S) * fs + 1e-9)
    for k in range(len(centres)):
        row, centre = x[leads[k]], min(centres[k], last)
        baseline = (row[max(centre - far, 0)] + row[min(centre + far, last)]) / 2
        start = max(centre - reach, 0)
        total = 0.0
        for j in range(start - half, start + half):
            total += row[min(max(j, 0), last)]
        high, low = -np.inf, np.inf
        for i in range(start, min(centre + reach, last) + 1):
            total += row[min(i + half, last)]
            if total > high:
                high, tips[0, k] = total, i
            if total < low:
                low, tips[1, k] = total, i
            total -= row[max(i - half, 0)]
        sizes[0, k], sizes[1, k] = high / (2 * half + 1) - baseline, baseline - low / (2 * half + 1)
