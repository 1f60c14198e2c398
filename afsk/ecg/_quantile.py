"""A quantile for short rows, on which `numpy.quantile` spends most of its time checking its arguments.

With NumPy's, a 12-lead row of features and a minute's prediction take 8 % longer (``python -m benchmarks.libraries``).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def quantile(values: NDArray[np.float64], share: float) -> Any:
    """Return the quantile along the last axis, linear between ranks. There must be a value, and no NaN."""
    rank = share * (values.shape[-1] - 1)
    below = int(rank)
    ordered = values.copy()
    ordered.sort()
    if rank == below:
        return ordered[..., below]
    lower, upper = ordered.T[below : below + 2]
    return (lower + (upper - lower) * (rank - below)).T


def usable_medians(values: NDArray[np.float64], usable: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Return the median of each row's usable values, or 0 without any, as a column."""
    if (usable == usable[0]).all() and usable[0].any():
        return quantile(values[:, usable[0]], 0.5)[:, None]
    return np.array([[quantile(row[own], 0.5) if own.any() else 0.0] for row, own in zip(values, usable, strict=True)])
