"""The figures of an outcome study: calibration, net benefit, effects, a marker and survival."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike, NDArray

from afsk._core import check_count, check_same_order
from afsk.evaluation import Scores, kaplan_meier, proportion_interval, regression_band
from afsk.plotting._style import ABOVE, BLUE, COLOURS, GREY, INK, axes, finish, plain

_FEWEST_IN_BIN = 15
_LINE_POINTS = 12  # the height of a line in the table of numbers at risk


def plot_calibration(
    scores: Scores | Mapping[str, Scores], *, n_bins: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw how often the event happened against its predicted probability. On the diagonal, the two agree.

    Each bar is the exact 95 % interval of the observed share, by patient where patients repeat.

    Parameters
    ----------
    scores : Scores, or a dict of them by name
        Of a classifier that gives probabilities for two classes.
    n_bins : int, optional
        The number of groups of equal size. By default up to 10, with one for every 15 patients.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    named, positive = _with_probabilities(scores)
    ax = axes(ax, (4.4, 4.2))
    ax.plot([0, 1], [0, 1], ":", color=GREY, linewidth=1)
    for colour, (name, (chances, event, patients)) in zip(cycle(COLOURS), named.items()):
        usual = np.clip(len(np.unique(patients)) // _FEWEST_IN_BIN, 2, 10)
        count = usual if n_bins is None else check_count("n_bins", n_bins, 1)
        groups = np.sort(chances).searchsorted(chances) * count // len(chances)  # Equal values stay in one group.
        bins = [groups == k for k in np.unique(groups)]
        predicted = [chances[rows].mean() for rows in bins]
        observed = [event[rows].mean() for rows in bins]
        low, high = np.transpose([proportion_interval(event[rows], patients[rows]) for rows in bins])
        ax.vlines(predicted, low, high, color=colour, linewidth=1, alpha=0.6)
        ax.plot(predicted, observed, "o-", color=colour, markersize=4, linewidth=1.4, label=plain(name))
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect="equal")
    x_label = f"Predicted probability of {positive}"
    return finish(ax, x_label, "Observed share (95 % CI)", f"Event: {positive}", loc="best")


def plot_net_benefit(scores: Scores | Mapping[str, Scores], *, ax: Axes | None = None) -> Axes:
    """Draw decision curves (Vickers and Elkin 2006). A model is of use where it lies above treating all and none.

    Treating everyone whose probability reaches a threshold t has the net benefit (TP - FP t / (1 - t)) / n, for TP true
    and FP false positives.

    Parameters
    ----------
    scores, ax
        As for `plot_calibration`.

    Returns
    -------
    Axes
    """
    (named, positive), ax, thresholds = _with_probabilities(scores), axes(ax, (4.8, 4.2)), np.arange(1, 96) / 100
    for colour, (name, (chances, event, _)) in zip(cycle(COLOURS), named.items()):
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
    return finish(ax, f"Threshold probability of {positive}", "Net benefit", f"Event: {positive}", loc="upper right")


def plot_effects(effects: pd.DataFrame, *, labels: Mapping[str, str] | None = None, ax: Axes | None = None) -> Axes:
    """Draw a forest of each marker's effect per SD, with its 95 % interval.

    Parameters
    ----------
    effects : DataFrame
        From `afsk.evaluation.adjusted_effects`.
    labels : dict, optional
        The text to show for a marker's column name, such as ``{"dominant_frequency": "Dominant frequency (Hz)"}``.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    name = "ratio" if "ratio" in effects else "slope"
    places = -np.arange(len(effects))
    values = effects[f"{name}_per_sd"]
    ax = axes(ax, (6.0, 1.2 + 0.35 * len(effects)))
    ax.axvline(1 if name == "ratio" else 0, color=GREY, linestyle=":", linewidth=1)
    ax.hlines(places, effects["ci_low_per_sd"], effects["ci_high_per_sd"], color=BLUE)
    ax.plot(values, places, "s", color=BLUE, markersize=5)
    for place in places[values.isna()]:
        ax.text(0.02, place, "no estimate", transform=ax.get_yaxis_transform(), va="center", color=GREY, size="small")
    ax.set_yticks(places, [plain((labels or {}).get(marker, marker)) for marker in effects.index])
    ax.set_ylim(0.4 - len(effects), 0.6)
    if name == "ratio":
        ax.set_xscale("log")
        low, high = ax.get_xlim()
        ax.xaxis.set(
            major_locator=LogLocator(2, numticks=8) if high > 6 * low else MaxNLocator(6, steps=[1, 2, 5, 10]),
            minor_locator=NullLocator(),
            major_formatter=FuncFormatter(lambda x, _: f"{x:g}"),
        )
    event = effects["event"].iloc[0] if "event" in effects else effects.attrs.get("event")
    title = "" if event is None else f"Event: {event}"
    return finish(ax, f"{effects.attrs.get('effect', name).capitalize()} per SD (95 % CI)", "Marker", title)


