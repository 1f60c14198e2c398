"""Training a model of one's own, and predicting with it: what ``afsk train`` and ``afsk predict --model`` do."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.utils import Bunch
from sklearn.utils.parallel import Parallel, delayed

from afsk._core import own_jobs, warn, write_file
from afsk._deferred import FileRecord
from afsk._step import as_items
from afsk.datasets import load_cohort
from afsk.io import MODEL_FILE, check_output
from afsk.pipelines import termination_pipeline
from afsk.prediction._model_file import load_model, model_bytes, packed
from afsk.prediction._study import Study
from afsk.prediction._study_rows import measure
from afsk.prediction._tables import as_table, record_row
from afsk.prediction._trained import TrainedModel, trained
from afsk.prediction._trained_rows import TrainedPrediction, read_covariates
from afsk.record import Record


def train_model(
    cohort: Any,
    pipeline: Any = None,
    *,
    grid: Any = None,
    out: str | PathLike[str] | None = None,
    cv: Any = None,
    pos_label: Any = None,
    n_jobs: int | None = None,
) -> TrainedModel:
    """Cross-validate a pipeline by patient, fit it on the whole cohort, and save it with that score.

    A record that cannot be analysed is left out, with a warning.

    Parameters
    ----------
    cohort : path or Bunch
        A label table, whose beats are then detected; or what `load_cohort`, `cut_episodes` or `load_aftdb` returns.
    pipeline : estimator, optional
        `termination_pipeline` by default. One that starts with a `ColumnTransformer` gets the cohort's frame,
        and any other its records. One that ends in features gets scaling and a logistic regression.
    grid : dict or list of dict, optional
        As for `GridSearchCV`. The score is that of `afsk.evaluation.nested_search`, and the model is the most
        accurate candidate in a search of the whole cohort.
    out : path, optional
        The file to write, for `load_model`, `predict_with_model` or ``afsk predict --model``.
    cv, pos_label, n_jobs
        As for `afsk.evaluation.nested_search`. By default one patient is left out at a time.

    Examples
    --------
    >>> from afsk.datasets import make_af_cohort
    >>> model = train_model(make_af_cohort(6, duration=20), cv=2)
    >>> model.classes, model.seconds, model.score["records"]
    (['N', 'T'], [20.0, 20.0], 6)
    """
    cohort = cohort if isinstance(cohort, Bunch) else load_cohort(cohort, annotations=None)
    study = Study(cohort, termination_pipeline() if pipeline is None else pipeline, grid, pos_label)
    if (file := None if out is None else Path(out).expanduser()) is not None:
        check_output(file, cohort.get("paths", ()), MODEL_FILE)
        packed(study.candidates)
    rows = Parallel(own_jobs(n_jobs))(delayed(measure)(study.extractors, item) for item in study.items)
    study.take(rows)
    for note in dict.fromkeys(note for row in rows for note in row["notes"]):
        warn(note)
    for place, cause in study.failures.items():
        warn(f"{cohort.records[place].name or f'record {place}'} is left out: {cause}")
    model = trained(study, study.score(cv, n_jobs))
    if file is not None:
        write_file(file, model_bytes(model))
    return model


def predict_with_model(
    X: Any,
    model: TrainedModel | str | PathLike[str],
    *,
    covariates: Any = None,
    any_leads: bool = False,
    trust: bool = False,
    fs: float | None = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Predict with a model from `train_model`, and check each record against those that it learnt from.

    Of a longer record it takes as much as the longest training record had: from the end, unless the pipeline crops
    by times from the beginning. It picks the training's leads by name. Beats are annotated or detected as they were.

    Parameters
    ----------
    X : list of Record, of paths or of arrays, or a DataFrame
        A DataFrame has the column "record" and any covariates, like the frame of `load_cohort`.
    model : TrainedModel or path
    covariates : path or DataFrame, optional
        For a model that needs them: a table with those columns, and a column record with each record's name or file.
    any_leads : bool
        Predict, with a note, for a record that lacks the training's leads. By default it is declined.
    trust : bool
        As for `load_model`.
    fs, n_jobs
        As for `feature_table`.

    Returns
    -------
    DataFrame
        Indexed by the record's name, or as a pandas X is. It has `prediction`, `probability_<class>` for each class,
        `probability` for the positive one of two, `rhythm`, and `analysed_s`. `note` says where a record differs
        from the training. `status` is "declined" for other leads, noise, under half the length, or covariates that
        the model cannot take, and "failed" for a file that cannot be read.

    Examples
    --------
    >>> from afsk.datasets import make_af_cohort
    >>> model = train_model(make_af_cohort(6, duration=20), cv=2)
    >>> new = make_af_cohort(1, atrial_frequency=7, random_state=1).records
    >>> predict_with_model(new, model)[["prediction", "analysed_s"]].to_dict("list")
    {'prediction': ['N'], 'analysed_s': [20.0]}
    """
    model = model if isinstance(model, TrainedModel) else load_model(model, trust=trust)
    frame = X if isinstance(X, pd.DataFrame) and "record" in X else None
    items = as_items(X if frame is None else frame["record"], fs)
    names, needed = [item.name for item in items], list(model.covariates or ())
    if frame is not None and covariates is None and needed and set(needed) <= set(frame):
        cells = frame[needed].astype(object).map(lambda value: "" if pd.isna(value) else str(value)).to_dict("records")
        given = [{name: row} for name, row in zip(names, cells, strict=True)]
    else:
        given = [dict(read_covariates(model, covariates, names))] * len(items)
    makers = (TrainedPrediction(model, own, any_leads) for own in given)
    work = (delayed(record_row)(maker, _to_read(item, model)) for maker, item in zip(makers, items, strict=True))
    table = as_table(Parallel(own_jobs(n_jobs))(work), ["status", *TrainedPrediction(model).columns])
    labels = pd.Index([name or str(row) for row, name in enumerate(names)], name="record")
    if (noted := table["note"] != "").any():
        first = f"{labels[noted.argmax()]}: {table['note'][noted].iloc[0]}"
        warn(f"{noted.sum()} of {len(table)} records have a note, such as {first}")
    return table.set_index(labels if items.row_labels is None else items.row_labels)


def _to_read(item: Record, model: TrainedModel) -> Record:
    """A file gives its beats as the training's did, unless the caller named its annotations."""
    if not isinstance(item, FileRecord) or item.options.get("annotations", "auto") != "auto":
        return item
    return FileRecord(item.path, item.options | {"annotations": model.annotations})
