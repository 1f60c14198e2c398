"""Whether some markers, taken together, add to the covariates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from afsk._core import warn
from afsk.evaluation._nested_models import NestedModels, describe_hazards_test, describe_model, describe_test
from afsk.evaluation._regression_table import HAZARD_RATIO, regression_table, warn_of_few_events


@dataclass(frozen=True, repr=False, eq=False)
class LikelihoodRatioTest:
    """The test of adding markers to a regression on covariates. Printing it gives a summary.

    Attributes
    ----------
    statistic : float
        The chi-square, or NaN if there is no fit.
    df : int
        The number of markers that do not follow from the other columns.
    p_value : float
    method : str
        "likelihood-ratio test" or, if patients repeat, "cluster-robust score test".
    n_rows, n_patients : int
        Those without a missing value, on which both models were fitted.
    n_events : int or None
        The patients with an event. It is None for a continuous outcome.
    n_terms : int
        The coefficients of the full model, without an intercept.
    event
        The value that counted as the event, or None.
    ph_chi2, ph_df, ph_p_value
        For Cox regression, the global test of proportional hazards in the full model. Otherwise NaN, 0 and NaN.
    methods : list of str
        Sentences for a methods text.
    """

    statistic: float
    df: int
    p_value: float
    method: str
    n_rows: int
    n_patients: int
    n_events: int | None
    n_terms: int
    event: Any
    ph_chi2: float
    ph_df: int
    ph_p_value: float
    methods: list[str]

    def __repr__(self) -> str:
        lines = [
            f"{self.method.capitalize()}: chi-square {self.statistic:.2f} on {self.df} df, p = {self.p_value:.3g}",
            f"  {self.n_rows} rows from {self.n_patients} patients; terms: {self.n_terms}",
        ]
        if self.n_events is not None:
            lines.append(f"  event: {self.event}, in {self.n_events} patients")
        if not np.isnan(self.ph_chi2):
            lines.append(
                f"  proportional hazards: chi-square {self.ph_chi2:.2f} on {self.ph_df} df, p = {self.ph_p_value:.3g}"
            )
        return "\n".join(lines)


def likelihood_ratio_test(
    table: pd.DataFrame,
    outcome: str | tuple[str, str],
    *,
    markers: str | Sequence[str],
    covariates: str | Sequence[str] = (),
    groups: Any = None,
    pos_label: Any = None,
) -> LikelihoodRatioTest:
    """Test whether all the markers together add to a logistic, Cox or linear regression on the covariates.

    Both models are fitted on the rows that have no missing value. A likelihood ratio takes rows to be independent, so
    if patients repeat, the cluster-robust score test takes its place. For a continuous outcome, the p-value of the
    likelihood ratio is the exact one of the F test.

    Parameters
    ----------
    table, outcome, covariates, groups, pos_label
        As for `adjusted_effects`.
    markers : list of str
        Numeric columns, which enter one model together.

    Returns
    -------
    LikelihoodRatioTest

    Examples
    --------
    >>> counts = {(0, 0): 40, (0, 1): 10, (1, 0): 25, (1, 1): 25}
    >>> table = pd.DataFrame([row for row, n in counts.items() for _ in range(n)], columns=["coarse", "recurs"])
    >>> likelihood_ratio_test(table, "recurs", markers=["coarse"])
    Likelihood-ratio test: chi-square 10.13 on 1 df, p = 0.00146
      100 rows from 100 patients; terms: 1
      event: 1, in 35 patients
    """
    data = regression_table(table, outcome, markers, covariates, groups, pos_label)
    data = data.complete_for(list(data.markers))
    counts = data.counts()
    if counts["n_rows"] < len(table):
        warn(f"{len(table) - counts['n_rows']} of {len(table)} rows have a missing value and are left out of the test")
    models = NestedModels(data)
    warn_of_few_events(pd.DataFrame([counts | {"n_terms": models.n_terms}]), data.effect)
    added = models.test_markers()
    hazards = models.test_proportional_hazards(whole_model=True)
    methods = [
        f"The markers were added together to one {describe_model(data)}, on the rows without a missing value.",
        f"Their joint contribution was tested by {describe_test(data.effect, models.repeated)}.",
    ]
    if data.effect == HAZARD_RATIO:
        methods.append(f"That model's proportional hazards were checked by {describe_hazards_test(models.repeated)}.")
    return LikelihoodRatioTest(
        statistic=added.statistic,
        df=added.df,
        p_value=added.p_value,
        method=models.test_name,
        n_rows=counts["n_rows"],
        n_patients=counts["n_patients"],
        n_events=counts.get("n_events"),
        n_terms=models.n_terms,
        event=data.event,
        ph_chi2=hazards.statistic,
        ph_df=hazards.df,
        ph_p_value=hazards.p_value,
        methods=methods,
    )
