"""The predictions for many files, by the shipped model or by the user's own."""

from os import PathLike
from typing import Any

import pandas as pd

from afsk._core import ParameterError
from afsk._models.termination import ShippedPrediction
from afsk.io import Named
from afsk.tables._batch import Batch, File, Paths, as_path, as_paths, recordings
from afsk.tables._rows_of_files import table_of_files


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
            return table_of_files(ShippedPrediction(), files, out, (window, step), batch, brief)
        from afsk._models.study import TrainedPrediction, load_model, read_covariates  # These load scikit-learn.

        own = load_model(model, trust=trust)
        batch.say(own)
        batch.reading = {"annotations": own.annotations} | batch.reading
        batch.resume &= not trust  # the user's code may have changed since
        cells = read_covariates(own, covariates, [Named(file.stem, file) for file in files])
        return table_of_files(TrainedPrediction(own, cells, any_leads), files, out, (window, step), batch, brief)
