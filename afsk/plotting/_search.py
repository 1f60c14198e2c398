"""The scores of a grid search."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from afsk.plotting._style import axes, finish, plain


def plot_search(
    search_or_cv_results: Any, x: str, y: str, *, score: str = "mean_test_score", ax: Axes | None = None
) -> Axes:
    """Draw a heat map of a grid search over two parameters.

    Where the search has more parameters, each cell shows the best score over them. The highest cell is the
    best of many tries: `afsk.evaluation.nested_search` gives the score to report.

    Parameters
    ----------
    search_or_cv_results : fitted GridSearchCV, or its ``cv_results_`` as a dict or DataFrame
    x, y : str
        Names of the two parameters, as in the grid.
    score : str
        The column of ``cv_results_`` to show.
    ax : Axes, optional
    """
    search = search_or_cv_results
    if hasattr(search, "fit") and not hasattr(search, "cv_results_"):
        raise ValueError("the search has no results; fit it first")
    results = getattr(search, "cv_results_", search)
    if score not in results:
        offered = [key for key in results if key.startswith("mean_")]
        raise ValueError(f"the results have no {score!r}; choose score from {offered}")
    cells = [
        (str(params[x]), str(params[y]), value)
        for params, value in zip(results["params"], results[score], strict=True)
        if x in params and y in params
    ]
    if not cells:
        names = sorted({name for params in results["params"] for name in params})
        raise ValueError(f"no candidate has both {x!r} and {y!r}; choose from {names}")
    columns, rows = (list(dict.fromkeys(cell[side] for cell in cells)) for side in (0, 1))
    grid = np.full((len(rows), len(columns)), np.nan)
    for column, row, value in cells:
        at = rows.index(row), columns.index(column)
        grid[at] = np.fmax(grid[at], value)

    ax = axes(ax)
    image = ax.imshow(grid, origin="lower", aspect="auto", cmap="viridis")
    ax.figure.colorbar(image, ax=ax, label=plain(score.replace("_", " ").capitalize()))
    for i, j in np.argwhere(np.isfinite(grid)):
        colour = "black" if grid[i, j] > np.mean(image.get_clim()) else "white"
        ax.text(j, i, f"{grid[i, j]:.2f}", ha="center", va="center", color=colour, fontsize="small")
    ax.set_xticks(range(len(columns)), map(plain, columns))
    ax.set_yticks(range(len(rows)), map(plain, rows))
    return finish(ax, x, y)
