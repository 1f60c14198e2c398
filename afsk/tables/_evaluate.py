"""Cross-validation, and a model, on the recordings of a label table."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from afsk._core import ParameterError, collect_notices, emit, one_summary, summary_of, warn, write_output
from afsk._engine import Row
from afsk._models.study import (
    Evaluation,
    Study,
    build_evaluation,
    default_pipeline,
    keeping_beats,
    model_bytes,
    packed,
    trained,
)
from afsk.datasets import cohort_of
from afsk.io import MODEL_FILE, FileRecord, Patient, claim, read_sheet
from afsk.tables._batch_runs import Batch, File, as_path, run_batch, say_how_far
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

    Returns
    -------
    Evaluation
    """
    batch = Batch(**options)
    out, model_out = as_path(out), as_path(model_out)
    if out is not None and model_out is not None and os.path.realpath(out) == os.path.realpath(model_out):
        raise ParameterError("out and model_out name the same file; give each its own")
    with one_summary() as first_notices:
        cohort = cohort_of(read_sheet(labels), patient, {"annotations": None} | batch.reading, pos_label)
        if pipeline is None:
            default, pipeline = default_pipeline(cohort.target, covariates)
            name = name or default
            if batch.reading.get("annotations"):
                keeping_beats(pipeline)
        study = Study(cohort, pipeline, grid, pos_label, covariates, include or ())
    n_patients = len(set(cohort.paths if cohort.groups is None else cohort.groups))
    if isinstance(cv, int) and cv > n_patients:
        raise ParameterError(f"{cv} folds are more than the {n_patients} patients")
    if model_out is not None:
        packed(study.candidates)
    if batch.scheduler is not None and not study.is_measured:
        warn("this pipeline may learn from the signals, so its work is done here")

    inputs = [cohort.table_file, *cohort.paths]
    files = [cohort.paths[place] for place in study.wanted]
    readings = [cohort.records[place].options for place in study.wanted]
    settings = [extractor.get_params() for extractor in study.extractors.values()], study.rules
    work = partial(_measure_file, study.measurer)
    with (
        claim_table(out, inputs),
        claim(model_out, inputs, MODEL_FILE),
        run_batch(work, files, batch, out or model_out, settings, readings) as outcomes,
    ):
        study.take(outcomes)
        say_how_far(f"cross-validating {len(study.kept)} records")
        with collect_notices() as notices:
            study.score(cv, scoring, batch.n_jobs)
            model = trained(study) if model_out else None
            evaluation = build_evaluation(study, Path(labels).name, name or "the pipeline", model)
        notices = [notice for notice in notices if notice not in first_notices]
        emit(notices, len(study.kept))
        for text, _ in summary_of([*first_notices, *notices], len(study.kept)):
            evaluation.notes.extend(text.splitlines())
        write_table(evaluation.table, out)
        if model_out and model:
            write_output(model_out, model_bytes(model), MODEL_FILE)
    failures = {}
    for place, cause in study.failures.items():
        path, record = cohort.paths[place], cohort.names[place]
        failures[str(path) if record == path.stem else f"{path} ({record})"] = cause
    evaluation.table.attrs.update(failures=failures, n_files=len(cohort.paths))
    return evaluation


def _measure_file(measurer: Callable[[FileRecord], Row], file: Path, options: dict[str, Any]) -> Row:
    return measurer(FileRecord(file, options))
