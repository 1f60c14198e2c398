"""One threshold on one feature."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq
from scipy.special import expit
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import Tags, assert_all_finite
from sklearn.utils.multiclass import check_classification_targets, type_of_target
from sklearn.utils.validation import check_is_fitted, validate_data

from afsk._core import Floats, ParameterError, check_choice
from afsk._engine import Parameters
from afsk.classifiers._inputs import (
    ClassWeight,
    are_plain_labels,
    class_weights,
    is_plain_table,
    refuse_records,
    sample_weights,
)
from afsk.classifiers._rules import COSTS, best_rules

_VALUES_AT_ONCE = 2**18  # bounds the memory
# Log odds per SD. The least keeps the probability rising; the most is already a step.
_SLOPES = (1e-3, 1e3)


class ThresholdClassifier(ClassifierMixin, Parameters):
    """Separate two classes by a threshold on one feature, learning its side and its place.

    The threshold lies midway between two training values. Of equally good ones, that in the widest gap wins.

    Parameters
    ----------
    feature : int or str, optional
        Index or name of the column to use. By default the best on the training data: by `criterion`, then
        by AUC, then by the distance between the class means in SDs, then the first.
    criterion : {"corner", "youden", "accuracy"}, default="corner"
        Take the point of the ROC curve nearest its ideal corner (Julián, Alcaraz and Rieta 2013), the
        largest sum of sensitivity and specificity, or the fewest errors.
    class_weight : dict or "balanced", optional
        How much an error on each class counts, by label. "corner" and "youden" work on each class's own error
        rate and so are balanced already: "balanced", or a `sample_weight` that only depends on the class, moves
        the threshold of "accuracy" alone. A dict moves all three.

    Attributes
    ----------
    classes_ : array of shape (2,) or (1,)
    feature_ : int
        Index of the column in use.
    threshold_ : float
        NaN if there is nothing to separate: one class, no column that varies, or a `class_weight` under which a
        whole class counts for less than one record of the other. The weightiest class is then predicted.
    direction_ : int
        1 if ``classes_[1]`` lies above the threshold, and -1 if below.
    scale_ : float
        SD of the column on the training data.
    class_prior_ : array of shape (2,) or (1,)
        Share of each class in the training data, by weight.
    slope_ : float
        Rise of the log odds for each SD from the threshold.
    least_probability_ : float
        No class gets less than this: 1 / (n_records + 2).

    Examples
    --------
    >>> model = ThresholdClassifier().fit([[6.5], [6.0], [5.0], [4.5]], ["N", "N", "T", "T"])
    >>> model.threshold_, model.predict([[5.2]]).tolist()
    (5.5, ['T'])
    """

    def __init__(
        self, feature: int | str | None = None, criterion: str = "corner", *, class_weight: ClassWeight = None
    ) -> None:
        self.feature = feature
        self.criterion = criterion
        self.class_weight = class_weight

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Learn the column, the direction and the threshold from X of shape (n_records, n_features).

        A record with a `sample_weight` of 2 counts as two copies of it.
        """
        refuse_records(self, X)
        check_choice("criterion", self.criterion, COSTS)
        table: Any = X
        labels: Any = y
        if is_plain_table(table) and are_plain_labels(labels, len(table)) and not hasattr(self, "feature_names_in_"):
            self.n_features_in_ = table.shape[1]
        else:
            table, labels = validate_data(self, X, y, dtype=np.float64, ensure_all_finite=False)
            check_classification_targets(labels)
        columns = self._columns_among(self.n_features_in_, getattr(self, "feature_names_in_", None))
        _check_finite(table[:, columns])
        self.classes_, codes = np.unique(labels, return_inverse=True)
        if len(self.classes_) > 2:
            raise ValueError(
                f"Only binary classification is supported. y has {len(self.classes_)} classes; "
                "choose two, merge some, or wrap this model in OneVsOneClassifier"
            )
        weights = sample_weights(sample_weight, len(table))
        factors = class_weights(self.class_weight, self.classes_, codes, weights)
        self.class_prior_ = np.bincount(codes, weights * factors[codes]) / weights.sum()
        # Any threshold may cost one error on new records, so it cannot pay for a class that is worth less.
        one_error = min(weights[weights > 0].min(), 1) * factors[self.class_prior_.argmax()] / weights.sum()
        drowned = isinstance(self.class_weight, Mapping) and self.class_prior_.min() < one_error * (1 - 1e-9)
        kept = weights * factors[codes] > 0
        table, codes, weights = table[kept], codes[kept], weights[kept]
        if self.criterion != "accuracy" and not isinstance(self.class_weight, Mapping):
            factors = np.ones(2)  # the other criteria are balanced already
        factors = factors[[0, -1]] / factors.max()
        rules = best_rules(table[:, columns], codes == 1, weights[None], self.criterion, tuple(factors))
        column, direction, threshold, spread = (0, 1, np.nan, 1.0) if drowned else (each.item() for each in rules)
        self.feature_ = columns[int(column)]
        self.direction_ = direction
        self.threshold_ = threshold
        self.scale_ = spread
        self.least_probability_ = 1 / (weights.sum() + 2)
        self.slope_ = 0.0 if np.isnan(threshold) else _platt_slope(self._distances(table), codes, weights)
        return self

    def _columns_among(self, count: int, names: Any) -> list[int]:
        """Return the columns that may be used, of `count` that have these names or None."""
        if self.feature is None:
            return list(range(count))
        if isinstance(self.feature, str):
            if names is None:
                raise ValueError(
                    f"feature={self.feature!r} is a name, but X has no column names; give an index, "
                    'or call set_output(transform="pandas") on the pipeline'
                )
            names = names.tolist()
            if self.feature not in names:
                raise ValueError(f"X has no column {self.feature!r}; choose from {names}")
            return [names.index(self.feature)]
        is_index = isinstance(self.feature, Integral) and not isinstance(self.feature, bool)
        if not is_index or not -count <= self.feature < count:
            raise ParameterError(f"feature must be a name or an index below {count}, not {self.feature!r}")
        return [int(self.feature) % count]

    def decision_function(self, X: ArrayLike) -> Floats:
        """Return the signed distance from the threshold in training SDs; above 0 means ``classes_[1]``.

        The unit makes scores from different folds, or different columns, fit to be pooled.
        """
        table: Any = X
        is_as_fitted = is_plain_table(table) and table.shape[1] == getattr(self, "n_features_in_", None)
        if not is_as_fitted or not hasattr(self, "threshold_") or hasattr(self, "feature_names_in_"):
            check_is_fitted(self)
            refuse_records(self, X)
            table = validate_data(self, X, dtype=np.float64, ensure_all_finite=False, reset=False)
        _check_finite(table if self.feature is None else table[:, self.feature_])
        if np.isnan(self.threshold_):
            return np.full(len(table), self.class_prior_[1:].sum() - self.class_prior_[0])
        return self._distances(table)

    def _distances(self, table: Floats) -> Floats:
        return self.direction_ * (table[:, self.feature_] - self.threshold_) / self.scale_

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Return the probability of each class, as an array of shape (n_records, n_classes).

        It is a logistic curve in the distance from the threshold, one half on the threshold itself. The fewer
        the training records, the flatter the curve, and the further it stays from 0 and 1.
        """
        distances = self.decision_function(X)
        if np.isnan(self.threshold_):
            return np.tile(self.class_prior_, (len(distances), 1))
        # A pickle without these does not say how much it learnt from, so it gets the curve of about ten records.
        slope, least = getattr(self, "slope_", 2.0), getattr(self, "least_probability_", 1 / 12)
        lean = (0.5 - least) * np.tanh(slope * distances / 2)
        lean = np.where(distances > 0, np.maximum(lean, np.finfo(float).eps), lean)  # never rounded to a tie
        return np.column_stack([0.5 - lean, 0.5 + lean])

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return the class of each row. A value exactly on the threshold gets ``classes_[0]``."""
        is_second = self.decision_function(X) > 0
        return self.classes_[is_second.astype(np.intp)]

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the accuracy of the predictions for X."""
        predictions = self.predict(X)
        labels: Any = y
        if (
            sample_weight is None
            and are_plain_labels(y, len(predictions))
            and labels.dtype.kind == predictions.dtype.kind
        ):
            return float(np.mean(predictions == labels))
        return float(accuracy_score(y, predictions, sample_weight=sample_weight))


def _check_finite(values: Floats) -> None:
    if np.isfinite(values).all():
        return
    if np.isnan(values).any():
        raise ValueError(
            "X contains NaN, so a feature is undefined for some record; drop that record or column, "
            "or put a SimpleImputer before this step"
        )
    assert_all_finite(values, input_name="X")


def _platt_slope(distances: Floats, codes: NDArray[np.intp], weights: Floats) -> float:
    """Return the likeliest slope for Platt's (1999) softened labels, which keep it finite when the classes separate."""
    doubt = 1 / (np.bincount(codes, weights)[codes] + 2)
    softened = np.where(codes == 1, 1 - doubt, doubt)

    def gradient(slope: float) -> float:
        return float((weights * distances) @ (expit(slope * distances) - softened))

    least, most = _SLOPES
    return least if gradient(least) >= 0 else most if gradient(most) <= 0 else brentq(gradient, least, most)


