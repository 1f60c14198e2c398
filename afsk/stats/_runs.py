"""The runs test, and the test of stationarity that rests on it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln

from afsk._core import check_positive, undefined
from afsk.measures import as_series


class RunsTest(NamedTuple):
    """The number of runs, the number expected in a random order, and the two-sided p-value."""

    n_runs: int
    expected: float
    pvalue: float


class StationarityTest(NamedTuple):
    """Runs tests on the segments' `means` and `sds`, and a `pvalue` for both: twice the smaller one."""

    means: RunsTest
    sds: RunsTest
    pvalue: float


def runs_test(x: ArrayLike) -> RunsTest:
    """Test whether values lie above and below their median in random order.

    Too few runs mean a trend or slow drift, and too many an alternation. The p-value is twice the smaller
    tail of the exact distribution. Values equal to the median are left out.

    Parameters
    ----------
    x : array of shape (n_values,)

    Returns
    -------
    RunsTest
        The number of runs, the number expected in random order, and the p-value.

    Examples
    --------
    >>> result = runs_test(np.arange(10))
    >>> result.n_runs, result.expected, round(result.pvalue, 4)
    (2, 6.0, 0.0159)
    """
    series = as_series(x)
    median = np.median(series) if series.size else 0.0
    above = series[series != median] > median
    p, q = int(above.sum()), int((~above).sum())
    n_runs = int(np.count_nonzero(np.diff(above))) + bool(above.size)
    if not (p and q):
        return RunsTest(n_runs, np.nan, undefined("the runs test needs values on both sides of the median"))
    runs = np.arange(2, p + q + 1)
    fewer, more = runs // 2, runs - runs // 2
    # Each side is cut into its share of the runs, and either side may come first.
    ways = np.logaddexp(_log_cuts(p, fewer) + _log_cuts(q, more), _log_cuts(p, more) + _log_cuts(q, fewer))
    chance = np.exp(ways - ways.max())
    tail = min(chance[runs <= n_runs].sum(), chance[runs >= n_runs].sum()) / chance.sum()
    return RunsTest(n_runs, 1 + 2 * p * q / (p + q), min(2 * float(tail), 1.0))


def _log_cuts(n: int, pieces: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return the log of the number of ways to cut a row of n values into so many pieces."""
    return np.where(pieces <= n, gammaln(n) - gammaln(pieces) - gammaln(abs(n - pieces) + 1), -np.inf)


def stationarity_test(x: ArrayLike, fs: float, segment: float = 1.0) -> StationarityTest:
    """Apply `runs_test` to the means and to the SDs of consecutive segments (Julián et al. 2013).

    A small p-value speaks against stationarity. Segments have to be long enough to be independent.

    Parameters
    ----------
    x : array of shape (n_times,)
    fs : float
        Sampling rate in Hz.
    segment : float
        Length of a segment in seconds. The tail is dropped.

    Returns
    -------
    StationarityTest
        The tests of the means and of the SDs, and the smaller p-value with a Bonferroni correction.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=6000)
    >>> [stationarity_test(x, fs=100).pvalue < 0.05 for x in (noise, noise * np.linspace(1, 3, 6000))]
    [False, True]
    """
    series = as_series(x)
    n = round(check_positive("segment", segment) * check_positive("fs", fs))
    if n < 2 or series.size < 2 * n:
        raise ValueError(
            f"the test needs two segments of at least two samples; here a segment has {n} samples and the "
            f"series {series.size}, so change segment"
        )
    segments = series[: series.size // n * n].reshape(-1, n)
    means, sds = runs_test(segments.mean(axis=1)), runs_test(segments.std(axis=1))
    return StationarityTest(means, sds, float(np.min([2 * means.pvalue, 2 * sds.pvalue, 1.0])))
