"""Spatiotemporal cancellation, after Stridh and Sörnmo."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from afsk.ecg._segments import cut_leads
from afsk.ecg.cancellation._average import average
from afsk.ecg.cancellation._beats import PAD, Beats, Group, join

_SHIFTS_S = np.linspace(-0.003, 0.003, 7)  # the beats are aligned already, so little is left to search
_CYCLE_S = (0.11, 0.3)  # of the f-waves, from 9 Hz down to 3.3
_ALTERNATIONS = 3
_LEAST_UNIT = 1e-9  # of the largest sample, for a lead without any residual
_NO_ROTATION = 1e-6  # the weight of the identity, which settles the rotation where leads are dependent or dead


def spatiotemporal(beats: Beats) -> NDArray[np.float64]:
    """Shift, scale per lead and rotate the mean beat onto each beat, from which an f-wave is first removed."""
    residual = beats.signal - average(beats)
    # In units of each lead's own residual, or a noisy lead would steer the rotation for all.
    unit = residual.std(axis=1, keepdims=True) + _LEAST_UNIT * np.abs(beats.signal).max()
    scaled = replace(beats, signal=beats.signal / unit)
    without_f = scaled.signal - _carried_f_waves(beats, residual / unit)
    return unit * join(scaled, [(group, _fit(group, without_f, beats.fs)) for group in scaled.groups()])


def _carried_f_waves(beats: Beats, residual: NDArray[np.float64]) -> NDArray[np.float64]:
    """Fill each QRST with the last atrial cycle before it and the first after it, repeated and cross-faded."""
    lags = np.arange(round(_CYCLE_S[0] * beats.fs), round(_CYCLE_S[1] * beats.fs))
    power = np.square(np.abs(np.fft.rfft(np.diff(residual), 2 * beats.n_times))).sum(axis=0)
    cycle = int(lags[np.fft.irfft(power)[lags].argmax()])
    starts, stops = (np.clip(np.round(t).astype(int), 0, beats.n_times) for t in (beats.starts, beats.stops))
    room = np.append(starts, beats.n_times) - np.insert(stops, 0, 0) >= cycle  # TQ intervals holding a cycle
    carried = np.zeros_like(residual)
    for row, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        time = np.arange(stop - start)
        fade = (time + 0.5) / max(len(time), 1)
        sides = ((room[row], start - cycle, time, 1 - fade), (room[row + 1], stop, time - len(time), fade))
        for available, first, phase, weight in sides:
            if available:
                wave = residual[:, first : first + cycle]
                carried[:, start:stop] += weight * (wave - wave.mean(axis=1, keepdims=True))[:, phase % cycle]
    return carried


def _fit(group: Group, signal: NDArray[np.float64], fs: float) -> NDArray[np.float64]:
    """Minimise |Y - X D Q| over the shift of X, the diagonal D and the rotation Q, by alternation."""
    mean = group.mean()
    n_leads, length = mean.shape
    level = mean[:, :1]
    padded = np.pad(mean - level, ((0, 0), (PAD, PAD)), mode="edge")
    shifted = cut_leads(padded, PAD + _SHIFTS_S * fs, length).transpose(1, 2, 0)  # (shift, time, lead)
    beat = np.where(group.valid, cut_leads(signal, group.starts, length), mean[:, None]).transpose(1, 2, 0)
    beat = beat - beat.mean(axis=1, keepdims=True)
    template = shifted - shifted.mean(axis=1, keepdims=True)
    cross = template.transpose(0, 2, 1) @ beat[:, None]  # (beat, shift, lead, lead)
    energy = np.square(template).sum(axis=1) + 1e-300
    scale = np.ones(cross.shape[:3])
    for _ in range(_ALTERNATIONS):
        u, _, vt = np.linalg.svd(scale[..., None] * cross + _NO_ROTATION * energy.max() * np.eye(n_leads))
        rotation = u @ vt
        scale = (cross * rotation).sum(axis=3) / energy
    best = (scale**2 * energy).sum(axis=2).argmax(axis=1)
    rows = np.arange(len(best))
    model = (shifted[best] * scale[rows, best][:, None]) @ rotation[rows, best]
    return model.transpose(2, 0, 1) + level[:, None]
