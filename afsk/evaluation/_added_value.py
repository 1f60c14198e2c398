"""Whether one model predicts better than another that knows less."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from afsk.evaluation._folds import Experiment
from afsk.evaluation._intervals import FOLD_INFLATION, Interval, margin
from afsk.evaluation._scores import TITLES, Scores

_COMPARED = ("auc", "brier", "concordance", "r2", "mae")
_BY_RANKS = ("auc", "concordance")  # their differences need less allowance for the folds; see benchmarks/outcomes.py
_NONE = (np.nan, np.nan)


@dataclass(frozen=True, repr=False, eq=False)
class AddedValue:
    """The scores of two models on the same folds. Printing it gives a summary.

    Attributes
    ----------
    base, full : Scores
    differences, intervals : dict
        The full model's score less the base model's, and its 95 % interval: of "auc" and "brier" for classes, of
        "concordance" for times to an event, and of "r2" and "mae" for a continuous outcome.
    """

    base: Scores
    full: Scores
    differences: dict[str, float]
    intervals: dict[str, Interval]

    @property
    def auc_difference(self) -> float:
        """Positive if the full model is better."""
        return self.differences.get("auc", np.nan)

    @property
    def auc_interval(self) -> Interval:
        """The 95 % interval of `auc_difference`."""
        return self.intervals.get("auc", _NONE)

    @property
    def brier_difference(self) -> float:
        """Negative if the full model is better."""
        return self.differences.get("brier", np.nan)

    @property
    def brier_interval(self) -> Interval:
        """The 95 % interval of `brier_difference`."""
        return self.intervals.get("brier", _NONE)

    def __repr__(self) -> str:
        lines = [
            f"  {TITLES[name]:<12}{getattr(self.base, name):7.3f} to {getattr(self.full, name):.3f}: {difference:+.3f}"
            f"  (95% CI {self.intervals[name][0]:+.3f} to {self.intervals[name][1]:+.3f})"
            for name, difference in self.differences.items()
        ]
        if self.full._has_event:
            lines.append(f"  {'event':<14}{self.full.pos_label}")
        return "\n".join(lines)


def added_value(
    base: BaseEstimator,
    full: BaseEstimator,
    X: Any,
    y: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    cv: Any = None,
    pos_label: Any = None,
    n_jobs: int | None = None,
) -> AddedValue:
    """Cross-validate two models on the same folds of patients, and give the differences with their intervals.

    This says how much better predictions get. To ask whether a marker has any effect, `adjusted_effects` needs far
    fewer patients.

    Parameters
    ----------
    base, full : estimator
        Such as one of the covariates, and one of the covariates and the ECG. Each picks its columns from X with a
        `ColumnTransformer`.
    X, y, groups, pos_label, n_jobs
        As for `leave_one_out`.
    cv : optional
        As for `cross_validate_pooled`. By default one patient is left out.

    Examples
    --------
    >>> from sklearn.dummy import DummyClassifier
    >>> from sklearn.linear_model import LogisticRegression
    >>> added_value(DummyClassifier(), LogisticRegression(), np.arange(12)[:, None], [0] * 6 + [1] * 6).auc_difference
    0.5
    """
    experiment = Experiment(full, X, y, groups, cv, pos_label, n_jobs)
    return difference_of(*map(experiment.score, experiment.learners([base, full])))


def difference_of(base: Scores, full: Scores) -> AddedValue:
    """Of two scores from the same folds."""
    differences, intervals = {}, {}
    for name in (name for name in _COMPARED if name in base._errors and name in full._errors):
        differences[name] = difference = getattr(full, name) - getattr(base, name)
        errors = full._errors[name] - base._errors[name]
        reach = FOLD_INFLATION**0.5 * margin(errors) if name in _BY_RANKS else margin(errors, abs(difference))
        intervals[name] = difference - reach, difference + reach
    return AddedValue(base, full, differences, intervals)
