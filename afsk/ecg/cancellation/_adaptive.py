"""Our own canceller: ventricular shapes fitted under a model of the f-waves.

A lead is taken as templates + beat-to-beat variation + misfits + an autoregressive atrial signal. Plain
templates give a first guess at the last, and then each ventricular part takes only what a model of that
guess cannot account for.

Jointly, the leads also tell each other when a beat came, which of them has an artefact, and what shapes a T wave has.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from afsk.ecg._quantile import quantile, usable_medians
from afsk.ecg.beats._classes import ONE_OFF
from afsk.ecg.cancellation._artefacts import (
    BURST_SIZE,
    find_artefacts,
    restore_f_waves,
    subtract_unseen_beat,
    turn_down_bursts,
)
from afsk.ecg.cancellation._misfits import subtract_misfits
from afsk.ecg.cancellation._placement import Beats
from afsk.ecg.cancellation._templates import Templates
from afsk.ecg.cancellation._variation import subtract_variation
from afsk.ecg.cancellation._whitening import AtrialModel

_LEAST_USABLE_S = 1.0
# What plain templates leave in the QRS is partly ventricular, so the first guess limits it to so many median sizes
# of the signal, and scales it. More gain leaves more QRS in the result, and less takes f-waves out.
_QRS_LIMIT = 2.0
_QRS_GAIN = 0.9
_JOINT_QRS_LIMIT, _JOINT_QRS_GAIN = 6.0, 1.0  # a model that has seen the QRS's variation depends less on the f-waves
# Turning a burst down costs f-waves. So it takes a larger swing where templates hold and many leads have found the
# beats, and a smaller one where no template does.
_TRUSTED_BURST_SIZE, _UNTRUSTED_BURST_SIZE = 3.5, 1.5
_CUT_QRS_S = 0.1  # this close to either end, a QRS may have gone unseen
_THINNING = 5  # every so many samples are enough for a median


def adaptive(beats: Beats) -> NDArray[np.float64]:
    """Model the ventricular activity of each lead."""
    n_usable = np.array([np.count_nonzero(mask) for mask in beats.usable])
    live = n_usable > _LEAST_USABLE_S * beats.fs
    if live.all():
        return _ventricular(beats, n_usable)
    ventricular = np.zeros(beats.signal.shape)
    if live.any():
        alone = replace(beats, signal=beats.signal[live], usable=beats.usable[live])
        ventricular[live] = _ventricular(alone, n_usable[live])
        beats.usable[live] = alone.usable
    return ventricular


def _ventricular(beats: Beats, n_usable: NDArray[np.int64]) -> NDArray[np.float64]:
    one_offs = (beats.classes == ONE_OFF).nonzero()[0]
    trusted = beats.usable.copy()  # where the templates should hold
    if len(one_offs):
        trusted[:, _samples(beats, beats.starts[one_offs], beats.stops[one_offs])] = False
    isoelectric = quantile(beats.signal.take(beats.starts.astype(int), axis=1, mode="clip"), 0.5)[:, None]
    templates, residual, plain = _less_templates(beats, beats.signal - isoelectric, trusted)
    if beats.joint and (artefacts := find_artefacts(residual, trusted & _between_complexes(beats), beats.fs)).any():
        beats.usable[artefacts] = trusted[artefacts] = False
        templates, residual, plain = _less_templates(beats, beats.signal - isoelectric, trusted)
        n_usable = np.maximum(beats.usable.sum(axis=1), 1)
    model = AtrialModel(_first_guess(residual * trusted, trusted, beats), beats.fs, n_usable)
    corrections = templates.subtract(residual, trusted, model)
    if beats.joint and plain:
        restore_f_waves(residual, trusted, beats.windows[0], plain[0] + corrections[0])
    subtract_variation(residual, trusted, beats, model)
    residual *= beats.usable
    subtract_misfits(residual, beats, model)
    turn_down_bursts(residual, beats.usable, beats.fs, _burst_sizes(beats, trusted))
    residual += isoelectric
    return np.subtract(beats.signal, residual, out=residual)


def _less_templates(
    beats: Beats, x: NDArray[np.float64], trusted: NDArray[np.bool_]
) -> tuple[Templates, NDArray[np.float64], list[NDArray[np.float64]]]:
    """Take plain templates out of `x`, in place. Return their problem, `x` and their shapes."""
    templates = Templates(beats)
    shapes = templates.subtract(x, trusted, None)
    if beats.joint and shapes:
        subtract_unseen_beat(x, trusted, shapes[0], beats.fs)
    return templates, x, shapes


def _between_complexes(beats: Beats) -> NDArray[np.bool_]:
    """The samples that lie in no QRS."""
    between = _inner(beats)
    between[_samples(beats, beats.starts, beats.positions + beats.limits[:, 1])] = False
    return between


def _burst_sizes(beats: Beats, trusted: NDArray[np.bool_]) -> float | NDArray[np.float64]:
    if not beats.joint:
        return BURST_SIZE
    usual = _TRUSTED_BURST_SIZE if len(trusted) > 2 else BURST_SIZE
    return np.where(trusted.any(axis=0) & _inner(beats), usual, _UNTRUSTED_BURST_SIZE)


def _inner(beats: Beats) -> NDArray[np.bool_]:
    inner, reach = np.ones(beats.n_times, dtype=bool), round(_CUT_QRS_S * beats.fs)
    inner[:reach] = inner[beats.n_times - reach :] = False
    return inner


def _first_guess(residual: NDArray[np.float64], trusted: NDArray[np.bool_], beats: Beats) -> NDArray[np.float64]:
    """An atrial signal to fit the model to: what plain templates leave, played down in the QRS and in bursts."""
    turn_down_bursts(residual, beats.usable, beats.fs)
    qrs = _samples(beats, beats.starts, beats.positions + beats.limits[:, 1])
    most, gain = (_JOINT_QRS_LIMIT, _JOINT_QRS_GAIN) if beats.joint else (_QRS_LIMIT, _QRS_GAIN)
    limit = most * usable_medians(abs(residual[:, ::_THINNING]), trusted[:, ::_THINNING])
    residual[:, qrs] = gain * np.minimum(np.maximum(residual[:, qrs], -limit), limit)
    return residual


def _samples(beats: Beats, starts: NDArray[np.float64], stops: NDArray[np.float64]) -> NDArray[np.int64]:
    """The samples from each start to its stop, some of them more than once."""
    first, last = np.rint(starts).astype(np.int64)[:, None], np.rint(stops).astype(np.int64)[:, None]
    samples = np.minimum(first + np.arange((last - first).max(initial=0) + 1), last)
    return samples[(samples >= 0) & (samples < beats.n_times)]
