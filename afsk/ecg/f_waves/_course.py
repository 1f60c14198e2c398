"""The course of the atrial frequency and amplitude over time, and its last moments against the earlier level.

The last moments are measured apart: frames with a bell-shaped taper hardly see the last half second, which is where an
episode shows its end.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from afsk._core import Floats, as_signal, kernel
from afsk.ecg._filters import highpass
from afsk.ecg._gaps import mask_at_rate
from afsk.ecg._quantile import quantile, usable_medians
from afsk.ecg._resample import resample
from afsk.ecg._segments import blocks
from afsk.ecg.f_waves._frames import COURSE_FS, FRAME, FREQUENCIES, HOP, coarse_power, frames, to_fine_grid

_BAND_HZ = (3.0, 10.0)
_POWER_BAND_HZ = (2.5, 24.0)
_SLOW_WAVES_HZ = 1.5
_RESIDUE_CORNER_HZ = 3.5  # below this, what is left of T waves and wander outweighs the f-waves
_PEAK_HALF_WIDTH_HZ = 0.75
_HARMONIC_WEIGHT = 0.5
_JUMP_HZ, _SPREAD_HZ = 0.35, 1.0  # typical change between frames, and distance from the record's own peak
_REACH_HZ = 2.0  # from a known rate; the atria slow by less than this before AF ends
_SMOOTHING_HZ = 0.25  # of a lead's mean spectrum, so that its peak is that of the f-waves and not of one frame
_FLOOR = 0.3  # of the mean salience; keeps one empty frame from pulling the track away
_LEAST_SEEN = 0.9  # of a frame
_FRAMES_AT_ONCE = 512  # bounds the memory

_BINS = np.flatnonzero((_BAND_HZ[0] <= FREQUENCIES) & (_BAND_HZ[1] >= FREQUENCIES))
_BAND = FREQUENCIES[_BINS]
_BIN_HZ = FREQUENCIES[1]

_LAST_S = 1.0
_QUIET_S = 0.3
_BELOW_HZ = 2.5
_ABOVE_HZ = 1.5
_LOWEST_HZ = 2.5
_FFT = 256
_FREQUENCIES = np.fft.rfftfreq(_FFT, 1 / COURSE_FS)
_TAPERED_SHARE = 0.3  # of a second (Tukey's window), so that its last moments still count
_LAST_FRAMES_AT_ONCE = 4096  # bounds the memory


class AtrialCourse(NamedTuple):
    """The atrial activity in frames of 2 s. Frames with no usable lead are left out.

    Attributes
    ----------
    times : array of shape (n_frames,)
        Middle of each frame, in seconds.
    frequency : array of shape (n_frames,)
        In Hz.
    amplitude : array of shape (n_frames,)
        Amplitude of the fundamental in mV, as the weighted mean over leads.
    harmonic_ratio : array of shape (n_frames,)
        Power of the first harmonic over that of the fundamental.
    lead_weights : array of shape (n_leads,)
        They sum to 1.
    """

    times: NDArray[np.float64]
    frequency: NDArray[np.float64]
    amplitude: NDArray[np.float64]
    harmonic_ratio: NDArray[np.float64]
    lead_weights: NDArray[np.float64]


def final_frames(course: AtrialCourse, seconds: float) -> NDArray[np.bool_]:
    """Return which frames lie within the last `seconds` of a course."""
    return course.times >= course.times[-1] - (seconds - FRAME / COURSE_FS)


def atrial_course(
    atrial_signal: ArrayLike,
    fs: float,
    beat_times: ArrayLike | None = None,
    usable: NDArray[np.bool_] | None = None,
) -> AtrialCourse:
    """Track the f-waves' fundamental between 3 and 10 Hz.

    Each frame's spectrum is scaled to unit power, so a burst of noise has no more say than a quiet second.
    Leads count by the clarity of their peak. The track is the best smooth path through the frames.

    Parameters
    ----------
    atrial_signal : array of shape (n_leads, n_times) or (n_times,)
    fs : float
        Sampling rate in Hz.
    beat_times : array of shape (n_beats,), optional
        In seconds. Frequencies at which the beats themselves repeat then count for less, since that is
        where any remains of the QRST lie.
    usable : bool array of shape (n_leads, n_times), optional

    Returns
    -------
    AtrialCourse
        The f-waves' frequency, amplitude and harmonic ratio in each frame.

    Examples
    --------
    >>> course = atrial_course(np.sin(2 * np.pi * 6 * np.arange(1280) / 128), fs=128)
    >>> round(float(np.median(course.frequency)), 1), round(float(np.median(course.amplitude)), 1)
    (6.0, 1.0)
    """
    return courses_of(*at_course_rate(atrial_signal, fs, usable), beat_times)[0]


def at_course_rate(
    atrial_signal: ArrayLike, fs: float, usable: NDArray[np.bool_] | None
) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the signal without its slow waves, and its mask, at `COURSE_FS`."""
    x = as_signal(atrial_signal)
    known = ~np.isnan(x)
    x = highpass(resample(x if known.all() else np.nan_to_num(x), fs, COURSE_FS), COURSE_FS, _SLOW_WAVES_HZ)
    return x, mask_at_rate(known if usable is None else known & usable, fs, COURSE_FS, x.shape[1])


