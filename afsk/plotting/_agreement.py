"""Two measurements of the same patients."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from afsk._core import check_same_order
from afsk.plotting._style import BLUE, GREY, INK, axes, finish


def plot_bland_altman(first: ArrayLike, second: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw each pair's difference against its mean, with the bias and the limits that hold 95 % of differences.

    Parameters
    ----------
    first, second : array or Series of shape (n_patients,)
        One pair for each patient. The first Series' name labels the axes. Pairs with NaN are left out.
    ax : Axes, optional
    """
    check_same_order(first=first, second=second)
    a, b = (np.asarray(values, dtype=np.float64).squeeze() for values in (first, second))
    if a.ndim != 1 or a.shape != b.shape or np.count_nonzero(known := np.isfinite(a - b)) < 2:
        raise ValueError("give two values for each of at least two patients")
    differences, ax, name = (b - a)[known], axes(ax), getattr(first, "name", None)
    bias, reach = differences.mean(), 1.96 * differences.std(ddof=1)
    ax.plot((a + b)[known] / 2, differences, "o", color=BLUE, markersize=4, alpha=0.8)
    ax.axhline(bias, color=INK, linewidth=1, label=f"bias {bias:.2g}")
    ax.axhline(bias + reach, color=GREY, linestyle="--", label=f"limits {bias - reach:.2g} to {bias + reach:.2g}")
    ax.axhline(bias - reach, color=GREY, linestyle="--")
    legend = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 2, "borderaxespad": 0}
    return finish(ax, f"Mean of the two{f' ({name})' if name else ''}", "Second less first", **legend)
