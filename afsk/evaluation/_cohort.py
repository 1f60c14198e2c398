"""The checked labels, patients and names that go with the rows of X."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from afsk.record import Record
from afsk.stats import check_same_order

Rows = NDArray[np.intp]


class Cohort(NamedTuple):
    """The label and patient of each row. Unless `grouped`, each record stands for a patient of its own."""

    target: NDArray[Any]
    patients: NDArray[Any]
    grouped: bool


def checked_cohort(X: Any, y: ArrayLike, groups: ArrayLike | None) -> Cohort:
    """Check that there is a class and a patient for each row of X, and enough of both to cross-validate."""
    check_same_order(X=X, y=y, groups=groups)
    target = checked_column("y", y, len(X))
    patients = np.arange(len(X)) if groups is None else checked_column("groups", groups, len(X))
    check_classes("y", target)
    if len(np.unique(target)) < 2:
        raise ValueError("y holds a single class; a score needs at least two")
    if len(np.unique(patients)) < 2:
        raise ValueError("all records come from one patient, so none is left to fit on")
    return Cohort(target, patients, groups is not None)


def checked_column(name: str, values: ArrayLike, n_records: int) -> NDArray[Any]:
    """One entry for each record, none of them missing."""
    if (column := np.asarray(values)).shape != (n_records,):
        raise ValueError(f"{name} has shape {column.shape}, but X has {n_records} records; give one entry for each")
    if pd.isna(column).any():
        raise ValueError(f"{name} is missing for record {pd.isna(column).argmax()}; fill it in or drop the record")
    return column


def check_classes(name: str, labels: NDArray[Any]) -> None:
    """Raise ValueError for measurements given in place of classes."""
    if any(isinstance(label, float | np.floating) and not float(label).is_integer() for label in labels.tolist()):
        raise ValueError(
            f"{name} holds continuous or missing values, and these scores are for a classifier's classes; cut the "
            "values into classes, or score a regressor with sklearn.model_selection.cross_val_score"
        )


def row_names(X: Any) -> NDArray[np.str_]:
    """Each row's record name or file stem, or else its label in the index, or else its position."""
    labels = X.index if isinstance(X, pd.Series | pd.DataFrame) else range(len(X))
    names = map(_name, _sources(X))
    return np.array([next(names, "") or str(label) for label in labels])


def _sources(X: Any) -> Any:
    """The records or paths in X. Of a table, that is the first column with records, or else with files."""
    if not isinstance(X, pd.DataFrame) and getattr(X, "ndim", 1) != 2:
        return X if isinstance(X, list | tuple | np.ndarray | pd.Series) else ()
    columns = [column for _, column in pd.DataFrame(X).select_dtypes(exclude="number").items()]
    records = (column for column in columns if isinstance(column.iloc[0], Record | os.PathLike))
    files = (column for column in columns if _is_file(column.iloc[0]))
    return next(records, next(files, ()))


def _is_file(cell: Any) -> bool:
    return isinstance(cell, str) and any(map(os.path.isfile, (cell, f"{cell}.hea")))


def _name(source: Any) -> str:
    if isinstance(source, Record):
        return source.name
    return Path(source).stem if isinstance(source, str | os.PathLike) else ""
