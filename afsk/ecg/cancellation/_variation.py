"""Beat-to-beat variation within a class: breathing, rate and what is left of misalignment."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from afsk.ecg._quantile import quantile
from afsk.ecg._segments import cut_leads, paste_leads
from afsk.ecg.cancellation._placement import Beats
from afsk.ecg.cancellation._templates import bumps
from afsk.ecg.cancellation._whitening import AtrialModel, orthonormaliser, transposed

_FEWEST_BEATS = 5  # in a class, for its variation to be told from the f-waves
_T_KNOT_SPACING_S = 0.06  # wider than the templates', since fewer beats share each change
_MARGIN = 1.1  # a direction's gain rises from 0 once its variance is this far above the largest that noise would give
_TREND_SIGNIFICANCE = 3.0  # a trend is kept as far as it exceeds this many times what noise would give it
# A joint model is fitted with more of the QRS left in, so it overstates the noise there.
_JOINT_MARGIN = 0.68
_NUDGE = 0.1  # of a sample, to either side of which a slope is measured
_BEATS_PER_DRIFT = 12
_MOST_DRIFTS = 5
_WILD_ENERGY = 4.0  # times the median: such beats count for less, or a few would define a direction for all


def subtract_variation(
    residual: NDArray[np.float64], trusted: NDArray[np.bool_], beats: Beats, model: AtrialModel
) -> None:
    """Take out, in place, what is a change in the QRS, of any shape, and then a smooth trend in the T wave."""
    errors = model.whiten(residual * trusted)
    intervals = np.maximum(beats.positions[1:] - beats.positions[:-1], 1)
    rates = 1 / np.concatenate([[quantile(intervals, 0.5) if len(intervals) else 1], intervals])
    margin = _JOINT_MARGIN if beats.joint else _MARGIN
    for rows, starts, qrs, length in beats.windows:
        if len(rows) < _FEWEST_BEATS:
            continue
        trends, basis = _trends(rates[rows]), bumps(length, qrs, _T_KNOT_SPACING_S * beats.fs).T
        segments, whitener = cut_leads(errors, starts, length + model.order), model.whitener(length)
        qrs_shapes, t_shapes = whitener[:, :qrs], basis @ whitener
        scores, triangle = _scores(segments, qrs_shapes)
        followed = _delays(beats.signal, starts, qrs_shapes, triangle, scores) if beats.joint else 0.0
        followed += _following(trends, scores - followed)
        of_qrs = (followed + _above_noise(scores - followed, margin)) @ triangle
        scores, triangle = _scores(segments - of_qrs @ qrs_shapes, t_shapes)
        changes = _following(trends, scores) @ (triangle @ -basis)
        changes[:, :, :qrs] -= of_qrs
        paste_leads(changes, starts, residual)


def _delays(
    signal: NDArray[np.float64],
    starts: NDArray[np.float64],
    shapes: NDArray[np.float64],
    triangle: NDArray[np.float64],
    scores: NDArray[np.float64],
) -> NDArray[np.float64]:
    """The part of the scores that one small delay of each beat, the same in all leads, explains.

    F-waves pull the first alignment by a fiftieth of a sample, and on a steep QRS that is as large as they are.
    """
    late, early = (cut_leads(signal, starts + nudge, shapes.shape[1], summed=True) for nudge in (_NUDGE, -_NUDGE))
    slope = (late - early) @ shapes @ transposed(shapes) @ transposed(triangle)
    return (scores @ transposed(slope)).sum(axis=0) * (slope / (np.square(slope).sum() + 1e-300))


def _trends(rates: NDArray[np.float64]) -> NDArray[np.float64]:
    """Orthonormal rows over the beats: the rate before each, and then slow cosines in time."""
    drifts = _drifts(len(rates))
    # The rate comes first and keeps all that it explains, as it is the likelier cause.
    rows = np.concatenate([drifts[:1], rates[None], drifts[1:]])
    return orthonormaliser(rows)[1:] @ rows


@lru_cache(maxsize=256)
def _drifts(n_beats: int) -> NDArray[np.float64]:
    orders = np.arange(min(n_beats // _BEATS_PER_DRIFT, _MOST_DRIFTS) + 1)
    return np.cos(np.pi * np.outer(orders, (np.arange(n_beats) + 0.5) / n_beats))


def _scores(
    segments: NDArray[np.float64], shapes: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each beat's coordinates, in which f-waves are unit white noise, and the matrix to its weights on `shapes`."""
    triangle = orthonormaliser(shapes)
    return segments @ transposed(triangle @ shapes), triangle


def _following(trends: NDArray[np.float64], scores: NDArray[np.float64]) -> NDArray[np.float64]:
    """The part of the scores that follows a trend more than chance would."""
    slopes, chance = trends @ scores, _TREND_SIGNIFICANCE * scores.shape[2]
    return trends.T @ (slopes * (1 - chance / np.maximum(np.square(slopes).sum(axis=2, keepdims=True), chance)))


def _above_noise(scores: NDArray[np.float64], margin: float) -> NDArray[np.float64]:
    """Keep the principal components as far as they stand above the Marchenko-Pastur edge, which few beats raise."""
    _, n_beats, size = scores.shape
    energy = np.einsum("lbs,lbs->lb", scores, scores) + 1e-300
    weights = np.minimum(_WILD_ENERGY * quantile(energy, 0.5)[:, None] / energy, 1)
    variances, directions = np.linalg.eigh(transposed(scores * weights[:, :, None]) @ scores)
    edge = margin * (n_beats**0.5 + size**0.5) ** 2
    gains = 1 - edge / np.maximum(variances, edge)
    return scores @ ((directions * gains[:, None]) @ transposed(directions))
