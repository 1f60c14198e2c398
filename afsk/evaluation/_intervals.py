"""Confidence intervals that allow for several records from one patient."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

_Z = 1.959963984540054  # 95 %
Interval = tuple[float, float]


def proportion_interval(correct: NDArray[np.bool_], groups: NDArray[Any]) -> Interval:
    """Wilson's interval, on the number of independent records that the patients amount to."""
    if len(correct) == 0:
        return np.nan, np.nan
    share, patient = correct.mean(), np.unique(groups, return_inverse=True)[1]
    if 0 < share < 1:
        design_effect = np.square(np.bincount(patient, correct - share)).sum() / (len(correct) * share * (1 - share))
        n = len(correct) / max(design_effect, 1)
    else:  # nothing shows how alike one patient's records are, so each patient counts once
        n = patient.max() + 1
    centre = share + _Z**2 / (2 * n)
    half = _Z * np.sqrt(share * (1 - share) / n + (_Z / (2 * n)) ** 2)
    low, high = np.array([centre - half, centre + half]) / (1 + _Z**2 / n)
    return float(low) if share > 0 else 0.0, float(high) if share < 1 else 1.0


def auc_interval(auc: float, positive: NDArray[np.bool_], groups: NDArray[Any]) -> Interval:
    """The score interval from Hanley and McNeil's variance, counting each class's patients.

    Unlike a bootstrap, it does not shrink to a point when the classes separate.
    """
    m, n = len(np.unique(groups[positive])), len(np.unique(groups[~positive]))

    def excess(value: float) -> float:
        spread = 1 + ((m + n) / 2 - 1) * ((1 - value) / (2 - value) + value / (1 + value))
        return abs(value - auc) - _Z * np.sqrt(value * (1 - value) * spread / (m * n))

    inner = min(max(auc, 1e-9), 1 - 1e-9)
    return brentq(excess, 0, inner) if auc > 0 else 0.0, brentq(excess, inner, 1) if auc < 1 else 1.0
