"""The table that gives each recording of a cohort its label and its patient."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._core import ParameterError, warn
from afsk.io.formats._archives import Archive, Axes, archive_of, as_id
from afsk.io.formats._registry import ARCHIVE_SUFFIXES, SUFFIXES, main_file
from afsk.io.formats._source import PathArgument, with_flags
from afsk.io.tables._joins import path_in
from afsk.io.tables._sheet import Sheet, has_columns, plain_heading, read_sheet

Patient = str | Literal[False] | None
_ARM = re.compile(r"placebo|controls?|sham|treat(ed|ment)|intervention|active|verum|cases?|arm\W?\w")
_MOST_ARMS, _MOST_NAMED_ARMS = 3, 6  # a cohort has more patients than that, or numbers them


class LabelTable(NamedTuple):
    """A labelled cohort.

    Attributes
    ----------
    paths
        The recordings, ready for `read_record`. They need not exist.
    target
        Their labels, as text; of a table with a time and an event in place of a label, the events.
    groups
        Their patients, as text; None if the table has no such column.
    """

    paths: list[Path]
    target: NDArray[np.str_]
    groups: NDArray[np.str_] | None


def read_labels(path: PathArgument, *, patient: Patient = None, axes: Axes = None) -> LabelTable:
    r"""Read a table of recordings, their labels and, optionally, their patients.

    The table has a column called record, path or file, one called label, class or target, and may have
    one called patient or subject, or else group. Paths count from the table's folder, and may leave out the
    extension. Other columns are ignored; `afsk.datasets.load_cohort` reads those too.

    Beside the path of an archive, a column exam_id or ecg_id gives one of its stored ids, or a column row a position
    from 0.

    Parameters
    ----------
    path : path
        A text file with commas, semicolons, tabs or bars between its columns.
    patient : str or False, optional
        The name of the patients' column, or False for none. By default it is found by its name, with a
        warning if it seems to hold the arms of a study.
    axes : str, optional
        As for `read_records`.

    Returns
    -------
    LabelTable
        The paths, labels and patients, in the order of the lines.

    Raises
    ------
    RecordError
        If a cell is blank, a recording is listed twice, or a column is missing or ambiguous.

    Examples
    --------
    >>> from pathlib import Path
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "labels.csv").write_text("file,label,patient\na.edf,N,007\nb.edf,T,012\n")
    ...     table = read_labels(Path(folder, "labels.csv"))
    >>> table.paths[0].name, table.target.tolist(), table.groups.tolist()
    ('a.edf', ['N', 'T'], ['007', '012'])
    """
    sheet = read_sheet(path)
    table, _ = labels_of(sheet, patient, axes=axes)
    times = [sheet.header[column] for column in sheet.span_columns() if column is not None]
    if times:
        warn(f"{sheet.title}: read_labels ignores {' and '.join(times)}; afsk.datasets.load_cohort cuts the records")
    return table


def labels_of(
    sheet: Sheet, patient: Patient, spans: Sequence[Hashable] | None = None, axes: Axes = None
) -> tuple[LabelTable, int | None]:
    """Return the labels, and the position of the patients' column. A recording may come once for each span."""
    sheet.warn_of_unused_times()
    records, column = sheet.filled("record"), _patient_column(sheet, patient)
    labels = sheet.filled("event" if sheet.column("label") is None else "label")
    cells = {"label": labels} | ({} if column is None else {"patient": sheet.filled("patient", column)})
    paths = [_path(sheet, cell, place) for cell, place in zip(records, sheet.places, strict=True)]
    if any(path.suffix.lower() in ARCHIVE_SUFFIXES for path in paths) and has_columns(sheet.header, "member"):
        paths = _members(sheet, paths, axes)
    first: dict[Hashable, int] = {}
    for row, path in enumerate(paths):
        earlier = first.setdefault((os.path.realpath(path), spans and spans[row]), row)
        if earlier != row:
            lines = f"{sheet.places[earlier].replace(' ', 's ')} and {sheet.places[row].split()[-1]}"
            raise sheet.error(
                f"{lines} both list {records[row]!r}; keep one, or give load_cohort a start and a stop for each"
            )
    for role, values in cells.items():
        alike = _look_alikes(values)
        if alike:
            warn(f"{sheet.title}: the {role}s {alike} count as different; spell them alike if they are not")
    if column is not None and patient is None and _are_arms(cells["patient"], column == sheet.column("patient")):
        warn(
            f"{sheet.title}: column {sheet.header[column]!r} is taken for the patient, but looks like a study arm: it "
            f"holds {', '.join(sorted(set(cells['patient']))[:_MOST_NAMED_ARMS])}. Name the patients' column with "
            "patient= or --patient; patient=False or --patient none says that there is none"
        )
    return LabelTable(paths, np.array(cells["label"]), None if column is None else np.array(cells["patient"])), column


