"""A reviewer's marks of a recording's rhythm, which take the place of a model's opinion."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from afsk._core import (
    MARKED_SINUS,
    Advice,
    as_number,
    blaming,
    is_blank,
    is_missing_code,
    printable,
    record_label,
    warn,
)
from afsk.io.formats._registry import main_file
from afsk.io.formats._source import parsing
from afsk.io.formats._wfdb import read_annotations
from afsk.io.tables._joins import Join, Named, path_in
from afsk.io.tables._rhythm_words import ROUNDING_S, amid_sinus, innermost, known_rhythm, rhythm_code
from afsk.io.tables._sheet import Sheet, has_columns, read_sheet
from afsk.record import Rhythm

MARKS = "rhythm_marks"  # the key of the metadata that says whose marks a record's rhythms are
# The key that says that a table left some time unmarked. Its value is the share that the table calls unreadable.
UNMARKED = "rhythm_marks_unreadable_share"
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_EDF = (".edf", ".bdf")
_NO_MARKS = (".hea", ".dat", ".qrs")
# What the table of `afsk episodes` has beside its recordings and times.
_OWN_COLUMNS = {"status", "duration_s", "af_probability", "heart_rate", "atrial_frequency", "start_time", "marks"}
_OWN_COLUMNS |= {"beats", "af_burden", "flutter_burden", "unreadable_share", "note", "afsk_version", "settings"}

Review = tuple[tuple[Rhythm, ...], dict[str, Any]]


def reviewed(marks: Any, name: str, fs: float, duration: float, path: Path | None = None) -> Review | None:
    """Return the rhythms that are marked for a recording, and the metadata that says whose they are.

    The result is None without marks, and with a warning if they are of other recordings.
    """
    if marks is None:
        return None
    recording = Named(name, path)
    if hasattr(marks, "to_csv"):
        origin = getattr(marks, "attrs", {}).get("record")
        if origin and name and origin != name and "record" not in marks:
            warn(f"the table given holds the episodes of {origin!r}; check that it is meant", about=record_label(name))
        return _of_table(_sheet(marks), "the table given", recording, duration)
    file = _file_for(marks, recording)
    if file is None:
        warn(f"{marks} holds no marks for it, so the model's are used", about=record_label(name))
        return None
    if file.suffix.lower() in _TABLES:
        return _of_table(_sheet(file), printable(file.name), recording, duration)
    _check_file_name(file, recording)
    with blaming(file.name):
        rhythms = _of_annotations(file, fs, duration)
    if not rhythms:
        raise ValueError(f"{file.name} marks no rhythm, such as (AFIB or (N; give a file that does")
    return rhythms, {MARKS: printable(file.name)}


def check_marks(marks: Any, recordings: Sequence[Named]) -> None:
    """Refuse marks that may be of several of these recordings, and warn of those that are of none."""
    if marks is None:
        return
    is_frame = hasattr(marks, "to_csv")
    if not is_frame and Path(marks).expanduser().is_dir():
        stems = [file.stem for file in _files_of_marks(marks)]
        Join(stems, Path()).check(recordings, f"the marks in {marks}", Advice)
        return
    if is_frame or Path(marks).suffix.lower() in _TABLES:
        sheet = _sheet(marks)
        cells = _recordings_named(sheet)
        if cells:
            Join(cells, sheet.folder).check(recordings, sheet.title, Advice)
            return
    if len(set(recordings)) > 1:
        raise ValueError(
            f"the marks do not say which of the {len(recordings)} recordings they are of; give a table with a column "
            "called record, or a folder with a file named after each recording"
        )


def review_files(marks: Any) -> list[Path]:
    """Return the files that an argument stands for."""
    if marks is None or hasattr(marks, "to_csv"):
        return []
    path = Path(marks).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"there is no file of rhythm marks {path}")
    return sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]


def _files_of_marks(folder: Any) -> list[Path]:
    return [file for file in review_files(folder) if file.suffix not in _NO_MARKS and not file.name.startswith(".")]


def _file_for(marks: Any, recording: Named) -> Path | None:
    if not Path(marks).expanduser().is_dir():
        return review_files(marks)[0]
    files = _files_of_marks(marks)
    found = [files[row] for row in Join([file.stem for file in files], Path()).rows_of(recording)]
    if len(found) > 1:
        raise ValueError(f"its marks may be any of {[file.name for file in found]}; keep one in that folder")
    return found[0] if found else None


def _check_file_name(file: Path, recording: Named) -> None:
    """Warn if a file whose marks name no recording is named after another one.

    WFDB's annotations always bear their recording's name. A table or an EDF+ file may have any.
    """
    if not recording.name or Join([file.stem], Path()).rows_of(recording):
        return
    is_of_another = file.suffix.lower() not in (*_TABLES, *_EDF)
    if recording.path is not None:
        neighbour = recording.path.with_stem(file.stem)
        is_of_another |= neighbour.is_file() and not neighbour.samefile(file)
    if is_of_another:
        warn(
            f"the marks in {printable(file.name)} are applied to it, though that file is named after another "
            f"recording; if they are its own, call the file {recording.name}{file.suffix}",
            about=record_label(recording.name),
        )


def _of_annotations(file: Path, fs: float, duration: float) -> tuple[Rhythm, ...]:
    if file.suffix.lower() in _EDF:
        return _of_edf(file, duration)
    rhythms = read_annotations([file], fs, duration).rhythms
    return innermost([rhythm._replace(name=known_rhythm(rhythm.name)) for rhythm in rhythms])


def _of_edf(file: Path, duration: float) -> tuple[Rhythm, ...]:
    """A mark without a duration lasts until the next such mark. One with a duration lies within those."""
    import edfio

    with parsing("EDF+"):
        events = (edfio.read_bdf if file.suffix.lower() == ".bdf" else edfio.read_edf)(file).annotations
    marks, remarks, until = [], set(), duration
    for onset, length, text in sorted(events, key=lambda event: event.onset, reverse=True):
        is_mark = text.startswith("(") and not text.endswith(")")
        code = known_rhythm(text[1:]) if is_mark else rhythm_code(text)
        if code and (is_mark or len(text) > 1 or code == "N"):  # another single letter labels a beat or a wave
            marks.append(Rhythm(max(onset, 0.0), min(onset + length, duration) if length else until, code))
        elif text != ")":
            remarks.update([text] if length else [])
            continue
        if not length:
            until = min(onset, duration)
    if remarks:
        warn(f"in {file.name}, {sorted(remarks)[:10]} name no rhythm, and are ignored; write AF, flutter or sinus")
    return innermost([mark for mark in marks if mark.start < mark.end])


def _sheet(table: Any) -> Sheet:
    if hasattr(table, "columns"):
        # An index counts as a column, unless it only numbers the rows or repeats a column.
        levels = [
            level
            for level, name in enumerate(table.index.names)
            if name not in table.columns and (name or table.index.get_level_values(level).dtype.kind != "i")
        ]
        table = table.reset_index(levels)
    sheet = read_sheet(table, ("start", "stop"), "episode table", empty=True)
    if sheet.column("model_labelled") is not None:
        raise sheet.error("it is a label table of segments; give the table of afsk episodes")
    return sheet


def _recordings_named(sheet: Sheet) -> list[str]:
    """Return each line's recording, or nothing if the table names none.

    afsk's own table has both a name and a path. The path decides between recordings of one name; after a move to
    another folder, the name is enough.
    """
    if "record" in sheet.header and "path" in sheet.header:
        names = sheet.filled("record", sheet.header.index("record"))
        paths: dict[str, set[str]] = {name: set() for name in names}
        for name, path in zip(names, sheet.cells("path"), strict=True):
            paths[name].update([path] if path else [])
        return [
            _name_or_path(sheet, name, path, paths[name]) for name, path in zip(names, sheet.cells("path"), strict=True)
        ]
    column = sheet.column("record")
    if column is None or not any(row[column] for row in sheet.rows):
        return []
    return sheet.filled("record")


def _name_or_path(sheet: Sheet, name: str, path: str, paths: set[str]) -> str:
    if len(paths) > 1 and not path:
        raise sheet.error(f"it lists several recordings called {name}; give each line of theirs its path")
    path = path or next(iter(paths), "")
    if not path:
        return name
    is_there = any(main_file(folder / path_in(path)).is_file() for folder in (sheet.folder, Path()))
    if not is_there and len(paths) == 1:
        return name
    if not _agree(name, path):
        raise sheet.error(f"a line has the record {name} and the path {path}; correct one, or remove its column")
    return path


def _agree(name: str, path: str) -> bool:
    """Return whether two cells, each with or without its folder and extension, give one name."""
    first, second = (path_in(cell.casefold()) for cell in (name, path))
    return first.name in (second.name, second.stem) or second.name == first.stem


def _of_table(sheet: Sheet, whose: str, recording: Named, duration: float) -> Review | None:
    """Each line is an episode of AF, unless a column says another rhythm. All other time is "N"."""
    cells, about = _recordings_named(sheet), record_label(recording.name)
    rows = Join(cells, sheet.folder).rows_of(recording) if cells else list(range(len(sheet.rows)))
    statuses = [status.casefold() for status in sheet.cells("status")]
    failed = [row for row in rows if statuses[row] == "failed"]
    if failed:
        warn(f"{sheet.places[failed[0]]} of {whose} has the status failed, so it is no mark", about=about)
    rows = [row for row in rows if row not in failed]
    if not rows and sheet.rows:
        warn(
            f"{whose} has no line for it, so the model's marks are used; a line without times means no AF", about=about
        )
        return None

    if not cells and sheet.file is not None:
        _check_file_name(sheet.file, recording)
    _check_other_columns(sheet, rows, recording, is_named=bool(cells))
    words = _rhythm_words(sheet)
    clocks, names, paths = (sheet.cells(heading) for heading in ("start_time", "record", "path"))
    marks = []
    for row in rows:
        span = _span(sheet, row, clocks[row], duration)
        with blaming(f"{sheet.title}: {sheet.places[row]}"):
            if span:
                marks.append(Rhythm(*span, known_rhythm(words[row] or "AF")))
            elif words[row] and known_rhythm(words[row]) != "N":
                raise ValueError(f"it says {words[row]}, and gives no times; give its start and end in seconds")
            elif statuses[row] == "unreadable":
                marks.append(Rhythm(0.0, duration, "NOISE"))
        place = f"{sheet.places[row]} of {whose}"
        if span and any(words) and not words[row]:
            warn(f"{place} names no rhythm, and is taken for AF; fill it in", about=about)
        if statuses[row] not in ("", "ok", "no af found") and (span or statuses[row] != "unreadable"):
            warn(
                f"{place} counts as a mark, though its status is {statuses[row]!r}; remove the line, or write ok",
                about=about,
            )
        if names[row] and paths[row] and not _agree(names[row], paths[row]):
            warn(f"{place} is matched by its record, though its path is {paths[row]}; correct the path", about=about)
    with blaming(sheet.title):
        rhythms = innermost(marks)
    metadata: dict[str, Any] = {MARKS: whose}
    if sum(end - start for start, end, _ in rhythms) < duration - ROUNDING_S:
        shares = sheet.cells("unreadable_share")
        metadata[UNMARKED] = max((as_number(shares[row]) or 0.0 for row in rows), default=0.0)
        metadata[MARKED_SINUS] = tuple((start, end) for start, end, name in rhythms if name == "N")
    return amid_sinus(rhythms, duration), metadata


def _rhythm_column(sheet: Sheet) -> int | None:
    column = sheet.column("rhythm")
    return sheet.column("label") if column is None else column


def _rhythm_words(sheet: Sheet) -> list[str]:
    """Return each line's word for its rhythm, or ""."""
    column = _rhythm_column(sheet)
    if column is None:
        return [""] * len(sheet.rows)
    return ["" if _is_empty(row[column]) else row[column] for row in sheet.rows]


