"""A model's covariates: what training saw of each, and a new record's cells in the same types."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder, TargetEncoder

from afsk._core import ParameterError, as_number, collect_notices, is_blank, warn, warn_of_missing_codes
from afsk._engine import parts
from afsk.io import FileRecord, open_source

Seen = Mapping[str, Any]  # what `describe_covariate` returns
IN_FILES = ("age", "sex")  # the covariates that a recording's file may hold
_TRUTH = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_MOST_NAMED = 12


def describe_covariate(column: pd.Series) -> dict[str, Any]:
    """Return a column's "dtype", with the "range" of numbers, or the "values" as text and as they are "held"."""
    known = column.dropna()
    if pd.api.types.is_numeric_dtype(column):
        return {"dtype": str(column.dtype), "range": [float(known.min()), float(known.max())]}
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    held = column.cat.categories.tolist() if is_categorical else sorted(set(known.tolist()), key=str)
    if not all(isinstance(value, str | int | float) for value in held):
        raise ValueError(f"the covariate {column.name!r} holds more than numbers and text; convert it to those")
    return {"dtype": str(column.dtype), "values": sorted(set(map(str, known))), "held": held}


def add_from_files(frame: pd.DataFrame, names: Iterable[str]) -> list[str]:
    """Add to a cohort's frame the age and the sex that its files hold, if they are named and it has no such column.

    Return the names that were added.
    """
    present = {str(column).casefold() for column in frame}
    added = [name for name in dict.fromkeys(names) if name in IN_FILES and name not in present]
    headers = [_metadata(record) for record in frame["record"]] if added else []
    for name in added:
        frame[name] = pd.Series([header.get(name, np.nan) for header in headers], index=frame.index)
        if frame[name].isna().all():
            raise ParameterError(f"there is no covariate {name!r}: neither the table nor any recording's file gives it")
    return added


def _metadata(record: Any) -> Mapping[str, Any]:
    """A file that cannot be read has none, and says why when it is measured."""
    if not isinstance(record, FileRecord):
        return getattr(record, "metadata", {})
    try:
        with collect_notices():
            return open_source(record.path, **record.options).metadata
    except (ValueError, OSError):
        return {}


def as_trained(cells: Mapping[str, str], covariates: Mapping[str, Seen], pipeline: Any) -> pd.DataFrame:
    """Return one row of covariates in the types that the pipeline was fitted on."""
    columns = {}
    for name, seen in covariates.items():
        warn_of_missing_codes(name, [cells[name]])
        if "range" in seen:
            columns[name] = _number(name, cells[name], seen)
        else:
            columns[name] = _category(name, cells[name], seen, seen.get("held") or _encoded(name, pipeline))
    return pd.DataFrame(columns)


def typical_covariates(covariates: Mapping[str, Seen], pipeline: Any) -> pd.DataFrame:
    """Return one row of covariates that the pipeline takes, on which a model can be tried."""
    cells = {}
    for name, seen in covariates.items():
        if "values" in seen:
            cells[name] = next(iter(seen["values"]), "")
        else:
            cells[name] = str(seen["range"][0] if _is_truth(seen) else np.mean(seen["range"]))
    return as_trained(cells, covariates, pipeline)


def _is_truth(seen: Seen) -> bool:
    return seen.get("dtype", "").startswith("bool")


def _number(name: str, cell: str, seen: Seen) -> pd.Series:
    if is_blank(cell):
        return pd.Series([np.nan])
    low, high = seen["range"]
    if cell.casefold() in _TRUTH and {low, high} <= {0, 1}:
        return pd.Series([_TRUTH[cell.casefold()]], dtype=bool if _is_truth(seen) else float)
    number = None if _is_truth(seen) else as_number(cell)
    if number is None:
        raise ValueError(
            f"its {name} is {cell!r}, and the model takes {'True or False' if _is_truth(seen) else 'a number'}"
        )
    if not low <= number <= high:
        warn(f"its {name} is {number:g}, and the model learnt from {low:g} to {high:g}")
    is_whole = "int" in seen.get("dtype", "").lower() and number.is_integer()
    return pd.Series([number], dtype=np.int64 if is_whole else np.float64)


def _category(name: str, cell: str, seen: Seen, held: list[Any]) -> pd.Series:
    by_text = {str(value): value for value in held}
    if cell in seen["values"]:
        value = by_text.get(cell, cell)
    elif is_blank(cell):
        value = np.nan
    else:
        alike = [text for text in seen["values"] if _plain(text) == _plain(cell)]
        if len(alike) != 1:
            known = ", ".join(seen["values"][:_MOST_NAMED])
            raise ValueError(f"its {name} is {cell!r}, and the model knows only {known}")
        value = by_text.get(alike[0], alike[0])
    if seen.get("dtype") == "category":
        return pd.Series(pd.Categorical([value], categories=held))
    return pd.Series([value], dtype=object)


def _plain(text: str) -> float | str:
    """Return what 1 and 1.0, or True and TRUE, have in common."""
    number = as_number(text)
    if number is not None:
        return number
    return text.casefold() if text.casefold() in _TRUTH else text


def _encoded(name: str, pipeline: Any) -> list[Any]:
    """Return a column's categories from the fitted encoder, for a model of a release that stored them only as text."""
    for step in parts(pipeline):
        names = list(getattr(step, "feature_names_in_", ()))
        if isinstance(step, OneHotEncoder | OrdinalEncoder | TargetEncoder) and name in names:
            return step.categories_[names.index(name)].tolist()
    return []
