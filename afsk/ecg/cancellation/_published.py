"""The published cancellers.

They are average beat subtraction, adaptive singular value cancellation (Alcaraz and Rieta), spatiotemporal cancellation
(Stridh and Sörnmo), and separately warped QRS and T templates (Mainardi, Sassi and Corino).
"""

from dataclasses import replace

import numpy as np
import scipy  # It loads `scipy.interpolate` on first use.
from numpy.typing import NDArray

from afsk.ecg._segments import cut_leads, paste_leads
from afsk.ecg.cancellation._placement import PAD, Beats, Group, blank_one_offs, join

_SIMILAR_BEATS = 24
_TAPER_S, _TAPER_SDS = 0.02, 2.5  # half of the Gaussian window at each edge
_POWER_ITERATIONS = 6  # similar beats have one large singular value, so few are needed
_SHIFTS_S = np.linspace(-0.003, 0.003, 7)  # the beats are aligned already, so little is left to search
_CYCLE_S = (0.11, 0.3)  # of the f-waves, from 9 Hz down to 3.3
_ALTERNATIONS = 3
_LEAST_UNIT = 1e-9  # of the largest sample, for a lead without any residual
_NO_ROTATION = 1e-6  # the weight of the identity, which settles the rotation where leads are dependent or dead
# The largest change in amplitude and in width (shares) and in place (s). Without such bounds, a small
# template would be bent to fit the f-waves.
_QRS_BOUNDS = (0.5, 0.15, 0.008)
_T_BOUNDS = (0.4, 0.15, 0.025)
_JOIN_S = 0.03  # the straight line between the two templates
_STEPS = 3
_DAMPING = 1e-3  # Levenberg and Marquardt's, since a flat template leaves its shift and width undecided


def average(beats: Beats) -> NDArray[np.float64]:
    """Model each beat as the mean of its class, aligned to a fraction of a sample."""
    return join(beats, [(g, np.broadcast_to(g.mean()[:, None], g.segments.shape)) for g in beats.groups()])


def asvc(beats: Beats) -> NDArray[np.float64]:
    """Model each beat by the first singular vector of the beats most like it, at its own QR amplitude."""
    ventricular = np.zeros(beats.signal.shape)
    half = max(round(_TAPER_S * beats.fs), 2)
    stops = beats.stops
    for group in beats.groups():
        for lead, segments in enumerate(group.filled() - group.mean()[:, None, :1]):  # from the isoelectric level
            templates = _scaled(_principal_shapes(segments), segments, group.qrs_length)
            lengths = np.clip((stops[group.rows] - group.starts).astype(int), 2, segments.shape[1])
            paste_leads(_tapered(templates, lengths, half)[None], group.starts - half, ventricular[lead : lead + 1])
    blank_one_offs(beats, ventricular, np.zeros(beats.n_times, dtype=bool))
    return ventricular


def _principal_shapes(segments: NDArray[np.float64]) -> NDArray[np.float64]:
    """Per beat, the first singular vector of its most correlated beats, at the size of their mean."""
    centred = segments - segments.mean(axis=1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True) + 1e-300
    similar = np.argsort(-centred @ centred.T, axis=1, kind="stable")[:, :_SIMILAR_BEATS]
    chosen = np.zeros((len(segments), len(segments)))
    np.put_along_axis(chosen, similar, 1.0, axis=1)
    mean = vectors = chosen @ segments / similar.shape[1]
    for _ in range(_POWER_ITERATIONS):
        vectors = (chosen * (vectors @ segments.T)) @ segments
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300
    return vectors * (vectors * mean).sum(axis=1, keepdims=True)


def _scaled(templates: NDArray[np.float64], segments: NDArray[np.float64], qrs_length: int) -> NDArray[np.float64]:
    """Match the swing from the QRS's onset side to its main peak, read at the template's own points."""
    rows = np.arange(len(templates))
    qrs = templates[:, :qrs_length]
    r = np.abs(qrs - qrs[:, :1]).argmax(axis=1)
    q = np.where(np.arange(qrs_length) <= r[:, None], np.abs(qrs - qrs[rows, r, None]), -1).argmax(axis=1)
    own, model = segments[rows, r] - segments[rows, q], qrs[rows, r] - qrs[rows, q]
    return templates * np.divide(own, model, out=np.ones_like(own), where=model != 0)[:, None]


def _tapered(templates: NDArray[np.float64], lengths: NDArray[np.int64], half: int) -> NDArray[np.float64]:
    """Cut each template to its length, and share the jump at each edge between two Gaussian tails."""
    time = np.arange(-half, templates.shape[1] + half)
    inside = (time >= 0) & (time < lengths[:, None])
    padded = np.pad(templates, ((0, 0), (half, half))) * inside
    last = templates[np.arange(len(templates)), lengths - 1]
    for jump, distance in ((templates[:, 0], time + 0.5), (last, lengths[:, None] - 0.5 - time)):
        padded -= jump[:, None] / 2 * np.sign(distance) * np.exp(-0.5 * (_TAPER_SDS * distance / half) ** 2)
    return padded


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
        wave = scipy.interpolate.CubicSpline(np.arange(length), template - level)
        rest = segments - level
        qrs = _warp(wave, np.arange(split), rest, valid, _QRS_BOUNDS, fs)
        t_wave = _warp(wave, np.arange(resume, length), rest, valid, _T_BOUNDS, fs)
        between = qrs[:, -1:] * (1 - ramp) + t_wave[:, :1] * ramp
        models.append(level + np.hstack([qrs, between, t_wave]))
    return np.array(models)


def _warp(
    wave: "scipy.interpolate.CubicSpline",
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
