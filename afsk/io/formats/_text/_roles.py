"""What the values of a column show it to be: a time or index, a list of beats, or samples that can be trusted."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from afsk._core import Floats
from afsk.io.formats._beat_lists import Beats, as_beats, names_beats, paces_beats, with_choice
from afsk.io.formats._channels import is_ecg_name, may_be_ecg, millivolts_per
from afsk.io.formats._source import Options
from afsk.io.formats._text._layout import Layout
from afsk.io.formats._text._preamble import Column
from afsk.io.formats._time_axis import SECONDS_PER, is_index_name, is_time_name, runs_one_way


def _filled(values: dict[int, Floats]) -> list[int]:
    return [index for index, column in values.items() if not np.isnan(column).all()]


def find_axes(columns: Sequence[Column], values: dict[int, Floats]) -> list[int]:
    """The time and index columns, the one to trust first."""
    is_alone = len(_filled(values)) < 2
    axes = [index for index in values if _is_axis(columns[index], values[index], is_alone)]
    if len(axes) > 1 and len(values[axes[0]]) > 1:
        axes.sort(key=lambda index: _merit(columns[index], values[index]), reverse=True)
    return axes


def _is_axis(column: Column, values: Floats, is_alone: bool) -> bool:
    if column.kind != "number":
        return column.kind == "clock"
    if is_time_name(column.name) or is_index_name(column.name):
        return True
    # A column called "i" is lead I, unless it counts.
    is_lead = millivolts_per(column.units) or (is_ecg_name(column.name) and column.name != "i")
    return not is_lead and column.is_ecg is None and not is_alone and runs_one_way(values)


def time_unit(column: Column) -> str:
    """A key of SECONDS_PER, or blank."""
    offered = ("s" if column.kind == "clock" else "", column.units.casefold(), column.name.casefold())
    return next((unit for unit in offered if unit in SECONDS_PER), "")


def counts_within_packets(column: Column, values: Floats, fs: float) -> bool:
    """Whether time stamps step by 1, and leap every so many rows. Samples are not lost so regularly."""
    if is_index_name(column.name) or SECONDS_PER.get(time_unit(column), 0) * fs == 1:
        return False
    leaps = np.flatnonzero(np.diff(values) != 1)
    lengths = np.diff(leaps)
    return bool(len(leaps) > 3 and (usual := np.median(lengths)) > 1 and np.mean(lengths == usual) >= 0.8)


def _merit(column: Column, values: Floats) -> tuple[bool, bool, int, bool]:
    """Of several such columns, the finest that tells the time is the one to trust."""
    steps = np.diff(values)
    is_named = column.kind == "clock" or is_time_name(column.name)
    tells_time = not is_index_name(column.name) and bool(time_unit(column) or np.median(steps) != 1)
    return tells_time and bool(steps.any()), is_named, int(np.count_nonzero(steps > 0)), column.kind == "number"


def find_beats(layout: Layout, values: dict[int, Floats], axes: Sequence[int], options: Options) -> Beats | None:
    """The beat times and any warnings, if the file is a list of beats and holds nothing that may be an ECG."""
    columns, stated = layout.columns, layout.preamble
    others = [index for index in _filled(values) if index not in axes]
    named = [index for index in (*others, *axes) if names_beats(columns[index].name)]
    signals = [index for index in others if index not in named and may_be_ecg(columns[index].name, "")]
    lists = named[:1] or signals or ([] if others else axes[:1])
    if len(lists) != 1 or (named and signals) or (not named and (stated.rates or stated.columns or stated.leads)):
        return None
    column = stated.calibrate(columns[lists[0]], is_whole=True)
    options = options._replace(fs=options.fs or next(iter(stated.rates), None))
    beats = as_beats(values[lists[0]], column.name, time_unit(column) or column.units, options)
    beats = with_choice(beats, [columns[index].name for index in named if index == lists[0] or index not in axes])
    clock = next((index for index in axes if index != lists[0] and not is_index_name(columns[index].name)), None)
    return beats if beats is None or clock is None else paces_beats(values[clock], time_unit(columns[clock]), beats)


class Tally:
    """What is needed of a whole column, gathered piece by piece."""

    def __init__(self) -> None:
        self._n_whole = self._n_broken = 0
        self._largest_whole = self._largest_broken = 0.0
        self._smallest_broken, self._first_broken = np.inf, ""

    def add(self, values: Floats, lines: NDArray[np.int64]) -> None:
        if self._smallest_broken <= 1:  # Nothing that follows can change the answers.
            return
        size = np.abs(values)
        is_whole = size == np.rint(size)
        is_broken = ~is_whole & np.isfinite(size)
        if not self._n_broken and is_broken.any():
            self._first_broken = f"line {lines[is_broken.argmax()]} has {values[is_broken.argmax()]:g}"
        self._n_whole += int(is_whole.sum())
        self._n_broken += int(is_broken.sum())
        self._largest_whole = size.max(where=is_whole, initial=self._largest_whole)
        self._largest_broken = size.max(where=is_broken, initial=self._largest_broken)
        self._smallest_broken = size.min(where=is_broken, initial=self._smallest_broken)

    @property
    def is_filled(self) -> bool:
        return bool(self._n_whole or self._n_broken)

    @property
    def is_whole(self) -> bool:
        return not self._n_broken

    def fault(self) -> str | None:
        if not self.is_filled:
            return "its column is empty; choose another"
        # Whole numbers that near 1000 and then fall to "1.002" were written with a thousands separator.
        is_rare = 0 < self._n_broken < self._n_whole
        if is_rare and self._smallest_broken > 1 and self._largest_broken < 100 < self._largest_whole < 1000:
            return (
                f"{self._first_broken} among whole numbers, "
                "so its mark may separate thousands; save the file without thousands separators"
            )
        return None
