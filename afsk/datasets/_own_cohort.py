"""The user's own cohort, from a table of recordings, labels and covariates."""

import hashlib
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import Bunch

from afsk._core import (
    are_measurements,
    as_number,
    as_survival,
    blaming,
    blanks,
    collect_notices,
    event_value,
    is_blank,
    is_date,
    printable,
    warn,
    warn_of_missing_codes,
    warn_of_missing_numbers,
)
from afsk.io import (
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
_COMPARED_BYTES = 2**16
_ROUNDING_S = 1.0  # by which a stop may pass the end of its recording


def load_cohort(
    label_table: Any,
    *,
    patient: Patient = None,
    pos_label: Any = None,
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
    pos_label : optional
        The value of the label, or of the column event, that is the event. See `afsk.evaluation.leave_one_out`.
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
        ``model_labelled`` is True where the column of that name says so. Of a time to an event, ``events`` holds
        that column as text, and ``pos_label`` the value that counted as the event.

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
        pos_label,
    )
    missing = [row for row, path in enumerate(cohort.paths) if not exists(path)]
    if missing:
        raise FileNotFoundError(
            f"{sheet.title}: {sheet.places[missing[0]]}: there is no recording {cohort.paths[missing[0]]} "
            f"({len(missing)} of {len(cohort.paths)} are missing); paths count from {sheet.folder.absolute()}"
        )
    _doubt_copies(sheet, cohort.paths, cohort.groups)
    return cohort


def _doubt_copies(sheet: Sheet, paths: Sequence[Path], groups: NDArray[np.str_] | None) -> None:
    """Warn of files of two patients whose samples begin and end alike. A study also compares their signals."""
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
    """Return the warning about one signal under two patients."""
    return f"{first} and {second} hold the same signal and count as two patients, so the score is too high; keep one"


def cohort_of(sheet: Sheet, patient: Patient, reading: Mapping[str, Any], pos_label: Any = None) -> Bunch:
    """Return what `load_cohort` does, except that a missing file fails only when it is read."""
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
        **_outcome(sheet, labels, pos_label),
        groups=_patients(sheet, paths, groups),
        frame=pd.DataFrame({"record": pd.Series(list(records), dtype=object), **_covariates(sheet, used)}),
        names=np.array([record.name for record in records]),
        paths=paths,
        patient_column=None if patient_column is None else sheet.header[patient_column],
        model_labelled=_model_labelled(sheet, marks),
        table_file=sheet.file,
    )


def _span_options(span: _Span, reading: Mapping[str, Any]) -> dict[str, Any]:
    start, stop = span
    return {} if span == (None, None) else {"start": start or 0, "stop": reading.get("stop") if stop is None else stop}


def _outcome(sheet: Sheet, labels: NDArray[np.str_], pos_label: Any) -> dict[str, Any]:
    """Return the cohort's `target` and `pos_label` and, of a time to an event, each row's value under `events`."""
    if sheet.column("label") is None:
        names = [sheet.header[cast(int, sheet.column(role))] for role in ("event", "time")]
        remedy = "give the time to the event or the last follow-up as a number, such as days"
        times: Any = _numbers(sheet, names[1], sheet.filled("time"), remedy, 0)
        warn_of_missing_numbers(names[1], times)
        events = np.array([_plain_number(label) for label in labels.tolist()])
        with blaming(sheet.title):
            target, event = as_survival(events, times, pos_label, names)
        return {"target": target, "pos_label": event, "events": events}
    if has_columns(sheet.header, "time", "event"):
        warn(f"{sheet.title}: the outcome is the label; remove that column to study the time to the event")
    numbers = [number for number in map(as_number, labels.tolist()) if number is not None]
    if 2 * len(numbers) > len(labels) and are_measurements(numbers):
        warn_of_missing_numbers("label", numbers)
        remedy = "the others are measurements, so give a number"
        return {"target": np.array(_numbers(sheet, "the label", labels.tolist(), remedy)), "pos_label": pos_label}
    if pos_label is not None:
        pos_label = event_value(np.unique(labels).tolist(), pos_label)
    return {"target": labels, "pos_label": pos_label}


