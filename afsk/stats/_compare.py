"""Tables that compare features between independent groups, or between paired conditions."""

from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats
from scipy.special import ndtr

from afsk._core import Floats, ParameterError, check_same_order, undefined

_NORMALITY_RESAMPLES = 1999
_FEWEST_FOR_NORMALITY = 4


def compare_groups(
    X: ArrayLike | pd.DataFrame,
    y: ArrayLike,
    pairs: Iterable[tuple[Any, Any]] | None = None,
    equal_var: bool = True,
) -> pd.DataFrame:
    """Compare each feature between groups, with the tests of Julián et al. 2013 and Mainardi et al. 2004.

    The p-values are two-sided and not corrected for multiple comparisons. They take the rows to be
    independent, so average the records of one patient first.

    Parameters
    ----------
    X : array or DataFrame of shape (n_records, n_features) or (n_records,)
        NaN is left out, feature by feature.
    y : array of shape (n_records,)
        The group of each row, by position.
    pairs : iterable of (a, b), optional
        Each side is a label, or a list of labels to merge, as in ``[("N", ["S", "T"])]``. By default every
        two groups.
    equal_var : bool
        Student's t-test, or with False Welch's.

    Returns
    -------
    DataFrame
        One row per feature and pair, indexed by feature. Its columns are ``group``, ``n``, ``mean``, ``sd``
        and ``normality_p`` with the suffixes ``_a`` and ``_b``, then ``t``, ``t_p``, ``mann_whitney_u``,
        ``mann_whitney_p`` and ``levene_p``. Normality is Kolmogorov-Smirnov's test, with a simulated null
        that allows for the fitted mean and SD. Levene's test is centred on the medians.

    Examples
    --------
    >>> import pandas as pd
    >>> frequency = pd.Series([6.1, 6.5, 6.6, 7.2, 4.6, 5.0, 5.3, 5.9], name="dominant_frequency")
    >>> compare_groups(frequency, list("NNNNTTTT"))[["mean_a", "mean_b", "mann_whitney_p"]].round(3)
                        mean_a  mean_b  mann_whitney_p
    feature
    dominant_frequency     6.6     5.2           0.029
    """
    check_same_order(X=X, y=y)
    table, labels = _as_table(X), pd.Series(np.asarray(y, dtype=object))
    if len(labels) != len(table):
        raise ValueError(f"y has {len(labels)} labels for {len(table)} rows; give one per row")
    groups = sorted(labels.dropna().unique())
    chosen = list(combinations(groups, 2) if pairs is None else pairs)
    if not chosen:
        raise ValueError(f"a comparison needs two groups, and y has {groups}")
    masks = [_sides(pair, labels, groups) for pair in chosen]
    rows = []
    for feature, column in table.items():
        for sides in masks:
            row, samples = {"feature": feature}, []
            for suffix, (name, mask) in zip("ab", sides, strict=True):
                sample = column[mask].dropna().to_numpy()
                samples.append(sample)
                normality = _normality_p(sample, f"{feature} in group {name}")
                cells = {"group": name, "n": sample.size, **_summary(sample), "normality_p": normality}
                row |= {f"{key}_{suffix}": value for key, value in cells.items()}
            rows.append(row | _unpaired_tests(feature, samples[0], samples[1], equal_var))
    return pd.DataFrame(rows).set_index("feature")


def _sides(pair: Any, labels: pd.Series, groups: list[Any]) -> list[tuple[Any, NDArray[np.bool_]]]:
    """The name and the rows of each side of a comparison."""
    sides = [] if np.isscalar(pair) else [[side] if np.isscalar(side) else list(side) for side in pair]
    named = [label for side in sides for label in side]
    if len(sides) != 2 or not all(sides) or len(set(named)) < len(named) or not set(named) <= set(groups):
        raise ValueError(f"each of pairs must be two different groups out of {groups}, not {pair!r}")
    return [(s[0] if len(s) == 1 else "+".join(map(str, s)), labels.isin(s).to_numpy()) for s in sides]


def _unpaired_tests(feature: Any, a: Floats, b: Floats, equal_var: bool) -> dict[str, float]:
    t = u = levene = (np.nan, np.nan)
    if min(a.size, b.size) < 2 or not (np.ptp(a) or np.ptp(b)):
        undefined(f"{feature}: the t-test and Levene's test need two values in each group, and some spread")
    else:
        t = stats.ttest_ind_from_stats(*_summary(a).values(), a.size, *_summary(b).values(), b.size, equal_var)
        if max(np.ptp(abs(s - np.median(s))) / (np.ptp(s) or 1) for s in (a, b)) > 1e-9:
            levene = stats.levene(a, b, center="median")
        else:
            undefined(f"{feature}: Levene's test needs values at different distances from their median")
    if a.size and b.size:
        u = stats.mannwhitneyu(a, b)
    return {"t": t[0], "t_p": t[1], "mann_whitney_u": u[0], "mann_whitney_p": u[1], "levene_p": levene[1]}


