"""Tables with a row for each record. A bad record gives a row that says so, never an exception."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from os import PathLike
from types import MappingProxyType
from typing import Any

import pandas as pd

from afsk import __version__
from afsk._analysis import surface
from afsk._core import TOO_LARGE, Outcome, attempt, one_blas_thread, printable, record_label, warn
from afsk._engine._runner import run
from afsk.io import as_items
from afsk.record import Record

Row = dict[str, Any]
PARTS = "parts"  # A row with a list of rows under this key stands for those, each with its values too.
_PIECE_ROWS = 500
_PIECE_S = 5.0


class RowMaker:
    """Makes one row of `columns`. A subclass defines `fill`, whose ValueError gives the status `refusal`."""

    columns: Sequence[str]
    refusal = "failed"
    of_surface = False  # whether `fill` gets the record without its intracardiac channels
    settings: Mapping[str, Any] = MappingProxyType({})

    def fill(self, record: Record, row: Row) -> None:
        """Put a record's values in the row."""
        raise NotImplementedError

    def read(self, item: Record) -> Record:
        """Return as much of a record, which may still be a file, as the row needs."""
        return item._loaded()

    def along(self, windows: Callable[[], Iterable[Record]]) -> "RowMaker":
        """Return the maker for all the windows of one recording, of which `windows` gives a sample."""
        return self

    def finished(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the table of all the rows, with anything that concerns the whole."""
        return stamp(table, **self.settings)

    def row(self, item: Record) -> Row:
        """Read a record, and return its row. This is the work for the runner."""
        return guarded(self._fill_from_surface if self.of_surface else self.fill, self.read(item), self.refusal)

    def _fill_from_surface(self, record: Record, row: Row) -> None:
        if record.intracardiac:
            warn(
                f"the intracardiac channels {', '.join(record.intracardiac)} are left out; "
                "electrogram_table measures them, and so does afsk features if it is given only such files"
            )
        self.fill(surface(record), row)

    def __call__(self, item: Record) -> Row:
        """Return the row of one record, even if it cannot be read."""
        return row_of(attempt(self.row, item))


def guarded(fill: Callable[[Record, Row], None], record: Record, refusal: str) -> Row:
    """Return the row that `fill` writes, with its warnings and any refusal in the columns "status" and "note"."""
    row: Row = {"status": "ok"}
    with one_blas_thread:
        outcome = attempt(fill, record, row)
    notes = [notice.message for notice in outcome.notices]
    if outcome.failure is not None:
        row["status"] = "failed" if outcome.failure == TOO_LARGE else refusal
        cause = outcome.failure
        for label in (record_label(record.name, 0), record_label("")):  # the row names its record already
            cause = cause.removeprefix(f"{label}: ")
        notes.insert(0, cause)
    row["note"] = "; ".join(dict.fromkeys(notes))
    return row


def row_of(outcome: Outcome) -> Row:
    """Return the row in an outcome of `RowMaker.row`, with the reader's warnings or failure in its note."""
    row = outcome.value or {"status": "failed", "note": outcome.failure}
    return row | {"note": "; ".join(filter(None, [row["note"], *outcome.notes]))}


def table_of_records(
    maker: RowMaker | Sequence[RowMaker], X: Any, fs: float | None, n_jobs: int | None
) -> pd.DataFrame:
    """Return a row for each record of X, by one maker or one each. It is indexed as a pandas X is, or by name."""
    items = as_items(X, fs, seen_once=True)
    makers = [maker] * len(items) if isinstance(maker, RowMaker) else maker
    outcomes = run(_make_row, list(zip(makers, items, strict=True)), n_jobs=n_jobs, keep_going=True)
    table = joined(in_pieces(map(row_of, outcomes), ["status", *makers[0].columns]))
    index = items.row_labels
    if index is None:
        index = pd.Index([printable(item.name) or str(row) for row, item in enumerate(items)], name="record")
    return makers[0].finished(table).set_index(index[table.index])


def _make_row(task: tuple[RowMaker, Record]) -> Row:
    maker, item = task
    return maker.row(item)


def as_table(rows: Sequence[Row], leading: Sequence[str], first: int = 0) -> pd.DataFrame:
    """Return rows as a table, indexed by their positions. It always has the leading columns, and the note last."""
    places = [place for place, row in enumerate(rows, first) for _ in row.get(PARTS, [{}])]
    rows = [_with_part(row, part) for row in rows for part in row.get(PARTS, [{}])]
    columns = dict.fromkeys([*leading, *(name for row in rows for name in row if name not in ("note", PARTS)), "note"])
    return pd.DataFrame(rows, index=places, columns=list(columns))


def _with_part(row: Row, part: Row) -> Row:
    whole = row | part | {"note": "; ".join(filter(None, [part.get("note"), row["note"]]))}
    return whole | {name: printable(whole[name]) for name in ("record", "path", "note") if name in whole}


def in_pieces(rows: Iterable[Row], leading: Sequence[str]) -> Iterator[pd.DataFrame]:
    """Yield tables of the rows as they come, since a dict takes ten times the memory of a table's row."""
    piece, first, started = [], 0, time.monotonic()
    for row in rows:
        piece.append(row)
        if len(piece) >= _PIECE_ROWS or time.monotonic() - started >= _PIECE_S:
            yield as_table(piece, leading, first)
            piece, first, started = [], first + len(piece), time.monotonic()
    if piece:
        yield as_table(piece, leading, first)


def joined(pieces: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Return one table, with the types that it would have had if made at once."""
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # pandas 2 has one for empty columns
        return pd.concat(pieces).infer_objects()


def with_timestamps(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with a `start_time` that has dates as pandas' timestamps. Times of day alone stay text."""
    if table["start_time"].astype(str).str.contains("-").any():
        table["start_time"] = pd.to_datetime(table["start_time"], format="ISO8601")
    return table


def stamp(table: pd.DataFrame, **settings: Any) -> pd.DataFrame:
    """Note afsk's version in the table's `attrs`, and add to its settings those that are not None."""
    given = {name: as_json(value) for name, value in settings.items() if value is not None}
    table.attrs.update(afsk_version=__version__, settings=table.attrs.get("settings", {}) | given)
    return table


def as_json(value: Any) -> Any:
    """Return a setting as values that JSON can hold."""
    if isinstance(value, list | tuple):
        return list(map(as_json, value))
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, PathLike):
        return printable(str(value))
    if hasattr(value, "tolist") and not isinstance(value, type):
        return as_json(value.tolist())
    return value if value is None or isinstance(value, str | int | float) else getattr(value, "__name__", repr(value))
