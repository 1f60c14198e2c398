"""A text file as channels: which columns hold samples, and at what rate. Records are written as CSV."""

import csv
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from afsk._core import Content, Floats
from afsk.io.formats._beat_lists import hold_beats
from afsk.io.formats._channels import is_ecg_name
from afsk.io.formats._decoding import HEAD_BYTES, detect_encoding, is_text, read_head, side_files
from afsk.io.formats._source import MAX_TEXT_BYTES, Channel, Options, Source, agreed_rate, check_size
from afsk.io.formats._text._body import Body, Place, Rows
from afsk.io.formats._text._layout import Layout, find_layout
from afsk.io.formats._text._roles import Tally, counts_within_packets, find_axes, find_beats, time_unit
from afsk.io.formats._time_axis import Grid, axis_rate, is_index_name, is_time_name
from afsk.record import Record

_VALUES_KEPT = 2**21  # Of a file that is read in parts, this much stays in memory and the rest is parsed again.


class _Piece(NamedTuple):
    """Rows from sample `start` to `stop`. Before each row of `breaks`, `dropped` samples are missing."""

    place: Place
    start: int
    stop: int
    breaks: NDArray[np.intp]
    dropped: NDArray[np.int64]

    def locate(self, n_rows: int, first: int, last: int) -> tuple[slice, slice | NDArray[np.int64]]:
        """Its rows among the samples from `first` to `last`, and their places there."""
        if not len(self.breaks):
            begin, end = max(first, self.start), min(last, self.stop)
            return slice(begin - self.start, end - self.start), slice(begin - first, end - first)
        skipped = np.bincount(self.breaks, self.dropped, n_rows).astype(np.int64).cumsum()
        positions = np.arange(n_rows) + skipped + (self.start - first)
        inside = slice(*np.searchsorted(positions, [0, last - first]))
        return inside, positions[inside]


