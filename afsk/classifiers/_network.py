"""A network with one layer of tanh units and sigmoid outputs, trained on squared error."""

import math
from typing import NamedTuple

import numpy as np

from afsk._core import Floats, kernel

_RECORDS_PER_STEP = 16  # of a vectorised loop. Records without weight fill the last step, which would be slow.


class Network(NamedTuple):
    """Weights of shape (n_hidden, n_features + 1) and (n_outputs, n_hidden + 1), with the biases last."""

    hidden: Floats
    output: Floats

    def logits(self, inputs: Floats) -> Floats:
        """The outputs before their sigmoid, for inputs of shape (n_records, n_features)."""
        units = np.tanh(inputs @ self.hidden[:, :-1].T + self.hidden[:, -1])
        return units @ self.output[:, :-1].T + self.output[:, -1]


def random_network(n_inputs: int, n_hidden: int, n_outputs: int, rng: np.random.RandomState) -> Network:
    """Draw weights small enough that no unit starts saturated."""
    shapes = (n_hidden, n_inputs + 1), (n_outputs, n_hidden + 1)
    return Network(*(rng.uniform(-1, 1, shape) / math.sqrt(shape[1]) for shape in shapes))


def train(
    hidden: Floats,
    output: Floats,
    inputs: Floats,
    targets: Floats,
    learning_rate: float,
    momentum: float,
    max_iter: int,
    tol: float,
    shares: Floats,
) -> int:
    """Change the weights in place by batch back-propagation, and return the number of passes.

    `inputs` has shape (n_features + 1, n_records) and ends with a row of ones; `targets` has shape
    (n_outputs, n_records). Records run along the rows so that the inner loops vectorise.
    The loss is the mean over records of the summed squared errors, halved, each times its entry in `shares`.
    """
    rate = learning_rate / len(shares)
    least_squares = tol * targets.size
    padding = -len(shares) % _RECORDS_PER_STEP
    inputs, targets, weights = (np.pad(np.atleast_2d(x), ((0, 0), (0, padding))) for x in (inputs, targets, shares))
    return _train(hidden, output, inputs, targets, rate, momentum, max_iter, least_squares, weights[0])


@kernel(reorder_sums=True)
def _train(
    hidden: Floats,
    output: Floats,
    inputs: Floats,
    targets: Floats,
    rate: float,
    momentum: float,
    max_iter: int,
    least_squares: float,
    shares: Floats,
) -> int:
    (n_inputs, n), n_hidden, n_outputs = inputs.shape, hidden.shape[0], output.shape[0]
    units = np.ones((n_hidden + 1, n))
    output_error, hidden_error = np.zeros((n_outputs, n)), np.zeros((n_hidden, n))
    output_step, hidden_step = np.zeros((n_outputs, n_hidden + 1)), np.zeros((n_hidden, n_inputs))
    for iteration in range(1, max_iter + 1):
        _weigh(hidden, inputs, units)
        for j in range(n_hidden):
            for s in range(n):
                units[j, s] = 2 * _sigmoid(2 * units[j, s]) - 1  # tanh
        _weigh(output, units, output_error)
        squares = 0.0
        for k in range(n_outputs):
            for s in range(n):
                value = _sigmoid(output_error[k, s])
                miss = value - targets[k, s]
                squares += shares[s] * miss * miss
                output_error[k, s] = shares[s] * miss * value * (1 - value)
        if squares < least_squares:
            return iteration
        for j in range(n_hidden):
            for s in range(n):
                hidden_error[j, s] = 0.0
            for k in range(n_outputs):
                weight = output[k, j]
                for s in range(n):
                    hidden_error[j, s] += weight * output_error[k, s] * (1 - units[j, s] * units[j, s])
        _descend(output, output_step, output_error, units, rate, momentum)
        _descend(hidden, hidden_step, hidden_error, inputs, rate, momentum)
    return max_iter


@kernel(fuse=True)
def _sigmoid(x: float) -> float:
    """Return 1 / (1 + exp(-x)), within 1e-14.

    A call of the C library's exp keeps a loop from vectorising, and took most of a fit. This is Taylor's series for
    exp(-x / 64), squared six times. It is only rough where the sigmoid is flat.
    """
    r = min(max(x, -40.0), 40.0) / -64
    power = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320)))
    power = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * power))))
    for _ in range(6):
        power *= power
    return 1 / (1 + power)


@kernel(reorder_sums=True)
def _weigh(weights: Floats, inputs: Floats, sums: Floats) -> None:
    for j in range(weights.shape[0]):
        for s in range(inputs.shape[1]):
            sums[j, s] = 0.0
        for i in range(weights.shape[1]):
            weight = weights[j, i]
            for s in range(inputs.shape[1]):
                sums[j, s] += weight * inputs[i, s]


@kernel(reorder_sums=True)
def _descend(weights: Floats, step: Floats, errors: Floats, inputs: Floats, rate: float, momentum: float) -> None:
    for j in range(weights.shape[0]):
        for i in range(weights.shape[1]):
            gradient = 0.0
            for s in range(inputs.shape[1]):
                gradient += errors[j, s] * inputs[i, s]
            step[j, i] = momentum * step[j, i] - rate * gradient
            weights[j, i] += step[j, i]
