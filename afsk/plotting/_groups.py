"""Features and scores of many records: by group, against each other, and over a search's grid."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray
from sklearn.metrics import auc, roc_curve

from afsk._core import check_same_order, scored_value
from afsk.evaluation import Scores, roc_band
from afsk.plotting._style import ABOVE, BLUE, COLOURS, GREY, INK, axes, finish, plain, styles

_BOX_LINES: Any = {f"{part}props": {"color": GREY, "linewidth": 0.9} for part in ("box", "whisker", "cap", "median")}
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def plot_groups(
    values: ArrayLike,
    labels: ArrayLike,
    *,
    mark: float | None = None,
    threshold: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one feature by group: a point for each record, over a box of the quartiles.

    Parameters
    ----------
    values : array or Series of shape (n_records,)
        A Series' name labels the axis, so put the unit in it. NaN is left out.
    labels : array of shape (n_records,)
    mark : float, optional
        The value of one more record, drawn across all groups.
    threshold : float, optional
        A decision threshold.
    ax : Axes, optional

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    check_same_order(values=values, labels=labels)
    groups = np.asarray(labels)
    column, style = _column(values, groups), styles(np.unique(groups).tolist())
    ax, ticks = axes(ax), []
    for k, (name, (colour, marker)) in enumerate(style.items()):
        sample = column[(groups == name) & np.isfinite(column)]
        # Golden-ratio steps spread the points evenly, and alike on every call.
        spread = (np.arange(sample.size) * _GOLDEN_RATIO + 0.5) % 1 - 0.5
        ax.boxplot(sample, positions=[k], widths=0.55, showfliers=False, **_BOX_LINES)
        ax.plot(k + 0.4 * spread, sample, marker, color=colour, markersize=4, alpha=0.8)
        ticks.append(f"{plain(name)}\n(n = {sample.size})")
    if threshold is not None:
        ax.axhline(threshold, color=GREY, linestyle="--", linewidth=1, label=f"threshold {threshold:.5g}")
    if mark is not None and np.isfinite(mark):
        ax.axhline(mark, color=INK, linewidth=1.8, label=f"this record {mark:.4g}")
    ax.set_xticks(range(len(ticks)), ticks)
    return finish(ax, "Group", _name(values, "Value"), **ABOVE, ncols=2)


def plot_scatter(x: ArrayLike, y: ArrayLike, labels: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw two features against each other by group, with a larger mark at each group's mean.

    Parameters
    ----------
    x, y : array or Series of shape (n_records,)
        A Series' name labels its axis. Records with NaN are left out.
    labels : array of shape (n_records,)
    ax : Axes, optional

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    check_same_order(x=x, y=y, labels=labels)
    groups = np.asarray(labels)
    points = np.array([_column(x, groups), _column(y, groups)])
    ax = axes(ax)
    for name, (colour, marker) in styles(np.unique(groups).tolist()).items():
        own = points[:, (groups == name) & np.isfinite(points).all(axis=0)]
        label = f"{plain(name)} (n = {own.shape[1]})"
        ax.plot(*own, marker, color=colour, markersize=5, alpha=0.7, label=label)
        if own.size:
            ax.plot(*own.mean(axis=1), marker, color=colour, markersize=11, markeredgecolor=INK, zorder=3)
    return finish(ax, _name(x, "x"), _name(y, "y"), frameon=True)


def plot_bland_altman(first: ArrayLike, second: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw each pair's difference against its mean, with the bias and the limits that hold 95 % of differences.

    Parameters
    ----------
    first, second : array or Series of shape (n_patients,)
        One pair for each patient. The first Series' name labels the axes. Pairs with NaN are left out.
    ax : Axes, optional

    Returns
    -------
    Axes
        The axes that were drawn on.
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
    return finish(ax, f"Mean of the two{f' ({name})' if name else ''}", "Second less first", **ABOVE, ncols=2)


def plot_roc(
    scores: Scores | ArrayLike | Mapping[str, Scores | ArrayLike],
    labels: ArrayLike | None = None,
    *,
    pos_label: Any = None,
    groups: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw ROC curves, each with its AUC and a pointwise 95 % band from 2,000 resamples of the patients.

    A `Scores` shows its own `auc`. After cross-validation its curve pools the scores of different models, so the
    area under it can be lower.

    Parameters
    ----------
    scores : Scores, array of shape (n_records,), or a dict of either by name
        A result of `leave_one_out`, or values that are higher for `pos_label`.
    labels : array of shape (n_records,), optional
        The two classes. A `Scores` brings its own.
    pos_label : optional
        For arrays, the class that sensitivity refers to; by default as for `leave_one_out`.
    groups : array of shape (n_records,), optional
        For arrays, the patient of each record, for the band. A `Scores` brings its own.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    named = scores if isinstance(scores, Mapping) else {"": scores}
    ranked = {name: _ranked(values, labels, pos_label, groups) for name, values in named.items()}
    ax = axes(ax, (4.4, 4.2))
    ax.plot([0, 1], [0, 1], ":", color=GREY, linewidth=1)
    for k, (name, one) in enumerate(ranked.items()):
        false, true, _ = roc_curve(one.positive, one.ranks)
        given = named[name]
        area = given.auc if isinstance(given, Scores) else auc(false, true)
        label = ": ".join(filter(None, (plain(name), "" if np.isnan(area) else f"AUC {area:.3f}")))
        colour = COLOURS[k % len(COLOURS)]
        ax.plot(false, true, color=colour, linewidth=1.6, alpha=0.85, label=label)
        band = roc_band(one.ranks, one.positive, one.patients)
        ax.fill_between(band.x, band.low, band.high, color=colour, alpha=0.15, linewidth=0)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect="equal")
    events = ", ".join(dict.fromkeys(str(one.event) for one in ranked.values()))
    return finish(ax, "1 \N{MINUS SIGN} specificity", "Sensitivity (95 % CI)", f"Event: {events}", loc="lower right")


class _Ranked(NamedTuple):
    """What a ROC curve is drawn from."""

    ranks: NDArray[Any]
    positive: NDArray[np.bool_]
    patients: NDArray[Any]
    event: Any


def _ranked(scores: Scores | ArrayLike, labels: ArrayLike | None, pos_label: Any, groups: ArrayLike | None) -> _Ranked:
    if isinstance(scores, Scores):
        return _ranked(scores.scores, scores.target, scores.pos_label, scores.patients)
    check_same_order(scores=scores, labels=labels, groups=groups)
    classes = [] if labels is None else np.unique(np.asarray(labels)).tolist()
    if len(classes) != 2:
        raise ValueError(f"a ROC curve needs labels of two classes, and has {classes}")
    values = _column(scores, np.asarray(labels))
    if np.isnan(values).any():
        raise ValueError("the scores hold NaN; drop those records, or use an estimator that gives scores")
    patients = np.arange(len(values)) if groups is None else np.asarray(groups)
    if patients.shape != values.shape or pd.isna(patients).any():
        raise ValueError("groups needs the patient of each record")
    event = scored_value(classes, pos_label)
    # Only the order counts, and ranks also serve for the infinite score of a fold with one class.
    return _Ranked(np.unique(values, return_inverse=True)[1], np.asarray(labels) == event, patients, event)


def plot_surrogates(values: ArrayLike, surrogates: ArrayLike, labels: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw a measure of each record over a box of the same measure of its surrogates.

    Parameters
    ----------
    values : array or Series of shape (n_records,)
        A Series' name labels the axis.
    surrogates : array of shape (n_records, n_surrogates)
    labels : array of shape (n_records,)
        Records are sorted by group, then by value.
    ax : Axes, optional

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    check_same_order(values=values, surrogates=surrogates, labels=labels)
    groups, table = np.asarray(labels), np.asarray(surrogates, dtype=np.float64)
    column = _column(values, groups)
    if table.ndim != 2 or len(table) != len(column):
        raise ValueError(f"surrogates has shape {table.shape}; give a row for each of {len(column)} records")
    order, places = np.lexsort((column, groups)), np.arange(1, len(column) + 1)
    ax = axes(ax, (10.0, 3.6))
    ax.boxplot(list(table[order]), positions=places, showfliers=False, manage_ticks=False, **_BOX_LINES)
    for name, (colour, marker) in styles(np.unique(groups).tolist()).items():
        own = groups[order] == name
        ax.plot(places[own], column[order][own], marker, color=colour, markersize=3.5, label=plain(name))
    return finish(ax, "Record (boxes: its surrogates)", _name(values, "Value"))


def _column(values: ArrayLike, labels: NDArray[Any]) -> NDArray[np.float64]:
    column = np.asarray(values, dtype=np.float64)
    column = column[:, 0] if column.shape[1:] == (1,) else column
    if column.ndim != 1 or column.shape != labels.shape:
        raise ValueError(
            f"values of shape {column.shape} do not fit labels of shape {labels.shape}; "
            "give one value and one label for each record"
        )
    return column


def _name(values: Any, default: str) -> str:
    name = values.columns[0] if hasattr(values, "columns") else getattr(values, "name", None)
    return default if name is None else str(name)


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

    Returns
    -------
    Axes
        The axes that were drawn on.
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
