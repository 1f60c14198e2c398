"""Training a model of one's own."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from sklearn.utils import Bunch

from afsk._core import one_summary, warn, write_output
from afsk._engine import run
from afsk._models.study._model_file import model_bytes, packed
from afsk._models.study._outcome import default_pipeline
from afsk._models.study._study import Study
from afsk._models.study._trained import TrainedModel, trained
from afsk.datasets import load_cohort
from afsk.io import MODEL_FILE, claim


def train_model(
    cohort: Any,
    pipeline: Any = None,
    *,
    grid: Any = None,
    out: str | PathLike[str] | None = None,
    cv: Any = None,
    pos_label: Any = None,
    covariates: Sequence[str] = (),
    include: str | Sequence[str] = (),
    scoring: Any = None,
    n_jobs: int | None = None,
) -> TrainedModel:
    """Cross-validate a pipeline by patient, fit it on the whole cohort, and save it with that score.

    A record that cannot be analysed is left out, with a warning.

    Parameters
    ----------
    cohort : path or Bunch
        A label table, whose beats are then detected; or what `load_cohort`, `cut_episodes` or `load_aftdb` returns.
    pipeline : estimator, optional
        By default `termination_pipeline`, or `outcome_pipeline` with covariates or for an outcome that has no classes.
        One that starts with a `ColumnTransformer` gets the cohort's frame, and any other its records. One that ends in
        features gets scaling and a logistic, linear or Cox regression, as the outcome needs.
    grid : dict or list of dict, optional
        As for `GridSearchCV`. The score is that of `afsk.evaluation.nested_search`, and the model is the best
        candidate in a search of the whole cohort.
    out : path, optional
        The file to write, for `load_model`, `predict_with_model` or ``afsk predict --model``.
    cv, pos_label, n_jobs
        As for `afsk.evaluation.nested_search`. By default one patient is left out at a time.
    covariates : list of str
        Columns of the cohort's frame to give the last step beside the features. A record that lacks one is left out.
        "age" and "sex" come from the recordings' files if the frame has no such columns.
    include : list of str
        Rules of inclusion, all of which a record has to meet, such as ``["rhythm=AF", "f_wave_quality>=0.5",
        "age>=18", "site=A,B"]``. They name a column, or the rhythm or the clearest lead's quality as afsk finds them.
    scoring : optional
        What the search chooses by, as for `nested_search`. By default accuracy, or "log_loss" with covariates.

    Returns
    -------
    TrainedModel
        The fitted pipeline with its cross-validated score.

    Examples
    --------
    >>> from afsk.datasets import make_af_cohort
    >>> model = train_model(make_af_cohort(6, duration=20), cv=2)
    >>> model.classes, model.seconds, model.score["records"]
    (['N', 'T'], [20.0, 20.0], 6)
    """
    cohort = cohort if isinstance(cohort, Bunch) else load_cohort(cohort, annotations=None, pos_label=pos_label)
    pipeline = default_pipeline(cohort.target, covariates)[1] if pipeline is None else pipeline
    study = Study(cohort, pipeline, grid, pos_label, covariates, include)
    file = None if out is None else Path(out).expanduser()
    inputs = [*cohort.get("paths", ()), *filter(None, [cohort.get("table_file")])]
    with claim(file, inputs, MODEL_FILE):
        if file is not None:
            packed(study.candidates)
        records = [cohort.records[place] for place in study.wanted]
        study.take(run(study.measurer, records, n_jobs=n_jobs, keep_going=True))
        for place, cause in study.failures.items():
            warn(f"{cohort.records[place].name or f'record {place}'} is left out: {cause}")
        with one_summary(len(study.kept)):
            study.score(cv, scoring, n_jobs)
        model = trained(study)
        if file is not None:
            write_output(file, model_bytes(model), MODEL_FILE)
    return model
