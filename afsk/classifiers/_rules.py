"""The best threshold on any column of a table, for many weightings of its rows at once.

A fold of a cross-validation is one weighting, so a search finds the thresholds of all its folds in one call.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._core import Floats

# Costs from the shares of positives and of negatives that are missed, and the positives' share of all records.
COSTS: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {
    "corner": lambda fn, fp, prior: np.hypot(fn, fp),
    "youden": lambda fn, fp, prior: fn + fp,
    "accuracy": lambda fn, fp, prior: fn * prior + fp * (1 - prior),
}
_TIE_DECIMALS = 12  # Equally good thresholds must tie, whatever the rounding of their sums.
_OVERLAP_DECIMALS = 9  # A column and a rescaled copy of it must tie.
_DIRECTIONS = np.array([-1, 1])


class Rules(NamedTuple):
    """The best rule for each weighting. Where there is nothing to separate, the threshold is NaN."""

    column: NDArray[np.intp]
    direction: NDArray[np.intp]
    threshold: Floats
    spread: Floats


def best_rules(
    table: Floats, positive: NDArray[np.bool_], weights: Floats, criterion: str, factors: tuple[float, float] = (1, 1)
) -> Rules:
    """Return the best rule: by `criterion`, then by AUC, then by the distance of the class means, then the first.

    `table` has shape (n_records, n_columns), and `weights` (n_weightings, n_records). `factors` say how much an error
    on a negative and on a positive counts. The arrays below have shape (n_weightings, n_columns, n_records), with each
    column's records in the order of their values.
    """
    order = np.argsort(table.T, axis=1)
    columns = np.arange(table.shape[1])[:, None]
    values = table.T[columns, order]
    shares = weights / weights.sum(axis=1, keepdims=True)
    prior = shares @ positive
    with np.errstate(invalid="ignore", divide="ignore"):  # for a weighting with one class, or a constant column
        positives = (shares * positive / prior[:, None])[:, order]
        negatives = (shares * ~positive / (shares @ ~positive)[:, None])[:, order]
        shares = shares[:, order]
        positives_below = positives.cumsum(axis=2)
        negatives_below = negatives.cumsum(axis=2)

        # A cut lies between a value and the next that has weight. Neighbouring floats have nothing between them.
        following = np.full(shares.shape, np.inf)
        following[..., :-1] = _least_from_here(np.where(shares > 0, values, np.inf))[..., 1:]
        middles = values / 2 + following / 2
        is_cut = (shares > 0) & (values < middles) & (middles < following) & ~np.isnan(positives + negatives)

        # From here on there is a first axis for the two directions.
        missed_positives = factors[1] * np.array([1 - positives_below, positives_below])
        missed_negatives = factors[0] * np.array([negatives_below, 1 - negatives_below])
        costs = COSTS[criterion](missed_positives, missed_negatives, prior[:, None, None])
        costs = np.where(is_cut, costs.round(_TIE_DECIMALS), np.inf)
        least = costs.min(axis=3)
        widest = np.where(costs == least[..., None], following - values, -np.inf).argmax(axis=3)

        positions = np.arange(len(table))
        last_equal = _least_from_here(np.where(np.diff(values, append=np.inf) > 0, positions, len(table)))
        ordered = (
            positives * negatives_below[:, columns, last_equal] - negatives * positives_below[:, columns, last_equal]
        )
        auc_over_chance = (ordered.sum(axis=2) / 2).round(_TIE_DECIMALS)
        centred = values - (shares * values).sum(axis=2, keepdims=True)
        spread = np.sqrt((shares * centred * centred).sum(axis=2))
        distance = (((positives - negatives) * centred).sum(axis=2) / spread).round(_OVERLAP_DECIMALS)

    signs = _DIRECTIONS[:, None, None]
    keys = np.array([-signs * distance, -signs * auc_over_chance, least])  # the last decides first
    column, side = np.divmod(np.lexsort(keys.transpose(0, 2, 3, 1).reshape(3, len(weights), -1))[:, 0], 2)
    each = np.arange(len(weights))
    is_found = least[side, each, column] < np.inf
    return Rules(
        np.where(is_found, column, 0),
        np.where(is_found, _DIRECTIONS[side], 1),
        np.where(is_found, middles[each, column, widest[side, each, column]], np.nan),
        np.where(is_found, spread[each, column], 1.0),
    )


def _least_from_here(values: NDArray) -> NDArray:
    """Return the least of each value and those after it, along the last axis."""
    return np.minimum.accumulate(values[..., ::-1], axis=-1)[..., ::-1]
