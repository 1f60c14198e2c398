"""The rows of a text file, a few MB at a time.

pandas parses whatever is plain. Lines that it fails on, or could misread, are gone through one by one, which copes
with more and can name the line at fault.
"""

import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from afsk.io.formats._channels import is_ecg_name
from afsk.io.formats._metadata import has_personal_key
from afsk.io.formats._text._cells import MISSING, WHITESPACE, Clock, is_comment, kind_of, quoted, split, to_numbers
from afsk.io.formats._text._layout import Layout

_ROWS_AT_ONCE = 2**17  # Enough to fit a clock that ticks once a second.
_MOST_CHARACTERS = 2**24
_CHARACTERS_BY_HAND = 2**16  # One odd line costs only this much of the slow way.
_CORRECT = "correct or remove it"
_SPELLINGS_OF_MISSING = sorted({form for word in MISSING for form in (word, word.upper(), word.title())} | {"NaN"})
# Before 3.1, pandas rounds the last digits unless told not to; from then on it warns if told.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


class Place(NamedTuple):
    """A piece of the file: where it starts, its length in characters, and the number of its first line."""

    offset: int
    length: int
    line: int


class Rows(NamedTuple):
    """The line that each row stands on, and the values by column."""

    lines: NDArray[np.int64]
    values: dict[int, NDArray[np.float64]]


