"""Setting our figures beside published ones, and judging a claim by them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from afsk.papers._result import Claim

SIGNIFICANT = 0.05

# For each measure and group, the mean and SD.
Published = Mapping[str, Mapping[str, tuple[float, float]]]


def beside(published: ArrayLike, ours: ArrayLike, index: pd.Index) -> pd.DataFrame:
    """The three columns that every comparison starts with."""
    table = pd.DataFrame({"published": np.asarray(published, float), "ours": np.asarray(ours, float)}, index)
    return table.assign(difference=table.ours - table.published)


def group_means(published: Published, samples: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Compare the mean and SD of each measure in each group. A group without a sample is NaN."""
    keys = [(measure, group) for measure, groups in published.items() for group in groups]
    means, sds = np.transpose([published[measure][group] for measure, group in keys])
    ours = [samples[g][m].dropna() if g in samples else pd.Series(dtype=float) for m, g in keys]
    index = pd.MultiIndex.from_tuples(keys, names=["measure", "group"])
    table = beside(means, [sample.mean() for sample in ours], index)
    return table.assign(published_sd=sds, ours_sd=[s.std() for s in ours], n=[len(s) for s in ours])


def by_label(table: pd.DataFrame, labels: ArrayLike) -> dict[str, pd.DataFrame]:
    """The rows of each group."""
    return {str(label): rows for label, rows in table.groupby(np.asarray(labels))}


def labelled(rows: Mapping[str, Mapping[str, object]], name: str) -> pd.DataFrame:
    """A table from named rows, each column with a type of its own."""
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name=name))


def judged(statement: str, holds: object, evidence: str) -> Claim:
    """A claim that was put to the test."""
    return Claim(statement, "reproduced" if holds else "not reproduced", evidence)


def means_agree(statement: str, rows: pd.DataFrame, tolerance: float) -> Claim:
    """Judge that in all rows of a comparison ours lies within `tolerance` of the published figure."""
    worst = rows.difference.abs().max(skipna=False)
    return judged(statement, worst <= tolerance, f"largest difference {worst:.3g}, allowed {tolerance:.3g}")


def groups_differ(statement: str, tests: Sequence[tuple[float, float]], level: float = SIGNIFICANT) -> Claim:
    """Judge tests, each a difference that the paper has as positive and its p-value."""
    evidence = "; ".join(f"{'same' if d > 0 else 'opposite'} direction, p = {p:.2g}" for d, p in tests)
    return judged(statement, all(d > 0 and p < level for d, p in tests), f"{evidence}; needs p < {level:g}")
