from itertools import combinations

import numpy as np
import pytest
from scipy.stats import norm

from afsk.exceptions import UndefinedMeasureWarning
from afsk.stats import runs_test, stationarity_test


@pytest.mark.parametrize(("p", "q"), [(4, 4), (3, 6), (1, 5)])
def test_equals_counting_every_order(p, q):
    orders = [np.where(np.isin(np.arange(p + q), ups), 1, -1) for ups in combinations(range(p + q), p)]
    runs = np.array([np.count_nonzero(np.diff(order)) + 1 for order in orders])
    for order, n in zip(orders, runs, strict=True):
        pvalue = min(2 * min(np.mean(runs <= n), np.mean(runs >= n)), 1)
        # The zeros fix the median, and are themselves left out.
        assert runs_test(np.insert(order, 2, [0] * 9)) == pytest.approx((n, runs.mean(), pvalue))


def test_a_long_series_follows_the_normal_limit():
    n = 100_000
    result = runs_test(np.random.default_rng(0).normal(size=n))
    assert result.pvalue == pytest.approx(2 * norm.sf(abs(result.n_runs - n / 2 - 1) / np.sqrt(n / 4)), abs=0.01)


@pytest.mark.parametrize("x", [[], [2, 2, 2], [0, 0, 0, 1]])
def test_one_sided_values_have_no_test(x):
    with pytest.warns(UndefinedMeasureWarning, match="both sides"):
        assert np.isnan(runs_test(x).pvalue)


def test_stationarity_tells_a_drifting_mean_from_a_drifting_sd():
    noise, ramp = np.random.default_rng(1).normal(size=6050), np.linspace(1, 3, 6050)
    for x, expected in ((noise + ramp, [True, False]), (noise * ramp, [False, True])):
        result = stationarity_test(x, fs=100)
        assert [test.pvalue < 0.001 for test in (result.means, result.sds)] == expected
        assert result.pvalue < 0.001


def test_stationary_noise_is_seldom_rejected():
    noises = np.random.default_rng(0).normal(size=(400, 600))
    assert 0.005 < np.mean([stationarity_test(x, fs=10).pvalue < 0.05 for x in noises]) <= 0.06


def test_a_short_series_says_what_it_needs():
    with pytest.raises(ValueError, match="two segments"):
        stationarity_test(np.arange(150), fs=100)
