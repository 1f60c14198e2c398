"""Our own canceller: ventricular shapes fitted under a model of the f-waves.

A lead is taken as templates + beat-to-beat variation + misfits + an autoregressive atrial signal. The four
are estimated in turn. Each ventricular part takes only what the atrial model cannot account for.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from afsk.ecg._classes import ONE_OFF
from afsk.ecg.cancellation._beats import Beats
from afsk.ecg.cancellation._misfits import bursts, misfits
from afsk.ecg.cancellation._templates import Templates
from afsk.ecg.cancellation._variation import qrs_variation, t_wave_variation
from afsk.ecg.cancellation._whitening import AtrialModel

_PASSES = 2


def adaptive(beats: Beats) -> NDArray[np.float64]:
    """Model the ventricular activity of each lead."""
    qrs = _spans(beats, beats.starts, beats.positions + beats.limits[:, 1])
    unique = beats.classes == ONE_OFF
    one_offs = _spans(beats, beats.starts[unique], beats.stops[unique])
    ventricular = np.zeros(beats.signal.shape)
    templates = None
    for lead, (x, usable) in enumerate(zip(beats.signal, beats.usable, strict=True)):
        if usable.sum() > beats.fs:
            if templates is None or not np.array_equal(templates.usable, usable):
                templates = Templates(beats, usable)
            ventricular[lead] = _one_lead(x, beats, templates, qrs, one_offs)
    return ventricular


def _one_lead(
    x: NDArray[np.float64],
    beats: Beats,
    templates: Templates,
    qrs: NDArray[np.bool_],
    one_offs: NDArray[np.bool_],
) -> NDArray[np.float64]:
    usable = templates.usable
    # The first templates are plain least squares; the first atrial model plays down what they leave in the QRS.
    trusted = usable & ~one_offs
    mean = templates.fit(x * trusted, None)
    atrial = (x - mean) * trusted
    between = atrial[trusted & ~qrs]
    atrial -= bursts(atrial, usable, beats.fs)
    limit = 4 * np.median(np.abs(between if len(between) else atrial)) + 1e-6 * np.abs(x).max()
    atrial = np.where(qrs, limit * np.tanh(atrial / limit) * 0.7, atrial)
    varying, odd = np.zeros_like(x), np.zeros_like(x)
    for turn in range(_PASSES):
        if not atrial.any():
            return x
        model = AtrialModel(atrial, beats.fs, int(usable.sum()))
        if turn == 0 and one_offs.any():
            odd = misfits((x - mean) * usable, usable, beats, model, [ONE_OFF])
        mean += templates.fit((x - mean - varying - odd) * usable, model)
        x = x - np.mean((x - mean - odd)[usable])
        residual = (x - mean - odd * one_offs) * usable
        varying = qrs_variation(residual, beats, model)
        varying += t_wave_variation((residual - varying) * usable, beats, model)
        residual = (x - mean - varying) * usable
        odd = misfits(residual, usable, beats, model, np.unique(beats.classes))
        odd += bursts(residual - odd, usable, beats.fs)
        atrial = residual - odd
    return mean + varying + odd


def _spans(beats: Beats, starts: NDArray[np.float64], stops: NDArray[np.float64]) -> NDArray[np.bool_]:
    edges = np.zeros(beats.n_times + 1, dtype=int)
    np.add.at(edges, np.clip(np.round(starts).astype(int), 0, beats.n_times), 1)
    np.add.at(edges, np.clip(np.round(stops).astype(int) + 1, 0, beats.n_times), -1)
    return np.cumsum(edges[:-1]) > 0
