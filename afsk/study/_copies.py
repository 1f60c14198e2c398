"""One signal under two patients, whom a model would then recognise across the folds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from afsk.record import Record

_PIECES = 48
_ALIKE = 0.02  # between sketches of length 1. Rounding to a file's steps moves them by less


def sketch(record: Record) -> list[float] | None:
    """The first lead's course in a few numbers, which its gain and format do not change."""
    if record.n_times < _PIECES:
        return None
    x = np.nan_to_num(record.signal[0, : record.n_times // _PIECES * _PIECES]).reshape(_PIECES, -1)
    course = np.concatenate([np.diff(x.mean(axis=1)), np.diff(x.std(axis=1))])
    return (course / size).tolist() if (size := np.linalg.norm(course)) > 1e-9 * abs(x).max() else None


def copies(sketches: Sequence[list[float] | None], patients: Sequence[Any]) -> list[tuple[int, int]]:
    """Each record that repeats an earlier one of another patient, after the first such."""
    rows = [row for row, own in enumerate(sketches) if own]
    pairs = KDTree([sketches[row] for row in rows]).query_pairs(_ALIKE) if rows else set()
    first = {rows[b]: rows[a] for a, b in sorted(pairs, reverse=True) if patients[rows[a]] != patients[rows[b]]}
    return [(earlier, later) for later, earlier in sorted(first.items())]