class Body:
    """`faults` holds why a column that starts without numbers cannot be read."""

    def __init__(self, path: Path, encoding: str, layout: Layout) -> None:
        self._path, self._encoding, self._layout = path, encoding, layout
        self._convert = {
            index: Clock() if column.kind == "clock" else to_numbers
            for index, column in enumerate(layout.columns)
            if column.kind != "text" or is_ecg_name(column.name)
        }
        self._needed = max(index for index, c in enumerate(layout.columns) if c.kind in ("number", "clock")) + 1
        self._remark: str | None = None
        self.faults: dict[int, str] = {}

    def _open(self) -> TextIO:
        return self._path.open(encoding=self._encoding, errors="replace")

    def scan(self) -> Iterator[tuple[Place, Rows]]:
        """Every piece that holds rows, in order."""
        size, line = min(_ROWS_AT_ONCE * self._layout.line_length, _MOST_CHARACTERS), self._layout.first_line + 1
        with self._open() as stream:
            for _ in range(self._layout.first_line):
                stream.readline()
            offset, text = stream.tell(), _whole_lines(stream, size)
            while text:
                next_offset, following = stream.tell(), _whole_lines(stream, size)
                if len(following) < size:  # On its own, the remainder could be too short to fit a clock to.
                    text, following = text + following, ""
                rows = self._parse(text, line)
                if len(rows.lines):
                    yield Place(offset, len(text), line), rows
                offset, line, text = next_offset, line + _count(text, "\n"), following

    def again(self, place: Place) -> Rows:
        self._remark = None
        with self._open() as stream:
            stream.seek(place.offset)
            return self._parse(stream.read(place.length), place.line)

    def _parse(self, text: str, line: int) -> Rows:
        rows = self._by_pandas(text, line)
        if rows is not None:
            return rows
        stream, parts = io.StringIO(text), []
        while part := _whole_lines(stream, _CHARACTERS_BY_HAND):
            parts.append(self._by_pandas(part, line) or self._by_hand(part, line))
            line += part.count("\n")
        values = {index: np.concatenate([part.values[index] for part in parts]) for index in self._convert}
        return Rows(np.concatenate([part.lines for part in parts]), values)

    def _by_pandas(self, text: str, line: int) -> Rows | None:
        """None wherever the result could differ from that by hand."""
        columns, content = self._layout.columns, text.encode()
        may_hide_comments = columns[0].kind == "text" and re.search(r"^\s*(#|%|//)", text, re.MULTILINE)
        if self._remark or may_hide_comments or b"\0" in content:
            return None
        numeric = [index for index in self._convert if columns[index].kind != "clock"]
        try:
            table = pd.read_csv(
                io.BytesIO(content),
                sep=r"\s+" if self._layout.delimiter == WHITESPACE else self._layout.delimiter,
                decimal=self._layout.decimal,
                header=None,
                dtype={index: np.float64 if index in numeric else object for index in range(len(columns))},
                na_values=dict.fromkeys(numeric, _SPELLINGS_OF_MISSING),
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                **_EXACT,
            )
        except ValueError:
            return None
        if table.shape != (_count(text, "\n") + (text[-1] != "\n"), len(columns)):
            return None
        values = {index: table[index].to_numpy() for index in self._convert}
        kept = self._rows_to_keep(text, [values[index] for index in numeric], values[self._needed - 1])
        if kept is None:
            return None
        lines = np.arange(line, line + len(table))[kept]
        values = {index: column[kept] for index, column in values.items()}
        return Rows(lines, {i: v if i in numeric else self._convert[i](v.tolist(), lines) for i, v in values.items()})

    def _rows_to_keep(
        self, text: str, numbers: Sequence[NDArray[np.float64]], last: NDArray[Any]
    ) -> slice | NDArray[np.bool_] | None:
        """pandas fills blank lines and short rows with NaN, so rows that end in NaN are looked at."""
        if any(np.isinf(column).any() for column in numbers):
            return None
        delimiter, width = self._layout.delimiter, len(self._layout.columns)
        doubtful = pd.isna(last) | (last == "") if last.dtype == object else np.isnan(last)
        if delimiter == WHITESPACE and self._needed < width:
            return None
        is_plain = doubtful.any() and delimiter != WHITESPACE and '"' not in text
        if is_plain and _count(text, delimiter) == len(last) * (width - 1):
            doubtful = doubtful & np.logical_and.reduce([np.isnan(column) for column in numbers])  # No row is short.
        if not doubtful.any():
            return slice(None)
        lines, kept = text.split("\n"), np.ones(len(last), dtype=bool)
        for row in np.flatnonzero(doubtful).tolist():
            cells = split(lines[row], delimiter)
            kept[row] = any(cells)
            if kept[row] and (len(cells) != width or "text" in map(kind_of, cells)):
                return None
        return kept

    def _by_hand(self, text: str, line: int) -> Rows:
        rows = list(self._cells(text, line))
        lines, values = np.array([number for number, _ in rows], dtype=np.int64), {}
        for index, parse in self._convert.items():
            try:
                values[index] = parse([cells[index] for _, cells in rows], lines)
            except ValueError as error:
                if self._layout.columns[index].kind in ("number", "clock"):
                    raise
                # A column that starts without numbers holds remarks, unless it is asked for.
                self.faults.setdefault(index, str(error))
                values[index] = np.full(len(lines), np.nan)
        return Rows(lines, values)

    def _cells(self, text: str, first: int) -> Iterator[tuple[int, list[str]]]:
        lines = text.split("\n")
        for number, line in enumerate(lines, start=first):
            cells = split(line, self._layout.delimiter)
            opening = self._layout.preamble.opening
            if opening and line.startswith(opening):
                raise ValueError(f"a second block, with a header of its own, starts at line {number}; export one block")
            if not any(cells) or (not line[0].isdigit() and is_comment(line)):
                continue
            is_plain = line[0].isdigit() or line[0] == "-"
            if not is_plain and not re.search(r"\d", line) and "text" in map(kind_of, cells):
                self._remark = self._remark or f"line {number} has {quoted(line)} among the samples; {_CORRECT}"
                continue  # Words are harmless below the last row.
            if self._remark:
                raise ValueError(self._remark)
            if len(cells) != len(self._layout.columns):
                cells = self._fitted(cells, number, line, is_open=number - first == len(lines) - 1)
            yield number, cells

    def _fitted(self, cells: list[str], number: int, line: str, is_open: bool) -> list[str]:
        """A row may lack empty cells at its end, or go on with a comment. `is_open` if no line end follows it."""
        columns, width = self._layout.columns, len(self._layout.columns)
        has_more = any(cells[width:]) and not cells[width].startswith("#")
        if has_more or len(cells) < (width if self._layout.delimiter == WHITESPACE else self._needed):
            is_personal = any(column.kind == "text" or has_personal_key(column.name) for column in columns)
            shown = "" if is_personal else f", {quoted(line)},"
            remedy = "the file is cut short there, so copy it again" if is_open and not has_more else _CORRECT
            raise ValueError(f"line {number}{shown} has {len(cells)} cells, not {width}; {remedy}")
        return (cells + [""] * width)[:width]


def _count(text: str, character: str) -> int:
    """Five times as fast as str.count, for a character that comes this often."""
    return int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord(character)))


def _whole_lines(stream: TextIO, size: int) -> str:
    text = stream.read(size)
    end = stream.readline(_MOST_CHARACTERS)
    if len(end) == _MOST_CHARACTERS:
        raise ValueError("one of its lines is millions of characters long; export it again")
    return text + end
