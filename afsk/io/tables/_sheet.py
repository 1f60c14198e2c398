"""A table with one line for each recording, as people and spreadsheets write it, read as text."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from afsk._core import blame, blanks, is_missing_code, warn
from afsk.exceptions import RecordError
from afsk.io.formats._decoding import LEGACY_ENCODING, detect_encoding
from afsk.io.formats._source import parsing

_MAX_BYTES = 2**26
_MAX_TITLE_LINES = 50
_ROLES = {
    "record": re.compile(r"(record|recording|path|(trace)?file)s?(name|id|path)?"),
    "label": re.compile(r"labels?|class|target"),
    "patient": re.compile(r"(patient|subject)s?(id|no|number|name)?"),
    "group": re.compile(r"groups?(id|no|number|name)?"),
    "start": re.compile(r"start(s|sec|seconds)?"),
    "stop": re.compile(r"(stop|end)(s|sec|seconds)?"),
    # These may be covariates too, so they cut a record only in pairs.
    "onset": re.compile(r"((t|time|segment|seg)?(start|onset|begin|from)(time)?|t0|tmin)(s|sec|seconds)?"),
    "offset": re.compile(r"((t|time|segment|seg)?(stop|end|offset|finish|to)(time)?|t1|tmax)(s|sec|seconds)?"),
    "duration": re.compile(r"(duration|length|dur|len)(s|sec|seconds)?"),
    "time": re.compile(r"(time|timetoevent|followup)(days|weeks|months|years)?"),
    "rhythm": re.compile(r"rhythms?"),
    "event": re.compile(r"event"),
    "member": re.compile(r"(exam|ecg)id|item|index|row"),
    "model_labelled": re.compile(r"modellabell?ed"),
}
_HEADINGS = {
    "record": "a record (or path, file) column",
    "label": "a label (or class, target) column, or time and event",
    "start": "a start_s column",
    "stop": "an end_s column",
}
_PART = r"time|samp|samples?|seg|segment|win|window|epoch|episode|frame|idx|index|pos|position"
_UNIT = r"s|secs?|seconds|ms|msec|mins?|minutes|hours"
_LIKE_A_TIME = re.compile(
    rf"(t|i|n|{_PART})*(start|stop|end|onset|offset|begin|finish|from|to|first|last)(in|{_PART}|{_UNIT})*"
    r"|(duration|length)(s|sec|ms|samples)"
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_DECIMALS = re.compile(r"[-+]?\d*([.,])\d+")


@dataclass(frozen=True)
class Sheet:
    """The cells of a table. Messages call it `title`, and its rows by their `places`, such as "line 4".

    `categories` names the columns that a DataFrame held as categories.
    """

    title: str
    file: Path | None
    header: list[str]
    rows: list[list[str]]
    places: list[str]
    delimiter: str
    categories: Sequence[str]

    @property
    def folder(self) -> Path:
        """Return the folder from which its paths count."""
        return Path() if self.file is None else self.file.parent

    def error(self, message: str) -> RecordError:
        return blame(self.title, message)

    def column(self, role: str, remedy: str = "rename all but one") -> int | None:
        """Return the position of the column whose name gives it this role."""
        found = _named(self.header, role)
        if len(found) > 1:
            raise self.error(f"any of the columns {[self.header[i] for i in found]} may be the {role}; {remedy}")
        return found[0] if found else None

    def cells(self, name: str) -> list[str]:
        """Return the column with this heading in any letter case, or blanks if there is none."""
        headings = [heading.casefold() for heading in self.header]
        if name not in headings:
            return [""] * len(self.rows)
        column = headings.index(name)
        return [row[column] for row in self.rows]

    def may_be_thousands(self, cell: str) -> bool:
        """Return whether a number such as 1,080 has a separator that is not plainly this table's decimal one."""
        found = _THOUSANDS.fullmatch(cell)
        return found is not None and self._decimal_separators != {found[1]}

    @cached_property
    def _decimal_separators(self) -> set[str]:
        """Return the separators of the numbers that leave no doubt. Without any, semicolons mean decimal commas."""
        numbers = (_DECIMALS.fullmatch(cell) for row in self.rows for cell in row if not _THOUSANDS.fullmatch(cell))
        return {number[1] for number in numbers if number} or {"," if self.delimiter == ";" else "."}

    def span_columns(self) -> tuple[int | None, int | None, int | None]:
        """Return the columns of the start, the stop and the duration of a part of each recording."""
        if has_columns(self.header, "start", "stop") or not any(
            has_columns(self.header, "onset", end) for end in ("offset", "duration")
        ):
            return self.column("start"), self.column("stop"), None
        start = self.column("start" if _named(self.header, "start") else "onset")
        stop = self.column("offset")
        return start, stop, self.column("duration") if stop is None else None

    def warn_of_unused_times(self) -> None:
        """Warn of the columns that seem to give a part of each recording, and are not among `span_columns`."""
        used = self.span_columns()
        for column, name in enumerate(self.header):
            if column not in used and _LIKE_A_TIME.fullmatch(plain_heading(name)):
                warn(
                    f"{self.title}: {name!r} is a covariate; only columns called start and stop, in seconds, "
                    "cut a record"
                )

    def filled(self, role: str, column: int | None = None) -> list[str]:
        """Return the cells of a column that may have no blanks."""
        column = self.column(role) if column is None else column
        assert column is not None, "read_sheet was not asked for this role"
        cells = [row[column] for row in self.rows]
        for place, cell, is_blank in zip(self.places, cells, blanks(cells), strict=True):
            if is_blank or (role == "patient" and cell.casefold() in ("none", "unknown")):
                raise self.error(f"{place} gives no {role} ({cell!r}); fill it in, or remove the line")
            if "\n" in cell:
                raise self.error(f"a {role} runs over several lines, up to {place}; close its quotes")
        return cells


