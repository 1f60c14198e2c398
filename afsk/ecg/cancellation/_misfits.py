"""Beats that no template explains: shapes seen once, and stray members of a class."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk.ecg._quantile import quantile
from afsk.ecg._segments import cut_leads
from afsk.ecg.beats._classes import ONE_OFF
from afsk.ecg.cancellation._placement import Beats, Windows
from afsk.ecg.cancellation._whitening import AtrialModel, orthonormaliser, transposed

_SIZES = np.logspace(-1, 5, 13)  # candidate variances of a misfit, in units of the atrial signal's
_EVIDENCE = 20.0  # twice the log likelihood ratio needed to treat a beat as a misfit
_ONE_OFF_LIMITS_S = (-0.13, 0.15, 0.55)  # start, QRS end and stop of a wide beat, from its middle
# Two kinds of misfit, a QRS that is slightly off and a whole wide beat, as the variance of each of four
# waves: three over the QRS and one over the beat, with these time scales.
_TIME_SCALES_S = (0.001, 0.012, 0.03, 0.06)
_KINDS = ((0.02, 1.0, 0.0, 0.0), (0.0005, 0.02, 1.0, 0.2))
_WEAKEST_SHAPE = 1e-4  # of the strongest's variance: weaker ones cost time and explain nothing
_LENGTH_STEP = 8  # windows are rounded to this many samples, so that records share their shapes
_MEDIAN_SQUARE = 0.455  # of a unit normal


def subtract_misfits(residual: NDArray[np.float64], beats: Beats, model: AtrialModel) -> None:
    """Take out what is left of each beat, in place, as a smooth random wave of the size that the data make likeliest.

    The larger the misfit, the more of the atrial signal beneath it is predicted from both sides instead.
    """
    errors = model.whiten(residual)
    for _, starts, qrs_length, length in _one_off_windows(beats) + beats.windows:
        length = _LENGTH_STEP * round(length / _LENGTH_STEP)
        shapes = _shapes(length, qrs_length, beats.fs) * np.sqrt(model.variance)[:, None, None, None]
        whitener = model.whitener(length)
        priors = _prior(shapes, whitener[:, None])
        for lead, first in _suspects(errors, np.rint(starts), priors):
            seen = _window(beats.usable[lead], first, length)
            whole = np.count_nonzero(seen) == length
            prior = _Prior(*(part[lead] for part in priors)) if whole else _prior(shapes[lead] * seen, whitener[lead])
            noise = _local_noise(errors[lead, max(first - length // 2, 0) : first + length])
            wave = prior.wave(_window(errors[lead], first, length + model.order), noise)
            if wave is not None:
                _take_out(residual[lead], wave, first)
                _take_out(errors[lead], wave @ whitener[lead], first)


def _suspects(errors: NDArray[np.float64], firsts: NDArray[np.float64], priors: _Prior) -> list[tuple[int, int]]:
    """The lead and first sample of each likely misfit, worst first: it also shows in the windows that overlap it."""
    segments = cut_leads(errors, firsts, priors.whitened.shape[-1])
    evidence = priors.evidence(segments[:, None] @ transposed(priors.whitened)).max(axis=(1, 3))
    worst = (-evidence).argsort(axis=None)[: np.count_nonzero(evidence > _EVIDENCE)]
    return [(index // len(firsts), int(firsts[index % len(firsts)])) for index in worst.tolist()]


def _one_off_windows(beats: Beats) -> list[Windows]:
    """One generous window for all the shapes seen once, if there are any."""
    (rows,) = (beats.classes == ONE_OFF).nonzero()
    start, qrs_end, stop = (round(limit * beats.fs) for limit in _ONE_OFF_LIMITS_S)
    return [Windows(rows, beats.positions[rows] + start, qrs_end - start, stop - start + 1)] if len(rows) else []


class _Prior(NamedTuple):
    """A Gaussian prior on each kind of misfit, as independent weights on shapes that are orthonormal when whitened."""

    shapes: NDArray[np.float64]  # (..., n_kinds, n_shapes, length)
    whitened: NDArray[np.float64]
    gains: NDArray[np.float64]  # (..., n_kinds, n_shapes, n_sizes): Wiener's
    costs: NDArray[np.float64]  # (..., n_kinds, 1, n_sizes)

    def evidence(self, scores: NDArray[np.float64]) -> NDArray[np.float64]:
        """Twice the log likelihood ratio against no misfit, per kind, beat and candidate size."""
        return np.square(scores) @ self.gains - self.costs

    def wave(self, errors: NDArray[np.float64], noise: float) -> NDArray[np.float64] | None:
        """One beat's likeliest misfit, or None if there is too little evidence of any."""
        scores = self.whitened @ errors
        evidence = self.evidence(scores[:, None] / noise**0.5)
        kind, size = divmod(int(evidence.argmax()), len(_SIZES))
        if evidence[kind, 0, size] <= _EVIDENCE:
            return None
        return (scores[kind] * self.gains[kind, :, size]) @ self.shapes[kind]


def _prior(shapes: NDArray[np.float64], whitener: NDArray[np.float64]) -> _Prior:
    """Gram-Schmidt stands in for an eigendecomposition: the shapes fall so fast in size that the two nearly agree."""
    whitened = shapes @ whitener
    triangle = orthonormaliser(whitened)
    scales = triangle.diagonal(0, -1, -2)[..., None]  # one over each shape's size, or 0 if it is dropped
    spread = 1 + _SIZES * np.square(1 / np.where(scales > 0, scales, np.inf))
    return _Prior(triangle @ shapes, triangle @ whitened, 1 - 1 / spread, np.log(spread).sum(axis=-2, keepdims=True))


@lru_cache(maxsize=256)
def _shapes(length: int, qrs_length: int, fs: float) -> NDArray[np.float64]:
    """For each kind, rows, largest first, whose sum with unit normal weights is a misfit: (n_kinds, n_rows, length)."""
    time = np.arange(length)
    spans = np.array([qrs_length, qrs_length, qrs_length, length])[:, None]
    windows = np.sin(np.pi * np.minimum((time + 0.5) / spans, 1))
    closeness = np.exp(-0.5 * ((time[:, None] - time) / fs / np.array(_TIME_SCALES_S)[:, None, None]) ** 2)
    variances, shapes = np.linalg.eigh(np.tensordot(_KINDS, windows[:, :, None] * closeness * windows[:, None], 1))
    count = np.count_nonzero(variances > _WEAKEST_SHAPE * variances[:, -1:], axis=1).max()
    return transposed(shapes * np.sqrt(np.maximum(variances[:, None], 0)))[:, ::-1][:, :count].copy()


def _local_noise(errors: NDArray[np.float64]) -> float:
    """The variance of the prediction errors around a beat, so that muscle noise is not taken for a misfit."""
    return max(float(quantile(errors * errors, 0.5)) / _MEDIAN_SQUARE, 1.0)


def _window(x: NDArray[Any], first: int, length: int) -> NDArray[Any]:
    """`length` samples from `first` on, with zeros beyond the ends."""
    part = x[max(first, 0) : max(first + length, 0)]
    if len(part) == length:
        return part
    window = np.zeros(length, dtype=x.dtype)
    window[max(-first, 0) :][: len(part)] = part
    return window


def _take_out(x: NDArray[np.float64], wave: NDArray[np.float64], first: int) -> None:
    part = x[max(first, 0) : max(first + len(wave), 0)]
    part -= wave[max(-first, 0) :][: len(part)]
