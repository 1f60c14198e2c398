"""`afsk features` and `afsk predict`: many files into one table."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from afsk.cli._options import Batch, OwnModel
from afsk.cli._output import check_destination, list_failures, write_table
from afsk.cli._own_options import import_from
from afsk.cli._runner import run_batch, say_how_far
from afsk.io import find_records, iter_windows, read_record
from afsk.prediction import (
    AllFeatures,
    Row,
    RowMaker,
    ShippedPrediction,
    TrainedPrediction,
    as_table,
    load_model,
    read_covariates,
    window_rows,
)

Sliding = tuple[float, float] | None
_ENOUGH_FILES_PER_JOB = 4  # with fewer, processes would wait for the longest file, so they share out its windows
_ON_A_TERMINAL = ("record", "start_s", "status", "rhythm", "probability", "prediction", "dominant_frequency", "usable")


def run_features(
    paths: Sequence[Path], out: Path | None, sliding: Sliding, reading: dict[str, Any], batch: Batch
) -> int:
    """Return the exit status."""
    with _table(AllFeatures(), recordings(paths, out), out, sliding, reading, batch) as table:
        write_table(table, out)
    return _failures(table)


def run_predict(
    paths: Sequence[Path],
    out: Path | None,
    sliding: Sliding,
    reading: dict[str, Any],
    batch: Batch,
    own: OwnModel | None = None,
) -> int:
    """Return the exit status. Declining is an answer, not a failure."""
    if own is not None:
        check_destination(out, filter(None, [own.file, own.covariates]))
        batch = batch._replace(resume=batch.resume and not own.trust)  # the user's code may have changed since
    files = recordings(paths, out)
    maker = ShippedPrediction() if own is None else _own_prediction(own, files)
    reading = maker.reading | reading | ({"start": None} if sliding else {})
    with _table(maker, files, out, sliding, reading, batch) as table:
        if without_notes := out is None and sys.stdout.isatty():
            shown = table.filter([*_ON_A_TERMINAL, "flags"])
            print(shown.to_string(index=False, na_rep="", float_format="{:.2f}".format))
        else:
            write_table(table, out)
    for path, rows in table[table["status"] == "declined"].groupby("path", sort=False):
        what = f"{len(rows)} windows declined, such as at {rows['start_s'].iloc[0]:g} s" if sliding else "declined"
        print(f"warning: {path}: {what}: {rows['note'].iloc[0]}", file=sys.stderr)
    if own is not None or without_notes:
        for path, rows in table[(table["status"] == "ok") & (table["note"] != "")].groupby("path", sort=False):
            where = f"{len(rows)} windows, such as at {rows['start_s'].iloc[0]:g} s: " if sliding else ""
            print(f"warning: {path}: {where}{rows['note'].iloc[0]}", file=sys.stderr)
    return _failures(table)


def _own_prediction(own: OwnModel, files: Sequence[Path]) -> TrainedPrediction:
    if own.trust:
        import_from(Path())
    model = load_model(own.file, trust=own.trust)
    maker = TrainedPrediction(model, read_covariates(model, own.covariates, [f.stem for f in files]), own.any_leads)
    print(f"{model}\n  of a longer record, {maker.span} are used", file=sys.stderr)
    return maker


def recordings(paths: Sequence[Path], out: Path | None, replacing: str | None = None) -> list[Path]:
    """The recordings, without the table that an earlier run left among them. `out` must be none of them."""
    files = [path for path in find_records(paths) if path in paths or not _is_our_table(path)]
    if not files:
        raise ValueError(f"no recording in {', '.join(map(str, paths))}")
    check_destination(out, files, replacing)
    return files


def _is_our_table(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(12) in (b"record,path,", b"record\tpath\t")
    except OSError:  # reading it as a recording will say why
        return False


@contextmanager
def _table(
    maker: RowMaker, files: list[Path], out: Path | None, sliding: Sliding, reading: dict[str, Any], batch: Batch
) -> Iterator[pd.DataFrame]:
    """The reader's warnings join the notes, where they stay with the numbers that they concern."""
    if sliding is None:
        work = partial(_whole, maker, reading)
    elif batch.scheduler is None and len(files) < _ENOUGH_FILES_PER_JOB * joblib.effective_n_jobs(batch.jobs):
        work, batch = partial(_windows, maker, reading, sliding, batch.jobs), batch._replace(jobs=1)
    else:
        work = partial(_windows, maker, reading, sliding, 1)
    with run_batch(work, files, batch, out, (joblib.hash(maker), sliding, reading)) as results:
        rows = [
            {"record": path.stem, "path": str(path), **row, "note": "; ".join(filter(None, [row["note"], *done.notes]))}
            for path, done in zip(files, results, strict=True)
            for row in done.value or [{"status": "failed", "note": done.failure}]
        ]
        yield as_table(rows, ["record", "path", *(["start_s", "end_s"] if sliding else []), "status", *maker.columns])


def _whole(maker: RowMaker, reading: dict[str, Any], path: Path) -> list[Row]:
    return [maker(read_record(path, **reading))]


def _windows(
    maker: RowMaker, reading: dict[str, Any], sliding: tuple[float, float], jobs: int, path: Path
) -> list[Row]:
    rows = []
    for row in window_rows(maker, iter_windows(path, *sliding, **reading), jobs):
        rows.append(row)
        say_how_far(f"{path}: {row['end_s'] / 60:.0f} min")
    return rows


def _failures(table: pd.DataFrame) -> int:
    """A file fails when none of its rows could be made; single windows of a Holter may."""
    files = table.groupby("path", sort=False)
    failures = []
    for path, rows in files:
        failed = rows["status"] == "failed"
        if failed.all():
            failures.append((path, rows["note"].iloc[0]))
        elif failed.any():
            print(f"warning: {path}: {failed.sum()} of {len(rows)} windows failed; see their notes", file=sys.stderr)
    return list_failures(failures, files.ngroups)
