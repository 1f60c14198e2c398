"""Scores pooled over a cohort's predictions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from afsk import __version__
from afsk._core import check_count, check_same_order, event_value, scored_value, warn
from afsk._engine import Settings
from afsk.evaluation._auc import area, class_pairs
from afsk.evaluation._cohort import CLASSES, TIME_TO_EVENT, Rows, check_classes, checked_column
from afsk.evaluation._estimates import of_classes, of_probabilities
from afsk.evaluation._intervals import Estimate, Interval, proportion_interval
from afsk.evaluation._sentences import describe_scores

TITLES = {
    "accuracy": "accuracy",
    "sensitivity": "sensitivity",
    "specificity": "specificity",
    "auc": "AUC",
    "brier": "Brier score",
    "calibration_slope": "cal. slope",
    "calibration_intercept": "cal. offset",
    "concordance": "concordance",
    "r2": "R2",
    "mae": "mean error",
}


@dataclass(frozen=True, repr=False, eq=False)
class Scores:
    """How well predictions match the outcome. Printing it gives a summary. A score that does not apply is NaN.

    Attributes
    ----------
    accuracy, sensitivity, specificity, auc : float
        From 0 to 1. The last three are NaN unless there are two classes. A cross-validated AUC only compares
        records that one model scored, so it is not the AUC of `scores`, which is biased downwards.
    intervals : dict
        The 95 % interval (low, high) of each score, allowing for patients with several records.
    predictions : array of shape (n_records,)
        In the order of X, with labels as given.
    scores : array of shape (n_records,)
        Higher for `pos_label`; NaN if the estimator gives none.
    target : array of shape (n_records,)
    groups : array of shape (n_records,) or None
    names : array of shape (n_records,)
    pos_label
        The value that is the event: the class that sensitivity refers to, or the one that is not censored.
    protocol : str
    best_params : list of dict, or None
        For a search, what it chose in each fold.
    rows : array of shape (n_records,), or None
        After cross-validation, the position in X of each entry above. A splitter that tests a record several
        times gives it as many entries, and one that never tests it gives none.
    brier : float
        The mean squared error of the probabilities, if the classifier gives any.
    calibration_slope, calibration_intercept : float
        For two classes: the slope of the outcome's log odds on the predicted ones, ideally 1; and what has to be added
        to the predicted ones, ideally 0. The slope is NaN if they separate the classes.
    concordance : float
        For a time to an event: Harrell's C. Like the AUC, it only compares records that one model scored.
    r2, mae : float
        For a continuous outcome: the share of its variance that is explained, and the mean absolute error.
    probabilities : array of shape (n_records,), or None
        Those of `pos_label`.
    kind : {"classes", "continuous", "time to an event"}
    afsk_version : str
    settings : list of dict
        Each step of the estimator, with its parameters.
    methods : list of str
        Sentences for a methods text, on how these scores and their intervals were computed.
    risk_ranks : array of shape (n_records,), or None
        For a time to an event: the share of its model's training records that have a lower risk. See `risk_groups`.
    n_tied : list of int, or None
        For a search, how many candidates had the best score in each fold. Where it is over 1, the first was taken.
    models : list of estimator, or None
        With ``return_models=True``, the fitted estimator of each fold.
    importance : DataFrame or None
        With ``importance=True``, by feature: the `mean` and the `sd` of the fall in the held-out score when that
        feature's values are shuffled.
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
    brier: float = np.nan
    calibration_slope: float = np.nan
    calibration_intercept: float = np.nan
    concordance: float = np.nan
    r2: float = np.nan
    mae: float = np.nan
    probabilities: NDArray[np.float64] | None = None
    kind: str = CLASSES
    afsk_version: str = ""
    settings: Settings | None = None
    _errors: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    methods: list[str] = field(default_factory=list)
    risk_ranks: NDArray[np.float64] | None = None
    n_tied: list[int] | None = None
    models: list[Any] | None = None
    importance: pd.DataFrame | None = None
    _patients: NDArray[Any] | None = None  # what the intervals counted as patients, even without `groups`
    _allowance: float | None = None  # the factor on the variances, after cross-validation
    _few_df: float | None = None  # that of the `Estimate` of the AUC or the concordance

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give the results of earlier releases the fields that they lack."""
        vars(self).update({"methods": [], "_errors": {}} | state)

    def risk_groups(self, n_groups: int = 3) -> NDArray[np.intp]:
        """Return each record's group of predicted risk, from 0 for the lowest, for a time to an event.

        The cut points divide the training records of the model that scored the record into equal parts. So scores of
        different models are never compared, and the groups are only about equal in size.
        """
        check_count("n_groups", n_groups, 1)
        if self.kind != TIME_TO_EVENT:
            raise ValueError("risk groups and survival curves need the scores of a time to an event")
        ranks = self.risk_ranks
        if ranks is None:
            warn("these scores are from an earlier release, so their risk groups mix the folds; cross-validate again")
            ranks = np.sort(self.scores).searchsorted(self.scores) / len(self.scores)
        return np.digitize(ranks, np.arange(1, n_groups) / n_groups)

    @property
    def correct(self) -> NDArray[np.bool_]:
        """Whether each prediction is right."""
        return np.asarray(self.predictions == self.target)

    @property
    def confusion(self) -> pd.DataFrame:
        """The confusion matrix: the number of predictions, with a row for each label and a column for each answer."""
        if self.kind != CLASSES:
            raise ValueError(f"a confusion matrix needs classes, and this outcome is {self.kind}")
        classes = np.unique(np.concatenate([self.target, self.predictions]))
        counts = (self.target == classes[:, None]).astype(int) @ (self.predictions[:, None] == classes)
        return pd.DataFrame(counts, pd.Index(classes, name="label"), pd.Index(classes, name="prediction"))

    @property
    def by_class(self) -> pd.DataFrame:
        """Each class against all others: its `count`, `sensitivity`, `specificity`, `precision` and `f1`.

        The middle three have 95 % intervals by patient, in the columns that end in `_low` and `_high`.
        """
        rows = []
        labels = self.confusion.index
        for label in labels:
            is_true, is_called = self.target == label, self.predictions == label
            row = {"count": is_true.sum()}
            for name, among in (("sensitivity", is_true), ("specificity", ~is_true), ("precision", is_called)):
                is_right = (is_true == is_called)[among]
                low, high = proportion_interval(is_right, self.patients[among], self._allowance or 1.0)
                row |= {name: is_right.mean() if among.any() else np.nan, f"{name}_low": low, f"{name}_high": high}
            row["f1"] = 2 * np.sum(is_true & is_called) / (is_true.sum() + is_called.sum())
            rows.append(row)
        return pd.DataFrame(rows, labels)

    @property
    def patients(self) -> NDArray[Any]:
        """The patient of each prediction. Without `groups`, each record counts as a patient."""
        for known in (self._patients, self.groups, self.rows):
            if known is not None:
                return known
        return np.arange(len(self.target))

    @property
    def _has_event(self) -> bool:
        """Whether one value of the outcome counts as the event."""
        return self.pos_label is not None and (self.kind == TIME_TO_EVENT or len(np.unique(self.target)) <= 2)

    @property
    def table(self) -> pd.DataFrame:
        """One row for each record."""
        columns = {"record": self.names} | ({} if self.groups is None else {"patient": self.groups})
        if self.kind == TIME_TO_EVENT:
            columns |= {"time": self.target["time"], "event": self.target["event"], "prediction": self.predictions}
        else:
            columns |= {"label": self.target, "prediction": self.predictions}
        if self.kind == CLASSES:
            columns |= {"score": self.scores, "correct": self.correct}
        if self.probabilities is not None:
            columns[f"probability_{self.pos_label}"] = self.probabilities
        if self._has_event:
            columns["positive"] = np.full(len(self.target), self.pos_label)
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        patients = "" if self.groups is None else f" from {len(np.unique(self.groups))} patients"
        n_records = len(self.target if self.rows is None else np.unique(self.rows))
        repeats = f"{len(self.target)} predictions of " if len(self.target) > n_records else ""
        lines, notes, wrong = [f"{self.protocol}: {repeats}{n_records} records{patients}"], {}, []
        if self.kind == CLASSES:
            positive, wrong = self.target == self.pos_label, list(dict.fromkeys(self.names[~self.correct].tolist()))
            subsets = {"accuracy": np.ones_like(positive), "sensitivity": positive, "specificity": ~positive}
            notes = {name: f"  {self.correct[rows].sum()}/{rows.sum()}" for name, rows in subsets.items()}
            notes["sensitivity"] += f" of {self.pos_label}"
        elif self._has_event:
            lines.append(f"  {'event':<14}{self.pos_label}, in {self.target['event'].sum()} of {len(self.target)}")
        lines += [
            f"  {score_line(name, getattr(self, name), self.intervals[name])}{notes.get(name, '')}"
            for name in TITLES
            if not np.isnan(getattr(self, name))
        ]
        if wrong:
            more = f" and {len(wrong) - 12} more" if len(wrong) > 12 else ""
            lines.append(f"  {'wrong':<14}{', '.join(map(str, wrong[:12]))}{more}")
        return "\n".join(lines)


def score_texts(name: str, value: float, interval: Sequence[float]) -> list[str]:
    """A score and the ends of its interval, as they are shown."""
    form = ".1%" if name in ("accuracy", "sensitivity", "specificity") else ".4g" if name == "mae" else ".3f"
    return [f"{number:{form}}" for number in (value, *interval)]


def score_line(name: str, value: float, interval: Sequence[float]) -> str:
    """One score with its interval, in columns that line up with those of the others."""
    return "{:<12}{:>7}  (95% CI {} to {})".format(TITLES[name], *score_texts(name, value, interval))


def score_predictions(
    y: ArrayLike,
    predictions: ArrayLike,
    scores: ArrayLike | None = None,
    *,
    groups: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    pos_label: Any = None,
    protocol: str = "Held-out predictions",
    probabilities: ArrayLike | None = None,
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
        The positive class. Give it whenever you give `scores` or `probabilities`: those of scikit-learn are for
        ``classes_[1]``, which need not be the event.
    protocol : str
        Title of the printout.
    probabilities : array of shape (n_records,), optional
        Those of `pos_label`, for the Brier score and the calibration.

    Returns
    -------
    Scores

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
    check_same_order(
        y=y, predictions=predictions, scores=scores, groups=groups, names=names, probabilities=probabilities
    )
    target, predicted = np.asarray(y), np.asarray(predictions)
    values = np.full(len(target), np.nan) if scores is None else np.asarray(scores, dtype=np.float64)
    patients = np.arange(len(target)) if groups is None else checked_column("groups", groups, len(target))
    labels = np.arange(len(target)).astype(str) if names is None else np.asarray(names)
    if any(column.shape != (len(target),) for column in (target, predicted, values, labels)):
        raise ValueError("y, predictions, scores and names need one entry for each record")
    check_classes("predictions", predicted)
    check_classes("y", checked_column("y", target, len(target)))
    classes = np.unique(np.concatenate([target, predicted])).tolist()
    has_scores = scores is not None or probabilities is not None
    pos_label = scored_value(classes, pos_label) if has_scores else event_value(classes, pos_label)
    binary = len(np.unique(target)) <= 2
    estimates = of_classes(target, predicted, patients, pos_label, binary)
    positive = target == pos_label
    pairs = class_pairs([(np.arange(len(target)), values)], positive)
    estimates["auc"] = area(pairs, positive, patients) if binary else Estimate()
    chances = (
        None if probabilities is None else checked_column("probabilities", probabilities, len(target)).astype(float)
    )
    if chances is not None:
        if not binary or not np.all((chances >= 0) & (chances <= 1)):
            raise ValueError("probabilities are those of the positive one of two classes, from 0 to 1")
        estimates |= of_probabilities(
            (target == pos_label)[:, None] == [False, True], np.column_stack([1 - chances, chances]), patients, 1
        )
    return scores_of(
        estimates,
        predictions=predicted,
        scores=values,
        probabilities=chances,
        target=target,
        groups=None if groups is None else patients,
        names=labels,
        pos_label=pos_label,
        protocol=protocol,
        methods=describe_scores(estimates, patients, None),
        _patients=patients,
    )


def scores_of(estimates: dict[str, Estimate], **rest: Any) -> Scores:
    """What is not among the estimates is NaN."""
    values: dict[str, Any] = {name: estimates.get(name, Estimate()).value for name in TITLES}
    intervals = {name: estimates[name].interval for name in TITLES if name in estimates}
    errors = {name: estimate.errors for name, estimate in estimates.items() if estimate.errors is not None}
    few_df = next((estimate.few_df for estimate in estimates.values() if estimate.few_df), None)
    return Scores(**values, intervals=intervals, _errors=errors, _few_df=few_df, afsk_version=__version__, **rest)
