"""Features or predictions of many files, as one table."""

from functools import partial
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from afsk._core import ParameterError
from afsk.base import Row, RowMaker, as_table, stamp
from afsk.io import FileRecord
from afsk.study import TrainedPrediction, load_model, read_covariates
from afsk.tables._features import AllFeatures
from afsk.tables._runner import Batch, File, Paths, as_path, as_paths, recordings, run_batch, say_how_far, with_failures
from afsk.tables._windows import window_rows
from afsk.tables._write import check_table_output, write_table
from afsk.termination import ShippedPrediction

_Sliding = tuple[float | None, float | None]
_ENOUGH_FILES_PER_JOB = 4  # with fewer, processes would wait for the longest file, so they share out its windows


def batch_features(
    paths: Paths,
    out: File | None = None,
    *,
    window: float | None = None,
    step: float | None = None,
    lead: int | str | None = None,
    per_lead: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """The table of ``afsk features``: that of `afsk.prediction.feature_table`, with each row's record and path.

    Parameters
    ----------
    paths : path or list of paths
    out : path, optional
        A .csv, .tsv, .xlsx, .json or .html file to write.
    window, step : float, optional
        In seconds, for a row for each window, as in `afsk.prediction.sliding_features`.
    lead, per_lead
        As for `afsk.prediction.feature_table`.
    """
    out, batch = as_path(out), Batch(**options)
    return _table(AllFeatures(lead, per_lead), recordings(paths, out, batch), out, (window, step), batch)


def batch_predictions(
    paths: Paths,
    out: File | None = None,
    *,
    model: File | None = None,
    covariates: File | None = None,
    any_leads: bool = False,
    trust: bool = False,
    window: float | None = None,
    step: float | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The table of ``afsk predict``: that of `afsk.prediction.predict_termination`, or of a `model` file.

    The model's options are those of `afsk.prediction.predict_with_model`, and the rest those of `batch_features`.
    """
    check_table_output(out := as_path(out), as_paths(filter(None, [model, covariates])))
    files = recordings(paths, out, batch := Batch(**options))
    if model is None:
        if covariates or trust or any_leads:
            raise ParameterError("--covariates, --trust and --any-leads need --model")
        batch.reading = {"annotations": None} | batch.reading
        return _table(ShippedPrediction(), files, out, (window, step), batch)
    batch.say(own := load_model(model, trust=trust))
    batch.reading = {"annotations": own.annotations} | batch.reading
    batch.resume &= not trust  # the user's code may have changed since
    maker = TrainedPrediction(own, read_covariates(own, covariates, [file.stem for file in files], files), any_leads)
    return _table(maker, files, out, (window, step), batch)


def _table(maker: RowMaker, files: list[Path], out: Path | None, sliding: _Sliding, batch: Batch) -> pd.DataFrame:
    """The reader's warnings join the notes, where they stay with the numbers that they concern."""
    if sliding[0] is None and sliding[1] is not None:
        raise ParameterError("--step needs --window")
    n_jobs = None
    if sliding[0] and len(files) < _ENOUGH_FILES_PER_JOB * joblib.effective_n_jobs(batch.n_jobs):
        n_jobs, batch.n_jobs = batch.n_jobs, 1
    work = partial(_rows, maker, batch.reading, sliding, n_jobs)
    with run_batch(work, files, batch, out, (joblib.hash(maker), sliding)) as results:
        rows = [
            {"record": path.stem, "path": str(path), **row, "note": "; ".join(filter(None, [row["note"], *done.notes]))}
            for path, done in zip(files, results, strict=True)
            for row in done.value or [{"status": "failed", "note": done.failure}]
        ]
        table = as_table(rows, ["record", "path", *["start_s", "end_s"] * bool(sliding[0]), "status", *maker.columns])
        table = maker.finished(table).reset_index(drop=True)
        stamp(table, **batch.reading, window=sliding[0], step=sliding[1])
        write_table(table, out)
    lost = table[(table["status"] == "failed").groupby(table["path"]).transform("all")].drop_duplicates("path")
    with_failures(table, files, results).attrs["failures"] = dict(zip(lost["path"], lost["note"], strict=True))
    return table


def _rows(maker: RowMaker, reading: dict[str, Any], sliding: _Sliding, n_jobs: int | None, path: Path) -> list[Row]:
    if sliding[0] is None:
        return [maker.row(maker.read(FileRecord(path, reading)))]
    rows = []
    for row in window_rows(maker, path, sliding[0], sliding[1], n_jobs or 1, reading):
        rows.append(row)
        say_how_far(f"{path}: {row['end_s'] / 60:.0f} min")
    return rows
