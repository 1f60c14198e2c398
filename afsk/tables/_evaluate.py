"""Cross-validation, and a model, on the recordings of a label table."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import joblib

from afsk._core import ParameterError, collect_notices, progress, repeat, warn, write_output
from afsk._engine import Row
from afsk._models.study import (
    Evaluation,
    Study,
    default_pipeline,
    effects_of,
    evaluation_of,
    keeping_beats,
    model_bytes,
    packed,
    trained,
)
from afsk.datasets import cohort_of
from afsk.io import MODEL_FILE, FileRecord, Patient, claim, read_sheet
from afsk.tables._runner import Batch, Done, File, as_path, run_batch, with_failures
from afsk.tables._write import claim_table, write_table


def batch_evaluate(
    labels: File,
    pipeline: Any = None,
    *,
    grid: Any = None,
    cv: Any = None,
    pos_label: Any = None,
    covariates: Sequence[str] = (),
    include: str | Sequence[str] = (),
    scoring: Any = None,
    patient: Patient = None,
    out: File | None = None,
    model_out: File | None = None,
    name: str = "the pipeline",
    **options: Any,
) -> Evaluation:
    """What ``afsk evaluate`` and ``afsk train`` do. Beats are detected, unless you give `annotations`.

    Parameters
    ----------
    labels, patient
        As for `afsk.datasets.load_cohort`.
    pipeline, grid, cv, pos_label, covariates, include, scoring
        As for `afsk.prediction.train_model`. With `covariates`, those alone are scored too, and each feature's effect
        is adjusted for them. Give ``resume=False`` if your own code has changed since.
    out, model_out : path, optional
        Where to write the held-out predictions, and a model that is fitted on all the records.
    name : str
        What to call the pipeline in the summary.
    """
    batch, out, model_out = Batch(**options), as_path(out), as_path(model_out)
    if out is not None and model_out is not None and os.path.realpath(out) == os.path.realpath(model_out):
        raise ParameterError("out and model_out name the same file; give each its own")
    with collect_notices() as notices:
        cohort = cohort_of(read_sheet(labels), patient, {"annotations": None} | batch.reading, pos_label)
        if pipeline is None:
            default, pipeline = default_pipeline(cohort.target, covariates)
            name, pipeline = name or default, keeping_beats(pipeline) if batch.reading.get("annotations") else pipeline
        study = Study(cohort, pipeline, grid, pos_label, covariates, include or ())
    repeat(notices)
    places: dict[Path, list[int]] = {}
    for place in study.wanted:
        places.setdefault(cohort.paths[place], []).append(place)
    inputs = [cohort.table_file, *cohort.paths]
    if isinstance(cv, int) and cv > (n_patients := len(set(cohort.paths if cohort.groups is None else cohort.groups))):
        raise ParameterError(f"{cv} folds are more than the {n_patients} patients")
    if model_out is not None:
        packed(study.candidates)
    if batch.scheduler is not None and not study.is_measured:
        warn("this pipeline may learn from the signals, so its work is done here")

    parts = {path.absolute(): [cohort.records[place].options for place in own] for path, own in places.items()}
    work = partial(_measure, study.measurer, parts)
    settings = [extractor.get_params() for extractor in study.extractors.values()], joblib.hash(parts), study.rules
    with (
        claim_table(out, inputs),
        claim(model_out, inputs, MODEL_FILE),
        run_batch(work, list(places), batch, out or model_out, settings) as results,
        progress(batch.verbose) as show,
    ):
        rows: dict[int, Row] = {}
        for own, done in zip(places.values(), results, strict=True):
            rows.update(zip(own, done.value or [{"failure": done.failure}] * len(own), strict=True))
        study.take(rows)
        show(f"cross-validating {len(study.kept)} records")
        with collect_notices() as later:  # so that each is given once, however many folds give it
            study.score(cv, scoring, batch.n_jobs)
            effects = effects_of(study)
        later = [notice for notice in later if notice not in notices]
        repeat(later)
        notes = [*map(str, notices), *(note for done in results for note in done.notes), *map(str, later)]
        model = trained(study) if model_out else None
        evaluation = evaluation_of(study, Path(labels).name, name or "the pipeline", effects, notes, model)
        write_table(evaluation.table, out)
        if model_out and model:
            write_output(model_out, model_bytes(model), MODEL_FILE)
    shown = [
        Path(f"{p}" if own == p.stem else f"{p} ({own})") for p, own in zip(cohort.paths, cohort.names, strict=True)
    ]
    failures = study.failures
    with_failures(evaluation.table, shown, [Done(None, [], failures.get(place)) for place in range(len(shown))])
    return evaluation


def _measure(one: Callable[[FileRecord], Row], parts: Mapping[Path, Sequence[dict[str, Any]]], file: Path) -> list[Row]:
    rows = [one(FileRecord(file, options)) for options in parts[file.absolute()]]
    for note in (note for row in rows for note in row.pop("notes")):
        warn(note)
    if all("failure" in row and "leads" not in row for row in rows):  # a file that cannot be read is tried again
        raise ValueError(rows[0]["failure"])
    return rows