def _check_other_columns(sheet: Sheet, rows: list[int], recording: Named, is_named: bool) -> None:
    """Warn of each column that is not read, since it may change what these rows mean. Refuse one that plainly does."""
    rhythm = _rhythm_column(sheet)
    used = (rhythm, sheet.column("start"), sheet.column("stop"))
    ignored = []
    for column, heading in enumerate(sheet.header):
        cells = sorted({sheet.rows[row][column] for row in rows} - {""})
        if not cells or column in used or heading.casefold() in _OWN_COLUMNS or has_columns([heading], "record"):
            continue
        own = Join(cells, sheet.folder).rows_of(recording)
        if not is_named and len(own) < len(cells) and (own or (len(cells) > 1 and has_columns([heading], "patient"))):
            raise sheet.error(
                f"the column {heading!r} holds {cells[:3]}, and every line would count for this recording; "
                "name each line's recording in a column called record"
            )
        for cell in cells:
            if rhythm is None and rhythm_code(cell) in ("N", "AFL", "NOISE", "OTHER"):
                raise sheet.error(
                    f"the column {heading!r} holds {cell!r}, and every line would count as AF; "
                    "call that column rhythm, or remove it"
                )
        ignored.append(heading)
    if ignored:
        lines = "each of its lines counts" if is_named else "every line counts for it"
        meaning = "AF" if rhythm is None else f"its {sheet.header[rhythm]!r} says"
        warn(
            f"{sheet.title}: the columns {ignored} are ignored, so {lines} as {meaning}; give rhythms in a column "
            "called rhythm, recordings in one called record, and remarks in one called note",
            about=record_label(recording.name),
        )


def _is_empty(cell: str) -> bool:
    """Return whether a cell says that there is no value. A formula's error or a "?" says that it is unknown."""
    return is_blank(cell) and not is_missing_code(cell) and cell != "?"


def _span(sheet: Sheet, row: int, clock: str, duration: float) -> tuple[float, float] | None:
    """Return a line's start and end, or None if it gives no time at all."""
    place = sheet.places[row]
    cells = [sheet.rows[row][column] for column in (sheet.column("start"), sheet.column("stop")) if column is not None]
    if all(map(_is_empty, cells)) and is_blank(clock):
        return None
    for cell in filter(sheet.may_be_thousands, cells):
        raise sheet.error(f"{place}: {cell!r} may have decimals or thousands; write thousands without a separator")
    start, end = (as_number(cell.lstrip("0") or "0") if cell else None for cell in cells)
    if start is None or end is None or not 0 <= start < min(end, duration) or end > duration + ROUNDING_S:
        raise sheet.error(f"{place}: {' to '.join(cells)} is no span of its {duration:g} s; give both in seconds")
    return start, min(end, duration)
