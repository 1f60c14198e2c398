"""Features or predictions of many files, as one table."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from afsk._core import Outcome, ParameterError, emit, warn
from afsk._engine import Row, RowMaker, in_pieces, joined, n_workers, row_of, stamp
from afsk._models.study import TrainedPrediction, load_model, read_covariates
from afsk._models.termination import ShippedPrediction
from afsk.io import FileRecord, Named, are_electrograms
from afsk.tables._electrograms import ChannelRows
from afsk.tables._features import AllFeatures
from afsk.tables._runner import Batch, File, Paths, as_path, as_paths, recordings, run_batch, say_how_far
from afsk.tables._sliding import window_rows
from afsk.tables._write import growing_table

_Sliding = tuple[float | None, float | None]
_MOST_WARNINGS = 50
_ENOUGH_FILES_PER_JOB = 4  # with fewer, processes would wait for the longest file, so they share out its windows


def batch_features(
    paths: Paths,
    out: File | None = None,
    *,
    window: float | None = None,
    step: float | None = None,
    families: str | Sequence[str] | None = None,
    lead: int | str | None = None,
    per_lead: bool = False,
    demographics: bool = False,
    brief: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """The table of ``afsk features``: that of `afsk.prediction.feature_table`, with each row's record and path.

    It is that of `afsk.prediction.electrogram_table` if no `lead` is given, and all files are exports of an
    electrophysiology lab or are read with intracardiac channels.

    Parameters
    ----------
    paths : path or list of paths
    out : path, optional
        A .csv, .tsv, .parquet, .xlsx, .json or .html file to write. The first three are written as the work goes on.
    window, step : float, optional
        In seconds, for a row for each window, as in `afsk.prediction.sliding_features`.
    families, lead, per_lead, demographics
        As for `afsk.prediction.feature_table`.
    brief : bool
        Return only the columns that say how each row went, so that a large table need not be in memory.
    """
    out, batch = as_path(out), Batch(**options)
    with recordings(paths, out, batch) as files:
        if lead is None and are_electrograms(files, batch.reading):
            if families is not None or demographics:
                raise ParameterError("--families and --demographics are for the surface ECG; name its --leads")
            batch.reading = {"intracardiac": True} | batch.reading
            return _table(ChannelRows(), files, out, (window, step), batch, brief)
        return _table(AllFeatures(lead, per_lead, families, demographics), files, out, (window, step), batch, brief)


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
    brief: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """The table of ``afsk predict``: that of `afsk.prediction.predict_termination`, or of a `model` file.

    The model's options are those of `afsk.prediction.predict_with_model`, and the rest those of `batch_features`.
    """
    out, batch = as_path(out), Batch(**options)
    if model is None and (covariates is not None or trust or any_leads):
        raise ParameterError("--covariates, --trust and --any-leads need --model")
    other_inputs = as_paths(file for file in (model, covariates) if isinstance(file, str | PathLike))
    with recordings(paths, out, batch, other_inputs=other_inputs) as files:
        if model is None:
            batch.reading = {"annotations": None} | batch.reading
            return _table(ShippedPrediction(), files, out, (window, step), batch, brief)
        own = load_model(model, trust=trust)
        batch.say(own)
        batch.reading = {"annotations": own.annotations} | batch.reading
        batch.resume &= not trust  # the user's code may have changed since
        cells = read_covariates(own, covariates, [Named(file.stem, file) for file in files])
        return _table(TrainedPrediction(own, cells, any_leads), files, out, (window, step), batch, brief)


def _table(
    maker: RowMaker, files: list[Path], out: Path | None, sliding: _Sliding, batch: Batch, brief: bool
) -> pd.DataFrame:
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
