"""Figures that need no pyplot, and so no display."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure


def panels(count: int = 1, width: float = 5.5) -> tuple[Figure, list[Axes]]:
    """A figure with a row of axes, each `width` inches wide."""
    figure = Figure(figsize=(count * width, 4.2), layout="constrained")
    return figure, [figure.add_subplot(1, count, k + 1) for k in range(count)]
