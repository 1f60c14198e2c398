"""Setting our figures beside published ones, and judging a claim by them.

One rule serves every paper: a figure is reproduced if ours lies within the 95 % confidence interval of the
published one, which comes from the paper's own spread and sample size. Nothing of ours widens it.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from afsk.papers._result import Claim

SIGNIFICANT = 0.05

# For each measure and group, the mean and SD.
Published = Mapping[str, Mapping[str, tuple[float, float]]]


def beside(published: ArrayLike, ours: ArrayLike, index: pd.Index) -> pd.DataFrame:
    """The three columns that every comparison starts with."""
    table = pd.DataFrame({"published": np.asarray(published, float), "ours": np.asarray(ours, float)}, index)
    return table.assign(difference=table.ours - table.published)


def group_means(published: Published, sizes: Mapping[str, int], samples: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Compare each measure in each group, of which the paper had `sizes`. A group without a sample is NaN."""
    keys = [(measure, group) for measure, groups in published.items() for group in groups]
    means, sds = np.transpose([published[measure][group] for measure, group in keys])
    ours = [samples[g][m].dropna() if g in samples else pd.Series(dtype=float) for m, g in keys]
    index = pd.MultiIndex.from_tuples(keys, names=["measure", "group"])
    table = beside(means, [sample.mean() for sample in ours], index)
    counts = np.array([sizes[group] for _, group in keys])
    allowed = stats.t.isf(SIGNIFICANT / 2, counts - 1) * sds / np.sqrt(counts)
    return table.assign(published_sd=sds, ours_sd=[s.std() for s in ours], n=[len(s) for s in ours], allowed=allowed)


def by_label(table: pd.DataFrame, labels: ArrayLike) -> dict[str, pd.DataFrame]:
    """The rows of each group."""
    return {str(label): rows for label, rows in table.groupby(np.asarray(labels))}


def labelled(rows: Mapping[str, Mapping[str, object]], name: str) -> pd.DataFrame:
    """A table from named rows, each column with a type of its own."""
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name=name))


def judged(statement: str, holds: object, evidence: str) -> Claim:
    """A claim that was put to the test."""
    return Claim(statement, "reproduced" if holds else "not reproduced", evidence)


def means_agree(statement: str, rows: pd.DataFrame) -> Claim:
    """Judge rows of `group_means` by the rule, with Student's interval. All of them have to meet it."""
    within = rows.difference.abs() <= rows.allowed
    misses = [
        f"{' '.join(np.atleast_1d(key))} is off by {row.difference:+.3g}, allowed {row.allowed:.3g}"
        for key, row in rows[~within].iterrows()
    ]
    evidence = [f"{within.sum()} of {len(rows)} within the published 95% interval", *misses]
    return judged(statement, within.all(), "; ".join(evidence))


def counts_agree(statement: str, ours: float, published: int, total: int) -> Claim:
    """Judge a number of records out of `total` by the rule, with Clopper and Pearson's interval."""
    low, high = total * np.array(stats.binomtest(published, total).proportion_ci(1 - SIGNIFICANT))
    evidence = f"{ours:g} of {total}; the published {published} has the 95% interval {low:.1f} to {high:.1f}"
    return judged(statement, low <= ours <= high, evidence)


def groups_differ(statement: str, tests: Sequence[tuple[float, float]], level: float = SIGNIFICANT) -> Claim:
    """Judge tests, each a difference that the paper has as positive and its p-value."""
    evidence = "; ".join(f"{'same' if d > 0 else 'opposite'} direction, p = {p:.2g}" for d, p in tests)
    return judged(statement, all(d > 0 and p < level for d, p in tests), f"{evidence}; needs p < {level:g}")
