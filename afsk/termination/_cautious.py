"""Logistic regression whose probabilities claim no more than its patients can support."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit
from sklearn.linear_model import LogisticRegression


class CautiousLogisticRegression(LogisticRegression):
    """The same two-class decisions as its parent, with probabilities drawn towards one half.

    They are averaged over the uncertainty of the coefficients (Laplace's approximation, with MacKay's formula for
    the average), in which a patient counts once however many records they gave. Then one imagined patient of each
    class is added, so that n patients never give odds beyond n + 1 to 1.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, patients: Any = None) -> Self:
        super().fit(X, y, sample_weight)
        if len(self.classes_) != 2:
            raise ValueError(f"this model tells two classes apart, and y has {len(self.classes_)}")
        patients = np.arange(len(y)) if patients is None else patients
        _, patient, counts = np.unique(patients, return_inverse=True, return_counts=True)
        design, p = _with_intercept(X), expit(self.decision_function(X))
        prior = np.diag([*[1 / self.C] * self.n_features_in_, 0])
        self.covariance_ = np.linalg.inv(design.T * (p * (1 - p) / counts[patient]) @ design + prior)
        self.n_patients_ = len(counts)
        return self

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        self.decision_function(X)  # checks X
        p = self._second_class(X)
        return np.column_stack([1 - p, p])

    def _second_class(self, X: ArrayLike) -> NDArray[np.float64]:
        design = _with_intercept(X)
        variance = (design @ self.covariance_ * design).sum(axis=1)
        p = expit(design @ np.append(self.coef_, self.intercept_) / np.sqrt(1 + np.pi / 8 * variance))
        return (self.n_patients_ * p + 1) / (self.n_patients_ + 2)


def _with_intercept(X: ArrayLike) -> NDArray[np.float64]:
    table = np.asarray(X, dtype=np.float64)
    return np.hstack([table, np.ones((len(table), 1))])
