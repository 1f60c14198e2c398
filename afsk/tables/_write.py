"""Tables as files, in the format that the extension names."""

import io
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from afsk._core import ParameterError, write_file
from afsk.io import check_output

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Under these names, programs would expect something that we do not write.
_NOT_WRITTEN = {
    *(".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".doc", ".docx", ".pdf", ".png", ".xml"),
    *(".parquet", ".feather", ".h5", ".hdf5", ".mat", ".npy", ".npz", ".sav", ".dta", ".rds", ".db", ".sqlite"),
    *(".zip", ".gz", ".bz2", ".xz", ".edf", ".hea"),
}


def check_table_output(out: Path | None, inputs: Iterable[Path], replacing: str | None = None) -> None:
    """`check_output`, and that we write tables under such a name."""
    check_output(out, inputs, replacing)
    if out is not None and out.suffix.lower() in _NOT_WRITTEN:
        raise ParameterError(f"we write no {out.suffix} files; a table can be {', '.join(_TABLES)}")


def is_our_table(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(12) in (b"record,path,", b"record\tpath\t")
    except OSError:  # reading it as a recording will say why
        return False


def as_csv(table: pd.DataFrame, delimiter: str = ",") -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    safe = _encodable(table).map(as_text).rename(columns=as_text)
    return safe.to_csv(sep=delimiter, index=False, float_format="%.10g", lineterminator="\n")


def _workbook(table: pd.DataFrame) -> bytes:
    content, options = io.BytesIO(), {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    table.to_excel(content, index=False, engine="xlsxwriter", engine_kwargs={"options": options})
    return content.getvalue()


_TABLES: dict[str, Callable[[pd.DataFrame], str | bytes]] = {
    ".csv": as_csv,
    ".tsv": lambda table: as_csv(table, "\t"),
    ".xlsx": _workbook,
    ".json": lambda table: table.to_json(orient="records", indent=1),
    ".html": lambda table: '<!doctype html>\n<meta charset="utf-8">\n' + table.to_html(index=False, na_rep=""),
}


def _encodable(table: pd.DataFrame) -> pd.DataFrame:
    """A file's name may hold bytes that are no text; they are written as escapes. A file has no place for `attrs`."""
    if "afsk_version" in table.attrs:
        table = table.assign(afsk_version=table.attrs["afsk_version"], settings=json.dumps(table.attrs["settings"]))
    return table.map(lambda cell: cell.encode(errors="backslashreplace").decode() if isinstance(cell, str) else cell)


def write_table(table: pd.DataFrame, out: Path | None, source: str | None = None) -> None:
    """Write in UTF-8, as CSV if the extension names no format. `source` is as for `write_files`."""
    if out is not None:
        content = _TABLES.get(out.suffix.lower(), as_csv)(_encodable(table))
        write_file(out, content.encode() if isinstance(content, str) else content, source)