def predictions_in_folds(
    model: Any, X: Any, y: NDArray[Any], trains: Sequence[NDArray[np.intp]]
) -> NDArray[Any] | None:
    """Return what a model that is fitted on each of `trains` predicts for every row, as (n_folds, n_records).

    This takes about as long as one fit. It returns None unless the model is a `ThresholdClassifier` without class
    weights and its input needs no error, so that the caller fits each fold in the usual way.
    """
    if type(model) is not ThresholdClassifier or model.class_weight is not None or model.criterion not in tuple(COSTS):
        return None
    table = np.asarray(X) if isinstance(X, np.ndarray | pd.DataFrame) else np.empty(0)
    if table.ndim != 2 or table.dtype != np.float64 or not table.size or y.ndim != 1 or not all(map(len, trains)):
        return None
    classes, codes = np.unique(y, return_inverse=True)
    if len(classes) != 2 or (y.dtype.kind not in "Ubi" and type_of_target(y) != "binary"):
        return None
    try:
        table = table[:, model._columns_among(table.shape[1], getattr(X, "columns", None))]
    except ValueError:
        return None
    if not np.isfinite(table).all():
        return None

    answers = []
    size = max(_VALUES_AT_ONCE // table.size, 1)
    for first in range(0, len(trains), size):
        weights = np.array(
            [np.bincount(train, minlength=len(y)) for train in trains[first : first + size]], dtype=float
        )
        rules = best_rules(table, codes == 1, weights, model.criterion)
        is_beyond = rules.direction[:, None] * (table.T[rules.column] - rules.threshold[:, None]) > 0
        is_commoner = 2 * weights @ codes > weights.sum(axis=1)
        answers.append(np.where(np.isnan(rules.threshold)[:, None], is_commoner[:, None], is_beyond))
    return classes[np.concatenate(answers).astype(np.intp)]
