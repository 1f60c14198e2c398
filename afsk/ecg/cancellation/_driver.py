"""From an ECG and its beats to the atrial signal, by any of the methods."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._core import as_signal, check_choice, one_blas_thread, runs
from afsk.ecg._filters import Band, band_pass, remove_wander
from afsk.ecg._gaps import bridge_in_place, bridged_with_mask, mask_at_rate
from afsk.ecg._limbs import mixed_mask
from afsk.ecg._mains import find_lines, subtract_lines
from afsk.ecg._resample import Resampled, resample
from afsk.ecg.beats._detection import find_beats
from afsk.ecg.cancellation._adaptive import adaptive
from afsk.ecg.cancellation._placement import Beats
from afsk.ecg.cancellation._published import asvc, average, spatiotemporal, warped
from afsk.ecg.cancellation._subtraction import subtract_ventricular
from afsk.ecg.f_waves._quality import mean_fit

METHODS: dict[str, Callable[[Beats], NDArray[np.float64]]] = {
    "adaptive": adaptive,
    "average": average,
    "warped": warped,
    "asvc": asvc,
    "spatiotemporal": spatiotemporal,
}
FEWEST_BEATS = 5

_ADAPTIVE_FS = 128.0  # holds every harmonic of the f-waves, and keeps the atrial model small
_HIGHEST_ADAPTIVE_FS = 160.0  # up to this rate, resampling would cost more than it saves
_SHARP_CUTOFFS_HZ = (0.25, 1.0)  # any high-pass below these keeps breathing, and any above removes it


class Cancellation(NamedTuple):
    """The atrial signal (n_leads, n_times), each beat's class, and each lead's quality index QA."""

    atrial_signal: NDArray[np.float64]
    beat_classes: NDArray[np.int64]
    qa: NDArray[np.float64]


def cancel_qrst(
    signal: ArrayLike,
    fs: float,
    beats: ArrayLike | None = None,
    *,
    method: str = "adaptive",
    highpass: float | None = 0.5,
    lowpass: float | None = 40.0,
    usable: NDArray[np.bool_] | None = None,
    joint: bool = True,
) -> Cancellation:
    """Remove the ventricular activity from an ECG.

    Parameters
    ----------
    signal : array of shape (n_leads, n_times) or (n_times,)
    fs : float
        Sampling rate in Hz.
    beats : array of shape (n_beats,), optional
        Sample index of each beat; detected by default.
    method : {"adaptive", "average", "warped", "asvc", "spatiotemporal"}
        See `afsk.QRSTCanceller`.
    highpass, lowpass : float or None
        Cut-offs in Hz of the only filters that the atrial signal goes through.
    usable : bool array of shape (n_leads, n_times), optional
        Samples to learn from, besides not being missing or flat. The atrial signal is 0 at the others.
    joint : bool
        See `afsk.QRSTCanceller`. The atrial signal is 0 at an artefact. An array has no names, so its limb leads
        are not derived from each other.

    Returns
    -------
    Cancellation
        The atrial signal, each beat's class, and each lead's quality index QA.
    """
    check_choice("method", method, METHODS)
    x, present = bridged_with_mask(as_signal(signal), fs)
    marks = np.asarray(find_beats(x, present, fs) if beats is None else beats, dtype=np.float64)
    usable = present if usable is None else present & usable
    atrial, classes, beat_fit, _ = cancel_beats(x, usable, fs, marks, method, highpass, lowpass, joint=joint)
    return Cancellation(atrial, classes, mean_fit(beat_fit, 0.0))


def cancel_beats(
    x: NDArray[np.float64],
    usable: NDArray[np.bool_],
    fs: float,
    marks: NDArray[np.float64],
    method: str,
    highpass: float | None,
    lowpass: float | None,
    mains: float | str | None = None,
    *,
    joint: bool = False,
    mixing: NDArray[np.float64] | None = None,
) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.float64], list[tuple[int, int, int]]]:
    """Cancel the beats of a bridged signal. Return the atrial signal, classes, each beat's fit, and artefacts.

    The fit has shape (n_leads, n_beats). An artefact is a lead, a start and a stop in samples. With `mixing`, all
    are for the leads that this matrix makes of those of `x`.
    """
    if len(marks) < FEWEST_BEATS:
        raise ValueError(
            f"found {len(marks)} beats in {x.shape[1] / fs:g} s, and templates need at least {FEWEST_BEATS}; "
            "give a longer recording, and check that it is an ECG at the stated sampling rate"
        )
    rate = _ADAPTIVE_FS if method == "adaptive" and fs > _HIGHEST_ADAPTIVE_FS else fs
    joint = joint and method == "adaptive"
    with one_blas_thread:
        work = x.copy() if rate == fs else np.ascontiguousarray(resample(x, fs, rate))
        mask, marks = mask_at_rate(usable, fs, rate, work.shape[1]), marks * (rate / fs)
        if mains is not None:
            subtract_lines(work, rate, find_lines(work, rate, None if mains == "auto" else float(mains)), marks)
        classes, beat_fit, clean = subtract_ventricular(work, mask, rate, marks, METHODS[method], joint, mixing)
        if joint and highpass is not None and _SHARP_CUTOFFS_HZ[0] <= highpass < _SHARP_CUTOFFS_HZ[1]:
            remove_wander(work, clean, rate, highpass)
            highpass = None
        bridge_in_place(work, clean)
        artefacts = _artefacts(mask, clean, mixing, fs / rate, x.shape[1])
        del mask, clean  # memory peaks in what follows
        work = band_pass(work, rate, Band(highpass, lowpass), out=work)
        if rate != fs:  # two more samples make up for any that rounding cost on the way down
            work = np.concatenate([work, work[:, [-1, -1]]], axis=1)
            work = Resampled(work, rate, fs)[: x.shape[1]]
        if mixing is not None:
            work, usable = mixing @ work, mixed_mask(mixing, usable)
    if not usable.all():
        work *= usable
    for lead, start, stop in artefacts:
        work[lead, start:stop] = 0
    return work, classes, beat_fit, artefacts


def _artefacts(
    usable: NDArray[np.bool_], clean: NDArray[np.bool_], mixing: NDArray[np.float64] | None, step: float, n_times: int
) -> list[tuple[int, int, int]]:
    """Return the stretches that were usable and are not clean, in a signal with `step` samples for each of theirs."""
    lost = usable & ~clean if mixing is None else mixed_mask(mixing, usable) & ~mixed_mask(mixing, clean)
    return [
        (lead, round(start * step), min(round(stop * step), n_times))
        for lead in np.flatnonzero(lost.any(axis=1)).tolist()
        for start, stop in runs(lost[lead]).tolist()
    ]
