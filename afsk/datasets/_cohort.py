"""The user's own cohort, from a table of recordings, labels and covariates."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import Bunch

from afsk._core import are_measurements, as_survival, blaming, collect_notices, warn
from afsk.io import (
    NOT_GIVEN,
    FileRecord,
    Patient,
    Sheet,
    exists,
    file_identity,
    has_columns,
    labels_of,
    read_sheet,
    record_info,
)
from afsk.record import RecordList

_Span = tuple[float | None, float | None]
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_LIKE_A_TIME = re.compile(
    r"(t[\W_]*)?(start|stop|end|onset|offset)[\W_]*(time|s|ms|min|minutes|samples?|index)?\W*"
    r"|(duration|length)[\W_]*(s|sec|ms|samples)\W*",
    re.IGNORECASE,
)
_DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}")
_COMPARED_BYTES = 2**16
_ROUNDING_S = 1.0  # by which a stop may pass the end of its recording


def load_cohort(
    label_table: Any,
    *,
    patient: Patient = None,
    fs: float | None = None,
    leads: int | str | Sequence[int | str] | None = None,
    units: str | None = None,
    annotations: str | None = "auto",
    lead_names: Sequence[str] | None = None,
    axes: str | None = None,
    true_fs: float | None = None,
    stop: float | None = None,
) -> Bunch:
    r"""Load your own cohort from a table. Records stay files until they are used, so it can be larger than memory.

    The table is that of `afsk.io.read_labels`. In place of a label it may have a time and an event. It may also have
    a start and a stop or duration in seconds, where negative times count from the end and a blank is the recording's
    own; a recording can then come several times. Every further column is a covariate.

    Parameters
    ----------
    label_table : path or DataFrame
        Paths in a file count from its folder, and those in a DataFrame from the current one.
    patient : str or False, optional
        The name of the patients' column, or False for none. By default it is the one called patient or subject,
        or else group, with a warning if it seems to hold the arms of a study.
    fs, leads, units, annotations, lead_names, axes, true_fs, stop
        As for `afsk.read_record`. A stop in the table goes before `stop`.

    Returns
    -------
    Bunch
        ``records``, ``target`` and ``names``, with one entry for each row. The target is text for classes, numbers for
        a continuous outcome such as ages, or an array of (event, time). ``groups`` holds the patients, from the
        column ``patient_column``; without one it holds the recordings if any comes twice, and is else None.
        ``frame`` is an X for a `ColumnTransformer`: the column "record" and the covariates, as numbers or else
        text, with NaN for blanks. It leaves out the label, the patient and the times, which no model may see.
        ``model_labelled`` is True where the column of that name says so.

    Raises
    ------
    FileNotFoundError
        If a recording is missing.
    RecordError
        If the table is ambiguous, or a time lies outside its recording.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "a.csv").write_text("II\n" + "0.1\n0.5\n" * 500)
    ...     table = pathlib.Path(folder, "labels.csv")
    ...     _ = table.write_text("file,start,stop,label,patient,age\na.csv,0,4,N,p1,71\na.csv,6,10,T,p1,71\n")
    ...     cohort = load_cohort(table, fs=100)
    ...     cohort.names.tolist(), cohort.records[1].duration, cohort.frame.columns.tolist()
    (['a@0s', 'a@6s'], 4.0, ['record', 'age'])
    """
    sheet = read_sheet(label_table)
    cohort = cohort_of(
        sheet,
        patient,
        {"fs": fs, "leads": leads, "units": units, "annotations": annotations, "lead_names": lead_names, "axes": axes}
        | {"true_fs": true_fs, "stop": stop},
    )
    if missing := [row for row, path in enumerate(cohort.paths) if not exists(path)]:
        raise FileNotFoundError(
            f"{sheet.title}: {sheet.places[missing[0]]}: there is no recording {cohort.paths[missing[0]]} "
            f"({len(missing)} of {len(cohort.paths)} are missing); paths count from {sheet.folder.absolute()}"
        )
    _doubt_copies(sheet, cohort.paths, cohort.groups)
    return cohort


def _doubt_copies(sheet: Sheet, paths: Sequence[Path], groups: NDArray[np.str_] | None) -> None:
    """Files of two patients whose samples begin and end alike. A study also compares the signals that it reads."""
    first: dict[bytes, int] = {}
    for row, path in (pair for pair in enumerate(paths) if pair[1].is_file()):
        files = [Path(state[0]) for state in file_identity(path, None)]
        with (
            suppress(OSError, ValueError),
            max(files, key=lambda file: (file.suffix != ".hea", file.stat().st_size)).open("rb") as file,
        ):
            start = file.read(_COMPARED_BYTES)
            file.seek(max(file.seek(0, os.SEEK_END) - _COMPARED_BYTES, 0))
            earlier = first.setdefault(hashlib.sha256(start + file.read()).digest(), row)
            if paths[earlier] != path and (groups is None or groups[earlier] != groups[row]):
                warn(copy_warning(paths[earlier], path))


def copy_warning(first: object, second: object) -> str:
    """What is said of one signal under two patients."""
    return f"{first} and {second} hold the same signal and count as two patients, so the score is too high; keep one"


def cohort_of(sheet: Sheet, patient: Patient, reading: Mapping[str, Any]) -> Bunch:
    """`load_cohort`, in which a missing file fails only when it is read."""
    starts, stops, lengths = (_times(sheet, column) for column in sheet.span_columns())
    spans = [(start, _stop(start, stop, length)) for start, stop, length in zip(starts, stops, lengths, strict=True)]
    (paths, labels, groups), patient_column = labels_of(sheet, patient, spans, reading.get("axes"))
    _check_spans(sheet, paths, spans, reading)
    records = RecordList(
        FileRecord(path, {**reading, **_span_options(span, reading)}) for path, span in zip(paths, spans, strict=True)
    )
    marks = sheet.column("model_labelled")
    outcome = ("time", "event") if sheet.column("label") is None else ("label",)
    ours = (place for place, name in enumerate(sheet.header) if marks is not None and name in ("marks", "clock_time"))
    used = {
        patient_column,
        marks,
        *ours,
        *sheet.span_columns(),
        *map(sheet.column, ("record", *outcome, *["member"] * paths[0].parent.is_file())),
    }
    return Bunch(
        records=records,
        target=_target(sheet, labels),
        groups=_patients(sheet, paths, groups),
        frame=pd.DataFrame({"record": pd.Series(list(records), dtype=object), **_covariates(sheet, used)}),
        names=np.array([record.name for record in records]),
        paths=paths,
        patient_column=None if patient_column is None else sheet.header[patient_column],
        model_labelled=np.array(
            [marks is not None and row[marks].casefold() in ("true", "yes", "1") for row in sheet.rows]
        ),
    )


def _span_options(span: _Span, reading: Mapping[str, Any]) -> dict[str, Any]:
    start, stop = span
    return {} if span == (None, None) else {"start": start or 0, "stop": reading.get("stop") if stop is None else stop}


def is_blank(cell: str) -> bool:
    """Whether a covariate or a time is not given."""
    return cell.casefold() in NOT_GIVEN


def as_number(cell: str) -> float | None:
    """The number in a cell, which may have a decimal comma. A code such as 007 is none."""
    cell = cell.replace("\N{MINUS SIGN}", "-")
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) and not re.match(r"0\d", cell) else None


def _target(sheet: Sheet, labels: NDArray[np.str_]) -> NDArray[Any]:
    """Classes stay text."""
    numbers: list[Any] = list(map(as_number, labels.tolist()))
    if sheet.column("label") is None:
        times: Any = _numbers(sheet, "the time", sheet.filled("time"), "give that to the event or last follow-up", 0)
        with blaming(sheet.title):
            return as_survival(labels if None in numbers else numbers, times)
    if has_columns(sheet.header, "time", "event"):
        warn(f"{sheet.title}: the outcome is the label; remove that column to study the time to the event")
    if 2 * len(known := [number for number in numbers if number is not None]) <= len(labels):
        return labels
    remedy = "the others are measurements, so give a number"
    return np.array(_numbers(sheet, "the label", labels.tolist(), remedy)) if are_measurements(known) else labels


def _stop(start: float | None, stop: float | None, length: float | None) -> float | None:
    """A part that counts from the end and reaches it has no stop, since 0 is the beginning."""
    return stop if length is None else None if length and (start or 0) + length == 0 else (start or 0) + length


def _times(sheet: Sheet, column: int | None) -> list[float | None]:
    if column is None:
        return [None] * len(sheet.rows)
    cells = [row[column] for row in sheet.rows]
    if any(map(_DATE.match, cells)) and all(_DATE.match(cell) or is_blank(cell) for cell in cells):
        warn(f"{sheet.title}: {sheet.header[column]!r} holds dates, so it is ignored; only seconds cut a record")
        return [None] * len(cells)
    remedy = "give seconds from the recording's beginning, or rename the column if it means something else"
    return _numbers(sheet, sheet.header[column], cells, remedy)


def _numbers(sheet: Sheet, name: str, cells: Sequence[str], remedy: str, least: float = -np.inf) -> list[float | None]:
    """A column that has to hold numbers, with None for a blank."""
    for place, cell in zip(sheet.places, cells, strict=True):
        if not is_blank(cell) and ((number := as_number(cell)) is None or number < least):
            raise sheet.error(f"{place}: {name} is {cell!r}; {remedy}")
    commas = [cell for cell in cells if "," in cell]
    if commas and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas):
        warn(f"{sheet.title}: in {name}, {commas[0]} is read as {as_number(commas[0])}; write thousands without commas")
    return list(map(as_number, cells))


def _check_spans(sheet: Sheet, paths: Sequence[Path], spans: Sequence[_Span], reading: Mapping[str, Any]) -> None:
    """The reader would cut a span down to what there is. Times in samples or milliseconds show here."""
    durations = dict.fromkeys((path for path, span in zip(paths, spans, strict=True) if span != (None, None)), np.nan)
    for path in durations:
        with collect_notices(), suppress(ValueError, OSError):  # reading it will say the same
            durations[path] = record_info(path, **reading).duration
    for place, path, (start, stop) in zip(sheet.places, paths, spans, strict=True):
        duration = durations.get(path, np.nan)
        begin, end = (time + duration * (time < 0) for time in (start or 0, duration if stop is None else stop))
        if begin >= end or begin < -_ROUNDING_S or end > duration + _ROUNDING_S:
            raise sheet.error(
                f"{place}: start {start} and stop {stop} give no span within the {duration:g} s of {path.name}; "
                "they are in seconds"
            )


def _patients(sheet: Sheet, paths: Sequence[Path], groups: NDArray[np.str_] | None) -> NDArray[np.str_] | None:
    """The parts of one recording always belong to one patient."""
    first: dict[str, int] = {}
    firsts = [first.setdefault(os.path.realpath(path), row) for row, path in enumerate(paths)]
    if groups is None:
        return None if len(first) == len(paths) else np.array([str(paths[row]) for row in firsts])
    for row in np.flatnonzero(groups != groups[firsts]).tolist():
        places = f"{sheet.places[firsts[row]]} and {sheet.places[row]}"
        raise sheet.error(f"{places} give {paths[row].name} to different patients; correct one, or the patient column")
    return groups


def _covariates(sheet: Sheet, used: set[int | None]) -> dict[str, Any]:
    columns = [(name, column) for column, name in enumerate(sheet.header) if name and column not in used]
    if twice := [name for name, count in Counter(name for name, _ in columns).items() if count > 1]:
        warn(f"{sheet.title}: several columns are called {twice[0]!r}, and are left out; rename them to use them")
    return {name: _values(sheet, name, column) for name, column in columns if name not in twice}


def _values(sheet: Sheet, name: str, column: int) -> Any:
    cells = [row[column] for row in sheet.rows]
    if _LIKE_A_TIME.fullmatch(name):
        warn(f"{sheet.title}: {name!r} is a covariate; only columns called start and stop, in seconds, cut a record")
    given = [row for row, cell in enumerate(cells) if not is_blank(cell)]
    words = [row for row in given if as_number(cells[row]) is None]
    if not words:
        return np.array(_numbers(sheet, name, cells, ""), dtype=np.float64)
    if 2 * len(words) < len(given):
        place, cell = sheet.places[words[0]], cells[words[0]]
        warn(f"{sheet.title}: {name!r} is read as text, since {place} has {cell!r}; leave an unknown number blank")
    return pd.Series([np.nan if is_blank(cell) else cell for cell in cells])
