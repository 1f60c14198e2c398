"""The features of every family, with a row for each record."""

from typing import Any

import pandas as pd
from sklearn.pipeline import make_pipeline, make_union

from afsk.base import Row, RowMaker, apply_to, by_record, guarded, uncached
from afsk.features import AtrialFeatures, DFAFeatures, EntropyFeatures, HurstFeatures, RRFeatures, SpectralFeatures
from afsk.preprocessing import MainAtrialWave, QRSTCanceller
from afsk.record import Record
from afsk.rhythm import VERDICT_COLUMNS, cancelled, fill_rhythm, note_rhythm
from afsk.termination import QUALITY_COLUMNS, ShippedPrediction, clearest_lead, note_f_waves

_CANCEL = QRSTCanceller(cache=False)


def feature_table(X: Any, *, fs: float | None = None, n_jobs: int | None = None) -> pd.DataFrame:
    """Return the features of every family for raw ECG records, with their quality.

    `AtrialFeatures` and `RRFeatures` use all leads, and the other families the clearest one. Sample entropy,
    approximate entropy and H(2) are those of that lead's main atrial wave.

    Parameters
    ----------
    X : list of Record, of paths or of arrays
    fs : float, optional
        Sampling rate in Hz, needed when X holds arrays.
    n_jobs : int, optional

    Returns
    -------
    DataFrame
        Indexed by the record's name. `status` is "ok" or "failed", and `note` gives the cause and any
        warnings. `rhythm` and `af_probability` are as from `predict_rhythm`; outside AF, or with an
        `f_wave_quality` under 0.5, the atrial measures describe no f-waves, and `note` says so.
        A record of beats alone gets the RR and rhythm columns.
    """
    return by_record(AllFeatures(), X, fs, n_jobs)


def _side_by_side(*families: Any) -> tuple[Any, list[str]]:
    union = uncached(make_union(*families, verbose_feature_names_out=False))
    union.set_params(**{name: 0 for name in union.get_params() if name.endswith("min_quality")})  # the row says it once
    return union, union.get_feature_names_out().tolist()


class AllFeatures(RowMaker):
    """Every family with its defaults: on all leads, on the clearest one, and on its main atrial wave."""

    def __init__(self) -> None:
        wave = make_union(
            EntropyFeatures(measures=("sample_entropy", "approximate_entropy"), main_wave=False),
            HurstFeatures(measures="hurst_q", main_wave=False),
            verbose_feature_names_out=False,
        )
        self._rr, self._all_leads = _side_by_side(RRFeatures()), _side_by_side(AtrialFeatures())
        self._one_lead = _side_by_side(
            SpectralFeatures(),
            DFAFeatures(),
            EntropyFeatures(measures="regularity"),
            HurstFeatures(measures="hurst_rs"),
            make_pipeline(MainAtrialWave(), wave),
        )
        families = (self._all_leads, self._one_lead, self._rr)
        self.columns = [*(name for _, names in families for name in names), *QUALITY_COLUMNS, *VERDICT_COLUMNS]

    def fill(self, record: Record, row: Row) -> None:
        self.measure(record, cancelled(_CANCEL, record, row) if record.has_signal else None, row)

    def measure(self, record: Record, atrial: Record | None, row: Row) -> None:
        """Fill the row from a record and its atrial signal, which beats alone do not have."""
        inputs = [(self._rr, record)]
        if atrial is not None:
            note_rhythm(record, atrial, row, "the atrial measures describe no f-waves")
            inputs = [(self._rr, atrial), (self._all_leads, atrial), (self._one_lead, clearest_lead(atrial, row))]
        else:
            fill_rhythm(record, None, row)
        for (families, names), source in inputs:
            row.update(zip(names, apply_to(families, source), strict=True))
        if atrial is not None:
            note_f_waves(row)


def examine(minute: Record) -> tuple[Record | None, Row, Row]:
    """A minute's atrial signal if it has one, its features and the shipped prediction, from one cancellation."""
    features, prediction, atrial = AllFeatures(), ShippedPrediction(), None

    def measure(record: Record, row: Row) -> None:
        nonlocal atrial
        atrial = cancelled(_CANCEL, record, row) if record.has_signal else None
        features.measure(record, atrial, row)

    measured = guarded(measure, minute, "failed")
    if atrial is None or minute.beat_times is not None:  # the model is to find its own beats
        return atrial, measured, prediction(minute)
    return atrial, measured, guarded(lambda record, row: prediction.answer(record, atrial, row), minute, "declined")
