"""The voting networks of Mainardi, Matteucci and Sassi 2004."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_expit, softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from afsk._compat import LoadsOldPickles
from afsk._core import ParameterError, check_count, check_positive
from afsk.classifiers._inputs import ClassWeight, class_weights, refuse_records, sample_weights
from afsk.classifiers._network import Network, random_network, train

MAINARDI_HIDDEN_UNITS = (1, 2, 3, 4, 5, 6)


class MLPEnsembleClassifier(LoadsOldPickles, ClassifierMixin, BaseEstimator):
    """Small networks of several sizes, of which those with no training error vote.

    Each has one layer of tanh units and one sigmoid output per class, and learns by back-propagation of the
    squared error (Mainardi, Matteucci and Sassi 2004). Features are standardised inside `fit`. If no network
    is perfect, those with the fewest errors vote. The voters' mean output settles a tied vote.

    Parameters
    ----------
    hidden_units : int or sequence of int, default=(1, 2, 3, 4, 5, 6)
        One network is trained for each entry, with that many hidden units.
    learning_rate : float, default=0.5
        Step of the batch gradient descent.
    momentum : float, default=0.9
        Share of each step that is carried into the next.
    max_iter : int, default=1000
        Most passes over the training data for a network.
    tol : float, default=0.001
        A network stops when its mean squared error falls below this.
    random_state : int or RandomState, optional
        Decides the starting weights.
    class_weight : dict or "balanced", optional
        How much an error on each class counts, by label; "balanced" gives each class the same total.

    Attributes
    ----------
    classes_ : array of shape (n_classes,)
    networks_ : list of (hidden, output)
        Weights of shape (n_hidden, n_features + 1) and (n_classes, n_hidden + 1), with the biases last.
    training_errors_ : array of shape (n_networks,)
        Number of training records that each network gets wrong, or their total weight.
    voters_ : array of int
        Indices of the networks that vote.
    mean_, scale_ : array of shape (n_features,)
        The standardisation.
    n_iter_ : int
        Passes that the slowest network took.

    Examples
    --------
    >>> X, y = [[0, 0], [0, 1], [1, 0], [1, 1]], ["same", "differ", "differ", "same"]
    >>> MLPEnsembleClassifier(random_state=0).fit(X, y).predict(X).tolist()
    ['same', 'differ', 'differ', 'same']
    """

    def __init__(
        self,
        hidden_units: int | Sequence[int] = MAINARDI_HIDDEN_UNITS,
        *,
        learning_rate: float = 0.5,
        momentum: float = 0.9,
        max_iter: int = 1000,
        tol: float = 1e-3,
        random_state: int | np.random.RandomState | None = None,
        class_weight: ClassWeight = None,
    ) -> None:
        self.hidden_units = hidden_units
        self.learning_rate = learning_rate
        self.momentum = momentum
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.class_weight = class_weight

    def __getstate__(self) -> dict[str, Any]:
        # Plain tuples, so that a pickle names no private class.
        state = dict(super().__getstate__())
        return state | {"networks_": [tuple(n) for n in self.networks_]} if "networks_" in state else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "networks_" in state:
            self.networks_ = [Network(*weights) for weights in state["networks_"]]

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Train every network on X of shape (n_records, n_features), and choose the voters.

        A record with a `sample_weight` of 2 counts as two copies of it.
        """
        refuse_records(self, X)
        sizes, schedule = self._checked_sizes(), self._checked_schedule()
        table, labels = validate_data(self, X, y, dtype=np.float64, order="C")
        check_classification_targets(labels)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        weights = sample_weights(sample_weight, len(table))
        self.mean_ = np.average(table, axis=0, weights=weights)
        spread = np.sqrt(np.average((table - self.mean_) ** 2, axis=0, weights=weights))
        weights *= class_weights(self.class_weight, self.classes_, codes, weights)[codes]
        # Rounding leaves a constant column a tiny SD, which must not be blown up into a signal.
        self.scale_ = np.where(spread > 1e-12 * abs(self.mean_), spread, 1.0)
        standard = (table - self.mean_) / self.scale_
        inputs = np.ascontiguousarray(np.vstack([standard.T, np.ones(len(table))]))
        targets = (np.arange(len(self.classes_))[:, None] == codes).astype(np.float64)

        rng = check_random_state(self.random_state)
        self.networks_ = [random_network(table.shape[1], size, len(targets), rng) for size in sizes]
        shares = weights / weights.mean()
        self.n_iter_ = max(train(one.hidden, one.output, inputs, targets, *schedule, shares) for one in self.networks_)
        answers = np.array([network.logits(standard).argmax(axis=1) for network in self.networks_])
        wrong = answers != codes
        errors = np.where(wrong, weights, 0).sum(axis=1)
        self.training_errors_ = wrong.sum(axis=1) if (weights == 1).all() else errors
        self.voters_ = np.flatnonzero(np.isclose(errors, errors.min(), rtol=1e-12, atol=0))
        return self

    def _checked_sizes(self) -> list[int]:
        sizes = np.atleast_1d(np.asarray(self.hidden_units, dtype=object))
        if not sizes.size:
            raise ParameterError("hidden_units must name at least one network")
        return [check_count("hidden_units", size, 1) for size in sizes]

    def _checked_schedule(self) -> tuple[float, float, int, float]:
        momentum = check_positive("momentum", self.momentum, or_zero=True)
        if momentum >= 1:
            raise ParameterError(f"momentum must be below 1, not {self.momentum!r}")
        rate, tol = check_positive("learning_rate", self.learning_rate), check_positive("tol", self.tol, or_zero=True)
        return rate, momentum, check_count("max_iter", self.max_iter, 1), tol

    def predict_proba(self, X: ArrayLike) -> NDArray[np.float64]:
        """Return each class's share of the vote, as an array of shape (n_records, n_classes).

        One more vote is split between the classes by the voters' mean output. It settles ties and ranks
        unanimous cases, and never overturns a majority. The shares are not calibrated probabilities.
        """
        check_is_fitted(self)
        refuse_records(self, X)
        standard = (validate_data(self, X, dtype=np.float64, reset=False) - self.mean_) / self.scale_
        logits = np.array([self.networks_[voter].logits(standard) for voter in self.voters_])
        votes = np.eye(len(self.classes_))[logits.argmax(axis=2)].sum(axis=0)
        casting_vote = softmax(log_expit(logits), axis=2).mean(axis=0)
        return (votes + casting_vote) / (len(self.voters_) + 1)

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Return the class that wins the vote for each row."""
        winners = self.predict_proba(X).argmax(axis=1)
        return self.classes_[winners]
