"""Sort beats into classes by their shape, and align each to its class."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._core import as_signal
from afsk.ecg._gaps import bridged_with_mask
from afsk.ecg.beats._complexes import Complexes, complexes

ONE_OFF = -1

_SEED_CANDIDATES = 16  # each is compared with all the others, so the time goes with the square
_REFINEMENTS = 2  # the first mean is aligned to one noisy beat, and the second to that mean
_MOST_ROUNDS = 40  # bounds the time in noise, where no two beats are alike
_WEIGHT_POWER = 0.25  # noisy beats count for less in a template, but no quiet one makes it alone
_GOOD_FIT = 0.7  # a beat stays with the first class that it fits this well, so that a broad class is not nibbled away


def classify_beats(signal: ArrayLike, fs: float, beats: ArrayLike) -> NDArray[np.int64]:
    """Sort beats by the shape of their QRS in all leads.

    Parameters
    ----------
    signal : array of shape (n_leads, n_times) or (n_times,)
    fs : float
        Sampling rate in Hz.
    beats : array of shape (n_beats,)
        Sample index of each beat.

    Returns
    -------
    array of shape (n_beats,)
        0 for the most common shape, 1 for the next, and so on; -1 for a shape seen once.
    """
    x, usable = bridged_with_mask(as_signal(signal), fs)
    marks = np.asarray(beats, dtype=np.float64)
    return sort_and_align(complexes(x, usable, fs, marks))[0] if len(marks) else np.empty(0, dtype=np.int64)


def sort_and_align(qrs: Complexes) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Return each beat's class, and the position in the signal's samples at which it best matches that class."""
    beats = np.arange(len(qrs.centres))
    templates = _templates(qrs)
    if not templates:
        return np.full(len(beats), ONE_OFF), qrs.centres.astype(np.float64) * qrs.step
    distances, aligned = qrs.match(beats, np.concatenate(templates, axis=1))
    nearest = np.maximum(distances, _GOOD_FIT).argmin(axis=0)
    fits = distances[nearest, beats] < 1
    return _ranked(np.where(fits, nearest, ONE_OFF)), np.where(fits, aligned[nearest, beats], qrs.centres) * qrs.step


def groups(classes: NDArray[np.int64]) -> list[NDArray[np.intp]]:
    """The rows of each class in turn, and then the row of each shape seen once."""
    members = [(classes == label).nonzero()[0] for label in range(classes.max(initial=ONE_OFF) + 1)]
    return [*members, *(classes == ONE_OFF).nonzero()[0][:, None]]


def _templates(qrs: Complexes) -> list[NDArray[np.float64]]:
    """Grow a class from the most typical of the beats that have none, until no two of those are alike."""
    left, templates = np.arange(len(qrs.centres)), []
    for _ in range(_MOST_ROUNDS):
        if len(left) < 2:
            break
        count = min(len(left), _SEED_CANDIDATES)
        sample = left[np.arange(count) * (len(left) - 1) // (count - 1)]
        template, members = _grown(qrs, left, _most_typical(qrs, sample))
        if np.count_nonzero(members) > 1:
            templates.append(template)
            left = left[~members]
        else:
            left = np.delete(left, left.searchsorted(sample))
    return templates


def _most_typical(qrs: Complexes, sample: NDArray[np.intp]) -> NDArray[np.float64]:
    candidates = qrs.shapes(qrs.centres[sample].astype(np.float64))
    return candidates[:, np.minimum(qrs.match(sample, candidates)[0], 1.0).sum(axis=1).argmin(), None]


def _grown(
    qrs: Complexes, rows: NDArray[np.intp], template: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Replace a template by the mean of the beats that fit it, and say which of the rows those are."""
    for _ in range(_REFINEMENTS):
        distances, aligned = qrs.match(rows, template)[:, 0]
        members = distances < 1
        if np.count_nonzero(members) < 2:
            break
        shares = qrs.weights[rows[members]].T[:, None] ** _WEIGHT_POWER
        template = shares @ qrs.shapes(aligned[members]) / np.maximum(shares.sum(axis=2, keepdims=True), 1e-300)
    return template, members


def _ranked(classes: NDArray[np.int64]) -> NDArray[np.int64]:
    """Renumber by size, and turn classes of one beat into one-offs."""
    counts = np.bincount(classes[classes >= 0], minlength=1)
    rank = (-counts).argsort(kind="stable").argsort()
    return np.where((classes >= 0) & (counts[classes] > 1), rank[classes], ONE_OFF)


class Catalogue(NamedTuple):
    """The mean shape of each of the `groups` of one block of a long record, and the entry of each of its beats."""

    shapes: NDArray[np.float64]  # (n_leads, n_entries, length)
    weights: NDArray[np.float64]  # (n_entries, n_leads)
    entries: NDArray[np.int64]
    fs: float


def catalogue(qrs: Complexes, classes: NDArray[np.int64], positions: NDArray[np.float64], own: slice) -> Catalogue:
    """Summarise the classes of a block, which answers for the beats `own`."""
    members = groups(classes)
    shares = np.zeros((len(members), len(classes)))
    for entry, rows in enumerate(members):
        shares[entry, rows] = 1 / len(rows)
    shapes = shares @ qrs.shapes(positions / qrs.step, with_search=True)
    return Catalogue(shapes, shares @ qrs.weights, shares.argmax(axis=0)[own], qrs.fs)


def common_classes(catalogues: list[Catalogue]) -> NDArray[np.int64]:
    """One numbering for the beats of all blocks, from a sorting of the blocks' mean shapes."""
    shapes = np.concatenate([block.shapes for block in catalogues], axis=1)
    n_leads, n_entries, length = shapes.shape
    weights = np.concatenate([block.weights for block in catalogues])
    strip = Complexes(
        shapes.reshape(n_leads, -1), weights, np.arange(n_entries) * length + length // 2, catalogues[0].fs, 1
    )
    labels = sort_and_align(strip)[0]
    labels = np.where(labels == ONE_OFF, n_entries + np.arange(n_entries), labels)  # it may stand for many beats
    firsts = np.cumsum([0, *(len(block.weights) for block in catalogues[:-1])])
    return _ranked(np.concatenate([labels[k + block.entries] for k, block in zip(firsts, catalogues, strict=True)]))
