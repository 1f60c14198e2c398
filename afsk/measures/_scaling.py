"""Box sizes, box means and log-log lines, which several measures share."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._core import Floats, ParameterError, check_count, check_range, kernel

# Both as in PhysioNet's dfa program.
SMALLEST_BOX = 4
_SCALES_PER_OCTAVE = 8


def dfa_scales(smallest: int = 4, largest: int = 600) -> NDArray[np.int64]:
    """Return box sizes as PhysioNet's ``dfa`` does: steps of 2^(1/8), rounded, without repeats.

    Parameters
    ----------
    smallest, largest : int
        In samples. The series starts at `smallest` and does not pass `largest`.

    Returns
    -------
    int array of shape (n_scales,)
        The sizes in samples, in rising order.

    Examples
    --------
    >>> dfa_scales(4, 20).tolist()
    [4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 15, 16, 17, 19]
    """
    smallest = check_count("smallest", smallest, 1)
    largest = check_count("largest", largest, smallest)
    steps = np.arange(int(_SCALES_PER_OCTAVE * np.log2((largest + 1) / smallest)) + 1)
    scales = np.unique((smallest * 2.0 ** (steps / _SCALES_PER_OCTAVE) + 0.5).astype(np.int64))
    return scales[scales <= largest]


def check_scales(scales: ArrayLike, least: int) -> NDArray[np.int64]:
    """Return box sizes as an array of integers."""
    sizes = np.atleast_1d(scales)
    is_whole = sizes.dtype.kind in "iu" or (
        sizes.dtype.kind == "f" and np.isfinite(sizes).all() and (sizes == np.round(sizes)).all()
    )
    if sizes.ndim != 1 or not sizes.size or not is_whole or sizes.min() < least:
        raise ParameterError(f"scales must be whole numbers of samples, each at least {least}, not {scales!r}")
    return sizes.astype(np.int64)


def scales_within(name: str, window: Any) -> NDArray[np.int64]:
    """Return the sizes of the one grid, which starts at 4, that lie in a window, ends included."""
    scales = _grid(*check_range(name, window, SMALLEST_BOX))
    if scales.size < 2:
        raise ParameterError(f"{name}={window!r} holds fewer than two box sizes; widen it")
    return scales


@lru_cache(maxsize=256)
def _grid(low: float, high: float) -> NDArray[np.int64]:
    scales = dfa_scales(SMALLEST_BOX, int(high))
    scales = scales[scales >= low]
    scales.flags.writeable = False
    return scales


@kernel(reorder_sums=True)
def block_mean(block: Floats) -> float:
    """Return the mean, measured from the first sample so that it is exact for a flat block."""
    total = 0.0
    for t in range(block.size):
        total += block[t] - block[0]
    return total / block.size + block[0] if block.size else math.nan


class Line(NamedTuple):
    """A least-squares line, with the sum of its squared residuals."""

    slope: float
    intercept: float
    error: float


def fit_line(x: Floats, y: Floats) -> Line:
    """Fit y = slope * x + intercept."""
    x_mean, y_mean = x.mean(), y.mean()
    dx, dy = x - x_mean, y - y_mean
    slope = dx @ dy / (dx @ dx)
    residuals = dy - slope * dx
    return Line(float(slope), float(y_mean - slope * x_mean), float(residuals @ residuals))
