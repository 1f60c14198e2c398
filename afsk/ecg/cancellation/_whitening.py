"""An autoregressive model of each lead's atrial signal, as the metric in which ventricular shapes are fitted."""

import numpy as np
from numpy.typing import NDArray

from afsk._core import kernel
from afsk.ecg._segments import TAPS, autocorrelate, correlate

_MEMORY_S = 0.56  # two or more f-wave cycles
_WHITE_FLOOR = 1e-3  # of the variance: no frequency is taken to be quite empty, or it would decide every fit
_OFFSET = 1.0  # of the variance: the isoelectric level wanders, so an offset must come cheap
_RIDGE = 1e-8  # of each shape's energy. Shapes that a gap cuts short are nearly dependent, and would amplify rounding


def model_order(fs: float) -> int:
    """How many earlier samples predict a sample."""
    return max(round(_MEMORY_S * fs / TAPS), 1) * TAPS - 1


class AtrialModel:
    """A Gaussian process for each lead, fitted to an estimate of its atrial signal.

    Least squares on its prediction errors gives little say to whatever looks like f-waves, so a shape
    fitted that way leaves them in place. Every array has the leads on its first axis.
    """

    def __init__(self, atrial: NDArray[np.float64], fs: float, n_usable: NDArray[np.int64]) -> None:
        self.order = model_order(fs)
        covariance = autocorrelate(atrial, self.order + 1) / n_usable[:, None]
        self.variance = np.where(covariance[:, 0] > 0, covariance[:, 0], 1.0)  # any model will do for an empty lead
        covariance[:, 0] = self.variance * (1 + _WHITE_FLOOR)
        self._taps = np.zeros(covariance.shape)
        _levinson(covariance + _OFFSET * self.variance[:, None], self._taps)
        self._reversed = self._taps[:, ::-1].copy()

    def whiten(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """The prediction errors, of unit variance where `x` is atrial signal. They outlast it by `order` samples."""
        return correlate(x, self._reversed, self.order)

    def weigh(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """`x` times the inverse covariance, without the `order` samples at either end that this depends on."""
        return correlate(correlate(x, self._reversed, 0), self._taps, 0)

    def whitener(self, length: int) -> NDArray[np.float64]:
        """`whiten` as a matrix (n_leads, length, length + order), by which rows of `length` samples are multiplied."""
        zeros = np.zeros((len(self._taps), length - 1))
        return toeplitz(np.concatenate([zeros, self._taps, zeros], axis=1), length - 1, length, length + self.order)


def toeplitz(values: NDArray[np.float64], middle: int, n_rows: int, n_columns: int) -> NDArray[np.float64]:
    """For each row of the contiguous `values`, the matrix of its entries `middle` + column - row."""
    step = values.itemsize
    strides = (values.shape[1] * step, -step, step)
    return np.ndarray((len(values), n_rows, n_columns), float, values, middle * step, strides).copy()


def transposed(matrices: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each of a stack of matrices, transposed."""
    return matrices.swapaxes(-1, -2)


def orthonormaliser(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """The lower triangles that make each stack of `rows` orthonormal in turn, but for any that add nothing."""
    gram = rows @ transposed(rows)
    triangles, size = np.zeros(gram.shape), gram.shape[-1]
    _inverse_cholesky(gram.reshape(-1, size, size), triangles.reshape(-1, size, size))
    return triangles


@kernel(reorder_sums=True)
def _inverse_cholesky(grams: NDArray[np.float64], triangles: NDArray[np.float64]) -> None:
    for n in range(len(grams)):
        for row in range(grams.shape[1]):
            left, triangles[n, row, row] = grams[n, row, row] * (1 + _RIDGE), 1.0
            for earlier in range(row):
                share = 0.0
                for k in range(earlier + 1):
                    share += triangles[n, earlier, k] * grams[n, row, k]
                for k in range(earlier + 1):
                    triangles[n, row, k] -= share * triangles[n, earlier, k]
                left -= share * share
            scale = left**-0.5 if left > 0 else 0.0
            for k in range(row + 1):
                triangles[n, row, k] *= scale


@kernel()
def _levinson(covariances: NDArray[np.float64], taps: NDArray[np.float64]) -> None:
    """Fill in each lead's whitening filter by Levinson's recursion."""
    for lead in range(len(taps)):
        taps[lead, 0], error = 1.0, covariances[lead, 0]
        for m in range(1, taps.shape[1]):
            reflection = 0.0
            for k in range(m):
                reflection -= taps[lead, k] * covariances[lead, m - k]
            reflection /= error
            for k in range(m // 2 + 1):
                near, far = taps[lead, k], taps[lead, m - k]
                taps[lead, k], taps[lead, m - k] = near + reflection * far, far + reflection * near
            error *= 1 - reflection * reflection
        for k in range(taps.shape[1]):
            taps[lead, k] *= error**-0.5
