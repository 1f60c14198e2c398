"""An AUC, or a concordance, in which two records are only compared by one model that has seen neither.

Scores of different models do not pool: leaving out a positive record tilts its model towards the negative class,
which pulls the AUC of noise far below 0.5.
"""

from collections.abc import Iterable
from itertools import product
from math import isqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from afsk.evaluation._cohort import Rows
from afsk.evaluation._estimates import Estimate
from afsk.evaluation._intervals import auc_interval

# Blocks of each class: 49 more fits, each on six sevenths of the patients. Large cohorts get one fit per patient.
_FEWEST_BLOCKS = 7
_PAIRS_AT_ONCE = 2**22


def area(
    scored: Iterable[tuple[Rows, NDArray[np.float64]]],
    positive: NDArray[np.bool_],
    groups: NDArray[Any],
    chance: float | None = None,
) -> Estimate:
    """The share of positive-negative pairs in the right order, within each set of rows that one model scored."""
    wins, pairs = np.zeros((2, len(positive)))
    for rows, scores in scored:
        if np.isnan(scores).any():
            return Estimate()
        for side, sign in ((positive[rows], 1), (~positive[rows], -1)):
            own, others = sign * scores[side], np.sort(sign * scores[~side])
            np.add.at(wins, rows[side], (others.searchsorted(own, "left") + others.searchsorted(own, "right")) / 2)
            np.add.at(pairs, rows[side], len(others))
    return _share(wins, pairs, positive, groups, chance)


def concordance(
    scored: Iterable[tuple[Rows, NDArray[np.float64]]],
    target: NDArray[Any],
    groups: NDArray[Any],
    chance: float | None = None,
) -> Estimate:
    """Harrell's C: of the pairs whose first event is known, the share in which that record has the higher risk."""
    wins, pairs = np.zeros((2, len(target)))
    for rows, risks in scored:
        event, time = target["event"][rows], target["time"][rows]
        for first in np.array_split(np.flatnonzero(event), 1 + len(rows) ** 2 // _PAIRS_AT_ONCE):
            is_pair = (time[first, None] < time) | ((time[first, None] == time) & ~event)
            for total, counts in ((pairs, is_pair), (wins, is_pair * (1 + np.sign(risks[first, None] - risks)) / 2)):
                np.add.at(total, rows[first], counts.sum(axis=1))
                np.add.at(total, rows, counts.sum(axis=0))
    return _share(wins, pairs, target["event"], groups, chance)


def _share(
    wins: NDArray[np.float64],
    pairs: NDArray[np.float64],
    positive: NDArray[np.bool_],
    groups: NDArray[Any],
    chance: float | None,
) -> Estimate:
    """From the pairs that each record is in, and how many of them are in the right order."""
    if not pairs.any():
        return Estimate()
    value = float(wins.sum() / pairs.sum())
    errors = np.bincount(np.unique(groups, return_inverse=True)[1], wins - value * pairs) / (pairs.sum() / 2)
    return Estimate(value, auc_interval(wins, pairs, positive, groups, chance), errors)


def hold_enough_pairs(tests: Iterable[Rows], positive: NDArray[Any], patients: NDArray[Any]) -> bool:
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
