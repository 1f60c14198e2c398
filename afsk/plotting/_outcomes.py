"""The figures of an outcome study: calibration, net benefit, effects and survival."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

from afsk._core import check_count
from afsk.evaluation import TIME_TO_EVENT, Scores
from afsk.plotting._style import BLUE, COLOURS, GREY, INK, axes, finish, plain

_FEWEST_IN_BIN = 15


def plot_calibration(
    scores: Scores | Mapping[str, Scores], *, n_bins: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw how often the event happened against its predicted probability. On the diagonal, the two agree.

    Parameters
    ----------
    scores : Scores, or a dict of them by name
        Of a classifier that gives probabilities for two classes.
    n_bins : int, optional
        The number of groups of equal size. By default up to 10, with at least 15 records in each.
    ax : Axes, optional
    """
    (named, positive), ax = _with_probabilities(scores), axes(ax, (4.4, 4.2))
    ax.plot([0, 1], [0, 1], ":", color=GREY, linewidth=1)
    for colour, (name, (chances, event)) in zip(cycle(COLOURS), named.items()):
        count = np.clip(len(event) // _FEWEST_IN_BIN, 2, 10) if n_bins is None else check_count("n_bins", n_bins, 1)
        bins = _groups_of(chances, count)
        means = ([values[bins == k].mean() for k in np.unique(bins)] for values in (chances, event))
        ax.plot(*means, "o-", color=colour, markersize=4, linewidth=1.4, label=plain(name))
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect="equal")
    return finish(ax, f"Predicted probability of {positive}", "Observed share", loc="upper left")


def plot_net_benefit(scores: Scores | Mapping[str, Scores], *, ax: Axes | None = None) -> Axes:
    """Draw decision curves (Vickers and Elkin 2006). A model is of use where it lies above treating all and none.

    Treating everyone whose probability reaches a threshold t has the net benefit (TP - FP t / (1 - t)) / n, for TP true
    and FP false positives.

    Parameters
    ----------
    scores, ax
        As for `plot_calibration`.
    """
    (named, positive), ax, thresholds = _with_probabilities(scores), axes(ax, (4.8, 4.2)), np.arange(1, 96) / 100
    for colour, (name, (chances, event)) in zip(cycle(COLOURS), named.items()):
        gains = np.where(event, 1, -(thresholds / (1 - thresholds))[:, None])
        ax.plot(
            thresholds,
            np.mean(gains * (chances >= thresholds[:, None]), axis=1),
            color=colour,
            label=plain(name or "model"),
        )
    ax.plot(thresholds, gains.mean(axis=1), "--", color=GREY, linewidth=1, label="treat all")
    ax.axhline(0, color=INK, linewidth=1, label="treat none")
    ax.set(xlim=(0, 0.95), ylim=(-0.25 * event.mean(), 1.1 * event.mean()))
    return finish(ax, f"Threshold probability of {positive}", "Net benefit", loc="upper right")


def plot_effects(effects: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw a forest of each marker's effect per SD, with its 95 % interval.

    Parameters
    ----------
    effects : DataFrame
        From `afsk.evaluation.adjusted_effects`.
    ax : Axes, optional
    """
    name, places = "ratio" if "ratio" in effects else "slope", -np.arange(len(effects))
    ax = axes(ax, (6.0, 1.2 + 0.35 * len(effects)))
    ax.axvline(1 if name == "ratio" else 0, color=GREY, linestyle=":", linewidth=1)
    ax.hlines(places, effects["ci_low_per_sd"], effects["ci_high_per_sd"], color=BLUE)
    ax.plot(effects[f"{name}_per_sd"], places, "s", color=BLUE, markersize=5)
    ax.set_yticks(places, map(plain, effects.index))
    ax.set_ylim(0.4 - len(effects), 0.6)
    if name == "ratio":
        ax.set_xscale("log")
        ax.xaxis.set(
            major_locator=LogLocator(2),
            minor_formatter=NullFormatter(),
            major_formatter=FuncFormatter(lambda x, _: f"{x:g}"),
        )
    return finish(ax, f"{effects.attrs.get('effect', name).capitalize()} per SD", "Marker")


def plot_survival(scores: Scores, *, n_groups: int = 3, ax: Axes | None = None) -> Axes:
    """Draw Kaplan-Meier curves for groups of equal size, by their held-out predicted risk. A tick is a censored record.

    Parameters
    ----------
    scores : Scores
        Of a time to an event.
    n_groups : int
    ax : Axes, optional
    """
    from statsmodels.duration.survfunc import SurvfuncRight

    if scores.kind != TIME_TO_EVENT:
        raise ValueError("survival curves need the scores of a time to an event")
    groups, ax = _groups_of(scores.scores, check_count("n_groups", n_groups, 1)), axes(ax)
    ends = {groups.min(): "lowest risk", groups.max(): "highest risk"} if np.ptp(groups) else {groups[0]: "all"}
    for colour, k in zip(cycle(COLOURS), np.unique(groups)):
        own = scores.target[groups == k]
        curve = SurvfuncRight(own["time"], own["event"])
        times, levels = np.r_[0, curve.surv_times], np.r_[1, curve.surv_prob]
        label = (
            f"{ends.get(k, 'middle' if n_groups == 3 else f'group {k + 1}')}: {own['event'].sum()} events in {len(own)}"
        )
        ax.step([*times, own["time"].max()], [*levels, levels[-1]], where="post", color=colour, label=label)
        censored = own["time"][~own["event"]]
        ax.plot(censored, levels[times.searchsorted(censored, "right") - 1], "|", color=colour, markersize=5)
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    return finish(ax, "Time", "Share without the event", loc="lower left")


def _groups_of(values: NDArray[np.float64], count: int) -> NDArray[np.intp]:
    """Equal values stay in one group."""
    return np.sort(values).searchsorted(values) * count // len(values)


def _with_probabilities(scores: Scores | Mapping[str, Scores]) -> tuple[dict[str, tuple[Any, Any]], Any]:
    """Each model's probabilities and events, and the event's label."""
    named = scores if isinstance(scores, Mapping) else {"": scores}
    models = list(named.values())
    if not models or any(getattr(m, "probabilities", None) is None or len(np.unique(m.target)) != 2 for m in models):
        raise ValueError("this needs the Scores of a classifier that gives probabilities for two classes")
    return {name: (one.probabilities, one.target == one.pos_label) for name, one in named.items()}, models[0].pos_label
