"""Class templates by deconvolution, which stays right when T waves run into the next QRS."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from afsk.ecg._segments import cut, paste
from afsk.ecg.cancellation._beats import Beats
from afsk.ecg.cancellation._whitening import AtrialModel

_KNOT_SPACING_S = 0.04
_MOST_LAG_S = 1.5  # a template's length plus the atrial model's memory


def bumps(length: int, first: float, spacing: float) -> NDArray[np.float64]:
    """Overlapping Gaussian columns from sample `first` on, which fade out before the end."""
    centres = np.arange(first, max(length - spacing, first + 1), spacing)
    time = np.arange(length)[:, None]
    fade = np.sin(np.pi / 2 * np.minimum((length - time) / spacing, 1)) ** 2
    return np.exp(-0.5 * ((time - centres) / (0.75 * spacing)) ** 2) * fade


class Templates:
    """The joint least-squares problem of all classes, for the leads that share a mask of usable samples."""

    def __init__(self, beats: Beats, usable: NDArray[np.bool_]) -> None:
        self.usable, self._n_times = usable, beats.n_times
        self._reach = round(_MOST_LAG_S * beats.fs)
        self._starts, self._bases, seen = [], [], []
        for label in range(beats.classes.max(initial=-1) + 1):
            rows = np.flatnonzero(beats.classes == label)
            start, qrs_end, stop = beats.limits[rows[0]]
            length, qrs = stop - start + 1, qrs_end - start
            at = np.round(beats.starts[rows]).astype(int)[:, None] + np.arange(length)
            visible = np.take(usable, at, mode="clip").mean(axis=1) > 0.3
            if visible.any():
                # Any shape for the QRS, but a smooth one after it, which picks up less of the f-waves.
                self._bases.append(np.hstack([np.eye(length, qrs), bumps(length, qrs, _KNOT_SPACING_S * beats.fs)]))
                self._starts.append(beats.starts[rows])
                seen.append(beats.starts[rows][visible])
        self._coincidences = [[self._count_lags(a, b) for b in seen] for a in seen]

    def _count_lags(self, first: NDArray[np.float64], second: NDArray[np.float64]) -> NDArray[np.float64]:
        lags = (second[None] - first[:, None]).ravel()
        lags = lags[np.abs(lags) < self._reach]
        return paste(np.ones((len(lags), 1)), lags + self._reach, 2 * self._reach + 1)

    def fit(self, x: NDArray[np.float64], model: AtrialModel | None) -> NDArray[np.float64]:
        """The train of templates that best explains `x`, in the model's metric or the plain one."""
        if not self._bases:
            return np.zeros_like(x)
        weighed = x if model is None else model.weigh(x)
        lengths = [len(basis) for basis in self._bases]
        blocks = [
            [
                (lags if model is None else model.weigh(lags))[self._reach + np.arange(m)[:, None] - np.arange(n)]
                for lags, n in zip(row, lengths, strict=True)
            ]
            for row, m in zip(self._coincidences, lengths, strict=True)
        ]
        basis = block_diag(*self._bases)
        normal = basis.T @ np.block(blocks) @ basis
        normal[np.diag_indices_from(normal)] *= 1 + 1e-4  # a regular rhythm leaves overlapping parts undecided
        sums = np.concatenate([cut(weighed, s, n).sum(axis=0) for s, n in zip(self._starts, lengths, strict=True)])
        shapes = np.split(basis @ np.linalg.solve(normal, basis.T @ sums), np.cumsum(lengths)[:-1])
        trains = [paste(np.tile(t, (len(s), 1)), s, self._n_times) for t, s in zip(shapes, self._starts, strict=True)]
        return np.sum(trains, axis=0)
