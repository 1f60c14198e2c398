"""Features or predictions of many files, as one table.

What needs scikit-learn is imported where it is used, so that the shipped model's predictions do not wait for it.
"""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import pandas as pd

from afsk._core import ParameterError
from afsk._models.termination import ShippedPrediction
from afsk.io import Named, are_electrograms
from afsk.tables._batch_runs import Batch, File, Paths, as_path, as_paths, recordings
from afsk.tables._rows_of_files import table_of_files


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
    """Make the table of ``afsk features``: that of `afsk.prediction.feature_table`, with each row's path.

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

    Returns
    -------
    DataFrame
        A row for each record, window, lead or channel.
    """
    from afsk.tables._electrograms import ChannelRows
    from afsk.tables._features import AllFeatures

    out, batch = as_path(out), Batch(**options)
    with recordings(paths, out, batch) as files:
        if lead is None and are_electrograms(files, batch.reading):
            if families is not None or demographics:
                raise ParameterError("--families and --demographics are for the surface ECG; name its --leads")
            batch.reading = {"intracardiac": True} | batch.reading
            return table_of_files(ChannelRows(), files, out, (window, step), batch, brief)
        maker = AllFeatures(lead, per_lead, families, demographics)
        return table_of_files(maker, files, out, (window, step), batch, brief)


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
    """Make the table of ``afsk predict``: that of `afsk.prediction.predict_termination`, or of a `model` file.

    The model's options are those of `afsk.prediction.predict_with_model`, and the rest those of `batch_features`.

    Returns
    -------
    DataFrame
        A row for each record or window.
    """
    out, batch = as_path(out), Batch(**options)
    if model is None and (covariates is not None or trust or any_leads):
        raise ParameterError("--covariates, --trust and --any-leads need --model")
    other_inputs = as_paths(file for file in (model, covariates) if isinstance(file, str | PathLike))
    with recordings(paths, out, batch, other_inputs=other_inputs) as files:
        if model is None:
            batch.reading = {"annotations": None} | batch.reading
            return table_of_files(ShippedPrediction(), files, out, (window, step), batch, brief)
        from afsk._models.study import TrainedPrediction, load_model, read_covariates

        own = load_model(model, trust=trust)
        batch.say(own)
        batch.reading = {"annotations": own.annotations} | batch.reading
        batch.resume &= not trust  # the user's code may have changed since
        cells = read_covariates(own, covariates, [Named(file.stem, file) for file in files])
        return table_of_files(TrainedPrediction(own, cells, any_leads), files, out, (window, step), batch, brief)
