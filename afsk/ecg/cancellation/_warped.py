"""Separately warped QRS and T templates, after Mainardi, Sassi and Corino."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from afsk.ecg.cancellation._beats import Beats, Group, join

# The largest change in amplitude and in width (shares) and in place (s). Without such bounds, a small
# template would be bent to fit the f-waves.
_QRS_BOUNDS = (0.5, 0.15, 0.008)
_T_BOUNDS = (0.4, 0.15, 0.025)
_JOIN_S = 0.03  # the straight line between the two templates
_STEPS = 3
_DAMPING = 1e-3  # Levenberg and Marquardt's, since a flat template leaves its shift and width undecided


def warped(beats: Beats) -> NDArray[np.float64]:
    """Fit the amplitude, width and shift of each lead's QRS and T template to every beat."""
    return join(beats, [(group, _model(group, beats.fs)) for group in beats.groups()])


def _model(group: Group, fs: float) -> NDArray[np.float64]:
    length = group.segments.shape[2]
    split = group.qrs_length
    resume = min(split + round(_JOIN_S * fs), length - 3)
    ramp = np.linspace(0, 1, resume - split + 2)[1:-1]
    models = []
    for template, segments, valid in zip(group.mean(), group.segments, group.valid, strict=True):
        level = template[0]
        wave, rest = CubicSpline(np.arange(length), template - level), segments - level
        qrs = _warp(wave, np.arange(split), rest, valid, _QRS_BOUNDS, fs)
        t_wave = _warp(wave, np.arange(resume, length), rest, valid, _T_BOUNDS, fs)
        between = qrs[:, -1:] * (1 - ramp) + t_wave[:, :1] * ramp
        models.append(level + np.hstack([qrs, between, t_wave]))
    return np.array(models)


def _warp(
    wave: CubicSpline,
    time: NDArray[np.int64],
    segments: NDArray[np.float64],
    valid: NDArray[np.bool_],
    bounds: tuple[float, float, float],
    fs: float,
) -> NDArray[np.float64]:
    """Gauss-Newton on (1 + a) wave(t + b (t - centre) + c), for all beats at once."""
    limit = np.array(bounds) * (1, 1, fs)
    lever = time - time.mean()
    target, weight = segments[:, time], valid[:, time, None]
    fit = np.zeros((len(segments), 3))
    for step in range(_STEPS + 1):
        at = np.clip(time + fit[:, 1:2] * lever + fit[:, 2:], 0, wave.x[-1])
        value, gain = wave(at), 1 + fit[:, :1]
        if step == _STEPS:
            break
        slope = gain * wave(at, 1)
        # The last column lets the beat sit on its own baseline, which is not ventricular.
        jacobian = np.stack([value, slope * lever, slope, np.ones_like(at)], axis=2) * weight
        normal = jacobian.transpose(0, 2, 1) @ jacobian
        normal += np.eye(4) * (_DAMPING * normal + 1e-30)
        update = np.linalg.solve(normal, jacobian.transpose(0, 2, 1) @ (target - gain * value)[:, :, None])
        fit = np.clip(fit + update[:, :3, 0], -limit, limit)
    return gain * value
