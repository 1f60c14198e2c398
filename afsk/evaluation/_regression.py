"""Regression by maximum likelihood: the fit, its checks, its standard errors and the score test.

statsmodels takes full Newton steps, which diverge on skewed markers, and it cannot tell separation from a failure to
converge. Every calibration also needs two logistic fits, and importing statsmodels takes as long as 2,000 of them.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.special import chdtrc, expit

from afsk._core import Floats
from afsk.evaluation._intervals import patients_repeat, sum_by_patient

_MOST_STEPS = 100
_MOST_HALVINGS = 30
_CONVERGED = 1e-11  # Newton's decrement: the squared distance to the maximum, in standard errors
_FIRST_REACH = 5.0  # on the scale of log odds or log hazards
_NEGLIGIBLE = 1e-6
_NO_INFORMATION = 1e-10  # as a share of the largest


class Fit(NamedTuple):
    """Coefficients, with the log likelihood and its first two derivatives there."""

    coefficients: Floats
    log_likelihood: float
    score: Floats
    information: Floats


class Test(NamedTuple):
    """A chi-square statistic, its degrees of freedom and its p-value."""

    statistic: float = np.nan
    df: int = 0
    p_value: float = np.nan


class Model(ABC):
    """A likelihood of some coefficients, one for each column of `design`."""

    design: Floats
    residual_df: float = np.inf

    @abstractmethod
    def evaluate(self, coefficients: Floats) -> Fit:
        """Return the log likelihood and its derivatives."""

    @abstractmethod
    def row_scores(self, coefficients: Floats) -> Floats:
        """Return each row's part of the score, of shape (n_rows, n_columns)."""

    @abstractmethod
    def row_information(self, coefficients: Floats) -> Floats:
        """Return each row's part of the information, of shape (n_rows, n_columns, n_columns)."""

    def contrasts(self) -> Floats:
        """Return rows c such that the likelihood never falls along a direction b if every c @ b is 0 or more."""
        return self.design[:0]

    def maximise(self) -> Fit | None:
        """Return the fit by Newton's method with step halving, or None if the score does not vanish."""
        if not self.design.shape[1]:
            return self.evaluate(np.zeros(0))
        with np.errstate(all="ignore"):  # A step that overflows is halved like any other bad one.
            fit = self.evaluate(np.zeros(self.design.shape[1]))
            for _ in range(_MOST_STEPS):
                step = _solve(fit.information, fit.score)
                if abs(step @ fit.score) < _CONVERGED and np.allclose(fit.information @ step, fit.score, atol=1e-6):
                    return fit
                better = self._advance(fit, step)
                if better is None:
                    break
                fit = better
        return None

    def _advance(self, fit: Fit, step: Floats) -> Fit | None:
        """Return the fit after as much of this step as raises the likelihood."""
        # One long step can land where a rare category has no information left, and there is no way back from there.
        reach = max(_FIRST_REACH, abs(self.design @ fit.coefficients).max())
        step = step / max(abs(self.design @ step).max() / reach, 1)
        rounding = 1e-12 * abs(fit.log_likelihood)
        for halvings in range(_MOST_HALVINGS):
            trial = self.evaluate(fit.coefficients + step / 2**halvings)
            if trial.log_likelihood >= fit.log_likelihood - rounding and np.isfinite(trial.information).all():
                return trial
        return None

    def unbounded_columns(self) -> NDArray[np.bool_]:
        """Return which coefficients have no finite estimate, by linear programming (Konis 2007)."""
        contrasts = self.contrasts()
        directions = np.eye(self.design.shape[1])

        def can_move(direction: Floats) -> bool:
            constraints = LinearConstraint(contrasts, lb=0)
            best = milp(-direction, constraints=constraints, bounds=Bounds(-1, 1), options={"presolve": False})
            return best.success and -best.fun > _NEGLIGIBLE

        if not contrasts.size or not can_move(contrasts.sum(axis=0)):
            return np.zeros(len(directions), dtype=bool)
        return np.array([can_move(direction) or can_move(-direction) for direction in directions])

    def standard_error(self, fit: Fit, combination: Floats, patients: NDArray[Any]) -> tuple[float, float]:
        """Return the standard error of ``combination @ coefficients``, and its degrees of freedom.

        If patients repeat, it is the sandwich estimate with the small-sample correction of Bell and McCaffrey 2002
        (CR2), which allows for each patient's leverage, and with their degrees of freedom.
        """
        # In these coordinates the information is the identity.
        sizes, directions = np.linalg.eigh(fit.information)
        whitening = directions * _inverse_root(sizes, np.finfo(float).eps * sizes.max())
        combination = combination @ whitening
        if not patients_repeat(patients):
            return float(np.linalg.norm(combination)), self.residual_df
        scores = sum_by_patient(self.row_scores(fit.coefficients), patients) @ whitening
        if len(scores) <= len(combination):  # The fit leaves so few patients no variance between them.
            return np.nan, np.nan
        leverages = whitening.T @ sum_by_patient(self.row_information(fit.coefficients), patients) @ whitening
        # A category that one patient holds alone has no information left without that patient.
        left, axes = np.linalg.eigh(np.eye(len(sizes)) - leverages)
        weights = np.einsum("gij,gj->gi", axes, _inverse_root(left, _NEGLIGIBLE) * (combination @ axes))
        error = np.linalg.norm(np.sum(weights * scores, axis=1))
        # The patients' terms have the covariance diag(own) - shared @ shared.T, whose two moments give the df.
        shared = np.einsum("gij,gj->gi", leverages, weights)
        own = np.sum(weights * shared, axis=1)
        overlap = np.sum(shared**2, axis=1)
        squares = own @ own - 2 * own @ overlap + np.sum((shared.T @ shared) ** 2)
        return float(error), float(np.sum(own - overlap) ** 2 / squares)