def agreeing_leads(
    x: Floats, present: NDArray[np.bool_], beat_times: ArrayLike | None, rates: Floats
) -> NDArray[np.bool_]:
    """Return which leads of what `at_course_rate` returns agree on the likeliest of their `rates`.

    Each lead supports the rates near its own, by the height of its peak as a share of its power.
    """
    agrees = abs(rates[:, None] - rates) <= _SPREAD_HZ
    if agrees.all() or x.shape[1] < FRAME:
        return np.ones(len(rates), dtype=bool)
    profiles = _profiles(_Spectra(x, present, _trust(beat_times, 0, x.shape[1])))
    heights = profiles[np.arange(len(rates)), abs(_BAND - rates[:, None]).argmin(axis=1)]
    return agrees[(agrees @ heights).argmax()]


def courses_of(
    x: Floats, present: NDArray[np.bool_], beat_times: ArrayLike | None, rate: float = np.nan
) -> tuple[AtrialCourse, Floats]:
    """Return the `atrial_course` of what `at_course_rate` gives, and each frame's own peak near it, in Hz.

    The course ignores changes that do not last, which hides about half of the frequency's SD. If the f-waves'
    `rate` is known, the course keeps near it, whatever other peak is higher.
    """
    if x.shape[1] < 2 * FRAME:
        raise ValueError(f"the atrial frequency needs {2 * FRAME / COURSE_FS:g} s of signal; give a longer record")
    first = (x.shape[1] - FRAME) % HOP  # the last frame ends with the record
    spectra = _Spectra(x[:, first:], present[:, first:], _trust(beat_times, first, x.shape[1]))
    weights, peak = _lead_weights(spectra, rate)
    path = _track(spectra, weights, peak, is_out_of_reach=abs(_BAND - rate) > _REACH_HZ)
    if abs(_BAND[path].mean() - rate) > _SPREAD_HZ:  # it has followed another peak
        path = _track(spectra, weights, peak, is_out_of_reach=abs(_BAND - rate) > _SPREAD_HZ)
    amplitude, harmonic_ratio, own_peaks = _along(spectra, weights, path)
    times = (first + FRAME / 2 + np.flatnonzero(spectra.seen.any(axis=0)) * HOP) / COURSE_FS
    return AtrialCourse(times, _BAND[path], amplitude, harmonic_ratio, weights), own_peaks


class _Matrices(NamedTuple):
    """What is wanted of a frame's coarse power."""

    band: Floats  # (n_coarse, 2 * n_bins + 1): the power in each bin, at its harmonic, and in all
    near: Floats  # (2, n_bins, n_coarse): the power around each bin, and around its harmonic
    smoothing: Floats  # (n_bins, n_bins)


@cache
def _matrices() -> _Matrices:
    fine, reach = to_fine_grid(), round(_PEAK_HALF_WIDTH_HZ / _BIN_HZ)
    total = fine[:, (_POWER_BAND_HZ[0] <= FREQUENCIES) & (_POWER_BAND_HZ[1] >= FREQUENCIES)].sum(axis=1)
    near = [fine.T[k * _BINS[:, None] + np.arange(-reach, reach + 1)].sum(axis=1) for k in (1, 2)]
    distance = (_BAND[:, None] - _BAND) / _SMOOTHING_HZ
    bell = np.where(abs(distance) <= 4, np.exp(-0.5 * distance**2), 0)
    return _Matrices(np.column_stack([fine[:, _BINS], fine[:, 2 * _BINS], total]), np.array(near), bell)


class _Block(NamedTuple):
    """Some frames, each with a usable lead. The first two axes are lead and frame."""

    seen: NDArray[np.bool_]
    power: Floats  # on the coarse grid
    total: Floats  # 1 where not seen
    salience: Floats  # of each bin as the fundamental; 0 where not seen

    def shares(self, weights: Floats) -> Floats:
        """Return each lead's say in each frame."""
        share = weights[:, None] * self.seen
        return share / share.sum(axis=0)


