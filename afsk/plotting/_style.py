"""What all figures share: their axes, colours and text, and the reading of one lead."""

from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes

from afsk._core import distinct_names, printable
from afsk.features import FeatureExtractor
from afsk.measures import Stretches
from afsk.record import Record

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PINK, SKY = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
INK = "#222222"
GREY = "#888888"
UNTRUSTED = "#b0b0b0"
MARKERS = "o^sDvP"
ABOVE: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}  # for a legend
_CLASS_STYLES = {"N": 0, "T": 1, "S": 2}


def axes(ax: Axes | None, size: tuple[float, float] = (5.5, 4.0)) -> Axes:
    """The given axes, or those of a new figure of this size in inches."""
    if ax is not None:
        return ax
    # pyplot picks a backend and holds on to its figures, which a server or a worker must be spared.
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def plain(text: object) -> str:
    """Text that Matplotlib shows as it is, and does not read as mathematics."""
    return printable(str(text)).replace("$", r"\$")


def styles(names: Iterable[Any]) -> dict[Any, tuple[str, str]]:
    """The colour and marker of each group. N, S and T keep theirs from figure to figure."""
    groups = list(names)
    known = set(groups) <= set(_CLASS_STYLES)
    slots = [_CLASS_STYLES[name] if known else k for k, name in enumerate(groups)]
    return {
        name: (COLOURS[k % len(COLOURS)], MARKERS[(k + k // len(COLOURS)) % len(MARKERS)])
        for name, k in zip(groups, slots, strict=True)
    }


def finish(ax: Axes, x: object, y: object, title: object = "", **legend: Any) -> Axes:
    """Label the axes, and add a legend if anything drawn has a label."""
    ax.set(xlabel=plain(x), ylabel=plain(y))
    if title:
        ax.set_title(plain(title), loc="left", fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**{"fontsize": "small", "frameon": False} | legend)
    return ax


def checked(record: Record) -> Record:
    """The record, if it has a signal to draw."""
    if not isinstance(record, Record):
        raise TypeError(
            f"give one Record, not {type(record).__name__}; take it out of its list, "
            "or wrap an array as Record(signal, fs)"
        )
    if not record.has_signal:
        raise ValueError(f"{record!r} has no signal to draw")
    return record


def stretches(record: Record, lead: int | str, fs: float | None = None) -> Stretches:
    """A lead as the feature families see it, so that a figure shows the numbers of their columns."""
    return Stretches(FeatureExtractor().stretches(checked(record).pick(lead), 0, fs))


def lead_name(record: Record, lead: int | str) -> str:
    """The lead's name, with its index if the names do not tell the leads apart."""
    return distinct_names(record.leads)[record._lead_index(lead)]


def heading(record: Record, lead: int | str) -> str:
    """The names of the record and the lead."""
    return ", ".join(filter(None, (record.name, lead_name(record, lead))))
