"""Beat-to-beat variation within a class: breathing, rate and what is left of misalignment."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from afsk.ecg._segments import cut, paste
from afsk.ecg.cancellation._beats import Beats
from afsk.ecg.cancellation._templates import bumps
from afsk.ecg.cancellation._whitening import AtrialModel

_FEWEST_BEATS = 5
_T_KNOT_SPACING_S = 0.06
_MARGIN = 2.0  # how far a direction must stand above the largest that noise would give
_TREND_SIGNIFICANCE = 2.5
_BEATS_PER_DRIFT, _MOST_DRIFTS = 12, 5


def qrs_variation(residual: NDArray[np.float64], beats: Beats, model: AtrialModel) -> NDArray[np.float64]:
    """The part of the residual that is a change in the QRS, of any shape."""
    return _variation(residual, beats, model, lambda qrs, length: np.eye(qrs))


def t_wave_variation(residual: NDArray[np.float64], beats: Beats, model: AtrialModel) -> NDArray[np.float64]:
    """The part of the residual that is a smooth change in the ST segment and the T wave."""
    return _variation(residual, beats, model, lambda qrs, length: bumps(length, qrs, _T_KNOT_SPACING_S * beats.fs))


def _variation(
    residual: NDArray[np.float64],
    beats: Beats,
    model: AtrialModel,
    basis: Callable[[int, int], NDArray[np.float64]],
) -> NDArray[np.float64]:
    """Take what follows the rate or drifts slowly, then any other direction that stands above the f-waves."""
    weighed, variation = model.weigh(residual), np.zeros_like(residual)
    for rows, qrs, length in _classes(beats):
        scores, shapes = _scores(weighed, beats.starts[rows], basis(qrs, length), model)
        trends = _trends(beats, rows)
        slopes = trends.T @ scores
        gains = np.maximum(1 - _TREND_SIGNIFICANCE * len(shapes) / (np.square(slopes).sum(axis=1) + 1e-12), 0)
        explained = (trends * gains) @ slopes
        explained += _above_noise(scores - explained)
        variation += paste(explained @ shapes, beats.starts[rows], beats.n_times)
    return variation


def _trends(beats: Beats, rows: NDArray[np.intp]) -> NDArray[np.float64]:
    """Orthonormal columns over these beats, from the preceding interval and from slow cosines in time."""
    intervals = np.maximum(np.diff(beats.positions), 1)
    rate = 1 / np.insert(intervals, 0, np.median(intervals))[rows]
    orders = np.arange(min(len(rows) // _BEATS_PER_DRIFT, _MOST_DRIFTS) + 1)
    drifts = np.cos(np.pi * np.outer((np.arange(len(rows)) + 0.5) / len(rows), orders))
    return np.linalg.qr(np.insert(drifts, 1, rate, axis=1))[0][:, 1:]


def _classes(beats: Beats) -> Iterator[tuple[NDArray[np.intp], int, int]]:
    for label in np.flatnonzero(np.bincount(beats.classes + 1)[1:] >= _FEWEST_BEATS):
        rows = np.flatnonzero(beats.classes == label)
        start, qrs_end, stop = beats.limits[rows[0]]
        yield rows, qrs_end - start, stop - start + 1


def _scores(
    weighed: NDArray[np.float64], starts: NDArray[np.float64], basis: NDArray[np.float64], model: AtrialModel
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each beat's coordinates on shapes chosen so that atrial signal alone gives independent unit normals."""
    root = np.linalg.cholesky(basis.T @ model.precision(len(basis)) @ basis)
    shapes = np.linalg.solve(root, basis.T)
    return cut(weighed, starts, len(basis)) @ shapes.T, shapes


def _above_noise(scores: NDArray[np.float64]) -> NDArray[np.float64]:
    """Keep the principal components above the Marchenko-Pastur edge, each with its Wiener gain."""
    n_beats, size = scores.shape
    # A few wild beats must not define a direction for all.
    energy = np.square(scores).sum(axis=1)
    weight = np.minimum(4 * np.median(energy) / (energy + 1e-300), 1)
    variances, directions = np.linalg.eigh((scores.T * weight) @ scores / n_beats)
    real = variances > _MARGIN * (1 + np.sqrt(size / n_beats)) ** 2
    return (scores @ directions[:, real] * (1 - 1 / variances[real])) @ directions[:, real].T
