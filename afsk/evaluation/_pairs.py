"""Deciding between two records of one patient, which is easier than judging each alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_matrix

from afsk._analysis import with_beats
from afsk._core import blame, record_label
from afsk.ecg import classify_beats, cut_leads, highpass, resample
from afsk.record import Record

_FS = 128.0
_BEFORE, _LENGTH, _SHIFT = 13, 48, 8  # samples: the QRS and most of the T wave, and the alignment's reach


def find_pairs(records: Sequence[Record]) -> NDArray[np.intp]:
    """Pair raw records that come two from each patient, by the shape of their usual beat.

    The pairing is the one with the least total difference in shape. The overall gain plays no part.

    Returns
    -------
    array of shape (n_records / 2, 2)
        Indices into `records`.
    """
    if len(records) % 2 or len({record.n_leads for record in records}) != 1:
        raise ValueError("pairing needs an even number of records, all with the same number of leads")
    shapes = np.array([_usual_beat(record, row) for row, record in enumerate(records)])
    likeness = np.einsum("ia,jsa->ijs", shapes[:, shapes.shape[1] // 2], shapes).max(axis=2)
    first, second = np.triu_indices(len(records), 1)
    edges = np.arange(len(first))
    touches = coo_matrix((np.ones(2 * len(edges)), (np.concatenate([first, second]), np.tile(edges, 2))))
    distance = np.sqrt(np.maximum(2 - likeness[first, second] - likeness[second, first], 0))
    chosen = milp(distance, constraints=LinearConstraint(touches, 1, 1), integrality=1, bounds=Bounds(0, 1)).x > 0.5
    return np.column_stack([first[chosen], second[chosen]])


def _usual_beat(record: Record, row: int) -> NDArray[np.float64]:
    """The median beat of the commonest class at several shifts, each with all leads in one unit vector."""
    record = with_beats(record)
    x = highpass(resample(record.signal, record.fs, _FS), _FS)
    beats = np.asarray(record.beat_times) * _FS
    beats = beats[classify_beats(x, _FS, beats) == 0]
    if len(beats) == 0:
        raise blame(record_label(record.name, row), "no beat shape repeats to pair it by; leave it out")
    beat = np.median(cut_leads(x, beats - _BEFORE - _SHIFT, _LENGTH + 2 * _SHIFT), axis=1)
    shifted = cut_leads(beat, np.linspace(0, 2 * _SHIFT, 8 * _SHIFT + 1), _LENGTH)
    vectors = (shifted - shifted.mean(axis=2, keepdims=True)).transpose(1, 0, 2).reshape(shifted.shape[1], -1)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def predict_pairs(scores: Any, pairs: Any, classes: Sequence[Any] = ("S", "T")) -> NDArray[Any]:
    """Give ``classes[1]`` to the record with the higher score in each pair, and ``classes[0]`` to the other.

    Returns
    -------
    array of shape (n_records,)
        The class of each record.

    Examples
    --------
    >>> predict_pairs([0.2, 0.9, 0.4, 0.8], [(0, 2), (1, 3)]).tolist()
    ['S', 'T', 'T', 'S']
    """
    values, pairs = np.asarray(scores, dtype=np.float64), np.asarray(pairs)
    if pairs.shape[1:] != (2,) or sorted(pairs.ravel()) != list(range(len(values))) or np.isnan(values).any():
        raise ValueError("every record needs a score, and a place in exactly one pair")
    higher = np.zeros(len(values), dtype=int)
    higher[pairs[np.arange(len(pairs)), values[pairs].argmax(axis=1)]] = 1
    return np.asarray(classes)[higher]