def plot_marker(
    marker: ArrayLike, outcome: ArrayLike, *, groups: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a continuous outcome against a marker, with the unadjusted least-squares line and its 95 % band.

    Parameters
    ----------
    marker, outcome : array or Series of shape (n_records,)
        A Series' name labels its axis, so put the unit in it. Records with a missing value are left out.
    groups : array of shape (n_records,), optional
        The patient of each record. The band then allows for patients with several records.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    check_same_order(marker=marker, outcome=outcome, groups=groups)
    x, y = (np.asarray(values, dtype=np.float64) for values in (marker, outcome))
    patients = np.arange(x.size) if groups is None else pd.factorize(np.asarray(groups).ravel())[0]
    if not x.shape == y.shape == patients.shape:
        raise ValueError("give one value of the marker, of the outcome and of groups for each record")
    known = np.isfinite(x) & np.isfinite(y) & (patients >= 0)
    x, y, patients = x[known], y[known], patients[known]
    n_patients = len(np.unique(patients))
    if n_patients < 3 or not np.ptp(x) or not np.ptp(y):
        raise ValueError("a line needs at least three patients, and a marker and an outcome that vary")
    line = regression_band(x, y, patients)
    count = f"{len(x)} records" if groups is None else f"{len(x)} records from {n_patients} patients"
    ax = axes(ax)
    ax.plot(x, y, "o", color=BLUE, markersize=4, alpha=0.6, label=count)
    ax.plot(line.x, line.y, color=INK, linewidth=1.4, label="line with 95 % CI")
    ax.fill_between(line.x, line.low, line.high, color=INK, alpha=0.15, linewidth=0)
    x_label = getattr(marker, "name", None) or "Marker"
    y_label = getattr(outcome, "name", None) or "Outcome"
    return finish(ax, x_label, y_label, **ABOVE, ncols=2)


def plot_survival(scores: Scores, *, n_groups: int = 3, time_label: str = "Time", ax: Axes | None = None) -> Axes:
    """Draw Kaplan-Meier curves by group of held-out predicted risk, with the numbers of records at risk below.

    The groups are those of `Scores.risk_groups`. A tick is a censored record. Each band is the pointwise 95 % log-log
    interval, by patient where patients repeat. A record that was tested several times counts once, in its median group.

    Parameters
    ----------
    scores : Scores
        Of a time to an event.
    n_groups : int
    time_label : str
        The label of the time axis, such as "Months since ablation".
    ax : Axes, optional
        Its figure needs room below it, as ``layout="constrained"`` leaves.

    Returns
    -------
    Axes
    """
    groups = scores.risk_groups(n_groups)
    rows = np.arange(len(groups)) if scores.rows is None else scores.rows
    groups = pd.Series(groups).groupby(rows).quantile(0.5, interpolation="lower").to_numpy()
    first = np.unique(rows, return_index=True)[1]
    target, patients = scores.target[first], scores.patients[first]
    present = np.unique(groups).tolist()
    names = {k: "middle" if n_groups == 3 else f"group {k + 1}" for k in present}
    names |= {present[0]: "lowest risk", present[-1]: "highest risk"} if len(present) > 1 else {present[0]: "all"}
    ax = axes(ax, (5.8, 4.8))
    table = []
    for colour, k in zip(cycle(COLOURS), present):
        own = target[groups == k]
        curve = kaplan_meier(own, patients[groups == k])
        times = np.r_[curve.x, own["time"].max()]
        levels, low, high = (np.r_[values, values[-1]] for values in (curve.y, curve.low, curve.high))
        label = f"{names[k]}: {own['event'].sum()} events in {len(own)}"
        ax.step(times, levels, where="post", color=colour, label=label)
        # Each step is drawn from its start to its end, so that the band reaches the event at which it ends.
        edges = np.column_stack([times[:-1], times[1:]]).ravel()
        ax.fill_between(edges, low[:-1].repeat(2), high[:-1].repeat(2), color=colour, alpha=0.15, linewidth=0)
        censored = own["time"][~own["event"]]
        ax.plot(censored, curve.y[curve.x.searchsorted(censored, "right") - 1], "|", color=colour, markersize=5)
        table.append((names[k], colour, own["time"]))
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    _draw_numbers_at_risk(ax, table)
    title = "" if scores.pos_label is None else f"Event: {scores.pos_label}"
    return finish(ax, time_label, "Share without the event (95 % CI)", title, loc="best")


def _draw_numbers_at_risk(ax: Axes, table: list[tuple[str, str, NDArray[np.float64]]]) -> None:
    """Write under each tick how many records of each group, given as (name, colour, times), are still followed."""
    end = ax.get_xlim()[1]
    ticks = [tick for tick in MaxNLocator(6, steps=[1, 2, 3, 5, 6, 10]).tick_values(0, end) if tick <= end]
    ax.set_xticks(ticks)

    def write(text: object, time: float, line: int, shift: float = 0, **style: Any) -> None:
        offset = (shift, -_LINE_POINTS * (line + 3.5))
        place: Any = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points", "annotation_clip": False}
        ax.annotate(str(text), (time, 0), offset, fontsize="small", va="center", **place, **style)

    write("At risk", 0, 0, shift=-16, ha="right", color=INK)
    for line, (name, colour, times) in enumerate(table, 1):
        write(name, 0, line, shift=-16, ha="right", color=colour)
        for tick in ticks:
            write(np.sum(times >= tick), tick, line, ha="center", color=colour)


def _with_probabilities(scores: Scores | Mapping[str, Scores]) -> tuple[dict[str, tuple[Any, Any, Any]], Any]:
    """Return each model's probabilities, events and patients, and the value that is the event."""
    named = scores if isinstance(scores, Mapping) else {"": scores}
    models = list(named.values())
    if not models or any(getattr(m, "probabilities", None) is None or len(np.unique(m.target)) != 2 for m in models):
        raise ValueError("this needs the Scores of a classifier that gives probabilities for two classes")
    if len({model.pos_label for model in models}) > 1:
        raise ValueError("these Scores count different values as the event; give them the same pos_label")
    columns = {name: (one.probabilities, one.target == one.pos_label, one.patients) for name, one in named.items()}
    return columns, models[0].pos_label