class _Spectra:
    """The frames' spectra, a block at a time. Those of a record of one block are worked out only once."""

    def __init__(self, x: Floats, present: NDArray[np.bool_], trust: Floats) -> None:
        self._frames, self._trust = frames(x), trust
        self.seen = frames(present).sum(axis=2) > _LEAST_SEEN * FRAME
        self.spans = [slice(at, at + _FRAMES_AT_ONCE) for at in range(0, self.seen.shape[1], _FRAMES_AT_ONCE)]
        self._only = self._block(self.spans[0]) if len(self.spans) == 1 else None

    def __iter__(self) -> Iterator[_Block]:
        return iter([self._only]) if self._only else map(self._block, self.spans)

    def _block(self, span: slice) -> _Block:
        power = coarse_power(self._frames[:, span])
        fine = (power.reshape(-1, FRAME + 1) @ _matrices().band).reshape(*power.shape[:2], -1)
        np.abs(fine, out=fine)  # rounding may take an empty bin below 0
        fundamental, harmonic, total = fine[..., : len(_BINS)], fine[..., len(_BINS) : -1], fine[..., -1]
        self.seen[:, span] &= total > 0
        seen = self.seen[:, span]
        total = np.where(seen, total, 1)
        # A harmonic supports its fundamental only as far as that is there, or half the rate would win.
        salience = fundamental + _HARMONIC_WEIGHT * np.minimum(harmonic, fundamental)
        salience *= self._trust * (seen / total)[:, :, None]
        kept = slice(None) if seen.any(axis=0).all() else seen.any(axis=0)
        return _Block(seen[:, kept], power[:, kept], total[:, kept], salience[:, kept])


def _trust(beat_times: ArrayLike | None, first: int, n_times: int) -> Floats:
    """Return a weight for each frequency: less where ventricular residue gathers."""
    trust = 1 / (1 + (_RESIDUE_CORNER_HZ / _BAND) ** 6)
    if beat_times is None or not len(times := np.asarray(beat_times)):
        return trust
    train = np.zeros((1, n_times), dtype=np.int16)
    np.add.at(train[0], np.minimum(np.round(times * COURSE_FS).astype(int), n_times - 1), 1)
    (framed,) = frames(train[:, first:])
    starts = range(0, len(framed), _FRAMES_AT_ONCE)
    power = sum(coarse_power(framed[at : at + _FRAMES_AT_ONCE]).sum(axis=0) for at in starts)
    rhythm = power @ _matrices().band[:, : len(_BINS)]
    return trust / np.maximum(rhythm / (rhythm.mean() + 1e-300), 1)


def _profiles(spectra: _Spectra) -> Floats:
    """Return each lead's mean salience in each bin."""
    sums = sum(block.salience.sum(axis=1) for block in spectra)
    if not spectra.seen.any():
        raise ValueError("no lead has 2 s of unbroken signal; check the electrodes")
    return sums @ _matrices().smoothing / np.maximum(spectra.seen.sum(axis=1), 1)[:, None]


def _lead_weights(spectra: _Spectra, rate: float) -> tuple[Floats, float]:
    """Return each lead's weight, by the height of its mean spectrum's peak, and the peak of all leads together.

    Only peaks near `rate` count, unless that is NaN.
    """
    profiles = _profiles(spectra)
    profiles[:, abs(_BAND - rate) > _SPREAD_HZ] = 0
    weights = profiles.max(axis=1) ** 2 * spectra.seen.mean(axis=1)
    weights /= weights.sum()
    return weights, _BAND[(weights @ profiles).argmax()]


