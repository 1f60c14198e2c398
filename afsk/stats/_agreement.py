"""How well repeated measurements of the same subjects agree."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import fdtri

from afsk._core import check_same_order, undefined


class Agreement(NamedTuple):
    """The intraclass correlation `icc` with its 95 % interval, and the SD within a subject in the values' units."""

    icc: float
    ci_low: float
    ci_high: float
    within_sd: float


def intraclass_correlation(values: ArrayLike, subjects: ArrayLike) -> Agreement:
    """Return the share of the variance that lies between subjects: 1 if each always gives the same value.

    This is the one-way ICC(1,1) of Shrout and Fleiss 1979, with their interval. Subjects may differ in their number of
    values (Donner 1986). It can be negative.

    Parameters
    ----------
    values : array of shape (n_values,)
        NaN is left out.
    subjects : array of shape (n_values,)

    Returns
    -------
    Agreement
        The ICC, the ends of its 95 % interval, and the SD within subjects.

    Examples
    --------
    >>> round(intraclass_correlation([5.0, 5.2, 6.1, 5.9, 7.0, 7.2], list("aabbcc")).icc, 2)
    0.98
    """
    check_same_order(values=values, subjects=subjects)
    x, labels = np.asarray(values, dtype=np.float64), np.asarray(subjects)
    if x.ndim != 1 or x.shape != labels.shape or pd.isna(labels).any():
        raise ValueError("give one subject for each value")
    x, subject = x[np.isfinite(x)], pd.factorize(labels[np.isfinite(x)])[0]
    counts = np.bincount(subject)
    df_between, df_within = len(counts) - 1, len(x) - len(counts)
    if df_between < 1 or df_within < 1:
        return Agreement(*[undefined("the ICC needs two subjects, and two values of one of them")] * 4)
    if not np.ptp(x):
        return Agreement(undefined("the ICC is undefined, as all values are the same"), np.nan, np.nan, 0.0)
    means = np.bincount(subject, x) / counts
    between, within = counts @ (means - x.mean()) ** 2 / df_between, np.sum((x - means[subject]) ** 2) / df_within
    size = (len(x) - counts @ counts / len(x)) / df_between
    scaled = between / np.array([1, *fdtri(df_between, df_within, [0.975, 0.025])])
    icc, low, high = ((scaled - within) / (scaled + (size - 1) * within)).tolist()
    return Agreement(icc, low, high, float(np.sqrt(within)))
