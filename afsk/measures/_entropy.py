"""Sample and approximate entropy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from afsk._core import Floats, check_count, check_positive, kernel, undefined
from afsk.measures._matches import Counts, count_matches
from afsk.measures._ranks import FIRST, RANK, STOP, Ranks, rank_templates
from afsk.measures._scaling import block_mean
from afsk.measures._series import Stretches, as_stretches

_NOTHING = np.empty(0, np.uint32)
_SAFE_PRODUCT = 1e290  # times any count, it is still a float


class EntropyGrid(NamedTuple):
    """Sample and approximate entropy, each of shape (n_m, n_r)."""

    sample: Floats
    approximate: Floats


def sample_entropy(x: ArrayLike | Stretches, m: int = 2, r: float = 0.2, tolerance: float | None = None) -> float:
    """Return sample entropy, ``-ln(A / B)``: 0 for a regular series, and larger for an irregular one.

    Among the first N - m templates, B pairs match for `m` samples and A pairs for ``m + 1`` (Richman and
    Moorman 2000). Samples match if ``abs(a - b) <= tolerance``.

    Parameters
    ----------
    x : array of shape (n_times,), or Stretches
        Templates of all stretches are compared, and none crosses a break.
    m : int
        Template length in samples.
    r : float
        Tolerance in population SDs of `x`.
    tolerance : float, optional
        Tolerance in the units of `x`, in place of `r`.

    Returns
    -------
    float
        NaN, with a warning, if nothing matches, or if `r` is used and `x` is constant.

    Examples
    --------
    >>> x = [1, 2, 3, 5, 3, 1, 2, 4, 5, 7, 3, 2, 6, 2, 4, 8, 2]
    >>> round(sample_entropy(x, tolerance=2), 4), round(float(-np.log(25 / 41)), 4)
    (0.4947, 0.4947)
    """
    m = check_count("m", m, 1)
    return Templates(x).match(m, r, tolerance, once=True).sample_entropy(m)


def approximate_entropy(x: ArrayLike | Stretches, m: int = 2, r: float = 0.2, tolerance: float | None = None) -> float:
    """Return approximate entropy, ``phi(m) - phi(m + 1)``.

    ``phi(m)`` is the mean log of the share of templates that match each template of length `m` (Pincus
    1991). A template matches itself, so the value exists for short series, and is biased low on them.

    Parameters
    ----------
    x, m, r, tolerance
        As for `sample_entropy`.

    Returns
    -------
    float
        The entropy in nats. It is NaN, with a warning, if the series is constant or too short.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=1000)
    >>> [round(approximate_entropy(x), 1) for x in (np.sin(np.arange(1000) / 10), noise)]
    [0.3, 1.7]
    """
    m = check_count("m", m, 1)
    return Templates(x).match(m, r, tolerance).approximate_entropy(m)


def entropy_grid(
    x: ArrayLike | Stretches, m: Sequence[int] = (1, 2, 3), r: Sequence[float] = (0.1, 0.2, 0.35)
) -> EntropyGrid:
    """Return both entropies for every `m` and `r`, from one sort and one count per `r`.

    Parameters
    ----------
    x : array of shape (n_times,), or Stretches
    m : sequence of int
        Template lengths in samples.
    r : sequence of float
        Tolerances in SDs.

    Returns
    -------
    EntropyGrid
        Sample and approximate entropy in nats, each of shape (n_m, n_r).

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=2000)
    >>> grid = entropy_grid(x, m=[1, 2], r=[0.1, 0.2, 0.3])
    >>> grid.sample.shape, float(grid.sample[1, 1]) == sample_entropy(x, m=2, r=0.2)
    ((2, 3), True)
    """
    lengths, widths = [check_count("m", each, 1) for each in np.ravel(m)], np.ravel(r)
    templates = Templates(x)
    sample, approximate = np.empty((2, len(lengths), len(widths)))
    for column, width in enumerate(widths):
        matches = templates.match(max(lengths, default=1), width, None)
        sample[:, column] = [matches.sample_entropy(length) for length in lengths]
        approximate[:, column] = [matches.approximate_entropy(length) for length in lengths]
    return EntropyGrid(sample, approximate)


class Templates:
    """A series, sorted once for any number of tolerances."""

    def __init__(self, x: ArrayLike | Stretches) -> None:
        stretches = as_stretches(x)
        self.longest = stretches.longest
        self.series = stretches.joined(math.nan)
        self.samples = stretches.joined()
        self.order = self.series.argsort()[: self.samples.size]  # The NaN at breaks come last.

    def match(self, max_m: int, r: float, tolerance: float | None, *, once: bool = False) -> _Matches:
        if tolerance is None:
            tolerance = check_positive("r", r, or_zero=True) * _sd(self.samples)
        else:
            tolerance = check_positive("tolerance", tolerance, or_zero=True)
        if math.isnan(tolerance):
            return _Matches(self.longest, once, _NOTHING, _NOTHING)
        ranks = rank_templates(self.series, self.order, tolerance, min(max_m, self.longest) + 1)
        return _Matches(self.longest, once, ranks, count_matches(ranks, once))


@kernel(reorder_sums=True)
def _sd(x: Floats) -> float:
    """Return the population SD; NaN for a constant series."""
    mean, squares = block_mean(x), 0.0
    for t in range(x.size):
        departure = x[t] - mean
        squares += departure * departure
    return math.sqrt(squares / x.size) if squares > 0 else math.nan


class _Matches(NamedTuple):
    """Match counts at one tolerance. Approximate entropy needs each pair counted for both its templates."""

    longest: int
    once: bool
    ranks: Ranks
    counts: Counts

    def sample_entropy(self, m: int) -> float:
        obstacle = self._obstacle(m)
        if obstacle:
            return undefined(f"sample entropy {obstacle}")
        shorter, longer = _count_pairs(self.ranks, self.counts, m, self.once)
        if not longer:
            return undefined(
                f"sample entropy is undefined, as no two templates of {m + 1} samples match; "
                "use a larger r, a smaller m or a longer series"
            )
        return math.log(shorter / longer)

    def approximate_entropy(self, m: int) -> float:
        obstacle = self._obstacle(m)
        if obstacle:
            return undefined(f"approximate entropy {obstacle}")
        return _phi(self.counts[m - 1]) - _phi(self.counts[m])

    def _obstacle(self, m: int) -> str | None:
        if self.longest < m + 2:
            return f"needs {m + 2} samples in a row, and has {self.longest}"
        return None if self.counts.size else "is undefined, as the series is constant"


@kernel()
def _phi(counts: Counts) -> float:
    """Counts are multiplied for as long as that is safe, since a logarithm costs as much as twenty products."""
    n, total, product = 0, 0.0, 1.0
    for count in counts:
        n += count > 0
        product *= max(count, 1)
        if product > _SAFE_PRODUCT:
            total, product = total + math.log(product), 1.0
    return (total + math.log(product)) / n - math.log(n)


@kernel()
def _count_pairs(ranks: Ranks, counts: Counts, m: int, once: bool) -> tuple[int, int]:
    """Return the counts B and A of matching pairs of templates."""
    shorter = longer = unextended = 0
    for p in range(counts.shape[1]):
        if counts[m, p] > 0:
            longer += counts[m, p] - 1
        if counts[m - 1, p] > 0:
            shorter += counts[m - 1, p] - 1
        if counts[m - 1, p] > 0 and counts[m, p] == 0:
            # The last template of a stretch has no next sample, so its matches come off B, each once.
            for q in range(ranks[0, FIRST, p], ranks[0, STOP, p]):
                k = 1
                while k < m and ranks[k, FIRST, q] <= ranks[k, RANK, p] < ranks[k, STOP, q]:
                    k += 1
                if k == m and (counts[m, q] > 0 or q < p):
                    unextended += 1
    times = 1 if once else 2
    return shorter // times - unextended, longer // times
