"""How well a transformer's columns repeat between pieces of one patient's ECG."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from afsk._core import check_positive, check_same_order, collect_notices, record_label, warn
from afsk.evaluation._cohort import checked_column
from afsk.io import as_items
from afsk.record import Record
from afsk.stats import intraclass_correlation


def repeatability(
    transformer: Any, X: Any, *, seconds: float = 10, groups: ArrayLike | None = None, fs: float | None = None
) -> pd.DataFrame:
    """Cut records into pieces that do not overlap, transform each, and compare the pieces of each patient.

    A measure that does not repeat cannot tell patients apart. Pieces of one recording share their electrodes and
    their hour, so they agree better than ECGs of different days would.

    Parameters
    ----------
    transformer : transformer
        From records to a table. Begin with `QRSTCanceller`, so that each piece is cancelled alone, as a short ECG is.
    X : list of Record, of paths or of arrays
    seconds : float
        The length of a piece. What remains of a record is left out.
    groups : array of shape (n_records,), optional
        The patient of each record. By default each record is one.
    fs : float, optional
        Sampling rate in Hz of arrays, unless the transformer has it.

    Returns
    -------
    DataFrame
        By feature name: `icc`, its 95 % interval from `ci_low` to `ci_high`, and `within_sd`, as from
        `afsk.stats.intraclass_correlation`; and `n_patients` and `n_pieces`, which count values that are not NaN.

    Examples
    --------
    >>> from afsk import SpectralFeatures
    >>> waves = np.sin(2 * np.pi * np.outer([5, 6, 7], np.arange(3000) / 100))
    >>> repeatability(SpectralFeatures(measures="dominant_frequency", fs=100), waves)[["icc", "n_pieces"]]
                        icc  n_pieces
    feature
    dominant_frequency  1.0         9
    """
    check_positive("seconds", seconds)
    check_same_order(X=X, groups=groups)
    rates = (value for name, value in transformer.get_params().items() if name.rpartition("__")[2] == "fs")
    items = as_items(X, fs or next(filter(None, rates), None))
    patients = np.arange(len(items)) if groups is None else checked_column("groups", groups, len(items))
    pieces = [_pieces(item._loaded(), seconds) for item in items]
    short = [record_label(items[row].name, row) for row, own in enumerate(pieces) if not own]
    if short:
        warn(f"{len(short)} of {len(items)} records last under {seconds:g} s and are left out, such as {short[0]}")
    patients = np.repeat(patients, [len(own) for own in pieces])
    if not 1 < len(set(patients)) < len(patients):
        raise ValueError(
            f"repeatability needs two patients, and two pieces of {seconds:g} s from one; "
            "give longer records, fewer seconds, or the groups of patients who have several records"
        )
    fitted = clone(transformer)
    values = fitted.fit_transform([piece for own in pieces for piece in own])
    table = pd.DataFrame(values)
    if not isinstance(values, pd.DataFrame) and hasattr(fitted, "get_feature_names_out"):
        table.columns = fitted.get_feature_names_out()
    rows = []
    for name, column in table.items():
        with collect_notices() as notices:
            agreement, known = intraclass_correlation(column, patients), patients[column.notna()]
        for notice in notices:
            warn(f"{name}: {notice}", notice.category)
        rows.append(agreement._asdict() | {"n_patients": len(set(known)), "n_pieces": len(known)})
    return pd.DataFrame(rows, index=pd.Index(table.columns, name="feature"))


def _pieces(record: Record, seconds: float) -> list[Record]:
    starts = seconds * np.arange(int(record.duration / seconds + 1e-9))
    return [record.crop(start, min(start + seconds, record.duration)) for start in starts.tolist()]