def _plain_number(cell: str) -> str:
    """Return "1" for "1.0", so that the two are one value."""
    number = as_number(cell)
    return cell if number is None else f"{number:.15g}"


def _model_labelled(sheet: Sheet, column: int | None) -> NDArray[np.bool_]:
    answers = []
    for place, row in zip(sheet.places, sheet.rows, strict=True):
        cell = "" if column is None else _plain_number(row[column]).casefold()
        if cell not in ("true", "yes", "1", "false", "no", "0") and not is_blank(cell):
            raise sheet.error(f"{place}: model_labelled is {cell!r}; write True or False")
        answers.append(cell in ("true", "yes", "1"))
    return np.array(answers)


def _stop(start: float | None, stop: float | None, length: float | None) -> float | None:
    """A part that counts from the end and reaches it has no stop, since 0 is the beginning."""
    return stop if length is None else None if length and (start or 0) + length == 0 else (start or 0) + length


def _times(sheet: Sheet, column: int | None) -> list[float | None]:
    if column is None:
        return [None] * len(sheet.rows)
    cells = [row[column] for row in sheet.rows]
    if any(map(is_date, cells)) and all(is_date(cell) or is_blank(cell) for cell in cells):
        warn(f"{sheet.title}: {sheet.header[column]!r} holds dates, so it is ignored; only seconds cut a record")
        return [None] * len(cells)
    remedy = "give seconds from the recording's beginning, or rename the column if it means something else"
    return _numbers(sheet, sheet.header[column], cells, remedy)


def _numbers(sheet: Sheet, name: str, cells: Sequence[str], remedy: str, least: float = -np.inf) -> list[float | None]:
    """Return a column that has to hold numbers, with None for a blank."""
    for place, cell in zip(sheet.places, cells, strict=True):
        if not is_blank(cell) and ((number := as_number(cell)) is None or number < least):
            raise sheet.error(f"{place}: {name} is {cell!r}; {remedy}")
    for cell in islice(filter(sheet.may_be_thousands, cells), 1):
        warn(f"{sheet.title}: in {name}, {cell} is read as {as_number(cell)}; write thousands without a separator")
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
        return None if len(first) == len(paths) else np.array([printable(str(paths[row])) for row in firsts])
    for row in np.flatnonzero(groups != groups[firsts]).tolist():
        places = f"{sheet.places[firsts[row]]} and {sheet.places[row]}"
        raise sheet.error(f"{places} give {paths[row].name} to different patients; correct one, or the patient column")
    return groups


def _covariates(sheet: Sheet, used: set[int | None]) -> dict[str, Any]:
    columns = [(name, column) for column, name in enumerate(sheet.header) if name and column not in used]
    twice = [name for name, count in Counter(name for name, _ in columns).items() if count > 1]
    if twice:
        warn(f"{sheet.title}: several columns are called {twice[0]!r}, and are left out; rename them to use them")
    return {name: _values(sheet, name, column) for name, column in columns if name not in twice}


def _values(sheet: Sheet, name: str, column: int) -> Any:
    cells = [row[column] for row in sheet.rows]
    warn_of_missing_codes(name, cells)
    is_empty = blanks(cells)
    given = [row for row in range(len(cells)) if not is_empty[row]]
    words = [row for row in given if as_number(cells[row]) is None]
    if name not in sheet.categories:
        if not words:
            numbers = np.array(_numbers(sheet, name, cells, ""), dtype=np.float64)
            warn_of_missing_numbers(name, numbers.tolist())
            return numbers
        if 2 * len(words) < len(given):
            place, cell = sheet.places[words[0]], cells[words[0]]
            warn(f"{sheet.title}: {name!r} is read as text, since {place} has {cell!r}; leave an unknown number blank")
    return pd.Series([np.nan if empty else cell for cell, empty in zip(cells, is_empty, strict=True)])
