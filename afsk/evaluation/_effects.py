"""Each marker's association with an outcome, adjusted for covariates."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtr, stdtrit

from afsk import __version__
from afsk._core import (
    Floats,
    ParameterError,
    as_number,
    as_survival,
    check_covariate,
    check_same_order,
    event_value,
    is_missing_code,
    warn,
    warn_of_missing_codes,
    warn_of_missing_numbers,
)
from afsk.evaluation._intervals import LEVEL

_PER_TERM = 10  # events, or patients for a continuous outcome (Peduzzi et al. 1996)
_SEPARATED = 10.0  # a standard error on the scale of log odds per SD, which no finite estimate has
_LARGEST_LOG = 700.0


class _Fit(NamedTuple):
    """The marker's coefficient per SD, with its standard error and that error's degrees of freedom."""

    coefficient: float = np.nan
    error: float = np.nan
    df: float = np.inf


def adjusted_effects(
    table: pd.DataFrame,
    outcome: str | tuple[str, str],
    *,
    markers: str | Sequence[str],
    covariates: str | Sequence[str] = (),
    groups: Any = None,
    pos_label: Any = None,
) -> pd.DataFrame:
    """Return each marker's odds ratio, hazard ratio or slope, from a regression on it and the covariates.

    Two classes get a logistic regression, a time to an event Cox's, and other numbers a linear one, all by statsmodels.
    It warns of rows with a missing value, of fewer than ten events for each term, and of separation.

    Parameters
    ----------
    table : DataFrame
    outcome : str, or (str, str)
        The outcome's column, or those of the event and of its time.
    markers : list of str
        Numeric columns. Each gets a model of its own, without the others.
    covariates : list of str
        Columns of numbers or of categories.
    groups : str or array of shape (n_rows,), optional
        The patient of each row, or that column's name. Intervals then allow for patients with several rows.
    pos_label : optional
        The value of the outcome that is the event, as for `leave_one_out`.

    Returns
    -------
    DataFrame
        By marker. `ratio`, or `slope` for a continuous outcome, is per unit of the marker, with the 95 % interval from
        `ci_low` to `ci_high`. The same three with `_per_sd` are per SD. `p_adjusted` is `p_value` after Holm's
        correction for the number of markers. `n_rows`, `n_patients` and `n_events` were used, and `n_dropped` rows
        had a missing value. `event` is the value that counted as the event. ``attrs["effect"]`` says which kind it is.

    Examples
    --------
    >>> counts = {(0, 0): 40, (0, 1): 10, (1, 0): 25, (1, 1): 25}
    >>> table = pd.DataFrame([row for row, n in counts.items() for _ in range(n)], columns=["coarse", "recurs"])
    >>> adjusted_effects(table, "recurs", markers=["coarse"])[["ratio", "ci_low", "ci_high"]].round(2)
            ratio  ci_low  ci_high
    marker
    coarse    4.0    1.65     9.72
    """
    from statsmodels.stats.multitest import multipletests  # here, as statsmodels takes a second to import

    outcomes, markers, covariates = ([c] if isinstance(c, str) else list(c) for c in (outcome, markers, covariates))
    patients = _checked_patients(table, outcomes, markers, covariates, groups)
    table = pd.DataFrame({name: _with_blanks(table[name]) for name in [*outcomes, *markers, *covariates]})
    for name in covariates:
        check_covariate(name, table[name].dropna().tolist())
    if text := [name for name in markers if not pd.api.types.is_numeric_dtype(table[name])]:
        raise ValueError(f"the marker {text[0]!r} is not numeric; convert it, or give it as a covariate")
    known = table[outcomes + covariates].notna().all(axis=1).to_numpy() & (patients >= 0)
    effect, target, event = _target(table.loc[known, outcomes], pos_label)
    adjusters = pd.get_dummies(table.loc[known, covariates].infer_objects().assign(**{"": 1}), drop_first=True).astype(
        float
    )
    name, rows = "slope" if effect == "slope" else "ratio", []
    for marker in markers:
        x = table.loc[known, marker].astype(float).to_numpy()
        used = ~np.isnan(x)
        fit, counts = _analysed(
            marker, x[used], adjusters.to_numpy()[used], target[used], patients[known][used], effect
        )
        per_sd = fit.coefficient + np.array([0, 1, -1]) * stdtrit(fit.df, LEVEL / 2) * fit.error
        values = np.concatenate([per_sd / (x[used].std(ddof=1) if fit.error > 0 else np.nan), per_sd])
        if name == "ratio" and (overflows := abs(values) > _LARGEST_LOG).any():
            warn(f"{marker}: its ratio per unit is beyond any number; read that per SD, or use a smaller unit")
            values[overflows] = np.nan
        names = [column + per for per in ("", "_per_sd") for column in (name, "ci_low", "ci_high")]
        row = dict(zip(names, np.exp(values) if name == "ratio" else values, strict=True))
        p_value = 2 * stdtr(fit.df, -abs(fit.coefficient / fit.error))
        rows.append(row | {"p_value": p_value, "p_adjusted": np.nan, **counts, "n_dropped": len(table) - used.sum()})
    result = pd.DataFrame(rows, index=pd.Index(markers, name="marker"))
    p_values = result["p_value"].fillna(1)
    corrected = multipletests(p_values, method="holm")[1] if len(markers) > 1 else p_values  # it takes 0.1 s
    result["p_adjusted"] = np.where(result["p_value"].isna(), np.nan, corrected)
    if effect != "slope":
        result["event"] = event
    result.attrs.update(effect=effect, event=event, covariates=covariates, afsk_version=__version__)
    _warn_of_counts(result, len(table), adjusters.shape[1])
    return result


def _checked_patients(
    table: pd.DataFrame, outcomes: list[str], markers: list[str], covariates: list[str], groups: Any
) -> NDArray[np.intp]:
    """A number for each row's patient, or -1 where that is missing."""
    named = [*outcomes, *markers, *covariates, *[groups] * isinstance(groups, str)]
    if unclear := [name for name in named if list(table).count(name) != 1 or named.count(name) > 1]:
        raise ValueError(f"{unclear[0]!r} has to be one column of the table, and have one role; it has {list(table)}")
    if not markers or len(outcomes) not in (1, 2):
        raise ValueError("give at least one marker, and as the outcome one column or (event, time)")
    check_same_order(table=table, groups=groups)
    patients = table[groups] if isinstance(groups, str) else np.arange(len(table)) if groups is None else groups
    if np.shape(patients) != (len(table),):
        raise ValueError(f"groups has shape {np.shape(patients)}, but the table has {len(table)} rows")
    return pd.factorize(np.asarray(patients))[0]


