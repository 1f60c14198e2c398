"""A quantile for short rows, on which `numpy.quantile` spends ten times as long checking as computing."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def quantile(values: NDArray[np.float64], share: float) -> Any:
    """The quantile along the last axis, linear between ranks. There must be a value, and no NaN."""
    rank = share * (values.shape[-1] - 1)
    below = int(rank)
    ordered = values.copy()
    ordered.sort()
    if rank == below:
        return ordered[..., below]
    lower, upper = ordered.T[below : below + 2]
    return (lower + (upper - lower) * (rank - below)).T
