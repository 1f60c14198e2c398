"""The checked labels, patients and names that go with the rows of X."""

import math
import os
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from afsk._core import (
    ParameterError,
    are_measurements,
    as_survival,
    check_same_order,
    is_blank,
    is_missing_code,
    printable,
    warn,
)
from afsk.record import Record

Rows = NDArray[np.intp]


CLASSES = "classes"
CONTINUOUS = "continuous"
TIME_TO_EVENT = "time to an event"
_PREDICTORS = {
    CLASSES: "a classifier, such as LogisticRegression or ThresholdClassifier",
    CONTINUOUS: "a regressor, such as Ridge",
    TIME_TO_EVENT: "an estimator of scikit-survival, such as CoxPHSurvivalAnalysis",
}


class Cohort(NamedTuple):
    """The outcome and patient of each row. Unless `grouped`, each record stands for a patient of its own."""

    target: NDArray[Any]
    patients: NDArray[Any]
    grouped: bool
    kind: str = CLASSES
    event: Any = None  # of a time to an event: the value that counted as the event

    @property
    def strata(self) -> NDArray[Any]:
        """What the folds are to have equal shares of."""
        if self.kind == CLASSES:
            return self.target
        return self.target["event"] if self.kind == TIME_TO_EVENT else np.zeros(len(self.target), dtype=bool)


def checked_cohort(X: Any, y: Any, groups: ArrayLike | None, estimator: Any = None, pos_label: Any = None) -> Cohort:
    """Check that there is an outcome and a patient for each row of X, and enough of both to cross-validate.

    Numbers are classes, unless the `estimator` is a regressor.
    """
    check_same_order(X=X, y=y, groups=groups)
    target, event = _checked_target(y, len(X), pos_label)
    patients = _ranks(X) if groups is None else checked_column("groups", groups, len(X))
    for name in np.unique(patients).tolist() if patients.dtype.kind in "OU" else ():
        if isinstance(name, str) and is_blank(name):
            warn(f"the records whose patient is {name!r} count as one patient; if that means unknown, fill it in")
    kind = TIME_TO_EVENT if target.dtype.names else CONTINUOUS if predicts(estimator) == CONTINUOUS else CLASSES
    if kind == CLASSES:
        check_classes("y", target)
    elif kind == CONTINUOUS:
        if not all(isinstance(value, Real) and math.isfinite(value) for value in target.tolist()):
            raise ValueError("the estimator is a regressor, and y holds more than numbers; end with a classifier")
        if pos_label is not None:
            raise ParameterError("the outcome is continuous, so no value of it is the event; leave out pos_label")
        target = target.astype(np.float64)
    elif not target["event"].any():
        raise ValueError("y holds no event; a score needs some")
    if len(np.unique(target)) < 2:
        raise ValueError("y holds a single class; a score needs at least two")
    if len(np.unique(patients)) < 2:
        raise ValueError("all records come from one patient, so none is left to fit on")
    return Cohort(target, patients, groups is not None, kind, event)


def _checked_target(y: Any, n_records: int, pos_label: Any) -> tuple[NDArray[Any], Any]:
    """Return the outcome and, of a time to an event, the value that is the event.

    Times to an event come as scikit-survival's array of (event, time), or as a table with those two columns.
    """
    if isinstance(y, pd.DataFrame) and set(y) == {"event", "time"}:
        names: tuple[str, ...] = ("event", "time")
    else:
        names = getattr(getattr(y, "dtype", None), "names", None) or ()
    if len(names) != 2:
        return checked_column("y", y, n_records), None
    if names == ("time", "event"):
        names = ("event", "time")
    event, time = (checked_column("y", y[name], n_records) for name in names)
    return as_survival(event, time, pos_label, names)


def _ranks(X: Any) -> Rows:
    """Return each row's place in the order of the records' names and files, or else of the index.

    These stand for the patients where none are given, so that no fold depends on the order of a table's rows.
    """
    keys = [(_name(source), str(getattr(source, "path", ""))) for source in _sources(X)]
    if len(set(keys)) > 1:
        order = sorted(range(len(keys)), key=keys.__getitem__)
    elif isinstance(X, pd.Series | pd.DataFrame):
        order = np.argsort(pd.factorize(X.index, sort=True)[0], kind="stable").tolist()
    else:
        order = list(range(len(X)))
    return np.argsort(order)


def kind_of(target: NDArray[Any]) -> str:
    """The kind of outcome that these values look like."""
    if target.dtype.names:
        return TIME_TO_EVENT
    return CONTINUOUS if target.dtype.kind in "iuf" and are_measurements(target.tolist()) else CLASSES


def predicts(estimator: Any) -> str | None:
    """The kind of outcome that an estimator is for, if it says."""
    if any(kind.__module__.startswith("sksurv.") for kind in type(chain(estimator)[-1]).__mro__):
        return TIME_TO_EVENT
    kind = get_tags(estimator).estimator_type if hasattr(estimator, "__sklearn_tags__") else None
    return {"classifier": CLASSES, "regressor": CONTINUOUS}.get(kind or "", kind)


def check_predicts(estimator: Any, outcome: str) -> None:
    """Raise ValueError unless the estimator may be for this kind of outcome."""
    kind, name = predicts(estimator), type(chain(estimator)[-1]).__name__
    if not hasattr(estimator, "predict") or kind not in (None, outcome):
        about = "no predictor" if kind not in _PREDICTORS else f"for {kind} as the outcome"
        raise ValueError(f"{name} is {about}, and y holds {outcome}; end with {_PREDICTORS[outcome]}")


def chain(model: Any) -> list[Any]:
    """A model, and the last step or the searched estimator of each in turn, down to the one that predicts."""
    searched = (
        getattr(model, "best_estimator_", model.estimator)
        if hasattr(model, "refit") and hasattr(model, "estimator")
        else None
    )
    inner = model.steps[-1][1] if isinstance(model, Pipeline) else searched
    return [model] if inner is None else [model, *chain(inner)]


def checked_column(name: str, values: ArrayLike, n_records: int) -> NDArray[Any]:
    """One entry for each record, none of them missing."""
    column = np.asarray(values)
    if column.shape != (n_records,):
        raise ValueError(f"{name} has shape {column.shape}, but X has {n_records} records; give one entry for each")
    if pd.isna(column).any():
        raise ValueError(f"{name} is missing for record {pd.isna(column).argmax()}; fill it in or drop the record")
    for row, cell in enumerate(column.tolist() if column.dtype.kind in "OU" else ()):
        if is_missing_code(cell):
            raise ValueError(f"{name} is {cell!r} for record {row}, which means missing; fill it in or drop the record")
    return column


def check_classes(name: str, labels: NDArray[Any]) -> None:
    """Raise ValueError for measurements given in place of classes."""
    if any(isinstance(label, float | np.floating) and not float(label).is_integer() for label in labels.tolist()):
        raise ValueError(
            f"{name} holds continuous or missing values, and these scores are for a classifier's classes; cut the "
            "values into classes, or cross-validate a regressor, such as Ridge"
        )


def row_names(X: Any) -> NDArray[np.str_]:
    """Each row's record name or file stem, or else its label in the index, or else its position."""
    labels = X.index if isinstance(X, pd.Series | pd.DataFrame) else range(len(X))
    names = map(_name, _sources(X))
    return np.array([printable(next(names, "")) or str(label) for label in labels])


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
