"""One pass through a long recording, which keeps only a few numbers for each beat and each cell of time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from afsk._analysis import describe_beats
from afsk._core import Floats, blame, collect_notices, record_label, warn
from afsk._models.rhythm._borders import CELL_S, beat_traits
from afsk._models.rhythm._verdict import SHORTEST_S, span_probabilities
from afsk.io import Opened

_WINDOWS_S = (10.0, 30.0)  # The short one finds brief episodes and noise, and the long one is surer.
_MARGIN_S = 20.0  # holds the longer window, and the neighbours of its beats
_BLOCK_VALUES = 2**20
_BLOCK_CELLS = (24, 240)


class Cells(NamedTuple):
    """The edges of the cells, their probabilities of shape (n_cells, n_windows, n_rhythms), and the beats."""

    edges: Floats
    probabilities: Floats
    times: Floats
    traits: Floats
    flutter_rates: Floats


def scan_cells(holter: Opened, advance: Callable[[float], None]) -> Cells:
    """Judge each cell by the windows around it, a block of the recording at a time."""
    duration = holter.stop - holter.start
    if duration < SHORTEST_S:
        raise blame(record_label(holter.name), f"it lasts {duration:.3g} s, and a rhythm needs {SHORTEST_S:g}")
    n_cells = round(duration / CELL_S)
    edges = np.append(holter.start + CELL_S * np.arange(n_cells), holter.stop)
    size = int(np.clip(_BLOCK_VALUES / (CELL_S * holter.fs * max(holter.n_leads, 1)), *_BLOCK_CELLS))
    blocks = []
    with collect_notices() as notices:
        for first in range(0, n_cells, size):
            blocks.append(_block(holter, edges[first : first + size + 1]))
            advance(edges[min(first + size, n_cells)])
    for notice in notices[:1]:
        more = f" (in one part; {len(notices) - 1} more such warnings are not shown)" if len(notices) > 1 else ""
        warn(notice.text + more, notice.category, record_label(holter.name))
    return Cells(edges, *map(np.concatenate, zip(*blocks, strict=True)))


def _block(holter: Opened, edges: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    lengths = np.minimum(_WINDOWS_S, holter.stop - holter.start)
    starts = np.clip((edges[:-1, None] + edges[1:, None] - lengths) / 2, holter.start, holter.stop - lengths)
    spans = np.stack([starts, starts + lengths], axis=2).reshape(-1, 2)
    begin = max(min(edges[0] - _MARGIN_S, spans.min()), holter.start)
    begin = round(begin * holter.fs) / holter.fs if holter.n_leads else begin
    series = describe_beats(holter.cut(begin, min(max(edges[-1] + _MARGIN_S, spans.max()), holter.stop)))
    series["time"] = series["time"] + begin
    own = slice(*np.searchsorted(series["time"], edges[[0, -1]]))
    probabilities = span_probabilities(series, spans).reshape(*starts.shape, -1)
    rates = series.get("flutter_rate", np.full(len(series["time"]), np.nan))
    return probabilities, series["time"][own], beat_traits(series)[own], rates[own]
