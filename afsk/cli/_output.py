"""Progress on stderr, and files that are written whole or not at all."""

from __future__ import annotations

import io
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console

from afsk._core import ParameterError, write_file
from afsk.io import check_output

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Under these names, programs would expect something that we do not write.
_NOT_WRITTEN = {
    *(".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".doc", ".docx", ".pdf", ".png", ".xml"),
    *(".parquet", ".feather", ".h5", ".hdf5", ".mat", ".npy", ".npz", ".sav", ".dta", ".rds", ".db", ".sqlite"),
    *(".zip", ".gz", ".bz2", ".xz", ".edf", ".hea"),
}


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows what is going on: one live line on a terminal, else a line each second."""
    if sys.stderr.isatty():
        from rich.text import Text

        with Console(stderr=True).status("") as status:
            yield lambda text: status.update(Text(text))
        return
    shown = -float("inf")

    def show(text: str) -> None:
        nonlocal shown
        if time.monotonic() - shown >= 1:
            shown = time.monotonic()
            print(text, file=sys.stderr, flush=True)

    yield show


def tolerate_any_text() -> None:
    """Print as an escape whatever the console's encoding lacks, instead of stopping halfway."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def check_destination(out: Path | None, inputs: Iterable[Path], replacing: str | None = None) -> None:
    """Refuse before the work, not after it."""
    check_output(out, inputs, replacing)
    if out is not None and out.suffix.lower() in _NOT_WRITTEN:
        raise ParameterError(f"we write no {out.suffix} files; a table can be {', '.join(_TABLES)}")


def write_atomically(path: Path, content: str | bytes, source: str | None = None) -> None:
    if isinstance(content, str):
        if path.suffix.lower() == ".xlsx":
            raise ParameterError(f"{path.name} would not be a workbook; give --out another extension")
        content = _encoded(content)
    write_file(path, content, source)
    print(f"Wrote {path}", file=sys.stderr)


def _encoded(text: str) -> bytes:
    """A file's name may hold bytes that are no text; they are written as escapes."""
    return text.encode(errors="backslashreplace")


def _csv(table: pd.DataFrame, delimiter: str = ",") -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    safe = table.map(as_text).rename(columns=as_text)
    return safe.to_csv(sep=delimiter, index=False, float_format="%.10g", lineterminator="\n")


def _workbook(table: pd.DataFrame) -> bytes:
    content, options = io.BytesIO(), {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    table.to_excel(content, index=False, engine="xlsxwriter", engine_kwargs={"options": options})
    return content.getvalue()


_TABLES: dict[str, Callable[[pd.DataFrame], str | bytes]] = {
    ".csv": _csv,
    ".tsv": lambda table: _csv(table, "\t"),
    ".xlsx": _workbook,
    ".json": lambda table: table.to_json(orient="records", indent=1),
    ".html": lambda table: '<!doctype html>\n<meta charset="utf-8">\n' + table.to_html(index=False, na_rep=""),
}


def write_table(table: pd.DataFrame, out: Path | None, source: str | None = None) -> None:
    """To a file in the format that its extension names, or else as CSV. It is UTF-8, unless it goes to a terminal."""
    table = table.map(lambda cell: _encoded(cell).decode() if isinstance(cell, str) else cell)
    if out is not None:
        write_atomically(out, _TABLES.get(out.suffix.lower(), _csv)(table), source)
    elif sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
        tolerate_any_text()
        sys.stdout.write(_csv(table))
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(_encoded(_csv(table)))
        sys.stdout.buffer.flush()


def list_failures(failures: Sequence[tuple[Any, str]], total: int) -> int:
    """Print each failed file with its cause, and return the exit status."""
    if failures:
        print(
            f"{len(failures)} of {total} failed:",
            *(f"  {path}: {cause}" for path, cause in failures),
            sep="\n",
            file=sys.stderr,
        )
    return int(bool(failures))
