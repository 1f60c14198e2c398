"""Each marker's association with an outcome, adjusted for covariates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from afsk import __version__
from afsk._core import warn
from afsk.evaluation._intervals import patients_repeat, t_quantile
from afsk.evaluation._nested_models import NestedModels, describe_hazards_test, describe_model, describe_test
from afsk.evaluation._regression_table import (
    HAZARD_RATIO,
    SLOPE,
    RegressionTable,
    regression_table,
    warn_of_few_events,
)
from afsk.evaluation._sentences import SANDWICH

_LARGEST_LOG = 700.0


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

    Two classes get a logistic regression, a time to an event Cox's, and other numbers a linear one. It warns of rows
    with a missing value, of fewer than ten events for each term, and of hazards that are not proportional. An effect
    that cannot be estimated is NaN, with a warning that gives the cause.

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

        `n_terms` counts the model's coefficients, without an intercept. `lr_chi2` and `lr_p_value` test adding the
        marker to the covariates, and `lr_method` names the test: the likelihood ratio or, if patients repeat, the
        cluster-robust score test. For Cox, `ph_chi2` and `ph_p_value` test the marker's proportional hazards, as R's
        cox.zph does, and cluster-robustly if patients repeat. ``attrs["methods"]`` has sentences for a methods text.

    Examples
    --------
    >>> counts = {(0, 0): 40, (0, 1): 10, (1, 0): 25, (1, 1): 25}
    >>> table = pd.DataFrame([row for row, n in counts.items() for _ in range(n)], columns=["coarse", "recurs"])
    >>> adjusted_effects(table, "recurs", markers=["coarse"])[["ratio", "ci_low", "ci_high"]].round(2)
            ratio  ci_low  ci_high
    marker
    coarse    4.0    1.65     9.72
    """
    data = regression_table(table, outcome, markers, covariates, groups, pos_label)
    tables = [data.complete_for([marker]) for marker in data.markers]
    result = pd.DataFrame(
        [_effect_row(one, len(table)) for one in tables], index=pd.Index(list(data.markers), name="marker")
    )
    result["p_adjusted"] = _holm(result["p_value"])
    if data.effect != SLOPE:
        result["event"] = data.event
    result.attrs.update(effect=data.effect, event=data.event, covariates=data.covariates, afsk_version=__version__)
    result.attrs["methods"] = _describe_effects(data, [patients_repeat(one.patients) for one in tables])
    if result["n_dropped"].any():
        most = result["n_dropped"].max()
        warn(f"up to {most} of {len(table)} rows have a missing value and are left out; see n_dropped")
    warn_of_few_events(result, data.effect)
    return result


def _effect_row(data: RegressionTable, n_rows: int) -> dict[str, Any]:
    """Return the results of the table's one marker."""
    (marker,) = data.markers
    models = NestedModels(data)
    coefficient, error, df = models.marker_effect()
    reach = t_quantile(df) * error
    per_sd = np.array([coefficient, coefficient - reach, coefficient + reach])
    values = np.concatenate([per_sd / data.markers[marker].std(), per_sd])
    if data.effect != SLOPE:
        overflows = abs(values) > _LARGEST_LOG
        if overflows[3:].any():
            warn(f"{marker}: its ratio per SD is beyond any number; look for extreme values")
        elif overflows.any():
            warn(f"{marker}: its ratio per unit is beyond any number; read that per SD, or use a smaller unit")
        values = np.exp(np.where(overflows, np.nan, values))
    name = "slope" if data.effect == SLOPE else "ratio"
    columns = [column + per for per in ("", "_per_sd") for column in (name, "ci_low", "ci_high")]
    row: dict[str, Any] = dict(zip(columns, values, strict=True))
    row |= {"p_value": 2 * stdtr(df, -abs(coefficient / error)), "p_adjusted": np.nan}
    row |= data.counts() | {"n_dropped": n_rows - len(data.target), "n_terms": models.n_terms}
    added = models.test_markers()
    row |= {"lr_chi2": added.statistic, "lr_p_value": added.p_value, "lr_method": models.test_name}
    if data.effect == HAZARD_RATIO:
        hazards = models.test_proportional_hazards(whole_model=False)
        row |= {"ph_chi2": hazards.statistic, "ph_p_value": hazards.p_value}
    return row


def _holm(p_values: pd.Series) -> Any:
    """Return the p-values after Holm's correction. A marker without one still counts as tested."""
    if len(p_values) == 1:
        return p_values
    from statsmodels.stats.multitest import multipletests  # here, as statsmodels takes a second to import

    return np.where(p_values.isna(), np.nan, multipletests(p_values.fillna(1), method="holm")[1])


def _describe_effects(data: RegressionTable, repeats: list[bool]) -> list[str]:
    """Return the methods text. `repeats` says for each marker whether patients repeat in its complete rows."""
    sentences = [
        f"Each marker's {data.effect} came from its own {describe_model(data)}.",
        "Rows with a missing value in a model's columns were left out of that model.",
    ]
    for repeated in sorted(set(repeats)):
        if repeated:
            wald = f"the 95 % intervals and p-values use {SANDWICH}"
        else:
            author = "Student" if data.effect == SLOPE else "Wald"
            wald = f"the 95 % intervals and p-values are {author}'s"
        clauses = [wald, f"adding the marker was tested by {describe_test(data.effect, repeated)}"]
        if data.effect == HAZARD_RATIO:
            clauses.append(f"the marker's proportional hazards were checked by {describe_hazards_test(repeated)}")
        for clause in clauses:
            if len(set(repeats)) > 1:
                clause = f"for markers with {'several rows' if repeated else 'one row'} for each patient, {clause}"
            sentences.append(f"{clause[0].upper()}{clause[1:]}.")
    if len(repeats) > 1:
        sentences.append(f"The effects' p-values were corrected for {len(repeats)} markers (Holm 1979).")
    return sentences
