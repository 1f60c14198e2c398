"""A user's table, checked and turned into the arrays of a regression."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from afsk._core import (
    ParameterError,
    as_number,
    as_survival,
    blanks,
    check_covariate,
    check_same_order,
    event_value,
    warn,
    warn_of_missing_codes,
    warn_of_missing_numbers,
)

ODDS_RATIO = "odds ratio"
HAZARD_RATIO = "hazard ratio"
SLOPE = "slope"
_PER_TERM = 10  # events, or patients for a continuous outcome (Peduzzi et al. 1996)


class RegressionTable(NamedTuple):
    """The rows whose outcome, covariates and patient are known. Categories have become columns of 0 and 1."""

    markers: pd.DataFrame
    adjusters: pd.DataFrame
    target: NDArray[Any]
    patients: NDArray[np.intp]
    effect: str
    event: Any
    covariates: list[str]

    def complete_for(self, markers: list[str]) -> "RegressionTable":
        """Return the table of these markers alone, in the rows where all of them are known."""
        known = self.markers[markers].notna().all(axis=1).to_numpy()
        return self._replace(
            markers=self.markers.loc[known, markers],
            adjusters=self.adjusters.loc[known],
            target=self.target[known],
            patients=self.patients[known],
        )

    def counts(self) -> dict[str, int]:
        """Return the numbers of rows, of patients and, unless the outcome is continuous, of patients with an event."""
        counts = {"n_rows": len(self.target), "n_patients": len(np.unique(self.patients))}
        if self.effect != SLOPE:
            happened = self.target["event"] if self.effect == HAZARD_RATIO else self.target == 1
            counts["n_events"] = len(np.unique(self.patients[happened]))
        return counts


def regression_table(
    table: pd.DataFrame,
    outcome: str | tuple[str, str],
    markers: str | Sequence[str],
    covariates: str | Sequence[str],
    groups: Any,
    pos_label: Any,
) -> RegressionTable:
    """Check the arguments of `adjusted_effects`, and return what a regression needs."""
    outcomes, markers, covariates = ([c] if isinstance(c, str) else list(c) for c in (outcome, markers, covariates))
    patients = _checked_patients(table, outcomes, markers, covariates, groups)
    table = pd.DataFrame({name: _with_blanks(table[name]) for name in [*outcomes, *markers, *covariates]})
    for name in covariates:
        check_covariate(name, table[name].dropna().tolist())
    for name in markers:
        if not pd.api.types.is_numeric_dtype(table[name]):
            raise ValueError(f"the marker {name!r} is not numeric; convert it, or give it as a covariate")
    known = table[outcomes + covariates].notna().all(axis=1).to_numpy() & (patients >= 0)
    table = table.loc[known]
    effect, target, event = _target(table[outcomes], pos_label)
    adjusters = table[covariates].infer_objects()
    if covariates:
        adjusters = pd.get_dummies(adjusters, drop_first=True).astype(float)
    return RegressionTable(table[markers].astype(float), adjusters, target, patients[known], effect, event, covariates)


def warn_of_few_events(counts: pd.DataFrame, effect: str) -> None:
    """Warn if a model, of those with these counts, has fewer than ten events for each term."""
    what, available = "patients", counts["n_patients"]
    if effect != SLOPE:
        what, available = "events", counts["n_events"]
    spared = counts["n_patients"] - available
    if effect == ODDS_RATIO and 0 < spared.min() < available.min():
        what, available = "patients without an event", spared
    worst = (available - _PER_TERM * counts["n_terms"]).argmin()
    count, n_terms = available.iloc[worst], counts["n_terms"].iloc[worst]
    if count < _PER_TERM * n_terms:
        warn(f"{count} {what} are too few for {n_terms} terms, which need {_PER_TERM} each; use fewer covariates")


def _checked_patients(
    table: pd.DataFrame, outcomes: list[str], markers: list[str], covariates: list[str], groups: Any
) -> NDArray[np.intp]:
    """A number for each row's patient, or -1 where that is missing."""
    named = [*outcomes, *markers, *covariates]
    if isinstance(groups, str):
        named.append(groups)
    unclear = [name for name in named if list(table).count(name) != 1 or named.count(name) > 1]
    if unclear:
        raise ValueError(f"{unclear[0]!r} has to be one column of the table, and have one role; it has {list(table)}")
    if not markers or len(outcomes) not in (1, 2):
        raise ValueError("give at least one marker, and as the outcome one column or (event, time)")
    check_same_order(table=table, groups=groups)
    patients = table[groups] if isinstance(groups, str) else np.arange(len(table)) if groups is None else groups
    if np.shape(patients) != (len(table),):
        raise ValueError(f"groups has shape {np.shape(patients)}, but the table has {len(table)} rows")
    patients = pd.Series(np.asarray(patients, dtype=object))
    return pd.factorize(patients.mask(_are_blank(patients)))[0]


def _are_blank(column: pd.Series) -> pd.Series:
    """Return whether each cell holds text that stands for a missing value, such as "NA" or "#NULL!"."""
    texts = [cell if isinstance(cell, str) else "a value" for cell in column]
    return pd.Series(blanks(texts), column.index, dtype=bool)


def _with_blanks(column: pd.Series) -> pd.Series:
    """Return a column with NaN for infinities and for codes such as "#NULL!", which make its numbers text."""
    name = str(column.name)
    column = column.reset_index(drop=True).infer_objects()
    if not pd.api.types.is_numeric_dtype(column):
        is_code = _are_blank(column)
        warn_of_missing_codes(name, column[is_code])
        column = column.mask(is_code)
        numbers = column.dropna().astype(str).map(as_number)
        if not is_code.any() or numbers.isna().any():
            return column
        column = numbers.astype(float).reindex(column.index)
    warn_of_missing_numbers(name, column.dropna().astype(float).tolist())
    return column.replace([np.inf, -np.inf], np.nan)


def _target(outcome: pd.DataFrame, pos_label: Any) -> tuple[str, NDArray[Any], Any]:
    """Return the kind of effect, the outcome as that model takes it, and the value that is the event."""
    first = outcome.iloc[:, 0].infer_objects()
    if outcome.shape[1] == 2:
        return HAZARD_RATIO, *as_survival(first, outcome.iloc[:, 1], pos_label, list(outcome))
    if first.nunique() == 2:
        event = event_value(np.unique(first.to_numpy()).tolist(), pos_label)
        return ODDS_RATIO, (first == event).to_numpy(dtype=float), event
    if first.nunique() < 2 or not pd.api.types.is_numeric_dtype(first):
        raise ValueError(
            f"the outcome {first.name!r} has {first.nunique()} classes in the complete rows; give two, or numbers"
        )
    if pos_label is not None:
        raise ParameterError(
            f"the outcome {first.name!r} has {first.nunique()} values, so it is continuous and none is the event; "
            "leave out pos_label, or give an outcome of two classes"
        )
    return SLOPE, first.to_numpy(dtype=float), None
