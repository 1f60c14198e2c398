"""R's own results on R's public tables, through the public functions."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.base import BaseEstimator
from sklearn.linear_model import LogisticRegression

from afsk.evaluation import (
    adjusted_effects,
    cross_validate_pooled,
    difference_of,
    likelihood_ratio_test,
    score_predictions,
)
from afsk.exceptions import AfskWarning
from afsk.plotting import plot_survival

pytestmark = pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
DEATH = {"outcome": ("status", "time"), "pos_label": 2}
KARNOFSKY = DEATH | {"markers": "ph.karno", "covariates": ["age", "sex"]}


@pytest.fixture(scope="module")
def read(data_dir):
    return lambda name: pd.read_csv(data_dir / "reference-statistics" / f"{name}.csv")


@pytest.fixture(scope="module")
def in_r(read):
    """The one row of R's results whose description holds these words."""
    results = read("results")

    def row(words):
        (found,) = results[results["what"].str.contains(words, regex=False)].itertuples()
        return found

    return row


class LowerIsRiskier(BaseEstimator):
    def fit(self, X, y):
        return self

    def predict(self, X):
        return -np.asarray(X, dtype=float)[:, 0]


def scored_as_one_fold(table, groups=None):
    rows = np.arange(len(table))
    y = table[["status", "time"]].rename(columns={"status": "event"})
    return cross_validate_pooled(LowerIsRiskier(), table[["karno"]], y, groups, cv=[(rows, rows)])


def assert_agrees(estimate, interval, expected, widths=(0.999, 1.001)):
    assert estimate == pytest.approx(expected.estimate, abs=1e-6)
    assert widths[0] < np.ptp(interval) / (expected.high - expected.low) < widths[1]


def log_ratio(effects):
    ratio, *interval = np.log(effects[["ratio", "ci_low", "ci_high"]].to_numpy()[0])
    return ratio, interval


def lung_by_years_twice(read):
    lung = read("lung").reset_index(names="patient")
    return pd.concat([lung, lung], ignore_index=True).assign(time=lambda table: np.ceil(table["time"] / 364))


@pytest.mark.parametrize(
    ("table", "marker", "covariates"),
    [
        ("pbc", "bili", []),
        ("pbc", "ascites", []),
        ("pbc", "albumin", ["bili", "age"]),
        ("lung", "ph.karno", ["age", "sex"]),
    ],
)
def test_hazard_ratios(read, in_r, table, marker, covariates):
    effects = adjusted_effects(read(table), markers=marker, covariates=covariates, **DEATH)
    expected = in_r(f"log hazard ratio of {marker}")
    assert_agrees(*log_ratio(effects), expected)
    assert effects["p_value"].item() == pytest.approx(expected.p, rel=1e-3, abs=0)


def test_proportional_hazards_and_the_likelihood_ratio(read, in_r):
    with pytest.warns(AfskWarning, match="ph.karno: proportional hazards are rejected"):
        row = adjusted_effects(read("lung"), **KARNOFSKY).iloc[0]
    together = likelihood_ratio_test(read("lung"), **KARNOFSKY)
    hazards, added = in_r("cox.zph"), in_r("likelihood-ratio")
    assert (row["ph_chi2"], row["ph_p_value"]) == pytest.approx((hazards.estimate, hazards.p), abs=1e-5)
    assert (row["lr_chi2"], row["lr_p_value"]) == pytest.approx((added.estimate, added.p), abs=1e-5)
    assert (together.statistic, together.p_value) == pytest.approx((added.estimate, added.p), abs=1e-5)
    assert (together.df, together.n_rows, together.n_events, together.n_terms, together.event) == (1, 227, 164, 3, 2)
    assert (together.ph_chi2, together.ph_df) == pytest.approx((10.35898, 3), abs=1e-4)  # cox.zph's GLOBAL row


def test_tied_times_and_repeated_patients(read, in_r):
    effects = adjusted_effects(lung_by_years_twice(read), groups="patient", **KARNOFSKY)
    assert_agrees(*log_ratio(effects), in_r("each row twice"), widths=(1, 1.1))


def test_the_test_for_repeated_patients_is_rs_robust_score_test(read):
    table = lung_by_years_twice(read)
    test = likelihood_ratio_test(table, markers=["ph.karno", "age", "sex"], groups="patient", **DEATH)
    assert (test.method, test.df) == ("cluster-robust score test", 3)
    assert test.statistic == pytest.approx(18.74919, abs=1e-4)  # coxph(..., cluster = id)$rscore


def test_few_clusters_get_a_named_correction(read, in_r):
    effects = adjusted_effects(read("lung"), groups="inst", **KARNOFSKY)
    ratio, interval = log_ratio(effects)
    assert_agrees(ratio, interval, in_r("clustered by inst"), widths=(1, 1.4))
    # R's fits without each of the 18 institutions give a jackknife's standard error, and t has 17 degrees of freedom.
    assert np.ptp(interval) == pytest.approx(2 * 2.110 * 0.010528, rel=0.1)
    assert "small-sample correction" in " ".join(effects.attrs["methods"])


@pytest.mark.parametrize(("n_censored", "copies"), [(9, 1), (1, 1), (9, 3)])
def test_harrells_c(read, in_r, n_censored, copies):
    veteran = read("veteran")
    censored = veteran.index[veteran["status"] == 0][:n_censored]
    veteran = pd.concat([veteran.assign(status=~veteran.index.isin(censored))] * copies)
    scores = scored_as_one_fold(veteran.reset_index(), groups=veteran.index)
    expected = in_r(f"first {n_censored} censored")
    assert_agrees(scores.concordance, scores.intervals["concordance"], expected, widths=(0.98, 1.02))


@pytest.mark.parametrize("copies", [1, 3])
def test_kaplan_meier_with_its_band(read, in_r, copies):
    veteran = pd.concat([read("veteran")] * copies)
    scores = scored_as_one_fold(veteran.reset_index(), groups=veteran.index)
    ax = plot_survival(scores, n_groups=1, ax=Figure().subplots())
    times, levels = ax.lines[0].get_data()
    expected = in_r("Kaplan-Meier")
    assert levels[times <= 100][-1] == pytest.approx(expected.estimate)
    (band,) = ax.collections[0].get_paths()
    heights = np.array([expected.low - 1e-5, expected.low + 1e-5, expected.high - 1e-5, expected.high + 1e-5])
    assert [band.contains_point((100.5, height)) for height in heights] == [False, True, True, False]


def test_delongs_interval_and_paired_test(read, in_r):
    table = read("aSAH")
    ndka, s100b = (
        score_predictions(table["outcome"], table["outcome"], table[name], pos_label="Poor")
        for name in ("ndka", "s100b")
    )
    assert_agrees(s100b.auc, s100b.intervals["auc"], in_r("AUC of s100b for Poor"), widths=(0.98, 1.02))
    added, expected = difference_of(ndka, s100b), in_r("less that of ndka")
    assert_agrees(added.auc_difference, added.auc_interval, expected)
    assert added.p_values["auc"] == pytest.approx(expected.p)


def test_calibration_slope(read, in_r):
    table, columns = read("birthwt"), ["lwt", "age", "smoke"]
    train, test = table[::2], table[1::2]
    model = LogisticRegression(C=1e12, solver="newton-cholesky", tol=1e-10).fit(train[columns], train["low"])
    chances = model.predict_proba(test[columns])[:, 1]
    scores = score_predictions(test["low"], model.predict(test[columns]), probabilities=chances)
    assert_agrees(scores.calibration_slope, scores.intervals["calibration_slope"], in_r("calibration slope"))
