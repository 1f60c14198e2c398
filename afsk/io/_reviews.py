"""A reviewer's marks of a recording's rhythm, which take the place of a model's opinion."""

import glob
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from afsk._core import record_label, warn
from afsk.io._annotations import rhythms_between, timed_rhythms
from afsk.io._sheet import NOT_GIVEN, Sheet, read_sheet
from afsk.io._source import parsing
from afsk.io._wfdb import read_annotations
from afsk.record import Rhythm

MARKS = "rhythm_marks"  # the key of the metadata that says whose marks a record's rhythms are
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_ROUNDING_S = 1.0
_NAMES = {"AF": "AFIB", "SINUS": "N", "FLUTTER": "AFL"}


def reviewed(marks: Any, name: str, fs: float, duration: float) -> tuple[tuple[Rhythm, ...], dict[str, str]] | None:
    """The rhythms marked for the recording called `name`, and the metadata that says whose they are.

    None without marks, or with a warning if they are of other recordings.
    """
    if marks is None:
        return None
    is_frame = hasattr(marks, "to_csv")
    if (file := marks if is_frame else _file_for(Path(marks).expanduser(), name)) is None:
        warn(f"{marks} holds no marks for it, so the model's are used", about=record_label(name))
        return None
    whose = "the table given" if is_frame else file.name
    if is_frame or file.suffix.lower() in _TABLES:
        rhythms = _of_table(read_sheet(file, ("start", "stop"), "episode table", empty=True), whose, name, duration)
    elif not (rhythms := _of_annotations(file, fs, duration)):
        raise ValueError(f"{file.name} marks no rhythm, such as (AFIB or (N; give a file that does")
    return (rhythms, {MARKS: whose}) if rhythms else None


def _of_annotations(file: Path, fs: float, duration: float) -> tuple[Rhythm, ...]:
    if file.suffix.lower() not in (".edf", ".bdf"):
        return read_annotations([file], fs, duration).rhythms
    import edfio

    with parsing("EDF+"):
        events = (edfio.read_bdf if file.suffix.lower() == ".bdf" else edfio.read_edf)(file).annotations
    return timed_rhythms([(event.onset, event.duration or 0, event.text) for event in events], duration, bare=True)


def review_files(marks: Any) -> list[Path]:
    """The files that an argument stands for."""
    path = None if marks is None or hasattr(marks, "to_csv") else Path(marks).expanduser()
    return [] if path is None else sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]


def _file_for(path: Path, name: str) -> Path | None:
    if not path.exists():
        raise FileNotFoundError(f"there is no file of rhythm marks {path}")
    if not path.is_dir():
        return path
    found = [
        file
        for file in sorted(path.glob(f"{glob.escape(name)}.*"))
        if file.stem == name and file.suffix not in (".hea", ".dat", ".qrs")
    ]
    if len(found) > 1:
        raise ValueError(
            f"its marks may be any of {[file.name for file in found]}; name one, or keep one in that folder"
        )
    return next(iter(found), None)


def _of_table(sheet: Sheet, whose: str, name: str, duration: float) -> tuple[Rhythm, ...]:
    """Each line is an episode of AF, unless a column says another rhythm. All other time is "N"."""
    header = [title.casefold() for title in sheet.header]
    lines = [
        (place, dict(zip(header, row, strict=True)), row) for place, row in zip(sheet.places, sheet.rows, strict=True)
    ]
    if any(cells.get("record") for _, cells, _ in lines):
        sheet.filled("record", header.index("record"))
        if not (
            lines := [
                line for line in lines if name in (line[1]["record"].removeprefix("'"), Path(line[1]["record"]).stem)
            ]
        ):
            warn(
                f"{whose} has no line for it, so the model's marks are used; a line without times means no AF",
                about=record_label(name),
            )
            return ()
        if len({cells["path"] for _, cells, _ in lines if cells.get("path")}) > 1:
            raise sheet.error(f"it lists several recordings called {name}; keep the lines of one")
    episodes = []
    for place, cells, row in lines:
        times = [row[sheet.column(role)] for role in ("start", "stop")]  # type: ignore[index]
        if all(time.casefold() in NOT_GIVEN for time in times) and not cells.get("start_time"):
            continue
        try:
            start, end = (float(time.replace(",", ".")) for time in times)
        except ValueError:
            start = end = -1.0
        if not 0 <= start < end <= duration + _ROUNDING_S:
            raise sheet.error(f"{place}: {' to '.join(times)} is no span of its {duration:g} s; give both in seconds")
        rhythm = cells.get("rhythm", "").upper().lstrip("(") or "AF"
        episodes.append(Rhythm(start, end, _NAMES.get(rhythm, rhythm)))
    return amid_sinus(episodes, duration)


def amid_sinus(episodes: Iterable[Rhythm], duration: float) -> tuple[Rhythm, ...]:
    """The episodes, with "N" for all other time. Those that overlap become one."""
    marks, reached = [(0.0, "(N")], 0.0
    for start, end, name in sorted(episodes):
        if start <= reached:
            marks.pop()
        marks += [(start, f"({name}"), (reached := max(reached, end), "(N")]
    return rhythms_between(marks, duration)
