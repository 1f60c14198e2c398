"""Class templates by deconvolution, which stays right when T waves run into the next QRS."""

from functools import lru_cache
from itertools import accumulate, combinations_with_replacement, pairwise

import numpy as np
from numpy.typing import NDArray

from afsk.ecg._segments import TAPS, cut_leads, paste_leads
from afsk.ecg.cancellation._placement import Beats, Windows
from afsk.ecg.cancellation._whitening import AtrialModel, model_order, toeplitz

_KNOT_SPACING_S = 0.04  # follows the steepest T wave
_BUMP_WIDTH = 0.75  # a bump's SD in spacings: their sum is then flat
_VISIBLE_SHARE = 0.3  # of a beat, for it to count as seen in a lead
_RIDGE = 1e-4  # a regular rhythm leaves overlapping parts undecided


@lru_cache(maxsize=256)
def bumps(length: int, first: int, spacing: float) -> NDArray[np.float64]:
    """Overlapping Gaussian columns from sample `first` on, which fade out before the end."""
    centres = np.arange(first, max(length - spacing, first + 1), spacing)
    time = np.arange(length)[:, None]
    fade = np.sin(np.pi / 2 * np.minimum((length - time) / spacing, 1)) ** 2
    return np.exp(-0.5 * ((time - centres) / (_BUMP_WIDTH * spacing)) ** 2) * fade


@lru_cache(maxsize=256)
def _basis(length: int, qrs_length: int, fs: float) -> NDArray[np.float64]:
    """Any shape for the QRS, but a smooth one after it, which picks up less of the f-waves."""
    return np.hstack([np.eye(length, qrs_length), bumps(length, qrs_length, _KNOT_SPACING_S * fs)])


class Templates:
    """The joint least-squares problem of all classes, in each lead."""

    def __init__(self, beats: Beats) -> None:
        self._classes = beats.windows
        self._bases = [_basis(windows.length, windows.qrs_length, beats.fs) for windows in self._classes]
        edges = list(accumulate((basis.shape[1] for basis in self._bases), initial=0))
        self._columns, self._size = [slice(*pair) for pair in pairwise(edges)], edges[-1]
        self._reach = max(map(len, self._bases), default=0) + model_order(beats.fs) + TAPS
        seen = [(windows.starts, _visible(beats.usable, windows)) for windows in self._classes]
        self._coincidences = {
            (a, b): _count_lags(*seen[a], *seen[b], self._reach)
            for a, b in combinations_with_replacement(range(len(seen)), 2)
        }

    def subtract(
        self, x: NDArray[np.float64], trusted: NDArray[np.bool_], model: AtrialModel | None
    ) -> list[NDArray[np.float64]]:
        """Take out, in place, the train of templates that best explains `x`, in the model's metric or the plain one.

        Return each class's template, of shape (n_leads, length).
        """
        if not self._classes:
            return []
        known, reach, sums = x * trusted, 0 if model is None else model.order, []
        for windows, basis in zip(self._classes, self._bases, strict=True):
            total = cut_leads(known, windows.starts - reach, windows.length + 2 * reach, summed=True)[:, 0]
            sums.append((total if model is None else model.weigh(total)) @ basis)
        weights = -np.linalg.solve(self._normal_matrix(len(x), model), np.concatenate(sums, axis=1)[:, :, None])
        shapes = [
            weights[:, None, columns, 0] @ basis.T for basis, columns in zip(self._bases, self._columns, strict=True)
        ]
        for windows, shape in zip(self._classes, shapes, strict=True):
            paste_leads(shape, windows.starts, x)
        return [-shape[:, 0] for shape in shapes]

    def _normal_matrix(self, n_leads: int, model: AtrialModel | None) -> NDArray[np.float64]:
        normal = np.empty((n_leads, self._size, self._size))
        for (a, b), counts in self._coincidences.items():
            weighed = counts if model is None else model.weigh(counts)
            middle = self._reach - (0 if model is None else model.order)
            first, second = self._bases[a], self._bases[b]
            block = first.T @ toeplitz(weighed, middle, len(first), len(second)) @ second
            normal[:, self._columns[a], self._columns[b]] = block
            normal[:, self._columns[b], self._columns[a]] = block.transpose(0, 2, 1)
        diagonal = normal.reshape(n_leads, -1)[:, :: self._size + 1]
        diagonal[:] = np.where(diagonal > 0, diagonal * (1 + _RIDGE), np.inf)  # an unseen class gets no template
        return normal


def _visible(usable: NDArray[np.bool_], windows: Windows) -> NDArray[np.bool_]:
    """Per lead, which of the beats lie largely outside gaps."""
    if usable.all():
        return np.ones((len(usable), len(windows.starts)), dtype=bool)
    at = np.rint(windows.starts).astype(int)[:, None] + np.arange(windows.length)
    return usable.take(at, axis=1, mode="clip").mean(axis=2) > _VISIBLE_SHARE


def _count_lags(
    first: NDArray[np.float64],
    first_seen: NDArray[np.bool_],
    second: NDArray[np.float64],
    second_seen: NDArray[np.bool_],
    reach: int,
) -> NDArray[np.float64]:
    """Per lead, how often a beat of the first class follows one of the second by -`reach` to `reach` samples."""
    a, b = (np.abs(second - first[:, None]) < reach).nonzero()
    counts, both = np.zeros((len(first_seen), 2 * reach + 1)), first_seen[:, a] & second_seen[:, b]
    paste_leads(both[:, :, None].astype(np.float64), first[a] - second[b] + reach, counts)
    return counts
