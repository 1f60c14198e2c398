"""Tables with a row for each record. A bad record gives a row that says so, never an exception."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import pandas as pd
from sklearn.utils.parallel import Parallel, delayed

from afsk._analysis import surface
from afsk._core import (
    TOO_LARGE,
    attempt,
    cause_of,
    collect_notices,
    one_blas_thread,
    own_jobs,
    printable,
    record_label,
    warn,
)
from afsk._engine._provenance import stamp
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
        raise NotImplementedError

    def read(self, item: Record) -> Record:
        """As much of a record, which may still be a file, as the row needs."""
        return item._loaded()

    def row(self, record: Record) -> Row:
        """The row of a record that has been read."""
        return guarded(self._fill_from_surface if self.of_surface else self.fill, record, self.refusal)

    def _fill_from_surface(self, record: Record, row: Row) -> None:
        if record.intracardiac:
            warn(
                f"the intracardiac channels {', '.join(record.intracardiac)} are left out; "
                "electrogram_table measures them, and so does afsk features if it is given only such files"
            )
        self.fill(surface(record), row)

    def along(self, windows: Callable[[], Iterable[Record]]) -> "RowMaker":
        """The maker for all the windows of one recording, of which `windows` gives a sample."""
        return self

    def finished(self, table: pd.DataFrame) -> pd.DataFrame:
        """What `as_table` made of all the rows, with anything that concerns the whole."""
        return stamp(table, **self.settings)

    def __call__(self, item: Record) -> Row:
        """A file is read here, by the worker. What the reader says joins the note."""
        row, notices, failure = attempt(lambda: self.row(self.read(item)))
        row = row or {"status": "failed", "note": failure}
        return row | {"note": "; ".join(filter(None, [row["note"], *map(str, notices)]))}


def guarded(fill: Callable[[Record, Row], None], record: Record, refusal: str) -> Row:
    """Let `fill` write the row, and turn its warnings and a refusal into the "status" and "note" columns."""
    row, causes = {"status": "ok"}, []
    with collect_notices() as notices, one_blas_thread:
        try:
            fill(record, row)
        except ValueError as error:
            row["status"], causes = refusal, [cause_of(error, record_label(record.name, 0))]
        except MemoryError:
            row["status"], causes = "failed", [TOO_LARGE]
    return row | {"note": "; ".join(dict.fromkeys([*causes, *(notice.text for notice in notices)]))}


def by_record(maker: RowMaker | Sequence[RowMaker], X: Any, fs: float | None, n_jobs: int | None) -> pd.DataFrame:
    """One row for each record or file of X, by one maker or one each. It is indexed as a pandas X is, or by name."""
    items = as_items(X, fs, seen_once=True)
    makers = [maker] * len(items) if isinstance(maker, RowMaker) else maker
    calls = (delayed(RowMaker.__call__)(*pair) for pair in zip(makers, items, strict=True))
    table = joined(in_pieces(Parallel(own_jobs(n_jobs), return_as="generator")(calls), ["status", *makers[0].columns]))
    names = pd.Index([printable(item.name) or str(row) for row, item in enumerate(items)], name="record")
    return makers[0].finished(table).set_index((names if items.row_labels is None else items.row_labels)[table.index])


def as_table(rows: Sequence[Row], leading: Sequence[str], first: int = 0) -> pd.DataFrame:
    """The leading columns are there even if no row has them, and the note comes last. The index counts `rows`."""
    places = [place for place, row in enumerate(rows, first) for _ in row.get(PARTS, [{}])]
    rows = [_with_part(row, part) for row in rows for part in row.get(PARTS, [{}])]
    columns = dict.fromkeys([*leading, *(name for row in rows for name in row if name not in ("note", PARTS)), "note"])
    return pd.DataFrame(rows, index=places, columns=list(columns))


def _with_part(row: Row, part: Row) -> Row:
    whole = row | part | {"note": "; ".join(filter(None, [part.get("note"), row["note"]]))}
    return whole | {name: printable(whole[name]) for name in ("record", "path", "note") if name in whole}


def in_pieces(rows: Iterable[Row], leading: Sequence[str]) -> Iterator[pd.DataFrame]:
    """`as_table` of the rows as they come, since a dict takes ten times the memory of a table's row."""
    piece, first, started = [], 0, time.monotonic()
    for row in rows:
        piece.append(row)
        if len(piece) >= _PIECE_ROWS or time.monotonic() - started >= _PIECE_S:
            yield as_table(piece, leading, first)
            piece, first, started = [], first + len(piece), time.monotonic()
    if piece:
        yield as_table(piece, leading, first)


def joined(pieces: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """One table, with the types that it would have had if made at once."""
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # pandas 2 has one for empty columns
        return pd.concat(pieces).infer_objects()


def with_timestamps(table: pd.DataFrame) -> pd.DataFrame:
    """A `start_time` that has dates becomes pandas' timestamps. Times of day alone stay text."""
    if table["start_time"].astype(str).str.contains("-").any():
        table["start_time"] = pd.to_datetime(table["start_time"], format="ISO8601")
    return table
