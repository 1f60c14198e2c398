"""Fits, their failures and their tests, on simulated cohorts."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from afsk.evaluation import REFERENCES, adjusted_effects, likelihood_ratio_test
from afsk.exceptions import AfskWarning
from benchmarks.cox import one_fit
from benchmarks.outcomes import cohort

pytestmark = pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
OUTCOMES = {"classes": "y", "time": ("y", "time"), "continuous": "y"}


def simulated(kind, n=150, copies=1, effect=0.8):
    return cohort(np.random.default_rng(0), n, copies, effect, kind)


def test_cox_equals_scikit_survival_on_skewed_markers_and_rare_covariates():
    assert {one_fit(seed) for seed in range(12)} - {"none: separation", "none: constant"} == {"equal to 1e-4"}


@pytest.mark.parametrize("kind", ["classes", "time"])
def test_the_ratio_is_for_the_event(kind):
    table = simulated(kind)
    table["y"] = np.where(table["y"], "recurrence", "none")
    found = adjusted_effects(table, OUTCOMES[kind], markers="marker").iloc[0]
    assert (found["event"], found["n_events"]) == ("recurrence", (table["y"] == "recurrence").sum())
    assert found["ci_low"] > 1.3
    assert adjusted_effects(table, OUTCOMES[kind], markers="marker", pos_label="none")["ratio"].item() < 1.3


@pytest.mark.parametrize("kind", ["classes", "time"])
def test_a_category_without_events_is_told_as_separation(kind):
    table = simulated(kind)
    table["rare"] = 1.0 * table.index.isin(table.index[table["y"] == 0][:4])
    with pytest.warns(AfskWarning, match="separation.*no finite ratio for rare"):
        assert adjusted_effects(table, OUTCOMES[kind], markers="rare", covariates="age")["ratio"].isna().all()
    with pytest.warns(AfskWarning, match=r"separation.*a covariate \(rare\)"):
        adjusted = adjusted_effects(table, OUTCOMES[kind], markers="marker", covariates="rare")
    # In the limit, those patients tell nothing about the marker.
    without = adjusted_effects(table[table["rare"] == 0], OUTCOMES[kind], markers="marker")
    columns = ["ratio", "ci_low", "ci_high", "lr_chi2"]
    np.testing.assert_allclose(adjusted[columns], without[columns], rtol=1e-5)


def test_a_marker_that_orders_the_events_has_a_monotone_likelihood():
    table = simulated("time").assign(marker=lambda table: -table["time"])
    with pytest.warns(AfskWarning, match="monotone likelihood"):
        assert adjusted_effects(table, ("y", "time"), markers="marker")["ratio"].isna().all()


def test_nearly_equal_columns_are_not_called_separation(recwarn):
    table = simulated("classes")
    table["twin"] = table["age"] + 1e-3 * table["marker"]
    found = adjusted_effects(table, "y", markers="twin", covariates="age")
    expected = sm.Logit(table["y"], sm.add_constant(table[["age", "twin"]])).fit(disp=False)
    assert found["p_value"].item() == pytest.approx(expected.pvalues["twin"], rel=1e-4)
    assert not [warning for warning in recwarn if "separation" in str(warning.message)]


def test_a_fit_that_stops_short_gives_no_number(monkeypatch):
    monkeypatch.setattr("afsk.evaluation._regression._MOST_STEPS", 2)
    with pytest.warns(AfskWarning, match="did not converge"):
        found = adjusted_effects(simulated("time"), ("y", "time"), markers="marker")
    assert found[["ratio", "p_value", "lr_chi2", "ph_chi2"]].isna().all(axis=None)


def test_events_at_one_time_allow_no_test_of_proportional_hazards():
    with pytest.warns(AfskWarning, match="proportional hazards cannot be tested"):
        found = adjusted_effects(simulated("time").assign(time=12), ("y", "time"), markers="marker").iloc[0]
    assert np.isnan(found["ph_p_value"])
    assert found["ratio"] > 1


@pytest.mark.parametrize(("kind", "model"), [("classes", sm.Logit), ("continuous", sm.OLS)])
def test_the_likelihood_ratio_equals_statsmodels_on_the_complete_rows(kind, model):
    table = simulated(kind, effect=0.3)
    table["other"] = np.random.default_rng(1).normal(size=150)
    table.loc[:9, "other"] = np.nan
    with pytest.warns(AfskWarning, match="twice follows from"):
        test = likelihood_ratio_test(
            table.assign(twice=2 * table["marker"]), "y", markers=["marker", "other", "twice"], covariates="age"
        )
    table = table.dropna()
    base, full = (
        model(table["y"], sm.add_constant(table[columns])).fit(disp=False)
        for columns in (["age"], ["age", "marker", "other"])
    )
    statistic = 2 * (full.llf - base.llf)
    p_value = full.compare_f_test(base)[1] if kind == "continuous" else stats.chi2.sf(statistic, 2)
    assert (test.statistic, test.p_value) == pytest.approx((statistic, p_value))
    assert (test.df, test.n_rows, test.n_terms) == (2, 140, 3)


@pytest.mark.parametrize("kind", OUTCOMES)
def test_more_copies_of_a_patient_add_nothing_to_the_tests(kind):
    twice, often = (
        adjusted_effects(simulated(kind, copies=n), OUTCOMES[kind], markers="marker", groups="patient") for n in (2, 8)
    )
    columns = [name for name in ("lr_chi2", "ph_chi2") if name in twice]
    np.testing.assert_allclose(often[columns], twice[columns], rtol=0.1, atol=0.05)
    assert often["lr_method"].item() == "cluster-robust score test"


def test_the_sandwich_for_two_groups_of_patients_is_welchs_standard_error():
    values = np.random.default_rng(0).normal(size=24) * np.repeat([1, 3], 12)
    table = pd.DataFrame({"y": values, "marker": np.repeat([0, 1], 12), "patient": range(24)})
    found = adjusted_effects(pd.concat([table] * 3), "y", markers="marker", groups="patient").iloc[0]
    # With groups of one size, Welch's standard error is Student's, and the degrees of freedom are 22.
    expected = stats.ttest_ind(values[12:], values[:12]).confidence_interval()
    assert (found["ci_low"], found["ci_high"]) == pytest.approx(tuple(expected))


@pytest.mark.parametrize("kind", OUTCOMES)
@pytest.mark.parametrize("copies", [1, 2])
def test_the_methods_name_what_ran_and_every_citation_has_a_source(kind, copies):
    effects = adjusted_effects(simulated(kind, copies=copies), OUTCOMES[kind], markers="marker", groups="patient")
    text = " ".join(effects.attrs["methods"])
    assert ("sandwich" in text, "Efron" in text, "Holm" in text) == (copies > 1, kind == "time", False)
    assert set(re.findall(r"\(([^()]+ \d{4})\)", text)) <= set(REFERENCES)
