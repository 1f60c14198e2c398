"""Electrode artefacts: stretches in which some leads swing far more than they usually do."""

import numpy as np
from numpy.typing import NDArray

from afsk._core import kernel, runs
from afsk.ecg._quantile import quantile

_PIECE_S, _PIECES_PER_BLOCK = 0.25, 6  # a block holds a P wave even in slow sinus rhythm, so those are usual
_USUAL_SHARE = 0.3  # below the median, which a long artefact would set
_PEAK, _FLANK = 4.5, 2.0  # times the usual swing: an artefact reaches the first, and lasts while it exceeds the second
_PEAK_IN_TWO_LEADS = 9.0  # there a gap takes half of what is known, so a lesser swing is only turned down
_FEWEST_PIECES = 2  # a shorter swing is turned down too, which keeps the lead in one piece


def find_artefacts(residual: NDArray[np.float64], trusted: NDArray[np.bool_], fs: float) -> NDArray[np.bool_]:
    """Mark the artefacts in what templates leave. They are judged by the trusted samples alone."""
    size, marked = round(_PIECE_S * fs), np.zeros(residual.shape, dtype=bool)
    swings = np.zeros((len(residual), -(-residual.shape[1] // size)))
    _find_swings(residual, trusted, size, swings)
    peaks = np.maximum.reduceat(swings, np.arange(0, swings.shape[1], _PIECES_PER_BLOCK), axis=1)
    usual = np.array([quantile(row[row > 0], _USUAL_SHARE) if row.any() else 0.0 for row in peaks])[:, None]
    wild, raised = swings > (_PEAK if len(residual) > 2 else _PEAK_IN_TWO_LEADS) * usual, swings > _FLANK * usual
    if not wild.any():
        return marked
    # What shows in every lead is the heart's own: a missed beat, or a change of rhythm.
    wild &= ((swings > 0) & ~raised).any(axis=0)
    for lead in np.flatnonzero(wild.any(axis=1)):
        for start, stop in runs(np.convolve(raised[lead], np.ones(3))[1:-1] > 0):
            if wild[lead, start:stop].any() and raised[lead, start:stop].sum() >= _FEWEST_PIECES:
                marked[lead, start * size : stop * size] = True
    return marked


@kernel()
def _find_swings(x: NDArray[np.float64], trusted: NDArray[np.bool_], size: int, swings: NDArray[np.float64]) -> None:
    """Fill in the range of the trusted samples in each piece, or 0."""
    for lead in range(len(x)):
        for piece in range(swings.shape[1]):
            low, high = np.inf, -np.inf
            for i in range(piece * size, min((piece + 1) * size, x.shape[1])):
                if trusted[lead, i]:
                    low, high = min(low, x[lead, i]), max(high, x[lead, i])
            swings[lead, piece] = max(high - low, 0.0)