def _with_blanks(column: pd.Series) -> pd.Series:
    """Return a column with NaN for infinities and for codes such as "#NULL!", which make its numbers text."""
    name = str(column.name)
    column = column.reset_index(drop=True).infer_objects()
    if not pd.api.types.is_numeric_dtype(column):
        is_code = column.astype(object).map(is_missing_code).astype(bool)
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
        return "hazard ratio", *as_survival(first, outcome.iloc[:, 1], pos_label, list(outcome))
    if first.nunique() == 2:
        event = event_value(np.unique(first.to_numpy()).tolist(), pos_label)
        return "odds ratio", (first == event).to_numpy(dtype=float), event
    if first.nunique() < 2 or not pd.api.types.is_numeric_dtype(first):
        raise ValueError(
            f"the outcome {first.name!r} has {first.nunique()} classes in the complete rows; give two, or numbers"
        )
    if pos_label is not None:
        raise ParameterError(
            f"the outcome {first.name!r} has {first.nunique()} values, so it is continuous and none is the event; "
            "leave out pos_label, or give an outcome of two classes"
        )
    return "slope", first.to_numpy(dtype=float), None


def _analysed(
    marker: str, x: Floats, adjusters: Floats, target: NDArray[Any], patients: NDArray[np.intp], effect: str
) -> tuple[_Fit, dict[str, int]]:
    counts = {"n_rows": len(x), "n_patients": len(set(patients))}
    if effect != "slope":
        happened = target["event"] if effect == "hazard ratio" else target == 1
        counts["n_events"] = len(set(patients[happened]))
    # A covariate that is constant, or follows from the others, adjusts for nothing.
    varying = adjusters[:, np.ptp(adjusters, axis=0) > 0] if len(x) else adjusters[:, :0]
    columns = np.column_stack([varying, x])
    if (
        counts["n_patients"] < columns.shape[1] + 3
        or counts.get("n_events") == 0
        or len(np.unique(target)) < 2
        or not np.ptp(x)
    ):
        warn(f"{marker} has no effect that can be estimated: it or the outcome is constant, or there are too few rows")
        return _Fit(), counts
    columns = (columns - columns.mean(axis=0)) / columns.std(axis=0, ddof=1)
    is_new = abs(np.linalg.qr(columns)[1].diagonal()) > 1e-6
    if not is_new[-1]:
        warn(f"{marker} follows from the covariates, so it has no effect of its own")
        return _Fit(), counts
    fit, errors = _fitted(columns[:, is_new], target, np.unique(patients, return_inverse=True)[1], effect)
    if effect != "slope" and not errors.max() < _SEPARATED:
        is_lost = not errors[-1] < _SEPARATED
        cause = (
            "the outcome is told without error, so its ratio is NaN"
            if is_lost
            else "a covariate tells some patients' outcome without error; merge rare categories"
        )
        warn(f"{marker}: separation: {cause}")
        return _Fit() if is_lost else fit, counts
    return fit, counts