def _track(spectra: _Spectra, weights: Floats, peak: float, is_out_of_reach: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Return the bin of each frame: salient, near the record's own peak, and near the bins of its neighbours."""
    cost, at = np.empty((np.count_nonzero(spectra.seen.any(axis=0)), len(_BINS))), 0
    for block in spectra:
        np.einsum("lt,ltf->tf", block.shares(weights), block.salience, out=cost[at : (at := at + len(block.seen[0]))])
    cost += _FLOOR * cost.mean()
    np.subtract(0.5 * np.log1p(((_BAND - peak) / _SPREAD_HZ) ** 2), np.log(cost, out=cost), out=cost)
    cost[:, is_out_of_reach] = np.inf
    path = np.empty(len(cost), dtype=np.int64)
    _best_path(cost, _BIN_HZ / _JUMP_HZ, np.empty(cost.shape, dtype=np.int8), path)
    return path


def _along(spectra: _Spectra, weights: Floats, path: NDArray[np.int64]) -> Floats:
    """Return each frame's fundamental amplitude, its harmonic's share of the power, and its peak near the path."""
    found, at = np.empty((3, len(path))), 0
    for block in spectra:
        own, share = slice(at, at := at + len(block.seen[0])), block.shares(weights)
        powers = abs(np.einsum("ltc,ktc->klt", block.power, _matrices().near[:, path[own]]))
        fundamental, harmonic = (share / block.total * powers).sum(axis=1)
        salience = np.einsum("lt,ltf->tf", share, block.salience) * (abs(_BAND - _BAND[path[own], None]) <= _SPREAD_HZ)
        amplitude = (share * np.sqrt(2 * powers[0])).sum(axis=0)
        found[:, own] = amplitude, harmonic / fundamental, _BAND[salience.argmax(axis=1)]
    return found


@kernel()
def _best_path(cost: Floats, step: float, origin: NDArray[np.int8], path: NDArray[np.int64]) -> None:
    """Return the bin of each frame that gives the least total of cost, and of `step` for each bin moved (Viterbi)."""
    n_frames, n_bins = cost.shape
    total = cost[0]
    for frame in range(1, n_frames):
        # With a cost linear in the distance, one sweep each way finds every bin's best predecessor.
        for b in range(n_bins):
            origin[frame, b] = b
            if b and total[b - 1] + step < total[b]:
                total[b], origin[frame, b] = total[b - 1] + step, origin[frame, b - 1]
        for b in range(n_bins - 2, -1, -1):
            if total[b + 1] + step < total[b]:
                total[b], origin[frame, b] = total[b + 1] + step, origin[frame, b + 1]
        for b in range(n_bins):
            total[b] += cost[frame, b]
    path[-1] = 0
    for b in range(n_bins):
        if total[b] < total[path[-1]]:
            path[-1] = b
    for frame in range(n_frames - 1, 0, -1):
        path[frame - 1] = origin[frame, path[frame]]


def last_frequency_change(x: NDArray[np.float64], present: NDArray[np.bool_], course: AtrialCourse) -> float:
    """Return the spectral centre of the last second minus the median of all seconds, in Hz."""
    frames, seen, weights = _frames_from_the_end(x, present, course, _LAST_S)
    usual = quantile(course.frequency, 0.5)
    band = np.flatnonzero((max(usual - _BELOW_HZ, _LOWEST_HZ) <= _FREQUENCIES) & (usual + _ABOVE_HZ >= _FREQUENCIES))
    waves = np.take(_tapered_waves(), band, axis=1).view(np.float64)
    combined = np.zeros((len(seen), len(band)))
    for lead, weight in zip(frames, weights, strict=True):
        power = np.empty_like(combined)
        for span in _spans(len(seen)):
            parts = np.square(lead[seen[span]] @ waves)
            power[span] = parts[:, ::2] + parts[:, 1::2]
        power *= weight[:, None] / (power.mean() + 1e-300)
        combined += power
    combined *= combined  # so that the peak leads, and not the floor
    centres = combined @ _FREQUENCIES[band] / (combined.sum(axis=1) + 1e-300)
    return float(centres[0] - quantile(centres, 0.5))


def last_amplitude_change(x: NDArray[np.float64], present: NDArray[np.bool_], course: AtrialCourse) -> float:
    """Return the amplitude of the last 0.3 s over the median of all such spans, in dB."""
    frames, seen, weights = _frames_from_the_end(highpass(x, COURSE_FS, 3.0), present, course, _QUIET_S)
    levels = 20 * np.log10(np.hstack([frames[:, seen[span]].std(axis=2) for span in _spans(len(seen))]) + 1e-300)
    return float(weights[:, 0] @ (levels[:, :1] - usable_medians(levels, weights > 0))[:, 0])


def _frames_from_the_end(
    x: NDArray[np.float64], present: NDArray[np.bool_], course: AtrialCourse, seconds: float
) -> tuple[NDArray[np.float64], NDArray[np.intp], NDArray[np.float64]]:
    """Return frames (n_leads, n_frames, length), the latest first, those with a usable lead, and their weights."""
    length = round(seconds * COURSE_FS)
    frames, masks = (sliding_window_view(a, length, axis=1)[:, :: -(length // 4)] for a in (x, present))
    weights = masks.all(axis=2) * course.lead_weights[:, None]
    seen = np.flatnonzero(weights.any(axis=0))
    return np.asarray(frames, dtype=np.float64), seen, weights[:, seen] / weights[:, seen].sum(axis=0)


def _spans(n_frames: int) -> list[slice]:
    return [block.own for block in blocks(n_frames, _LAST_FRAMES_AT_ONCE)]


@cache
def _tapered_waves() -> NDArray[np.complex128]:
    """Return the matrix of the padded Fourier transform of a tapered second."""
    place = np.linspace(0, 1, round(_LAST_S * COURSE_FS))
    taper = np.sin(np.pi * np.minimum(np.minimum(place, 1 - place) / _TAPERED_SHARE, 0.5)) ** 2
    return np.fft.rfft(np.diag(taper), _FFT)
