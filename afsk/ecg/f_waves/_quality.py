"""How far an atrial signal can be trusted."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._core import runs
from afsk.ecg._filters import Band, band_pass
from afsk.ecg._gaps import mask_at_rate
from afsk.ecg._quantile import quantile
from afsk.ecg._resample import Resampled, resample
from afsk.ecg._segments import blocks
from afsk.measures import JULIAN_BAND, sliced_on_demand, welch_spectrum

_JUDGING_BAND_HZ = (2.0, 40.0)
_NEAR_BEAT_S = 0.05
_BLOCK_S, _SETTLING_S = 120.0, 3.0  # in the latter, the judging band forgets the edge of a block
_SEGMENTS_S = (4.0, 2.0)  # Welch's: the first that fits between the gaps
_RESOLUTION_HZ = 1 / 16
_SPECTRUM_FS, _HIGHEST_SPECTRUM_FS = 128.0, 400.0  # the first holds the band; above the second, going there pays
_PEAK_HALF_WIDTH_HZ = 0.5
_NEAR_HZ = 0.15  # to the band's edge, or to a harmonic of the heart rate
_HIGH_RESIDUE = 1.5
_LEAST_USABLE = 0.1  # a lead is off with a smaller share than this,
_LEAST_QA, _LEAST_CLARITY = 0.6, 0.1  # or if it shows neither beats nor an atrial peak
_REGULAR_CYCLES = 0.5  # the heart rate has a harmonic only where the intervals' quartiles are this close, in its cycles
_QRS_BAND, _QRS_FRAME_S, _MOST_QRS_FRAMES = Band(5.0, 30.0), 2.0, 15
_QRS_KURTOSIS = 5.0  # noise has 3 and f-waves less; raw ECGs have about 15, and one lead in a hundred under this
SMOOTHEST_ECG = 0.004  # in `sharpness`


def judging_band(signal: ArrayLike, fs: float) -> NDArray[np.float64]:
    """Return the 2-40 Hz band in which cancellation is judged."""
    return band_pass(signal, fs, Band(*_JUDGING_BAND_HZ, high_order=2))


def sharpness(x: NDArray[np.float64], usable: NDArray[np.bool_], fs: float) -> NDArray[np.float64]:
    """Return each bridged lead's power in 12-30 Hz over that in 1.5-12 Hz, in its first 20 s. A pulse has none."""
    length = min(x.shape[1], round(20 * fs))
    power, frequencies = abs(np.fft.rfft(x[:, :length] * np.hanning(length))) ** 2, np.fft.rfftfreq(length, 1 / fs)
    slow, fast = (power[:, slice(*frequencies.searchsorted(band))].sum(axis=1) for band in ((1.5, 12), (12, 30)))
    return fast / (slow + 1e-300) * (usable[:, :length].mean(axis=1) > 0.5)


