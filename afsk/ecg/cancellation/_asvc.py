"""Adaptive singular value cancellation, after Alcaraz and Rieta."""

import numpy as np
from numpy.typing import NDArray

from afsk.ecg._segments import paste_leads
from afsk.ecg.cancellation._beats import Beats, blank_one_offs

_SIMILAR_BEATS = 24
_TAPER_S, _TAPER_SDS = 0.02, 2.5  # half of the Gaussian window at each edge
_POWER_ITERATIONS = 6  # similar beats have one large singular value, so few are needed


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
