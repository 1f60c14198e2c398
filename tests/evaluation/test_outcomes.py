"""Effects, calibration and other outcomes than classes, against scikit-learn, scikit-survival and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from scipy.stats import linregress, ttest_1samp
from sklearn import metrics
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.metrics import concordance_index_censored
from sksurv.util import Surv

from afsk.evaluation import added_value, adjusted_effects, cross_validate_pooled, leave_one_out, nested_search
from afsk.exceptions import AfskWarning
from benchmarks.outcomes import cohort


def simulated(kind, n=150, copies=1, effect=0.8, seed=0):
    return cohort(np.random.default_rng(seed), n, copies, effect, kind)


def on(columns, last):
    return make_pipeline(make_column_transformer(("passthrough", columns)), last)


def test_ratios_and_slopes_equal_other_libraries():
    binary, timed, values = (
        simulated(kind).assign(sex=np.resize(["F", "M"], 150)) for kind in ("classes", "time", "continuous")
    )
    binary["marker"] *= 10
    design = pd.get_dummies(binary[["marker", "age", "sex"]], drop_first=True)
    odds = adjusted_effects(
        binary.assign(y=binary["y"].map({0: "no", 1: "Yes"})), "y", markers=["marker"], covariates=["age", "sex"]
    ).iloc[0]
    expected = LogisticRegression(C=1e12, tol=1e-10, max_iter=999).fit(design, binary["y"]).coef_[0, 0]
    assert np.log(odds[["ratio", "ratio_per_sd"]].tolist()) == pytest.approx(
        [expected, expected * binary["marker"].std()], rel=1e-4
    )
    timed["time"] = timed["time"].round(1) + 0.1
    cox = CoxPHSurvivalAnalysis(ties="efron").fit(timed[["marker", "age"]], Surv.from_dataframe("y", "time", timed))
    hazard = adjusted_effects(timed, ("y", "time"), markers=["marker"], covariates=["age"])
    assert np.log(hazard["ratio"].item()) == pytest.approx(cox.coef_[0], rel=1e-4)
    slopes, line = adjusted_effects(values, "y", markers=["age", "marker"]), linregress(values["age"], values["y"])
    assert slopes.loc["age", ["slope", "p_value"]].tolist() == pytest.approx([line.slope, line.pvalue], rel=1e-6, abs=0)
    assert slopes.loc["marker", "p_adjusted"] == pytest.approx(2 * slopes.loc["marker", "p_value"], abs=0)


@pytest.mark.parametrize("kind", ["classes", "time", "continuous"])
def test_copies_of_a_patients_record_add_no_certainty(kind):
    outcome = ("y", "time") if kind == "time" else "y"
    twice, copied = (
        adjusted_effects(simulated(kind, copies=n), outcome, markers="marker", groups="patient").iloc[0] for n in (2, 8)
    )
    assert copied["ci_high"] - copied["ci_low"] == pytest.approx(twice["ci_high"] - twice["ci_low"], rel=0.05)
    assert (copied["n_rows"], copied["n_patients"]) == (1200, 150)


def test_it_says_what_is_wrong_with_a_table():
    table = simulated("classes")
    with pytest.warns(AfskWarning, match="up to 5 of 150 rows have a missing value"):
        found = adjusted_effects(table.assign(marker=table["marker"].shift(5)), "y", markers=["marker", "age"])
    assert found["n_dropped"].tolist() == [5, 0]
    with pytest.warns(AfskWarning, match="events are too few for 2 terms"):
        adjusted_effects(table[:30], "y", markers="marker", covariates="age")
    with pytest.warns(AfskWarning, match="separation"):
        assert adjusted_effects(table.assign(y=table["marker"] > 0), "y", markers="marker")["ratio"].isna().all()
    with pytest.warns(AfskWarning, match="follows from the covariates"):
        adjusted_effects(table.assign(marker=2 * table["age"]), "y", markers="marker", covariates="age")
    with pytest.raises(ValueError, match="comes before the time"):
        adjusted_effects(simulated("time"), ("time", "y"), markers="marker")


def test_calibration_and_added_value_equal_scikit_learn():
    table, cv = simulated("classes", n=600), GroupKFold(5)
    base, full = on(["age"], LogisticRegression()), on(["age", "marker"], LogisticRegression(C=0.02))
    result = added_value(base, full, table, table["y"], table["patient"], cv=cv)
    p, q = (
        cross_val_predict(m, table, table["y"], groups=table["patient"], cv=cv, method="predict_proba")[:, 1]
        for m in (base, full)
    )
    assert result.full.brier == pytest.approx(metrics.brier_score_loss(table["y"], q))
    assert result.brier_difference == pytest.approx(result.full.brier - metrics.brier_score_loss(table["y"], p))
    slope = LogisticRegression(C=1e12, tol=1e-10).fit(logit(q)[:, None], table["y"]).coef_.item()
    assert result.full.calibration_slope == pytest.approx(slope, rel=1e-4)
    assert expit(logit(q) + result.full.calibration_intercept).mean() == pytest.approx(table["y"].mean())
    assert result.auc_difference == pytest.approx(
        metrics.roc_auc_score(table["y"], q) - metrics.roc_auc_score(table["y"], p), abs=0.02
    )
    assert result.auc_interval[0] > 0 > result.brier_interval[1]


def test_what_a_useless_marker_adds_to_a_good_model_gets_the_allowance_for_chance():
    table = simulated("continuous", n=300, effect=0)
    added = added_value(on(["age"], Ridge()), on(["age", "marker"], Ridge()), table, table["y"], cv=KFold(5))
    gains = abs(table["y"] - added.full.predictions) - abs(table["y"] - added.base.predictions)
    assert added.base.intervals["r2"][0] > 0
    plain = ttest_1samp(gains, 0)
    factor = min(2, 1 + (1.959964 / plain.statistic) ** 2)
    assert np.ptp(added.intervals["mae"]) == pytest.approx(factor**0.5 * np.ptp(plain.confidence_interval()))


def test_a_continuous_outcome():
    table, cv = simulated("continuous", n=50, copies=2), GroupKFold(5)
    X, y, groups = table[["age", "marker"]], table["y"], table["patient"]
    scores, expected = (
        cross_validate_pooled(Ridge(), X, y, groups, cv=cv),
        cross_val_predict(Ridge(), X, y, groups=groups, cv=cv),
    )
    assert (scores.r2, scores.mae) == pytest.approx(
        (metrics.r2_score(y, expected), metrics.mean_absolute_error(y, expected))
    )
    assert np.isnan(scores.accuracy)
    assert nested_search(Ridge(), {"alpha": [1e6, 1]}, X, y, groups, cv=3).best_params == 3 * [{"alpha": 1}]


def test_a_time_to_an_event():
    table = simulated("time", n=60)
    X, y = table[["age", "marker"]], Surv.from_dataframe("y", "time", table)
    train, test = np.arange(30), np.arange(30, 60)
    risk = CoxPHSurvivalAnalysis().fit(X.iloc[train], y[train]).predict(X.iloc[test])
    held_out = cross_validate_pooled(CoxPHSurvivalAnalysis(), X, y, cv=[(train, test)])
    assert held_out.concordance == pytest.approx(concordance_index_censored(y["y"][test], y["time"][test], risk)[0])
    apparent = CoxPHSurvivalAnalysis().fit(X, y).score(X, y)
    assert apparent - 0.05 < leave_one_out(CoxPHSurvivalAnalysis(), X, y).concordance < apparent + 0.01
    assert len(nested_search(CoxPHSurvivalAnalysis(), {"alpha": [0.1, 10]}, X, y, cv=2).best_params) == 2
    with pytest.raises(ValueError, match="end with an estimator of scikit-survival"):
        leave_one_out(LogisticRegression(), X, y)


def test_a_fold_that_holds_out_every_event_is_refused():
    X, y = np.arange(12.0)[:, None] % 5, Surv.from_arrays(np.arange(12) < 3, np.arange(1, 13))
    with pytest.raises(ValueError, match=r"holds out every patient with an event.*give cv a number of folds"):
        cross_validate_pooled(CoxPHSurvivalAnalysis(alpha=1), X, y, cv=KFold(3))
    assert len(cross_validate_pooled(CoxPHSurvivalAnalysis(alpha=1), X, y, cv=3).predictions) == 12


def test_the_mean_error_has_the_jackknifes_interval_at_the_effective_number_of_patients():
    patients = np.repeat(np.arange(6), [1, 1, 1, 3, 6, 12])
    y = np.random.default_rng(0).normal(size=24)
    model = DummyRegressor(strategy="constant", constant=0)
    low, high = leave_one_out(model, y[:, None], y, patients).intervals["mae"]
    error = np.std([abs(y[patients != k]).mean() for k in range(6)]) * 5**0.5
    # Kish's number is 24² / 192 = 3, and t with 2 degrees of freedom has the quantile 4.3027.
    assert np.log(high / low) / 2 == pytest.approx(4.302653 * error / abs(y).mean())


@pytest.mark.parametrize("scoring", ["auc", "log_loss"])
def test_a_search_can_see_where_events_are_few(scoring):
    x = np.random.default_rng(0).normal(size=(120, 2))
    y, model = np.isin(np.arange(120), np.argsort(x[:, 1])[-12::2]), on([0], LogisticRegression(C=0.05))
    grid = {"columntransformer__transformers": [[("x", "passthrough", [column])] for column in (0, 1)]}
    chosen = [nested_search(model, grid, x, y, cv=3, scoring=by).best_params for by in ("accuracy", scoring)]
    assert [{best["columntransformer__transformers"][0][2][0] for best in each} for each in chosen] == [{0}, {1}]


@pytest.mark.parametrize(
    ("other", "event"), [("-1", "+1"), ("no", "Yes"), ("No recurrence", "AF recurrence"), ("9", "10"), ("N", "T")]
)
def test_the_event_is_the_positive_class(other, event):
    scores = leave_one_out(LogisticRegression(), np.arange(8.0)[:, None], 4 * [other] + 4 * [event])
    assert scores.pos_label == event
    assert scores.table[f"probability_{event}"].iloc[-1] > 0.9


@pytest.mark.parametrize("n_folds", [4, 24])
def test_risk_groups_come_from_the_training_scores_of_each_records_own_model(n_folds):
    table = simulated("time", n=24)
    X, y = table[["age", "marker"]].to_numpy(), Surv.from_dataframe("y", "time", table)
    splits = list(GroupKFold(n_folds).split(X, groups=table["patient"]))
    groups = cross_validate_pooled(CoxPHSurvivalAnalysis(), X, y, cv=splits, auc=False).risk_groups()
    for train, test in splits:
        model = CoxPHSurvivalAnalysis().fit(X[train], y[train])
        cuts = np.quantile(model.predict(X[train]), [1 / 3, 2 / 3], method="inverted_cdf")
        assert groups[test].tolist() == np.digitize(model.predict(X[test]), cuts).tolist()
