"""Beats that no template explains: shapes seen once, and stray members of a class."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from afsk.ecg._classes import ONE_OFF
from afsk.ecg._segments import cut
from afsk.ecg.cancellation._beats import Beats
from afsk.ecg.cancellation._whitening import AtrialModel

_SIZES = np.logspace(-1, 5, 25)  # candidate variances of a misfit, in units of the atrial signal's
_EVIDENCE = 20.0  # twice the log likelihood ratio needed to treat a beat as a misfit
_ONE_OFF_LIMITS_S = (-0.13, 0.15, 0.55)
# Two kinds of misfit, a QRS that is slightly off and a whole wide beat, as the variance of each of four
# waves: three over the QRS and one over the beat, with these time scales.
_TIME_SCALES_S = (0.001, 0.012, 0.03, 0.06)
_KINDS = ((0.02, 1.0, 0.0, 0.0), (0.0005, 0.02, 1.0, 0.2))
_BURST_BLOCK_S, _BURST_SIZE = 1.5, 2.5  # a block holds a P wave even in slow sinus rhythm, so those stay


def misfits(
    residual: NDArray[np.float64],
    usable: NDArray[np.bool_],
    beats: Beats,
    model: AtrialModel,
    labels: Iterable[int],
) -> NDArray[np.float64]:
    """Estimate what is left of each beat as a smooth random wave, of the size that the data make likeliest.

    The larger the misfit, the more of the atrial signal beneath it is predicted from both sides instead.
    """
    estimate = np.zeros_like(residual)
    weighed = model.weigh(residual)
    errors = np.square(model.whiten(residual))
    for label in labels:
        rows = np.flatnonzero(beats.classes == label)
        limits = np.round(np.array(_ONE_OFF_LIMITS_S) * beats.fs) if label == ONE_OFF else beats.limits[rows[0]]
        start, qrs_end, stop = (int(limit) for limit in limits)
        starts, length = np.round(beats.positions[rows]) + start, stop - start + 1
        noise = _local_noise(errors, starts.astype(int), length)
        precision = model.precision(length)
        shapes = [_shapes(length, qrs_end - start, beats.fs, kind) * np.sqrt(model.variance) for kind in _KINDS]
        whole = [_Prior(columns, precision) for columns in shapes]
        segments = cut(weighed, starts, length)
        evidence = np.max([prior.evidence(segments, noise).max(axis=1) for prior in whole], axis=0)
        # One at a time and the worst first, since a misfit also shows in the windows that overlap its own.
        for k in np.argsort(-evidence)[: np.count_nonzero(evidence > _EVIDENCE)]:
            at = int(starts[k]) + np.arange(length)
            seen = np.take(usable, at, mode="clip") & (at >= 0) & (at < len(usable))
            priors = whole if seen.all() else [_Prior(columns * seen[:, None], precision) for columns in shapes]
            segment = np.take(weighed, at, mode="clip")[None]
            scores = np.array([prior.evidence(segment, noise[k : k + 1])[0] for prior in priors])
            which, size = np.unravel_index(scores.argmax(), scores.shape)
            if scores[which, size] > _EVIDENCE:
                wave = priors[which].wave(segment[0], _SIZES[size])
                _add(estimate, wave, at[0])
                _add(weighed, -np.convolve(wave, model.kernel), at[0] - len(model.kernel) // 2)
    return estimate


def bursts(atrial: NDArray[np.float64], usable: NDArray[np.bool_], fs: float) -> NDArray[np.float64]:
    """The part to take off swings far larger than any f-wave: electrode pops, and beats cut by an end or missed."""
    size = np.abs(atrial)
    block = round(_BURST_BLOCK_S * fs)
    largest = np.maximum.reduceat(size, np.arange(0, len(size), block))
    limit = _BURST_SIZE * np.median(largest[np.logical_or.reduceat(usable, np.arange(0, len(size), block))])
    if not 0 < limit < largest.max():
        return np.zeros_like(atrial)
    width = 2 * round(0.06 * fs) + 1
    gain = np.minimum(limit / np.maximum(maximum_filter1d(size, 2 * width), limit), 1) ** 3
    return atrial * (1 - uniform_filter1d(gain, width))


class _Prior:
    """A Gaussian prior on a misfit, in coordinates where it and the atrial model are both diagonal."""

    def __init__(self, shapes: NDArray[np.float64], precision: NDArray[np.float64]) -> None:
        self._strength, rotation = np.linalg.eigh(shapes.T @ precision @ shapes)
        self._shapes = shapes @ rotation

    def evidence(self, weighed: NDArray[np.float64], noise: NDArray[np.float64]) -> NDArray[np.float64]:
        """Twice the log likelihood ratio against no misfit, per beat and candidate size."""
        spread = 1 + self._strength[:, None] * _SIZES
        return np.square(weighed @ self._shapes) @ (_SIZES / spread) / noise[:, None] - np.log(spread).sum(axis=0)

    def wave(self, weighed: NDArray[np.float64], size: float) -> NDArray[np.float64]:
        return self._shapes @ (weighed @ self._shapes * size / (1 + self._strength * size))


@lru_cache(maxsize=512)
def _shapes(length: int, qrs_length: int, fs: float, kind: tuple[float, ...]) -> NDArray[np.float64]:
    """Columns whose sum with unit normal weights is a misfit of this kind."""
    time = np.arange(length)

    def wave(span: int, smoothness: float) -> NDArray[np.float64]:
        window = np.sin(np.pi * np.minimum((time + 0.5) / span, 1))
        distance = (time[:, None] - time) / (smoothness * fs)
        return np.outer(window, window) * np.exp(-0.5 * distance**2)

    spans = (qrs_length, qrs_length, qrs_length, length)
    parts = [share * wave(span, scale) for share, span, scale in zip(kind, spans, _TIME_SCALES_S, strict=True)]
    variances, shapes = np.linalg.eigh(np.sum(parts, axis=0))
    keep = variances > 1e-5 * variances[-1]
    return shapes[:, keep] * np.sqrt(variances[keep])


def _local_noise(errors: NDArray[np.float64], starts: NDArray[np.int64], length: int) -> NDArray[np.float64]:
    """The variance of the prediction errors around each beat, so that muscle noise is not taken for a misfit."""
    around = np.take(errors, starts[:, None] + np.arange(-length // 2, length), mode="clip")
    middle = around.shape[1] // 2
    return np.maximum(np.partition(around, middle, axis=1)[:, middle] / 0.455, 1)  # the median of a squared normal


def _add(target: NDArray[np.float64], wave: NDArray[np.float64], first: int) -> None:
    part = target[max(first, 0) : first + len(wave)]
    part += wave[max(-first, 0) :][: len(part)]
