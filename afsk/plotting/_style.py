"""What all figures share: their axes, their colours and their text."""

from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes

from afsk._core import printable

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PINK, SKY = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY = "#222222", "#888888"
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
