"""Whether one model predicts better than another that knows less."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtr
from sklearn.base import BaseEstimator

from afsk._core import one_summary
from afsk.evaluation._folds import Experiment
from afsk.evaluation._intervals import Interval, fold_allowance, patient_df, patients_repeat, t_quantile
from afsk.evaluation._scores import TITLES, Scores
from afsk.evaluation._sentences import FEW_FOR_C, NAMES, in_words, student

_COMPARED = ("auc", "brier", "concordance", "r2", "mae")
_OF_ERRORS = ("brier", "r2", "mae")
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
    p_values : dict
        The two-sided p-value of each difference. That of "auc" is DeLong's paired test.
    methods : list of str
        Sentences for a methods text, on how the differences were tested. `full.methods` has those on the scores.
    """

    base: Scores
    full: Scores
    differences: dict[str, float]
    intervals: dict[str, Interval]
    p_values: dict[str, float] = field(default_factory=dict)
    methods: list[str] = field(default_factory=list)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give the results of earlier releases the fields that they lack."""
        vars(self).update({"p_values": {}, "methods": []} | state)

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
        lines = []
        for name, difference in self.differences.items():
            low, high = self.intervals[name]
            test = f", p = {self.p_values[name]:.3g}" if name in self.p_values else ""
            lines.append(
                f"  {TITLES[name]:<12}{getattr(self.base, name):7.3f} to {getattr(self.full, name):.3f}: "
                f"{difference:+.3f}  (95% CI {low:+.3f} to {high:+.3f}){test}"
            )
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

    Returns
    -------
    AddedValue

    Examples
    --------
    >>> from sklearn.dummy import DummyClassifier
    >>> from sklearn.linear_model import LogisticRegression
    >>> added_value(DummyClassifier(), LogisticRegression(), np.arange(12)[:, None], [0] * 6 + [1] * 6).auc_difference
    0.5
    """
    with one_summary(len(X)):
        experiment = Experiment(full, X, y, groups, cv, pos_label, n_jobs)
        return difference_of(*map(experiment.score, experiment.learners([base, full])))


def difference_of(base: Scores, full: Scores) -> AddedValue:
    """Return the differences between two scores of the same records, with their intervals and p-values."""
    patients = shared_patients(base, full)
    allowances = [scores._allowance for scores in (base, full) if scores._allowance is not None]
    differences, intervals, p_values, factors = {}, {}, {}, {}
    for name in _COMPARED:
        if name not in base._errors or name not in full._errors:
            continue
        if base._errors[name].shape != full._errors[name].shape:
            raise ValueError("the two scores come from different folds; cross-validate both with the same cv")
        difference = getattr(full, name) - getattr(base, name)
        error = float(np.linalg.norm(full._errors[name] - base._errors[name]))
        if allowances:
            factors[name] = min(allowances)
            if name in _OF_ERRORS:  # What a useless marker adds is at chance, however good the models are.
                factors[name] = max(factors[name], fold_allowance(abs(difference), error**2))
            error *= factors[name] ** 0.5
        df = patient_df(patients)
        if name == "auc":
            df = full._few_df or np.inf  # DeLong's test is normal.
        reach = t_quantile(df) * error
        differences[name] = difference
        intervals[name] = (difference - reach, difference + reach)
        if name == "auc":
            intervals[name] = (max(difference - reach, -1.0), min(difference + reach, 1.0))
        if error:
            p_values[name] = float(2 * stdtr(df, -abs(difference) / error))
        else:
            p_values[name] = np.nan if difference else 1.0
    methods = _describe_differences(list(differences), patients_repeat(patients), full._few_df is not None, factors)
    return AddedValue(base, full, differences, intervals, p_values, methods)


def shared_patients(first: Scores, second: Scores) -> NDArray[Any]:
    """Return the patient of each prediction, after checking that two scores can be compared record by record."""
    if first._patients is None or second._patients is None:
        raise ValueError("scores from an earlier release cannot be compared; compute them again")
    if first.kind != second.kind or not np.array_equal(first.target, second.target):
        raise ValueError("the two scores are of different outcomes or records; score the same records in one order")
    if first.rows is not None and second.rows is not None and not np.array_equal(first.rows, second.rows):
        raise ValueError("the two scores tested different rows; cross-validate both with the same cv")
    if _is_named(first) and _is_named(second) and not np.array_equal(first.names, second.names):
        raise ValueError("the two scores name different records; score the same records, in one order and by one name")
    protocols = {scores.protocol.removesuffix(", nested search") for scores in (first, second)}
    if first._allowance is not None and second._allowance is not None and len(protocols) > 1:
        raise ValueError(f"the two scores come from different folds ({'; '.join(sorted(protocols))}); use the same cv")
    if first.pos_label != second.pos_label:
        raise ValueError(f"the events are {first.pos_label!r} and {second.pos_label!r}; give both the same pos_label")
    if not np.array_equal(pd.factorize(first._patients)[0], pd.factorize(second._patients)[0]):
        raise ValueError("the two scores name different patients; give both the same records and groups")
    return first._patients


def _is_named(scores: Scores) -> bool:
    """Return whether the records have names other than their positions."""
    positions = np.arange(len(scores.target)) if scores.rows is None else scores.rows
    return scores.names is not None and not np.array_equal(scores.names, positions.astype(str))


def _describe_differences(names: list[str], repeated: bool, few: bool, factors: dict[str, float]) -> list[str]:
    sentences = []
    if "auc" in names:
        clustered = ", in its form for clustered data (Obuchowski 1997)" if repeated else ""
        if few:
            clustered = ", at Kish's effective number of patients in each class and with Student's t, as they were few"
        sentences.append(
            "The difference in the AUC has the 95 % interval and the p-value of DeLong's paired test "
            f"(DeLong et al. 1988){clustered}."
        )
    others = [NAMES[name] for name in names if name != "auc"]
    if others:
        jackknife = "infinitesimal jackknife" if "concordance" in names else "jackknife"
        sentences.append(
            f"For differences in {in_words(others)}, the 95 % interval and the p-value use the paired {jackknife} over "
            f"patients, with {student(repeated)}."
        )
    if few and "concordance" in names:
        sentences.append(FEW_FOR_C)
    for name, factor in factors.items():
        rule = "the smaller of the two models' factors"
        if name in _OF_ERRORS:
            rule += " or, if larger, the factor for the difference's own distance from 0"
        sentences.append(
            f"To allow for cross-validation, the variance of the difference in {NAMES[name]} was multiplied by "
            f"{factor:.2f}: {rule}."
        )
    return sentences
