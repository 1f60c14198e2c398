"""What both classifiers check before they learn."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_array
from sklearn.utils.class_weight import compute_class_weight

from afsk._core import Floats, ParameterError
from afsk.record import Record

ClassWeight = Mapping[Any, float] | str | None


def refuse_records(model: object, X: Any) -> None:
    """Raise ValueError if X holds records, or their paths, where numbers are due."""
    cells = X.to_numpy() if isinstance(X, pd.DataFrame | pd.Series) else X
    if isinstance(cells, np.ndarray):
        cells = cells.ravel().tolist() if cells.dtype == object else []
    if any(isinstance(cell, Record | PathLike) for cell in (cells if isinstance(cells, list | tuple) else [cells])):
        raise ValueError(
            f"{type(model).__name__} needs a table of numbers, and was given records; put a feature step before "
            f"it, as in make_pipeline(QRSTCanceller(), SpectralFeatures(), {type(model).__name__}())"
        )


def is_plain_table(X: Any) -> bool:
    """Return whether X is a table of floats that scikit-learn's checks would pass as it is, NaN aside.

    For a small table, those checks take longer than a threshold's fit.
    """
    return type(X) is np.ndarray and X.ndim == 2 and X.dtype == np.float64 and X.size > 0


def are_plain_labels(y: Any, n_records: int) -> bool:
    """Return whether y is an array with a text, a truth value or a whole number for each record."""
    return type(y) is np.ndarray and y.shape == (n_records,) and y.dtype.kind in "Ubi"


def sample_weights(sample_weight: ArrayLike | None, n_records: int) -> Floats:
    """One checked weight for each record."""
    if sample_weight is None:
        return np.ones(n_records)
    given = np.asarray(sample_weight)
    if given.shape not in ((), (n_records,)):
        raise ValueError(f"sample_weight has shape {given.shape}; give one weight for each of the {n_records} records")
    weights = np.broadcast_to(given, n_records)
    weights = check_array(weights, ensure_2d=False, dtype=np.float64, copy=True, input_name="sample_weight")
    if (weights < 0).any() or not weights.any():
        raise ValueError("sample_weight must not be negative, nor zero for all records; give some a positive weight")
    return weights


def class_weights(class_weight: ClassWeight, classes: NDArray[Any], codes: NDArray[np.intp], weights: Floats) -> Floats:
    """The factor of each class, scaled so that the records' total weight stays as it is."""
    totals = np.bincount(codes, weights)
    if class_weight is None or len(classes) == 1:
        return np.ones(len(classes))
    if isinstance(class_weight, Mapping):
        factors = compute_class_weight(dict(class_weight), classes=classes, y=classes)
    elif isinstance(class_weight, str) and class_weight == "balanced":
        factors = 1 / np.where(totals > 0, totals, np.inf)
    else:
        raise ParameterError(f"class_weight must be None, 'balanced' or a dict by label, not {class_weight!r}")
    if not (np.isfinite(factors).all() and factors.min() >= 0 and factors @ totals > 0):
        raise ParameterError(f"class_weight must be finite, not negative and not all zero; it is {class_weight!r}")
    return factors * totals.sum() / (factors @ totals)