def _fitted(columns: Floats, target: NDArray[Any], patients: NDArray[np.intp], effect: str) -> tuple[_Fit, Floats]:
    """The last column's fit, and every column's standard error if the rows were independent."""
    from statsmodels.discrete.discrete_model import Logit
    from statsmodels.duration.hazard_regression import PHReg
    from statsmodels.regression.linear_model import OLS

    design, n_patients = np.column_stack([np.ones(len(columns)), columns]), patients.max() + 1
    with warnings.catch_warnings(action="ignore"):  # separation shows in the errors
        try:
            if effect == "hazard ratio":
                result = PHReg(target["time"], columns, target["event"], ties="efron").fit(disp=False)
                scores = np.nan_to_num(result.score_residuals)
            elif effect == "odds ratio":
                scores = design * (result := Logit(target, design).fit(disp=False)).resid_response[:, None]
            else:
                scores = design * (result := OLS(target, design).fit()).resid[:, None] / result.scale
            errors = result.bse[-columns.shape[1] :]
        except (ValueError, np.linalg.LinAlgError):
            return _Fit(), np.full(1, np.inf)
    if n_patients == len(design):
        return _Fit(result.params[-1], errors[-1], result.df_resid if effect == "slope" else np.inf), errors
    # The sandwich estimate, in which each patient's part is raised by their pull on the fit, as in a jackknife.
    leverage = np.bincount(patients, np.square(np.linalg.qr(design)[0]).sum(axis=1)).clip(max=0.75)
    own = np.bincount(patients, scores @ result.cov_params()[-1]) / (1 - leverage)
    return _Fit(result.params[-1], float(np.linalg.norm(own)), n_patients - design.shape[1]), errors


def _warn_of_counts(result: pd.DataFrame, n_rows: int, n_terms: int) -> None:
    if (dropped := result["n_dropped"]).any():
        warn(f"up to {dropped.max()} of {n_rows} rows have a missing value and are left out; see n_dropped")
    what, counts = "patients", result["n_patients"]
    if "n_events" in result:
        what, counts = "events", result["n_events"]
    if result.attrs["effect"] == "odds ratio" and 0 < (spared := result["n_patients"] - counts).min() < counts.min():
        what, counts = "patients without an event", spared
    if counts.min() < _PER_TERM * n_terms:
        warn(
            f"{counts.min()} {what} are too few for {n_terms} terms, which need {_PER_TERM} each; use fewer covariates"
        )
