"""Log-log plots of fluctuation against time scale."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from numpy.typing import ArrayLike, NDArray

from afsk._core import check_same_order
from afsk.measures import dfa_crossover, dfa_curve, dfa_scales, rescaled_range
from afsk.plotting._style import BLUE, GREEN, INK, RED, axes, finish, heading, plain, stretches, styles
from afsk.record import Record

MAINARDI_SASSI_LARGEST_BOX = 600


def plot_dfa(
    atrial: Record,
    *,
    lead: int | str = 0,
    short: tuple[int, int] = (4, 16),
    long: tuple[int, int] = (32, 256),
    analysis_fs: float | None = 128,
    ax: Axes | None = None,
) -> Axes:
    """Draw the DFA curve of one lead, the line of each window, and the crossover where they meet.

    Parameters
    ----------
    atrial : Record
    lead : int or str
    short, long, analysis_fs
        As for `DFAFeatures`.
    ax : Axes, optional

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    curve = dfa_curve(stretches(atrial, lead, analysis_fs), max(long[1], MAINARDI_SASSI_LARGEST_BOX))
    fit = dfa_crossover(curve, short, long)
    to_ms = 1000 / (analysis_fs or atrial.fs)
    ms, microvolts = curve.scales * to_ms, 1000 * curve.fluctuations
    ax = _log_axes(ax)
    ax.plot(ms, microvolts, "o", color=INK, markersize=2.5)
    for name, window, colour, alpha in (("₁", short, BLUE, fit.alpha1), ("₂", long, RED, fit.alpha2)):
        if np.isnan(alpha):
            continue
        inside = (curve.scales >= window[0]) & (curve.scales <= window[1])
        line, ends = (alpha, ms[inside], microvolts[inside]), ms[inside][[0, -1]]
        label = f"\N{GREEK SMALL LETTER ALPHA}{name} = {alpha:.2f}"
        ax.plot(ends, _on_line(*line, ends), color=colour, linewidth=1.8, label=label)
        if np.isfinite(fit.scale):
            reach = np.array([ends.mean(), fit.scale * to_ms])
            ax.plot(reach, _on_line(*line, reach), ":", color=colour, linewidth=1)
    if np.isfinite(fit.scale):
        at = fit.scale * to_ms
        ax.axvline(at, color=GREEN, linestyle="--", linewidth=1, label=f"crossover {at:.0f} ms")
    return finish(ax, "Box length (ms)", "Fluctuation F (µV)", heading(atrial, lead), loc="lower right")


def _log_axes(ax: Axes | None) -> Axes:
    """Log-log axes with plain numbers: within a decade, Matplotlib's powers of ten run into each other."""
    ax = axes(ax)
    ax.set(xscale="log", yscale="log")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())
    return ax


def _on_line(slope: float, x: ArrayLike, y: ArrayLike, at: ArrayLike) -> NDArray[np.float64]:
    """A least-squares line passes through the mean of its points, so its slope is enough to place it."""
    return np.exp(np.log(y).mean() + slope * (np.log(at) - np.log(x).mean()))


def plot_dfa_curves(
    atrial: Sequence[Record],
    labels: ArrayLike,
    *,
    lead: int | str = 0,
    analysis_fs: float = 128,
    ax: Axes | None = None,
) -> Axes:
    """Draw the DFA curves of a cohort, each divided by its geometric mean so that they overlie.

    Parameters
    ----------
    atrial : sequence of Record
    labels : array of shape (n_records,)
        The group of each record.
    lead : int or str
    analysis_fs : float
        Rate in Hz at which boxes are counted.
    ax : Axes, optional

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    check_same_order(atrial=atrial, labels=labels)
    curves = [dfa_curve(stretches(r, lead, analysis_fs), MAINARDI_SASSI_LARGEST_BOX) for r in atrial]
    ax = _log_axes(ax)
    _by_group(ax, [(n, f / np.exp(np.log(f).mean())) for n, f in curves], labels)
    return finish(ax, f"Box size (samples at {analysis_fs:g} Hz)", "Fluctuation F, normalised")


def plot_rescaled_range(
    records: Sequence[Record],
    labels: ArrayLike,
    *,
    lead: int | str = 0,
    window: tuple[int, int] = (200, 2000),
    analysis_fs: float = 1000,
    ax: Axes | None = None,
) -> Axes:
    """Draw R/S against block length for each record. The slope of a curve is its Hurst exponent.

    Parameters
    ----------
    records : sequence of Record
    labels : array of shape (n_records,)
        The group of each record.
    lead : int or str
    window : (int, int)
        The smallest and largest block, in samples at `analysis_fs`.
    analysis_fs : float
        In Hz.
    ax : Axes, optional

    Returns
    -------
    Axes
        The axes that were drawn on.
    """
    check_same_order(records=records, labels=labels)
    scales = dfa_scales(*window)
    curves = [(scales / analysis_fs, rescaled_range(stretches(r, lead, analysis_fs), scales)) for r in records]
    ax = _log_axes(ax)
    _by_group(ax, curves, labels)
    return finish(ax, "Block length (s)", "Rescaled range R/S")


def _by_group(ax: Axes, curves: Sequence[tuple[ArrayLike, ArrayLike]], labels: ArrayLike) -> None:
    groups = np.asarray(labels).tolist()
    if len(groups) != len(curves):
        raise ValueError(f"{len(groups)} labels for {len(curves)} records; give one for each")
    style = styles(sorted(set(groups)))
    for k, ((x, y), group) in enumerate(zip(curves, groups, strict=True)):
        label = plain(group) if groups.index(group) == k else None
        ax.plot(x, y, color=style[group][0], linewidth=0.9, alpha=0.6, label=label)
