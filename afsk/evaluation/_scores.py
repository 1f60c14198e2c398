"""Scores pooled over a cohort's predictions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from afsk.evaluation._auc import Area, area
from afsk.evaluation._cohort import Rows, check_classes
from afsk.evaluation._intervals import Interval, accuracy_intervals
from afsk.stats import check_same_order


@dataclass(frozen=True, repr=False, eq=False)
class Scores:
    """How well predictions match the labels. Printing it gives a summary.

    Attributes
    ----------
    accuracy, sensitivity, specificity, auc : float
        From 0 to 1. The last three are NaN unless there are two classes. A cross-validated AUC only compares
        records that one model scored, so it is not the AUC of `scores`, which is biased downwards.
    intervals : dict
        The 95 % interval (low, high) of each of those four, allowing for patients with several records.
    predictions : array of shape (n_records,)
        In the order of X, with labels as given.
    scores : array of shape (n_records,)
        Higher for `pos_label`; NaN if the estimator gives none.
    target : array of shape (n_records,)
    groups : array of shape (n_records,) or None
    names : array of shape (n_records,)
    pos_label
        The class that sensitivity refers to.
    protocol : str
    best_params : list of dict, or None
        For a search, what it chose in each fold.
    rows : array of shape (n_records,), or None
        After cross-validation, the position in X of each entry above. A splitter that tests a record several
        times gives it as many entries, and one that never tests it gives none.
    """

    accuracy: float
    sensitivity: float
    specificity: float
    auc: float
    intervals: dict[str, Interval]
    predictions: NDArray[Any]
    scores: NDArray[np.float64]
    target: NDArray[Any]
    groups: NDArray[Any] | None
    names: NDArray[Any]
    pos_label: Any
    protocol: str
    best_params: list[dict[str, Any]] | None = None
    rows: Rows | None = None

    @property
    def correct(self) -> NDArray[np.bool_]:
        """Whether each prediction is right."""
        return np.asarray(self.predictions == self.target)

    @property
    def table(self) -> pd.DataFrame:
        """One row for each record."""
        patient = {} if self.groups is None else {"patient": self.groups}
        columns = {
            "label": self.target,
            "prediction": self.predictions,
            "score": self.scores,
            "correct": self.correct,
        }
        return pd.DataFrame({"record": self.names, **patient, **columns})

    def __repr__(self) -> str:
        patients = "" if self.groups is None else f" from {len(np.unique(self.groups))} patients"
        n_records = len(self.target if self.rows is None else np.unique(self.rows))
        repeats = f"{len(self.target)} predictions of " * (len(self.target) > n_records)
        lines = [f"{self.protocol}: {repeats}{n_records} records{patients}"]
        positive = self.target == self.pos_label
        for name, rows, note in (
            ("accuracy", np.ones_like(positive), ""),
            ("sensitivity", positive, f" of {self.pos_label}"),
            ("specificity", ~positive, ""),
        ):
            if not np.isnan(getattr(self, name)):
                lines.append(f"  {score_line(self, name)}  {self.correct[rows].sum()}/{rows.sum()}{note}")
        if not np.isnan(self.auc):
            lines.append(f"  {score_line(self, 'auc')}")
        if wrong := list(dict.fromkeys(self.names[~self.correct].tolist())):
            more = f" and {len(wrong) - 12} more" if len(wrong) > 12 else ""
            lines.append(f"  {'wrong':<14}{', '.join(map(str, wrong[:12]))}{more}")
        return "\n".join(lines)


def score_line(scores: Scores, name: str) -> str:
    """One score with its interval, in columns that line up with those of the others."""
    label, form = ("AUC", ".3f") if name == "auc" else (name, ".1%")
    low, high = scores.intervals[name]
    return f"{label:<12}{getattr(scores, name):7{form}}  (95% CI {low:{form}} to {high:{form}})"


def score_predictions(
    y: ArrayLike,
    predictions: ArrayLike,
    scores: ArrayLike | None = None,
    *,
    groups: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    pos_label: Any = None,
    protocol: str = "Held-out predictions",
) -> Scores:
    """Score predictions that were made elsewhere, such as on a test set.

    Parameters
    ----------
    y, predictions : array of shape (n_records,)
    scores : array of shape (n_records,), optional
        Higher for `pos_label`; needed for the AUC. Scores from different models, as in cross-validation, bias it.
    groups : array of shape (n_records,), optional
        The patient of each record, for the intervals.
    names : sequence of str, optional
    pos_label : optional
        The positive class; by default the one that sorts last, as in scikit-learn.
    protocol : str
        Title of the printout.

    Examples
    --------
    >>> score_predictions(list("NNTT"), list("NTTT"), [0.1, 0.6, 0.7, 0.9])
    Held-out predictions: 4 records
      accuracy      75.0%  (95% CI 19.4% to 99.4%)  3/4
      sensitivity  100.0%  (95% CI 15.8% to 100.0%)  2/2 of T
      specificity   50.0%  (95% CI 1.3% to 98.7%)  1/2
      AUC           1.000  (95% CI ... to 1.000)
      wrong         1
    """
    check_same_order(y=y, predictions=predictions, scores=scores, groups=groups, names=names)
    target, predicted = np.asarray(y), np.asarray(predictions)
    values = np.full(len(target), np.nan) if scores is None else np.asarray(scores, dtype=np.float64)
    patients = np.arange(len(target)) if groups is None else np.asarray(groups)
    labels = np.arange(len(target)).astype(str) if names is None else np.asarray(names)
    if any(column.shape != (len(target),) for column in (target, predicted, values, patients, labels)):
        raise ValueError("y, predictions, scores, groups and names need one entry for each record")
    if pd.isna(patients).any():
        raise ValueError(f"groups is missing for record {pd.isna(patients).argmax()}; fill it in or drop the record")
    check_classes("y", target)
    check_classes("predictions", predicted)
    pos_label = positive_class(np.concatenate([target, predicted]), pos_label)
    binary = len(np.unique(target)) <= 2
    auc = area([(np.arange(len(target)), values)], target == pos_label, patients) if binary else Area()
    result = pooled_scores(target, predicted, values, patients, labels, pos_label, protocol, binary=binary, auc=auc)
    return replace(result, groups=None) if groups is None else result


def pooled_scores(
    target: NDArray[Any],
    predicted: NDArray[Any],
    values: NDArray[np.float64],
    patients: NDArray[Any],
    names: NDArray[Any],
    pos_label: Any,
    protocol: str,
    *,
    binary: bool,
    auc: Area,
    chance: float | None = None,
) -> Scores:
    """The scores of checked predictions. Sensitivity and specificity need a `binary` task.

    `chance` is the accuracy of guessing, if the predictions come from cross-validation.
    """
    correct, positive = np.asarray(predicted == target), np.asarray(target == pos_label)
    subsets = {
        "accuracy": np.ones_like(correct),
        "sensitivity": positive & binary,
        "specificity": ~positive & binary,
    }
    shares = {name: float(correct[rows].mean()) if rows.any() else np.nan for name, rows in subsets.items()}
    intervals = accuracy_intervals(correct, subsets, patients, chance)
    return Scores(
        shares["accuracy"],
        shares["sensitivity"],
        shares["specificity"],
        auc.value,
        intervals | {"auc": auc.interval},
        predicted,
        values,
        target,
        patients,
        names,
        pos_label,
        protocol,
    )


def positive_class(labels: NDArray[Any], pos_label: Any) -> Any:
    """The given positive class, checked, or else the one that sorts last."""
    classes = np.unique(labels).tolist()
    if pos_label is not None and pos_label not in classes:
        raise ValueError(f"pos_label {pos_label!r} is not among the labels {classes}")
    return classes[-1] if pos_label is None else pos_label
