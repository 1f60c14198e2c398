"""`afsk evaluate` and `afsk train`: cross-validation, and a model, on the user's own cohort."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, cast

import joblib
import numpy as np
from sklearn.utils import Bunch

from afsk._core import ParameterError, collect_notices, warn
from afsk._deferred import FileRecord
from afsk.cli._options import Batch, Design
from afsk.cli._output import (
    check_destination,
    list_failures,
    progress,
    tolerate_any_text,
    write_atomically,
    write_table,
)
from afsk.cli._own_options import imported_pipeline, our_pipeline, parse_grid
from afsk.cli._runner import run_batch
from afsk.cli._summary import describe, doubts
from afsk.datasets import cohort_of
from afsk.io import MODEL_FILE, read_sheet
from afsk.prediction import Findings, Row, Study, measure, model_bytes, needs_trust, packed, trained

_MOST_LISTED = 12


def run_evaluate(design: Design, out: Path | None, html: Path | None, reading: dict[str, Any], batch: Batch) -> int:
    """Return the exit status."""
    if out is not None and html is not None and out.resolve() == html.resolve():
        raise ParameterError("--out and --html name the same file; give each its own")
    with _saying_notices() as notes:
        study = _study(design, reading, [out, html])
    with _scored(study, design, batch, out or html, notes) as findings:
        if out is not None:
            rows = findings.scores.rows
            table = findings.scores.table.assign(rhythm=np.array([row["rhythm"] for row in study.rows])[rows])
            table.insert(1, "path", [str(study.cohort.paths[place]) for place in np.array(study.kept)[rows]])
            write_table(table, out)
        if html is not None:
            from afsk.cli._evaluate_page import evaluation_page

            write_atomically(html, evaluation_page(design, study, findings, notes))
    return int(bool(study.failures))


def run_train(design: Design, out: Path, reading: dict[str, Any], batch: Batch) -> int:
    """Return the exit status."""
    with _saying_notices():
        study = _study(design, reading, [out], MODEL_FILE)
    packed(study.candidates)
    with _scored(study, design, batch, out, []) as findings:
        with progress() as show:
            show(f"fitting on all {len(study.kept)} records")
            model = trained(study, findings)
        write_atomically(out, model_bytes(model))
    options = " --covariates TABLE.csv" * bool(model.covariates) + " --trust" * bool(
        needs_trust(packed(model.pipeline))
    )
    print(f"Use it with: afsk predict PATH... --model {out}{options}", file=sys.stderr)
    return int(bool(study.failures))


def _study(
    design: Design, reading: dict[str, Any], outputs: Sequence[Path | None], replacing: str | None = None
) -> Study:
    """Whatever is wrong with the options or the table shows here, before the work."""
    grid, pipeline = parse_grid(design.grid), our_pipeline(design.pipeline)
    if pipeline is None:
        pipeline = imported_pipeline(design.pipeline)
    elif reading.get("annotations"):  # or the annotated beats would be read and not used
        pipeline.set_params(**{name: False for name in pipeline.get_params() if name.endswith("__redetect")})
    cohort = cohort_of(read_sheet(design.labels), design.patient, {"annotations": None} | reading)
    for out in outputs:
        check_destination(
            out,
            [design.labels, *map(Path, filter(os.path.isfile, design.grid)), *dict.fromkeys(cohort.paths)],
            replacing,
        )
    n_patients = len(set(cohort.paths if cohort.groups is None else cohort.groups))
    if design.folds is not None and design.folds > n_patients:
        raise ParameterError(f"--folds {design.folds} is more than the {n_patients} patients")
    return Study(cohort, pipeline, grid, design.positive)


@contextmanager
def _scored(study: Study, design: Design, batch: Batch, out: Path | None, notes: list[str]) -> Iterator[Findings]:
    """Measure, score, and print what was scored. Until the block ends, an interrupted run can be resumed."""
    cohort = study.cohort
    places: dict[Path, list[int]] = {}
    for place, path in enumerate(cohort.paths):
        places.setdefault(path, []).append(place)
    items = cast(list[FileRecord], study.items)
    options = {path.absolute(): [items[place].options for place in own] for path, own in places.items()}
    if our_pipeline(design.pipeline) is None:  # the user's code may have changed since
        batch = batch._replace(resume=False)
    if batch.scheduler is not None and not study.extractors:
        print("warning: this pipeline may learn from the signals, so its work is done here", file=sys.stderr)
    work, settings = partial(_measure, study.extractors, options), (list(study.extractors), joblib.hash(options))
    with run_batch(work, list(places), batch, out, settings) as results:
        rows: dict[int, Row] = {}
        for own, done in zip(places.values(), results, strict=True):
            rows.update(zip(own, done.value or [{"failure": done.failure}] * len(own), strict=True))
            notes += done.notes
        study.take([rows[place] for place in sorted(rows)])
        list_failures([(_shown(cohort, place), cause) for place, cause in study.failures.items()], len(rows))
        with _saying_notices() as later, progress() as show:
            show(f"cross-validating {len(study.kept)} records")
            findings = study.score(design.folds, batch.jobs)
        notes += later
        _print(design, study, findings)
        yield findings


def _measure(extractors: Mapping[str, Any], options: Mapping[Path, Sequence[dict[str, Any]]], file: Path) -> list[Row]:
    rows = [measure(extractors, FileRecord(file, own)) for own in options[file.absolute()]]
    for note in (note for row in rows for note in row.pop("notes")):
        warn(note)
    if all("failure" in row and "leads" not in row for row in rows):  # a file that cannot be read is tried again
        raise ValueError(rows[0]["failure"])
    return rows


def _shown(cohort: Bunch, place: int) -> str:
    path, name = cohort.paths[place], cohort.names[place]
    return str(path) if name == path.stem else f"{path} ({name})"


@contextmanager
def _saying_notices() -> Iterator[list[str]]:
    """Each is printed once, however many folds give it, and kept for the page."""
    notes: list[str] = []
    with collect_notices() as notices:
        try:
            yield notes
        finally:
            notes += [message for _, message in notices]
            for note in notes:
                print(f"warning: {note}", file=sys.stderr)


def _print(design: Design, study: Study, findings: Findings) -> None:
    tolerate_any_text()
    print(findings.scores, "What was scored", sep="\n")
    for name, text in describe(design, study, findings).items():
        print(f"  {name:<14}{text}")
    for heading, listed in doubts(study).items():
        more = [f"and {len(listed) - _MOST_LISTED} more"] * (len(listed) > _MOST_LISTED)
        print(heading, *(f"{name}: {cause}" for name, cause in listed[:_MOST_LISTED]), *more, sep="\n  ")