def holds_qrs(x: NDArray[np.float64], fs: float) -> bool:
    """Return whether a signal has the spikes of a raw ECG, in most leads and most of a few frames spread over it."""
    length = round(_QRS_FRAME_S * fs)
    count = min(x.shape[1] // length, _MOST_QRS_FRAMES)
    starts = np.linspace(0, x.shape[1] - length, count).astype(int)
    pieces = x[:, starts[:, None] + np.arange(length)].reshape(-1, length)
    pieces = pieces[np.ptp(pieces, axis=1) > 0]  # neither flat nor with missing samples
    if not len(pieces):
        return False
    power = np.square(band_pass(resample(pieces, fs, _SPECTRUM_FS), _SPECTRUM_FS, _QRS_BAND))
    kurtosis = np.square(power).mean(axis=1) / (np.square(power.mean(axis=1)) + 1e-300)
    return bool(np.median(kurtosis) > _QRS_KURTOSIS)


def residue(
    atrial_signal: ArrayLike, fs: float, beat_times: ArrayLike, usable: NDArray[np.bool_] | None = None
) -> NDArray[np.float64]:
    """Return each lead's RMS within 50 ms of a beat over its RMS elsewhere, in the 2-40 Hz band.

    1 is ideal. More means that QRS is left over, and less that f-waves went with it. A dead lead is NaN.

    Parameters
    ----------
    atrial_signal : array of shape (n_leads, n_times) or (n_times,)
    fs : float
        Sampling rate in Hz.
    beat_times : array of shape (n_beats,)
        In seconds.
    usable : bool array of shape (n_leads, n_times), optional
        The samples that count.

    Returns
    -------
    array of shape (n_leads,)
        The ratio of each lead.
    """
    x, reach = np.atleast_2d(np.asarray(atrial_signal, dtype=np.float64)), round(_NEAR_BEAT_S * fs)
    near = np.zeros(x.shape[1], dtype=bool)
    near.put(np.rint(np.asarray(beat_times) * fs).astype(int)[:, None] + np.arange(-reach, reach + 1), True, "clip")
    energies, counts = np.zeros((2, len(x), 2))
    for block in blocks(x.shape[1], _BLOCK_S * fs, round(_SETTLING_S * fs)):
        sides = np.array([near[block.own], ~near[block.own]], dtype=np.float64).T
        power = np.square(judging_band(x[:, block.seen], fs)[:, block.own_of_seen])
        counted = np.True_ if usable is None else np.atleast_2d(usable)[:, block.own]
        energies += (power if counted.all() else power * counted) @ sides
        counts += sides.sum(axis=0) if counted.all() else counted @ sides
    with np.errstate(invalid="ignore", divide="ignore"):
        inside, outside = (energies / counts).T
        return np.where(outside > 0, np.sqrt(inside / outside), np.nan)


def peaks_and_clarities(x: NDArray[np.float64], usable: NDArray[np.bool_], fs: float) -> NDArray[np.float64]:
    """Return each lead's dominant frequency, and the share of its 2-40 Hz power at that and its first harmonic.

    They are NaN and 0 if no stretch of 2 s lies between its gaps.
    """
    if len(x) > 1 and not usable.all():
        return np.hstack([peaks_and_clarities(x[[lead]], usable[[lead]], fs) for lead in range(len(x))])
    parts = sliced_on_demand(Resampled(x[:, a:b], fs, fs) for a, b in runs(usable[0]).tolist() if b - a > 1)
    segment = next((seconds for seconds in _SEGMENTS_S if parts.longest >= seconds * fs), None)
    if segment is None or fs < 2 * JULIAN_BAND[0]:
        return np.tile([[np.nan], [0]], len(x))
    f, density = welch_spectrum(parts, fs, segment, segment / 2, _RESOLUTION_HZ)
    judged = slice(f.searchsorted(_JUDGING_BAND_HZ[0]), f.searchsorted(_JUDGING_BAND_HZ[1], "right"))
    f, density = f[judged], density[:, judged]
    heights = density * ((f > JULIAN_BAND[0] - 1e-9) & (f < JULIAN_BAND[1] + 1e-9))
    peaks = np.where(heights.any(axis=1), f[heights.argmax(axis=1)], np.nan)
    at_peak = np.minimum(abs(f - peaks[:, None]), abs(f - 2 * peaks[:, None])) <= _PEAK_HALF_WIDTH_HZ
    return np.array([peaks, (density * at_peak).sum(axis=1) / (density.sum(axis=1) + 1e-300)])


def lead_quality(
    atrial: NDArray[np.float64],
    usable: NDArray[np.bool_],
    fs: float,
    beat_times: NDArray[np.float64],
    beat_classes: NDArray[np.int64],
    beat_fit: NDArray[np.float64],
    clipped: Collection[int],
) -> list[tuple[float, float, float, float, tuple[str, ...]]]:
    """Return each lead's QA, residue, usable share, clarity and flags, for any span and any number of beats.

    `atrial` holds no NaN. `clipped` lists the leads that have a clipped stretch.
    """
    qa, residues = mean_fit(beat_fit, np.nan), residue(atrial, fs, beat_times, usable)
    intervals, has_one_offs = beat_times[1:] - beat_times[:-1], beat_classes.min(initial=0) < 0
    quartiles = [float(quantile(intervals, share)) for share in (0.25, 0.5, 0.75) if len(intervals)]
    qualities, rate = [], _SPECTRUM_FS if fs > _HIGHEST_SPECTRUM_FS and atrial.shape[1] > 1 else fs
    slow = resample(atrial, fs, rate)
    spectral = peaks_and_clarities(slow, mask_at_rate(usable, fs, rate, slow.shape[1]), rate)
    for lead, (peak, clarity) in enumerate(spectral.T.tolist()):
        share = int(np.count_nonzero(usable[lead])) / atrial.shape[1]
        fit = float(qa[lead]) if share else 0.0
        flags = {
            "lead_off": share < _LEAST_USABLE or (fit < _LEAST_QA and clarity < _LEAST_CLARITY),
            "gaps": share < 1,
            "clipped": lead in clipped,
            "high_residue": residues[lead] > _HIGH_RESIDUE,
            "uncancelled_beats": has_one_offs,
            "peak_at_band_edge": min(peak - JULIAN_BAND[0], JULIAN_BAND[1] - peak) < _NEAR_HZ,
            "peak_at_heart_rate_harmonic": len(intervals) > 0 and _is_heart_rate_harmonic(peak, *quartiles),
        }
        qualities.append((fit, float(residues[lead]), share, clarity, tuple(flag for flag, on in flags.items() if on)))
    return qualities


def mean_fit(beat_fit: NDArray[np.float64], without_beats: float) -> NDArray[np.float64]:
    """Return the quality index QA of each lead: the mean over its beats that lie outside gaps."""
    known = np.isfinite(beat_fit)
    counts = known.sum(axis=1)
    return np.where(counts > 0, beat_fit.sum(axis=1, where=known) / np.maximum(counts, 1), without_beats)


def _is_heart_rate_harmonic(frequency: float, short: float, usual: float, long: float) -> bool:
    """Return whether a rhythm with these quartiles of its intervals has a harmonic at the frequency."""
    is_regular = (long - short) * frequency < _REGULAR_CYCLES
    return is_regular and abs(frequency - round(frequency * usual) / usual) < _NEAR_HZ
