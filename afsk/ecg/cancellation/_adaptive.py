"""Our own canceller: ventricular shapes fitted under a model of the f-waves.

A lead is taken as templates + beat-to-beat variation + misfits + an autoregressive atrial signal. Plain
templates give a first guess at the last, and then each ventricular part takes only what a model of that
guess cannot account for.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from afsk.ecg._classes import ONE_OFF
from afsk.ecg._quantile import quantile
from afsk.ecg.cancellation._beats import Beats
from afsk.ecg.cancellation._bursts import turn_down_bursts
from afsk.ecg.cancellation._misfits import subtract_misfits
from afsk.ecg.cancellation._templates import Templates
from afsk.ecg.cancellation._variation import subtract_variation
from afsk.ecg.cancellation._whitening import AtrialModel

_LEAST_USABLE_S = 1.0
# What plain templates leave in the QRS is partly ventricular, so the first guess limits it to so many median sizes
# of the signal, and scales it. More gain leaves more QRS in the result, and less takes f-waves out.
_QRS_LIMIT = 2.0
_QRS_GAIN = 0.9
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
    return ventricular


def _ventricular(beats: Beats, n_usable: NDArray[np.int64]) -> NDArray[np.float64]:
    one_offs = (beats.classes == ONE_OFF).nonzero()[0]
    trusted = beats.usable.copy()  # where the templates should hold
    if len(one_offs):
        trusted[:, _samples(beats, beats.starts[one_offs], beats.stops[one_offs])] = False
    isoelectric = quantile(beats.signal.take(beats.starts.astype(int), axis=1, mode="clip"), 0.5)[:, None]
    templates, residual = Templates(beats), beats.signal - isoelectric
    templates.subtract(residual, trusted, None)
    model = AtrialModel(_first_guess(residual * trusted, trusted, beats), beats.fs, n_usable)
    templates.subtract(residual, trusted, model)
    subtract_variation(residual, trusted, beats, model)
    residual *= beats.usable
    subtract_misfits(residual, beats, model)
    turn_down_bursts(residual, beats.usable, beats.fs)
    residual += isoelectric
    return np.subtract(beats.signal, residual, out=residual)


def _first_guess(residual: NDArray[np.float64], trusted: NDArray[np.bool_], beats: Beats) -> NDArray[np.float64]:
    """An atrial signal to fit the model to: what plain templates leave, played down in the QRS and in bursts."""
    turn_down_bursts(residual, beats.usable, beats.fs)
    qrs = _samples(beats, beats.starts, beats.positions + beats.limits[:, 1])
    for x, mask in zip(residual, trusted, strict=True):
        sizes = np.abs(x[::_THINNING][mask[::_THINNING]])
        limit = _QRS_LIMIT * quantile(sizes, 0.5) if len(sizes) else 0.0
        x[qrs] = _QRS_GAIN * np.minimum(np.maximum(x[qrs], -limit), limit)
    return residual


def _samples(beats: Beats, starts: NDArray[np.float64], stops: NDArray[np.float64]) -> NDArray[np.int64]:
    """The samples from each start to its stop, some of them more than once."""
    first, last = np.rint(starts).astype(np.int64)[:, None], np.rint(stops).astype(np.int64)[:, None]
    samples = np.minimum(first + np.arange((last - first).max(initial=0) + 1), last)
    return samples[(samples >= 0) & (samples < beats.n_times)]
