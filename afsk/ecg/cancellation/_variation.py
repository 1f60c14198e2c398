"""Beat-to-beat variation within a class: breathing, rate and what is left of misalignment."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from afsk.ecg._segments import cut, paste
from afsk.ecg.cancellation._beats import Beats
from afsk.ecg.cancellation._templates import bumps
from afsk.ecg.cancellation._whitening import AtrialModel

_FEWEST_BEATS = 5
_T_KNOT_SPACING_S = 0.06
_MARGIN = 2.0  # how far a direction must stand above the largest that noise would give
_RATE_SIGNIFICANCE = 2.0


def qrs_variation(residual: NDArray[np.float64], beats: Beats, model: AtrialModel) -> NDArray[np.float64]:
    """The part of the residual that lies along the few directions in which a class's QRS varies."""
    weighed, variation = model.weigh(residual), np.zeros_like(residual)
    for rows, qrs, _ in _classes(beats):
        scores, shapes = _scores(weighed, beats.starts[rows], np.eye(qrs), model)
        variation += paste(_above_noise(scores) @ shapes, beats.starts[rows], beats.n_times)
    return variation


def t_wave_variation(residual: NDArray[np.float64], beats: Beats, model: AtrialModel) -> NDArray[np.float64]:
    """The smooth change of the T wave with the preceding interval, and any other that stands out."""
    weighed, variation = model.weigh(residual), np.zeros_like(residual)
    intervals = np.maximum(np.diff(beats.positions), 1)
    rate = 1 / np.insert(intervals, 0, np.median(intervals) if len(intervals) else 1)
    for rows, qrs, length in _classes(beats):
        basis = bumps(length, qrs, _T_KNOT_SPACING_S * beats.fs)
        scores, shapes = _scores(weighed, beats.starts[rows], basis, model)
        trend = rate[rows] - rate[rows].mean()
        trend /= np.linalg.norm(trend) + 1e-12
        slope = trend @ scores
        explained = np.outer(trend, slope) * max(1 - _RATE_SIGNIFICANCE * len(slope) / (slope @ slope + 1e-12), 0)
        explained += _above_noise(scores - explained)
        variation += paste(explained @ shapes, beats.starts[rows], beats.n_times)
    return variation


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