class TextSource(Source):
    """The file is checked from end to end when it is opened."""

    def __init__(self, path: Path, options: Options) -> None:
        check_size(path.stat().st_size, MAX_TEXT_BYTES, "text")
        try:
            self._open(path, options)
        except csv.Error as error:
            raise ValueError(f"it is not well-formed CSV ({error}); export it again") from None

    def _open(self, path: Path, options: Options) -> None:
        encoding, layout = _read_layout(path)
        super().__init__([], layout.notes, layout.metadata)
        if read_head(path, 64).decode(encoding, errors="replace").lstrip('"').startswith("%OpenBCI"):
            self.needs_leads = (
                "it is OpenBCI text, in which electrodes stand beside accelerometers and other inputs; "
                "choose the ECG's channels with leads=, and give units='uV'"
            )
        self._layout, self._body = layout, Body(path, encoding, layout)
        scan = self._body.scan()
        first = next(scan, None)
        if first is None:
            raise ValueError("it has no rows of samples; export it again")
        axes = find_axes(layout.columns, first[1].values)
        if not axes and any(is_time_name(column.name) for column in layout.columns):
            self.notes.append("its time column is in no form that we know, so it is not checked for gaps")
        if find_beats(layout, first[1].values, axes, options):
            pieces = [rows for _, rows in chain([first], scan)]
            values = {index: np.concatenate([piece.values[index] for piece in pieces]) for index in first[1].values}
            for index in values.keys() - axes:
                tally = Tally()
                tally.add(values[index], np.concatenate([piece.lines for piece in pieces]))
                if tally.is_filled and tally.fault():
                    raise ValueError(tally.fault())
            beats = find_beats(layout, values, axes, options)
            if not beats:
                raise ValueError("it starts as a list of beats, and goes on as something else; split it")
            return hold_beats(self, beats, options)

        tallies = {index: Tally() for index in first[1].values if index not in axes}
        if not tallies:
            raise ValueError("it has no column of samples beside its time or index; export the ECG with it")
        rate = agreed_rate(options, layout.preamble.rates)
        axis = next(iter(axes), None)
        if (
            axis is not None
            and options.fs
            and counts_within_packets(layout.columns[axis], first[1].values[axis], options.fs)
        ):
            self.notes.append(
                f"its time stamps only count within each packet, so fs={options.fs:g} is used and no gap can be seen"
            )
            axis = None
        grid = self._go_through(chain([first], scan), axis, tallies, options.whole)
        if grid.has_steps and not is_index_name(layout.columns[axes[0]].name):
            rate = axis_rate(*grid.step(), time_unit(layout.columns[axes[0]]), rate)
        rate = rate or options.true_fs
        if rate is None:
            raise ValueError(
                "it states no sampling rate; give fs=, or add a line such as 'Sample Rate: 250 Hz' "
                "or a time column with its unit, such as time_ms"
            )
        units = self._layout.preamble.other_units
        if units and not options.units:
            self.notes.append(
                f"it states the units {[*units, layout.preamble.units]}, and the last is taken; give units="
            )
        self._describe(tallies, rate)

    def _go_through(
        self, scan: Iterable[tuple[Place, Rows]], axis: int | None, tallies: dict[int, Tally], keep_all: bool
    ) -> Grid:
        """Place every row in time, and check every column."""
        self._pieces: list[_Piece] = []
        self._kept: dict[Place, dict[int, Floats]] = {}
        grid, n_values = Grid(), 0
        for place, rows in scan:
            start = grid.n_times
            breaks, dropped = grid.add(rows.lines, None if axis is None else rows.values[axis])
            self._pieces.append(_Piece(place, start, grid.n_times, breaks, dropped))
            for index, tally in tallies.items():
                tally.add(rows.values[index], rows.lines)
            n_values += len(rows.lines) * len(tallies)
            if keep_all or n_values <= _VALUES_KEPT:
                self._kept[place] = {index: rows.values[index] for index in tallies}
        self.notes += grid.notes()
        announced = self._layout.preamble.n_rows
        if grid.n_rows < announced:
            raise ValueError(f"it is cut short, with {grid.n_rows} of {announced:.0f} samples; copy it again")
        if 0 < announced < grid.n_rows:
            self.notes.append(f"its header announces {announced:.0f} samples, but it holds {grid.n_rows}; all are read")
        return grid

    def _describe(self, tallies: dict[int, Tally], fs: float) -> None:
        stated, self._columns = self._layout.preamble, []
        leads = [index for index, tally in tallies.items() if self._layout.columns[index].name or tally.is_filled]
        if not leads:
            raise ValueError("it has no column of samples beside its time or index; export the ECG with it")
        names = stated.leads if len(stated.leads) == len(leads) else [""] * len(leads)
        for row, (index, name) in enumerate(zip(leads, names, strict=True)):
            column = stated.calibrate(self._layout.columns[index], tallies[index].is_whole)
            fault = self._body.faults.get(index) or tallies[index].fault()
            name = (name or column.name if len(leads) == 1 else column.name or name) or f"lead{row}"
            channel = Channel(name, fs, self._pieces[-1].stop, column.units, fault, column.is_ecg, of_lab=column.of_lab)
            self.channels.append(channel)
            self._columns.append((index, column))
        self.left_out += [
            c.name for c in self._layout.columns if c.name and c.kind == "text" and not is_ecg_name(c.name)
        ]

    def read(self, rows: Sequence[int], first: int, last: int) -> Floats:
        samples = np.full((len(rows), last - first), np.nan)
        begin = bisect_right(self._pieces, first, key=lambda piece: piece.stop)
        for piece in self._pieces[begin : bisect_left(self._pieces, last, key=lambda piece: piece.start)]:
            n_rows = piece.stop - piece.start - piece.dropped.sum()
            values, (source, target) = self._values(piece.place, n_rows), piece.locate(n_rows, first, last)
            for lead, row in zip(samples, rows, strict=True):
                lead[target] = values[self._columns[row][0]][source]
        for lead, (_, column) in zip(samples, (self._columns[row] for row in rows), strict=True):
            lead -= column.zero
            lead *= column.gain
        return samples

    def _values(self, place: Place, n_rows: int) -> dict[int, Floats]:
        """The piece parsed last is kept, since the next window usually starts in it."""
        if place not in self._kept:
            rows = self._body.again(place)
            if len(rows.lines) != n_rows:
                raise ValueError("it changed while it was read; read it again")
            self._kept = {place: rows.values}
        return self._kept[place]


def _read_layout(path: Path) -> tuple[str, Layout]:
    head = read_head(path)
    encoding = detect_encoding(head)
    lines = head.decode(encoding, errors="replace").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if len(head) == HEAD_BYTES:
        lines.pop()  # It may be cut.
        if len(lines) < 4:
            raise ValueError("its lines are too long; transpose it to one row per sample and one column per lead")
    side = next((read_head(file) for file in side_files(path) if file.is_file()), b"")
    beside = side.decode(detect_encoding(side), errors="replace") if is_text(side) else ""
    return encoding, find_layout(lines, beside.splitlines())


def write_csv(record: Record, path: Path) -> dict[Path, Content]:
    """A column of times and one for each lead, or else the times of the beats."""
    if record.has_signal:
        # The apostrophe keeps a spreadsheet from running a name as a formula, and our reader drops it.
        names = [
            ("'" if name.startswith(("=", "+", "-", "@")) else "") + " ".join(name.split()) for name in record.leads
        ]
        table = pd.DataFrame(record.signal.T, columns=[f"{name} (mV)" for name in names])
        table.insert(0, "time_s", np.arange(record.n_times) / record.fs)
    elif record.beat_times is not None and len(record.beat_times):
        table = pd.DataFrame({"beat_time_s": record.beat_times})
    else:
        raise ValueError("CSV has no room for rhythms alone; write them as WFDB or MATLAB")
    return {path: lambda draft: table.to_csv(draft, index=False, na_rep="NaN", lineterminator="\n")}