def _solve(matrix: Floats, values: Floats) -> Floats:
    """Return the least-squares solution, which exists even if the matrix is singular."""
    return np.asarray(np.linalg.lstsq(matrix, values, rcond=None)[0], dtype=np.float64)


def _inverse_root(values: Floats, least: float) -> Floats:
    """Return 1 over the square root of each value, or 0 for one that is too small to tell from 0."""
    return np.where(values > least, values, np.inf) ** -0.5


class Logistic(Model):
    """Logistic regression. The `design` brings its own column of ones."""

    def __init__(self, design: Floats, event: NDArray[Any], offset: Floats | float = 0.0) -> None:
        self.design = design
        self.signs = np.where(event, 1.0, -1.0)
        self.offset = offset

    def _margins(self, coefficients: Floats) -> Floats:
        """Return each row's log odds of the outcome that it had."""
        return self.signs * (self.offset + self.design @ coefficients)

    def evaluate(self, coefficients: Floats) -> Fit:
        margins = self._margins(coefficients)
        score = self.design.T @ (self.signs * expit(-margins))
        information = self.design.T * (expit(margins) * expit(-margins)) @ self.design
        return Fit(coefficients, -np.logaddexp(0, -margins).sum(), score, information)

    def row_scores(self, coefficients: Floats) -> Floats:
        return self.contrasts() * expit(-self._margins(coefficients))[:, None]

    def row_information(self, coefficients: Floats) -> Floats:
        margins = self._margins(coefficients)
        return np.einsum("n,ni,nj->nij", expit(margins) * expit(-margins), self.design, self.design)

    def contrasts(self) -> Floats:
        return self.signs[:, None] * self.design


class Linear(Model):
    """Least squares. The `design` brings its own column of ones."""

    def __init__(self, design: Floats, values: Floats) -> None:
        self.design = design
        self.values = values
        self.residual_df = len(design) - design.shape[1]

    def _residuals(self, coefficients: Floats) -> tuple[Floats, float]:
        """Return the residuals and their variance, which is never less than that of rounding."""
        residuals = self.values - self.design @ coefficients
        variance = float(residuals @ residuals) / self.residual_df
        return residuals, max(variance, float(np.finfo(float).eps ** 2 * self.values.var()))

    def evaluate(self, coefficients: Floats) -> Fit:
        residuals, variance = self._residuals(coefficients)
        log_likelihood = -len(residuals) / 2 * np.log(variance * self.residual_df)
        information = self.design.T @ self.design / variance
        return Fit(coefficients, log_likelihood, self.design.T @ residuals / variance, information)

    def row_scores(self, coefficients: Floats) -> Floats:
        residuals, variance = self._residuals(coefficients)
        return self.design * residuals[:, None] / variance

    def row_information(self, coefficients: Floats) -> Floats:
        return np.einsum("ni,nj->nij", self.design, self.design) / self._residuals(coefficients)[1]

    def maximise(self) -> Fit:
        return self.evaluate(_solve(self.design, self.values))


def score_test(row_scores: Floats, information: Floats, n_fitted: int, patients: NDArray[Any]) -> Test:
    """Test that the coefficients after the first `n_fitted` are 0, from the derivatives at the fit without them.

    If patients repeat, the variance is that between patients, as in the generalised score test of Boos 1992.
    """
    fitted, tested = slice(n_fitted), slice(n_fitted, None)
    projection = _solve(information[fitted, fitted], information[fitted, tested])
    scores = row_scores[:, tested] - row_scores[:, fitted] @ projection
    if patients_repeat(patients):
        scores = sum_by_patient(scores, patients)
        variance = scores.T @ scores
    else:
        variance = information[tested, tested] - information[tested, fitted] @ projection
    sizes, directions = np.linalg.eigh(variance)
    informative = sizes > _NO_INFORMATION * information.diagonal().max()
    if not informative.any():
        return Test()
    statistic = float(np.sum((scores.sum(axis=0) @ directions[:, informative]) ** 2 / sizes[informative]))
    df = int(informative.sum())
    return Test(statistic, df, float(chdtrc(df, statistic)))