def read_sheet(
    source: Any, roles: Sequence[str] = ("record", "label"), kind: str = "label table", empty: bool = False
) -> Sheet:
    """Read a text file, a workbook or a DataFrame that has a column for each of `roles`. It may be `empty`."""
    is_frame = hasattr(source, "to_csv")
    file = Path("table") if is_frame else Path(source).expanduser()
    title = kind if is_frame else f"{kind} {file.name!r}"
    try:
        delimiter, header, lines = _find_header(_frame_as_csv(source) if is_frame else _decode(file, title), roles)
        rows = dict(_body(header, lines))
    except (ValueError, csv.Error) as error:
        raise blame(title, str(error)) from error
    if not (rows or empty):
        raise blame(title, "it lists no recordings; add one line for each")
    places = [f"row {line - 2}" if is_frame else f"line {line}" for line in rows]
    categories = [str(name).strip() for name in source.select_dtypes("category")] if is_frame else []
    return Sheet(title, None if is_frame else file, header, list(rows.values()), places, delimiter, categories)


def _frame_as_csv(frame: Any) -> str:
    """Return a frame's columns, and the levels of its index that name recordings or patients if no column does."""
    if frame.ndim != 2:
        raise ValueError("it has one column only; give a DataFrame")
    for role in ("record", "patient"):
        if not has_columns(list(map(str, frame.columns)), role):
            frame = frame.reset_index(_named(list(map(str, frame.index.names)), role))
    return frame.to_csv(index=False)


def _decode(file: Path, title: str) -> str:
    if file.exists() and not file.is_file():
        raise ValueError("it is not a file; give a CSV file with one line for each recording")
    if file.stat().st_size > _MAX_BYTES:
        raise ValueError(f"it exceeds the limit of {_MAX_BYTES >> 20} MiB; check that it is the table of labels")
    raw = file.read_bytes()
    if file.suffix.lower() == ".xlsx":
        return _workbook_as_csv(raw, title)
    encoding = detect_encoding(raw)
    if encoding == LEGACY_ENCODING:
        warn(f"{title}: it is not UTF-8, so it is read as Windows-1252; if names look wrong, save it as UTF-8")
    try:
        return raw.decode(encoding).rstrip("\x1a\0")
    except UnicodeDecodeError:
        raise ValueError("its encoding is unknown or mixed; save it as UTF-8") from None


def _workbook_as_csv(raw: bytes, title: str) -> str:
    import pandas as pd

    with parsing("Excel"):
        sheets = pd.read_excel(io.BytesIO(raw), sheet_name=None, header=None, dtype=str, keep_default_na=False)
    filled = [name for name, sheet in sheets.items() if not sheet.empty]
    if len(filled) > 1:
        warn(f"{title}: of its sheets {filled}, only the first is read; save any other as a file of its own")
    # pandas reads a formula's error as NaN, and an empty cell as "".
    return sheets[filled[0]].to_csv(index=False, header=False, na_rep="#N/A") if filled else ""


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [re.sub(r"^[\s\ufeff\u200b]+|[\s\u200b]+$", "", cell) for cell in row]
        if any(cells):
            yield reader.line_num, cells


def _named(header: Sequence[str], role: str) -> list[int]:
    return [i for i, name in enumerate(header) if _ROLES[role].fullmatch(plain_heading(name))]


def plain_heading(name: str) -> str:
    """Return a heading's letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", name.casefold())


def has_columns(header: Sequence[str], *roles: str) -> bool:
    """Return whether these names give a column to each role. A time and an event serve as a label."""
    return all(_named(header, role) or (role == "label" and has_columns(header, "time", "event")) for role in roles)


def _find_header(text: str, roles: Sequence[str]) -> tuple[str, list[str], Iterator[tuple[int, list[str]]]]:
    for delimiter in ",;\t|":
        rows = _rows(text, delimiter)
        for line, cells in rows:
            if has_columns(cells, *roles):
                return delimiter, cells, rows
            if line > _MAX_TITLE_LINES:
                break
    headings = " and ".join(_HEADINGS[role] for role in roles)
    example = [*roles, "patient"] if "label" in roles else roles
    raise ValueError(f"no line names {headings}; start it with a line such as {','.join(example)}")


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not is_missing_code(cells[0]) and not any(cells[1:])


def _body(header: list[str], rows: Iterator[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
    """Yield each line of data by its number, with one cell for each column."""
    for line, cells in rows:
        if cells == header or _is_comment(cells):
            continue
        if any(cells[len(header) :]):
            raise ValueError(f"line {line} has more cells than the header; put quotes round a cell with a delimiter")
        if any(len(re.findall(r"[,;\t|]", cell.partition("\n")[2])) >= max(len(header) - 1, 1) for cell in cells):
            raise ValueError(f"a cell swallows other lines, up to line {line}; close its quotes")
        yield line, (cells + [""] * len(header))[: len(header)]
