"""Tables with a row for each window of a long recording."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from afsk._engine import Row, RowMaker, as_table, learns_nothing, settings_of, uncached, with_timestamps
from afsk._models.rhythm import VERDICT_COLUMNS, note_rhythm
from afsk._models.termination import ShippedPrediction
from afsk.io import Named, check_marks
from afsk.record import Record
from afsk.tables._features import AllFeatures
from afsk.tables._rows_of_files import window_rows

Source = str | PathLike[str] | Record


def sliding_features(
    source: Source,
    transformer: Any = None,
    *,
    window: float = 60.0,
    step: float | None = None,
    rhythms: Any = None,
    n_jobs: int | None = None,
    **read_options: Any,
) -> pd.DataFrame:
    """Return features over sliding windows of a recording, reading a file in pieces.

    Parameters
    ----------
    source : path or Record
    transformer : transformer, optional
        Takes raw records to features; fitted, unless all its steps are ours. By default, as `feature_table`, but
        with one lead throughout: the one that shows f-waves most often in a sample of the windows.
    window, step : float
        In seconds; `step` is `window` by default. A remainder shorter than `window` is left out.
    rhythms : path or DataFrame, optional
        A reviewer's marks, as for `find_episodes`. A window gets the rhythm that is marked in most of it.
    n_jobs : int, optional
        Number of windows to work on at once.
    **read_options
        As for `afsk.read_record`.

    Returns
    -------
    DataFrame
        Indexed by `start_s`, with `end_s`, `status`, `rhythm`, `af_probability`, the clock's `start_time`, whose
        `marks` the rhythm follows, and `note`. A window that fails has NaN features.
    """
    maker: RowMaker = AllFeatures() if transformer is None else _OwnFeatures(transformer)
    return _by_window(maker, source, window, step, n_jobs, read_options | {"rhythms": rhythms})


def sliding_predictions(
    source: Source,
    model: Any = None,
    *,
    window: float = 60.0,
    step: float | None = None,
    rhythms: Any = None,
    n_jobs: int | None = None,
    **read_options: Any,
) -> pd.DataFrame:
    """Return predictions over sliding windows of a recording, reading a file in pieces.

    Parameters
    ----------
    source, window, step, rhythms, n_jobs, **read_options
        As for `sliding_features`.
    model : fitted classifier, optional
        Takes raw records, and is asked about every window. By default, as `predict_termination`.

    Returns
    -------
    DataFrame
        Indexed by `start_s` as for `sliding_features`, with the `prediction` and its probabilities.
    """
    maker: RowMaker = ShippedPrediction() if model is None else _OwnPrediction(model)
    return _by_window(maker, source, window, step, n_jobs, read_options | {"rhythms": rhythms})


def _by_window(
    maker: RowMaker, source: Source, window: float, step: float | None, n_jobs: int | None, reading: dict[str, Any]
) -> pd.DataFrame:
    check_marks(reading["rhythms"], [Named.of(source)])
    rows = list(window_rows(maker, source, window, step, n_jobs, reading))
    table = as_table(rows, ["start_s", "end_s", "status", *maker.columns])
    return with_timestamps(maker.finished(table)).set_index("start_s")


class _OwnFeatures(RowMaker):
    """The columns of a user's transformer."""

    def __init__(self, transformer: Any) -> None:
        self._transformer, self._stateless = uncached(transformer), learns_nothing(transformer)
        self.settings = {"steps": settings_of(transformer)}
        self.columns = [] if self._stateless else [*transformer.get_feature_names_out(), *VERDICT_COLUMNS]

    def fill(self, record: Record, row: Row) -> None:
        transformer = clone(self._transformer).fit([record]) if self._stateless else self._transformer
        values = np.asarray(transformer.transform([record]))[0]
        row.update(zip(transformer.get_feature_names_out(), values, strict=True))
        if row.keys().isdisjoint(VERDICT_COLUMNS):
            note_rhythm(record, None, row, "any atrial measures describe no f-waves")


class _OwnPrediction(RowMaker):
    """The answer of a user's fitted classifier, with a probability for each class if it gives them."""

    def __init__(self, model: Any) -> None:
        check_is_fitted(model)
        self._model, self.settings = uncached(model), {"steps": settings_of(model)}
        self._labels = [f"probability_{c}" for c in model.classes_] if hasattr(model, "predict_proba") else []
        self.columns = ["prediction", *self._labels, *VERDICT_COLUMNS]

    def fill(self, record: Record, row: Row) -> None:
        model, X = self._model, [record]
        if isinstance(model, Pipeline) and len(model) > 1:  # the features serve both questions
            model, X = model[-1], model[:-1].transform(X)
        row["prediction"] = model.predict(X)[0]
        if self._labels:
            row.update(zip(self._labels, model.predict_proba(X)[0], strict=True))
        note_rhythm(record, None, row, "a model of AF does not apply")