def _members(sheet: Sheet, paths: list[Path], axes: Axes) -> list[Path]:
    """Return the paths, with that of each archive extended by the name of the line's ECG."""
    cells, heading = sheet.filled("member"), sheet.header[sheet.column("member") or 0]
    names: dict[Path, dict[str, list[str]] | None] = {}
    for path in dict.fromkeys(paths):
        try:
            archive = archive_of(path, axes) if path.suffix.lower() in ARCHIVE_SUFFIXES and path.is_file() else None
            names[path] = None if archive is None else _names_by_cell(archive, heading, sheet.title)
        except ValueError as error:
            raise sheet.error(f"{path.name}: {with_flags(str(error))}") from error
    members = []
    for path, cell, place in zip(paths, cells, sheet.places, strict=True):
        known = names[path]
        if known is None:
            members.append(path)
            continue
        found = known.get(as_id(cell), [])
        if len(found) != 1:
            raise sheet.error(
                f"{place}: {len(found) or 'no'} ECGs of {path.name} have the {heading} {cell}; correct it, or remove "
                f"the line. Its own begin with {', '.join(list(known)[:3])}"
            )
        members.append(path / found[0])
    return members


def _names_by_cell(archive: Archive, heading: str, title: str) -> dict[str, list[str]]:
    """Return the names of the ECGs that each value of a column with this heading means."""
    key = plain_heading(heading)
    if key == "row" or (key in ("index", "item") and not archive.ids):
        return {str(row): [name] for name, row in archive.rows.items()}
    if not archive.ids:
        raise ValueError(
            f"it stores no ids to match the column {heading!r} with; save them beside the ECGs in a .npz or HDF5 "
            "file, or give each ECG's position, from 0, in a column called row in its place"
        )
    lists = [
        ids for name, ids in archive.ids.items() if plain_heading(name.rpartition(".")[2]).removesuffix("s") == key
    ]
    lists = lists or list(archive.ids.values())
    if any(ids != lists[0] for ids in lists):
        raise ValueError(f"any of its lists {list(archive.ids)} may hold the {heading}; call the right one {heading}")
    if key == "index":
        warn(f"{title}: {heading!r} is matched with the archive's stored ids; call it row if it holds positions")
    names = defaultdict(list)
    for name, stored in zip(archive.rows, lists[0], strict=True):
        names[stored].append(name)
    return names


def _patient_column(sheet: Sheet, patient: Patient) -> int | None:
    if patient is False:
        return None
    if patient is None:
        remedy = "choose the patients' column with patient= or --patient"
        column = sheet.column("patient", remedy)
        return sheet.column("group", remedy) if column is None else column
    found = [i for i, name in enumerate(sheet.header) if name.casefold() == str(patient).strip().casefold()]
    if len(found) != 1 or found[0] == sheet.column("label"):
        others = [name for i, name in enumerate(sheet.header) if i != sheet.column("label")]
        raise ParameterError(f"{sheet.title}: patient must name one of the columns {others}, not {patient!r}")
    return found[0]


def _are_arms(cells: Sequence[str], called_patient: bool) -> bool:
    values = {cell.casefold() for cell in cells}
    if any(map(_ARM.fullmatch, values)):
        return True
    if called_patient:
        return False
    numbered = any(letter.isdigit() for value in values for letter in value)
    return len(values) < len(cells) and len(values) <= (_MOST_ARMS if numbered else _MOST_NAMED_ARMS)


def _path(sheet: Sheet, cell: str, place: str) -> Path:
    path = main_file(sheet.folder / Path(path_in(cell)).expanduser())
    if path.is_file():
        return path
    matches = [file for suffix in SUFFIXES if (file := Path(f"{path}{suffix}")).is_file()]
    if len(matches) > 1:
        raise sheet.error(f"{place}: {cell!r} may be any of {[match.name for match in matches]}; add the extension")
    return matches[0] if matches else path


def _look_alikes(values: Sequence[str]) -> list[str]:
    """Return spellings such as "p1" and "P1", or "7" and "07", that would split one class or patient in two."""
    spellings: dict[str, set[str]] = {}
    for value in values:
        key = re.sub(r"(?<!\d)0+(?=\d)|\.0+$|\s", "", unicodedata.normalize("NFKC", value).casefold())
        spellings.setdefault(key, set()).add(value)
    return next((sorted(found) for found in spellings.values() if len(found) > 1), [])
