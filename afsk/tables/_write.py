"""Tables as files, in the format that the extension names."""

import io
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from afsk._core import ParameterError, PartialOutput, printable, write_derived, write_output
from afsk._engine import joined
from afsk.io import claim

_TEXTS = ("lead", "sex", "flags", "rhythm", "start_time", "marks", "probability_of", "risk_of")

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Under these names, programs would expect something that we do not write.
_NOT_WRITTEN = {
    *(".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".doc", ".docx", ".pdf", ".png", ".xml"),
    *(".feather", ".h5", ".hdf5", ".mat", ".npy", ".npz", ".sav", ".dta", ".rds", ".db", ".sqlite"),
    *(".zip", ".gz", ".bz2", ".xz", ".edf", ".hea"),
}


def parquet_bytes(table: pd.DataFrame) -> bytes:
    """A column without any value gets the type that it has in the other pieces of its table."""
    import pyarrow as pa

    kinds = dict.fromkeys(_TEXTS, pa.string()) | {"prediction": pa.null()}  # which may be a text or a number
    columns = {
        str(name): pa.nulls(len(values), kinds.get(name, pa.float64())) if values.isna().all() else pa.array(values)
        for name, values in table.items()
    }
    whole = pa.table(columns)
    content = io.BytesIO()
    _write([whole], whole.schema, content)
    return content.getvalue()


def join_parquet(pieces: Sequence[Path], out: Path) -> None:
    """Make one file of many, with one of them in memory at a time."""
    import pyarrow as pa
    from pyarrow import parquet

    schema = pa.unify_schemas(list(map(parquet.read_schema, pieces)), promote_options="permissive")
    _write((parquet.ParquetFile(piece).read(use_threads=False).cast(schema) for piece in pieces), schema, out)


def _write(tables: Iterable[Any], schema: Any, where: Any) -> None:
    from pyarrow import parquet

    with parquet.ParquetWriter(where, schema, store_schema=False) as writer:
        for table in tables:
            writer.write_table(table)


@contextmanager
def claim_table(out: Path | None, inputs: Iterable[Path], kind: str = "") -> Iterator[None]:
    """`claim` an output, and check that we write tables under such a name."""
    with claim(out, inputs, kind):
        _check_format(out)
        yield


def _check_format(out: Path | None) -> None:
    if out is not None and out.suffix.lower() in _NOT_WRITTEN:
        raise ParameterError(f"we write no {out.suffix} files; a table can be {', '.join(_TABLES)}")
    if out is not None and out.suffix.lower() == ".parquet" and not find_spec("pyarrow"):
        raise ParameterError('Parquet needs PyArrow; in the afsk folder, run: pip install ".[parquet]"')


def is_our_table(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(12) in (b"record,path,", b"record\tpath\t")
    except OSError:  # reading it as a recording will say why
        return False


def as_csv(table: pd.DataFrame, delimiter: str = ",", header: bool = True) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if str(cell).startswith(_FORMULA_STARTS) else cell

    safe = _with_texts(_encodable(table), as_text).rename(columns=as_text)
    return safe.to_csv(sep=delimiter, index=False, header=header, float_format="%.10g", lineterminator="\n")


def _workbook(table: pd.DataFrame) -> bytes:
    content, options = io.BytesIO(), {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    table.to_excel(content, index=False, engine="xlsxwriter", engine_kwargs={"options": options})
    return content.getvalue()


_TABLES: dict[str, Callable[[pd.DataFrame], str | bytes]] = {
    ".csv": as_csv,
    ".tsv": lambda table: as_csv(table, "\t"),
    ".parquet": parquet_bytes,
    ".xlsx": _workbook,
    ".json": lambda table: table.to_json(orient="records", indent=1),
    ".html": lambda table: '<!doctype html>\n<meta charset="utf-8">\n' + table.to_html(index=False, na_rep=""),
}


def _encodable(table: pd.DataFrame) -> pd.DataFrame:
    """A file has no place for `attrs`, so they become columns."""
    if {"afsk_version", "settings"} <= table.attrs.keys():
        table = table.assign(afsk_version=table.attrs["afsk_version"], settings=json.dumps(table.attrs["settings"]))
    return _with_texts(table, printable)


def _with_texts(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    table = table.copy()
    for place in (place for place, kind in enumerate(table.dtypes) if kind.kind == "O"):
        table.isetitem(place, table.iloc[:, place].map(lambda cell: change(cell) if isinstance(cell, str) else cell))
    return table


def write_table(table: pd.DataFrame, out: Path | None, source: str | None = None) -> None:
    """Write a table in UTF-8, as CSV if the extension names no format. `source` is as for `write_derived`."""
    if out is None:
        return
    content = _TABLES.get(out.suffix.lower(), as_csv)(_encodable(table))
    if isinstance(content, str):
        content = content.encode()
    if source is None:
        write_output(out, content)
    else:
        write_derived({out.resolve(): content}, source)


@contextmanager
def growing_table(out: Path | None) -> Iterator[Callable[[pd.DataFrame], object]]:
    """Yield a function that takes a table piece by piece, each with the same columns. At the end it becomes `out`.

    Until then CSV and Parquet grow on disk under another name, where they can be read, and take no memory.
    """
    if out is None:
        yield lambda piece: None
        return
    suffix = out.suffix.lower()
    if suffix in (".xlsx", ".json", ".html") or (out.exists() and not out.is_file()):
        pieces: list[pd.DataFrame] = []
        yield pieces.append
        write_table(joined(pieces), out)
        return
    growing = PartialOutput(out, is_folder=suffix == ".parquet")
    if suffix == ".parquet":
        yield lambda piece: growing.add(parquet_bytes(_encodable(piece)))
        write_output(out, partial(join_parquet, growing.pieces))
    else:
        delimiter = "\t" if suffix == ".tsv" else ","
        yield lambda piece: growing.add(as_csv(piece, delimiter, header=not growing.pieces).encode())
        write_output(out, growing.move_to)
    growing.remove()
