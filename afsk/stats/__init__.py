"""Tests that compare groups and conditions, and that probe a series for stationarity and nonlinearity."""

from afsk.stats._agreement import Agreement, intraclass_correlation
from afsk.stats._compare import compare_conditions, compare_groups
from afsk.stats._runs import RunsTest, StationarityTest, runs_test, stationarity_test
from afsk.stats._surrogates import truncated_fourier_surrogates

__all__ = [
    "Agreement",
    "RunsTest",
    "StationarityTest",
    "compare_conditions",
    "compare_groups",
    "intraclass_correlation",
    "runs_test",
    "stationarity_test",
    "truncated_fourier_surrogates",
]