def _normality_p(sample: Floats, what: str) -> float:
    if sample.size < _FEWEST_FOR_NORMALITY or not np.ptp(sample):
        return undefined(f"{what}: the normality test needs {_FEWEST_FOR_NORMALITY} values that vary")
    # The tabulated null holds for a normal law given in advance; for a fitted one it would pass nearly all.
    return stats.monte_carlo_test(
        sample,
        np.random.default_rng(0).standard_normal,
        _distance_from_normal,
        vectorized=True,
        n_resamples=_NORMALITY_RESAMPLES,
        batch=200,
        alternative="greater",
    ).pvalue


def _distance_from_normal(samples: Floats, axis: int) -> Floats:
    ordered = np.sort(np.moveaxis(samples, axis, -1))
    n = ordered.shape[-1]
    share = ndtr((ordered - ordered.mean(-1, keepdims=True)) / ordered.std(-1, ddof=1, keepdims=True))
    return abs(share - (np.arange(n) + 0.5) / n).max(axis=-1) + 0.5 / n


def compare_conditions(
    before: ArrayLike | pd.DataFrame, after: ArrayLike | pd.DataFrame, confidence: float = 0.95
) -> pd.DataFrame:
    """Compare each feature between two conditions in the same subjects, as Corino et al. 2006 do for a drug.

    Parameters
    ----------
    before, after : array or DataFrame of shape (n_subjects, n_features) or (n_subjects,)
        Rows pair by position, or by label if two pandas objects have the same labels in another order.
        A subject with NaN on either side is left out of that feature.
    confidence : float
        Level of the interval.

    Returns
    -------
    DataFrame
        One row per feature, with ``n``, ``mean_before``, ``sd_before``, ``mean_after``, ``sd_after``, the
        mean ``difference`` (after minus before) with ``ci_low`` and ``ci_high``, the paired ``t`` with
        ``t_p``, and ``wilcoxon_p``. The p-values are two-sided.

    Examples
    --------
    >>> table = compare_conditions([201, 195, 210, 204, 190], [183, 180, 189, 188, 175])
    >>> table[["difference", "ci_low", "ci_high"]].round(1)
             difference  ci_low  ci_high
    feature
    0             -17.0   -20.2    -13.8
    """
    if not 0 < confidence < 1:
        raise ParameterError(f"confidence must lie between 0 and 1, not {confidence!r}")
    first, second = _as_table(before), _as_table(after)
    if first.shape != second.shape:
        raise ValueError(f"before has shape {first.shape} and after {second.shape}; give one row per subject")
    if all(isinstance(side, pd.Series | pd.DataFrame) for side in (before, after)):
        if first.index.is_unique and set(first.index) == set(second.index):
            second = second.loc[first.index]
        if first.shape[1] > 1 and not first.columns.equals(second.columns):
            if set(first.columns) != set(second.columns):
                raise ValueError("before and after have different columns; give the same features in both")
            second = second[first.columns]
    rows = []
    for feature, a, b in zip(first.columns, first.to_numpy().T, second.to_numpy().T, strict=True):
        both = ~np.isnan(a - b)
        row = {"feature": feature, "n": int(both.sum())}
        for suffix, sample in (("before", a[both]), ("after", b[both])):
            row |= {f"{key}_{suffix}": value for key, value in _summary(sample).items()}
        rows.append(row | _paired_tests(feature, (b - a)[both], confidence))
    return pd.DataFrame(rows).set_index("feature")


def _paired_tests(feature: Any, change: Floats, confidence: float) -> dict[str, float]:
    t = interval = (np.nan, np.nan)
    if change.size < 2 or np.ptp(change) <= 1e-12 * abs(change).max():
        undefined(f"{feature}: the paired t-test needs two subjects whose differences are not the same")
    else:
        test = stats.ttest_1samp(change, 0)
        t, interval = (test.statistic, test.pvalue), test.confidence_interval(confidence)
    return {
        "difference": _summary(change)["mean"],
        "ci_low": interval[0],
        "ci_high": interval[1],
        "t": t[0],
        "t_p": t[1],
        "wilcoxon_p": stats.wilcoxon(change[change != 0]).pvalue if change.any() else np.nan,
    }


def _summary(sample: Floats) -> dict[str, float]:
    return {
        "mean": float(sample.mean()) if sample.size else np.nan,
        "sd": float(sample.std(ddof=1)) if sample.size > 1 else np.nan,
    }


def _as_table(X: ArrayLike | pd.DataFrame) -> pd.DataFrame:
    try:
        table = pd.DataFrame(X).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"features must be a table of numbers; drop any other columns ({error})") from None
    if table.empty or np.isinf(table.to_numpy()).any():
        raise ValueError("features must hold at least one value and no infinity; mark missing ones with NaN")
    return table
