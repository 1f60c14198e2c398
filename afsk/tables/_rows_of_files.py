"""One table of a row for each of many files, or for each of their windows."""

import sys
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from afsk._core import Outcome, ParameterError, emit, warn
from afsk._engine import Row, RowMaker, in_pieces, joined, n_workers, row_of, run, stamp
from afsk.io import MARKS, READ_AHEAD_VALUES, FileRecord, open_source, window_spans
from afsk.record import Record
from afsk.tables._batch_runs import Batch, File, run_batch, say_how_far
from afsk.tables._write import growing_table

_Sliding = tuple[float | None, float | None]
_MOST_WARNINGS = 50
_SAMPLED = 12  # windows choose a recording's lead
_SAMPLED_S = 30.0  # of each of them
_ENOUGH_FILES_PER_JOB = 4  # with fewer, processes would wait for the longest file, so they share out its windows


def table_of_files(
    maker: RowMaker, files: list[Path], out: Path | None, sliding: _Sliding, batch: Batch, brief: bool
) -> pd.DataFrame:
    """Return the maker's rows for the files, and write them to `out`. `sliding` is the window and the step."""
    if sliding[0] is None and sliding[1] is not None:
        raise ParameterError("--step needs --window")
    n_jobs = None
    if sliding[0] and len(files) < _ENOUGH_FILES_PER_JOB * n_workers(batch.n_jobs):
        n_jobs, batch.n_jobs = batch.n_jobs, 1
    work = partial(_rows, maker, batch.reading, sliding, n_jobs)
    span, clock = (["start_s", "end_s"], ["start_time", "marks"]) if sliding[0] else ([], [])
    columns = ["record", "path", *span, "status", *maker.columns, *clock]
    settings = {**maker.settings, **batch.reading, "window": sliding[0], "step": sliding[1]}
    kept = []
    with run_batch(work, files, batch, out, (joblib.hash(maker), sliding)) as results, growing_table(out) as write:
        for piece in in_pieces(_named_rows(files, results), columns):
            write(stamp(piece, **settings))
            kept.append(_in_brief(piece) if brief else piece)
    table = stamp(maker.finished(joined(kept)), **settings).reset_index(drop=True)
    lost = table[(table["status"] == "failed") & ~table["path"].isin(table["path"][table["status"] != "failed"])]
    failures = lost.drop_duplicates("path").set_index("path")["note"].to_dict()
    table.attrs.update(failures=failures, n_files=len(files))
    return table


def _named_rows(files: list[Path], outcomes: Iterable[Outcome]) -> Iterator[Row]:
    """Yield each file's rows. The reader's warnings join the notes, where they stay with the numbers they concern."""
    n_notes = 0
    for outcome, path in zip(outcomes, files, strict=True):
        emit(outcome.notices[: max(_MOST_WARNINGS - n_notes, 0)])
        n_notes += len(outcome.notices)
        for row in outcome.value or [None]:
            yield {"record": path.stem, "path": str(path), **row_of(outcome._replace(value=row))}
    if n_notes > _MOST_WARNINGS:
        warn(f"and {n_notes - _MOST_WARNINGS} more warnings of reading, which are in the table's notes")


def _in_brief(piece: pd.DataFrame) -> pd.DataFrame:
    """Most notes are long and say the same, so each is kept once."""
    notes = pd.Series([sys.intern(note) for note in piece["note"]], piece.index, object)
    columns = ["path", "start_s", "status", "rhythm", "lead", "f_wave_quality", "cycle_length_ms"]
    return piece.filter(columns).copy().assign(note=notes)


def _rows(maker: RowMaker, reading: dict[str, Any], sliding: _Sliding, n_jobs: int | None, path: Path) -> list[Row]:
    if sliding[0] is None:
        return [maker.row(FileRecord(path, reading))]
    rows = []
    for row in window_rows(maker, path, sliding[0], sliding[1], n_jobs or 1, reading):
        rows.append(row)
        say_how_far(f"{path}: {row['end_s'] / 60:.0f} min")
    return rows


def window_rows(
    maker: RowMaker,
    source: File | Record,
    window: float,
    step: float | None,
    n_jobs: int | None,
    reading: dict[str, Any],
) -> Iterator[Row]:
    """Return the windows' rows one by one. Each is read when needed, so only a few are in memory at a time."""
    opened = open_source(source, **reading, ahead=READ_AHEAD_VALUES)
    spans = window_spans(opened, window, step)
    sample = spans[len(spans) // (2 * _SAMPLED) :: -(-len(spans) // _SAMPLED)] if len(spans) > 1 else []
    maker = maker.along(lambda: (opened.cut(start, min(stop, start + _SAMPLED_S)) for start, stop in sample))
    work = partial(_window_row, maker)
    outcomes = run(work, spans, n_jobs=n_jobs, prepare=lambda span: (span[0], opened.cut(*span)))
    return (outcome.value for outcome in outcomes)


def _window_row(maker: RowMaker, cut: tuple[float, Record]) -> Row:
    start, window = cut
    clock = {"start_time": window.start_time, "marks": window.metadata.get(MARKS, "model")}
    return {"start_s": start, "end_s": start + window.duration} | clock | maker(window)
