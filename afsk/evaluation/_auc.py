"""An AUC in which two records are only compared by one model that has seen neither.

Scores of different models do not pool: leaving out a positive record tilts its model towards the negative class,
which pulls the AUC of noise far below 0.5.
"""

from collections.abc import Iterable
from itertools import product
from math import isqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk.evaluation._cohort import Rows
from afsk.evaluation._intervals import Interval, auc_interval

# Blocks of each class: 49 more fits, each on six sevenths of the patients. Large cohorts get one fit per patient.
_FEWEST_BLOCKS = 7


class Area(NamedTuple):
    """An AUC and its interval."""

    value: float = np.nan
    interval: Interval = (np.nan, np.nan)


def area(
    scored: Iterable[tuple[Rows, NDArray[np.float64]]],
    positive: NDArray[np.bool_],
    groups: NDArray[Any],
    chance: float | None = None,
) -> Area:
    """The share of positive-negative pairs in the right order, within each set of rows that one model scored."""
    wins, pairs = np.zeros((2, len(positive)))
    for rows, scores in scored:
        if np.isnan(scores).any():
            return Area()
        for side, sign in ((positive[rows], 1), (~positive[rows], -1)):
            own, others = sign * scores[side], np.sort(sign * scores[~side])
            np.add.at(wins, rows[side], (others.searchsorted(own, "left") + others.searchsorted(own, "right")) / 2)
            np.add.at(pairs, rows[side], len(others))
    if not pairs.any():
        return Area()
    return Area(
        float(wins[positive].sum() / pairs[positive].sum()), auc_interval(wins, pairs, positive, groups, chance)
    )


def hold_enough_pairs(tests: Iterable[Rows], positive: NDArray[np.bool_], patients: NDArray[Any]) -> bool:
    """Whether most held-out records share their fold with the other class, and with another patient."""
    sizes = [(len(rows), len(set(positive[rows])) > 1 and len(set(patients[rows])) > 1) for rows in tests]
    return 2 * sum(size for size, paired in sizes if paired) > sum(size for size, _ in sizes)


def pair_splits(tested: Rows, positive: NDArray[np.bool_], patients: NDArray[Any]) -> list[tuple[Rows, Rows]]:
    """Splits that test each positive-negative pair once, and train on the patients who have no record in the test."""
    count = max(_FEWEST_BLOCKS, isqrt(len(np.unique(patients))))
    sides = (_blocks(tested[side], patients, count) for side in (positive[tested], ~positive[tested]))
    tests = [np.concatenate(pair) for pair in product(*sides)]
    splits = [(np.flatnonzero(~np.isin(patients, patients[test])), test) for test in tests]
    return [(train, test) for train, test in splits if len(set(positive[train])) == 2]


def _blocks(rows: Rows, patients: NDArray[Any], count: int) -> list[Rows]:
    """Deal the patients of these rows into at most `count` blocks."""
    block = np.unique(patients[rows], return_inverse=True)[1] % count
    return [rows[block == k] for k in np.unique(block)]
