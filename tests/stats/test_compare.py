import numpy as np
import pandas as pd
import pytest
from scipy import stats

from afsk.exceptions import UndefinedMeasureWarning
from afsk.stats import compare_conditions, compare_groups

# Student's (1908) hours of sleep gained under two drugs; the expected values are those of R's t.test.
FIRST = np.array([0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0])
SECOND = np.array([1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4])
BOTH, DRUG = np.r_[FIRST, SECOND], np.repeat(["a", "b"], 10)


def test_groups_of_the_sleep_data():
    row = compare_groups(BOTH, DRUG).iloc[0]
    expected = {"n_a": 10, "mean_a": 0.75, "sd_a": 1.789, "mean_b": 2.33, "sd_b": 2.0022, "t": -1.8608}
    assert row[list(expected)].to_dict() == pytest.approx(expected, abs=1e-4)
    assert row.t_p == pytest.approx(0.07919, abs=1e-5)
    assert compare_groups(BOTH, DRUG, equal_var=False).t_p.item() == pytest.approx(0.07939, abs=1e-5)
    assert (row.mann_whitney_u, row.mann_whitney_p) == pytest.approx((25.5, 0.06933), abs=1e-5)
    spreads = (abs(x - np.median(x)) for x in (FIRST, SECOND))
    assert row.levene_p == pytest.approx(stats.ttest_ind(*spreads).pvalue)


def test_normality_allows_for_the_fitted_parameters():
    row = compare_groups(BOTH, DRUG).iloc[0]
    oracle = [stats.goodness_of_fit(stats.norm, x, statistic="ks", n_mc_samples=50_000).pvalue for x in (FIRST, SECOND)]
    assert [row.normality_p_a, row.normality_p_b] == pytest.approx(oracle, abs=0.05)
    assert stats.kstest(stats.zscore(FIRST, ddof=1), "norm").pvalue > row.normality_p_a + 0.2


def test_every_pair_merged_groups_and_missing_values():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(18, 2)), columns=["u", "v"], index=[7] * 18)
    table.iloc[0, 1] = np.nan
    y = list("TSN") * 6
    result = compare_groups(table, y)
    assert (result.index + result.group_a + result.group_b).tolist() == [
        "uNS",
        "uNT",
        "uST",
        "vNS",
        "vNT",
        "vST",
    ]
    merged = compare_groups(table, y, pairs=[("N", ["S", "T"])])
    assert merged[["group_b", "n_b"]].to_numpy().tolist() == [["S+T", 12], ["S+T", 11]]
    assert merged.mean_b.tolist() == pytest.approx(table[np.array(y) != "N"].mean().tolist())


@pytest.mark.parametrize("x", [[1, 1, 1, 1], [0, 0, 5, 5], [np.nan, np.nan, 1, 2], [1, np.nan, 2, 3]])
@pytest.mark.filterwarnings("error")
def test_degenerate_groups_are_nan_with_a_warning(x):
    with pytest.warns(UndefinedMeasureWarning):
        row = compare_groups(x, [0, 0, 1, 1]).iloc[0]
    assert row[["t", "t_p", "levene_p", "normality_p_a"]].isna().all()


def test_conditions_of_the_sleep_data():
    row = compare_conditions(FIRST, SECOND).iloc[0]
    expected = {"n": 10, "difference": 1.58, "ci_low": 0.70011, "ci_high": 2.45989, "t_p": 0.00283}
    assert row[list(expected)].to_dict() == pytest.approx(expected, abs=1e-5)
    assert row.wilcoxon_p == pytest.approx(2 / 2**9)  # Nine subjects changed, all one way.


def test_conditions_pair_by_label_and_drop_incomplete_pairs():
    before = pd.DataFrame({"u": FIRST, "v": np.r_[np.nan, FIRST[1:]]}, index=list("abcdefghij"))
    after = pd.DataFrame({"u": SECOND, "v": 2 * SECOND}, index=before.index)
    result = compare_conditions(before, after.iloc[::-1, ::-1])
    pd.testing.assert_frame_equal(result, compare_conditions(before, after))
    assert result.n.tolist() == [10, 9]
    assert result.mean_after["v"] == pytest.approx(2 * SECOND[1:].mean())


@pytest.mark.filterwarnings("error")
def test_identical_conditions_have_no_test():
    with pytest.warns(UndefinedMeasureWarning):
        row = compare_conditions(FIRST, FIRST).iloc[0]
    assert row.difference == 0
    assert row[["t_p", "wilcoxon_p"]].isna().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: compare_groups(BOTH, DRUG[1:]), "one per row"),
        (lambda: compare_groups(FIRST, DRUG[:10]), "two groups"),
        (lambda: compare_groups(BOTH, DRUG, pairs=("a", "b")), "each of pairs"),
        (lambda: compare_groups(BOTH, DRUG, pairs=[("a", "c")]), "each of pairs"),
        (lambda: compare_groups(pd.DataFrame({"x": BOTH, "drug": DRUG}), DRUG), "table of numbers"),
        (lambda: compare_conditions(FIRST, SECOND[1:]), "one row per subject"),
        (lambda: compare_conditions(FIRST, SECOND, confidence=95), "between 0 and 1"),
    ],
)
def test_errors_say_what_to_do(call, message):
    with pytest.raises(ValueError, match=message):
        call()
