"""A regression on covariates and markers, set against that on the covariates alone."""

import numpy as np
from scipy.special import chdtrc, fdtrc

from afsk._core import Floats, warn
from afsk.evaluation._cox import Cox
from afsk.evaluation._intervals import LEVEL, patients_repeat
from afsk.evaluation._regression import Fit, Linear, Logistic, Model, Test, score_test
from afsk.evaluation._regression_table import HAZARD_RATIO, ODDS_RATIO, SLOPE, RegressionTable
from afsk.evaluation._sentences import in_words

_COLLINEAR = 1e-7  # the share of a column's length that has to be left by those before it, as in R's lm


class NestedModels:
    """Fits the full model, and warns of whatever stands in its way. `fit` is None if there is no fit."""

    def __init__(self, data: RegressionTable) -> None:
        self.data = data
        self.subject = ", ".join(map(str, data.markers))
        self.repeated = patients_repeat(data.patients)
        self.test_name = "cluster-robust score test" if self.repeated else "likelihood-ratio test"
        self.fit: Fit | None = None
        self.is_infinite = False
        columns = np.column_stack([data.adjusters.to_numpy(dtype=float), data.markers.to_numpy(dtype=float)])
        self.n_terms = columns.shape[1]
        counts = data.counts()
        if not counts["n_rows"]:
            warn(f"{self.subject} has no effect that can be estimated: every row has a missing value")
            return
        if counts.get("n_events") == 0 or len(np.unique(data.target)) < 2:
            warn(f"{self.subject} has no effect that can be estimated: the outcome is constant in the complete rows")
            return
        kept = self._independent_columns(columns)
        self.names = [str(name) for name in np.array([*data.adjusters, *data.markers], dtype=object)[kept]]
        self.n_terms = len(kept)
        self.n_markers = sum(column >= data.adjusters.shape[1] for column in kept)
        if counts["n_patients"] < self.n_terms + 3:
            warn(f"{self.subject} has no effect that can be estimated: there are too few rows or patients")
            return
        self._warn_of_dropped_columns(columns, kept)
        if not self.n_markers:
            return
        columns = columns[:, kept]
        self.columns = (columns - columns.mean(axis=0)) / columns.std(axis=0, ddof=1)
        self.model = self._model(self.columns)
        self.fit = self.model.maximise()
        self.is_infinite = self._check_separation()
        if self.fit is None and not self.is_infinite:
            warn(f"{self.subject}: the fit did not converge, so its results are NaN; look for extreme values")

    def _model(self, columns: Floats) -> Model:
        if self.data.effect == HAZARD_RATIO:
            return Cox(columns, self.data.target)
        design = np.column_stack([np.ones(len(columns)), columns])
        return (Logistic if self.data.effect == ODDS_RATIO else Linear)(design, self.data.target)

    def _independent_columns(self, columns: Floats) -> list[int]:
        """Return the columns that vary and do not follow from those before them."""
        if self.data.effect == HAZARD_RATIO:  # Rows that are censored before the first event tell nothing.
            time = self.data.target["time"]
            columns = columns[time >= time[self.data.target["event"]].min()]
        centred = columns - columns.mean(axis=0)
        basis = centred[:, :0]
        kept = []
        for index in np.flatnonzero(np.ptp(columns, axis=0)).tolist():
            rest = centred[:, index] - basis @ (basis.T @ centred[:, index])
            if np.linalg.norm(rest) > _COLLINEAR * np.linalg.norm(centred[:, index]):
                basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
                kept.append(index)
        return kept

    def _warn_of_dropped_columns(self, columns: Floats, kept: list[int]) -> None:
        n_adjusters = self.data.adjusters.shape[1]
        others = "the covariates" if self.data.markers.shape[1] == 1 else "the covariates and the markers before it"
        for index, name in enumerate([*self.data.adjusters, *self.data.markers]):
            if index in kept:
                continue
            varies = np.ptp(columns[:, index]) > 0
            if index < n_adjusters:
                if varies:
                    warn(f"collinearity: the covariate {name} adds nothing to those before it, and is left out")
            elif not varies:
                warn(f"{name} has no effect that can be estimated: it is constant")
            elif not self._independent_columns(columns[:, [index]]):
                warn(f"{name} has no effect that can be estimated: it is constant among those at risk of an event")
            else:
                warn(f"{name} follows from {others} (collinearity), so it has no effect of its own")

    def _check_separation(self) -> bool:
        """Warn of coefficients that have no finite estimate, and return whether a marker's is among them."""
        unbounded = self.model.unbounded_columns()[-self.n_terms :]
        if not unbounded.any():
            return False
        cause = "separation (a monotone likelihood)" if self.data.effect == HAZARD_RATIO else "separation"
        names = in_words(np.array(self.names)[unbounded].tolist())
        is_marker = bool(unbounded[-self.n_markers :].any())
        if is_marker:
            result = f"there is no finite ratio for {names}, as some patients' outcome is told without error"
        else:
            result = f"a covariate ({names}) tells some patients' outcome without error; merge rare categories"
        warn(f"{self.subject}: {cause}: {result}")
        return is_marker

    def marker_effect(self) -> tuple[float, float, float]:
        """Return the last marker's coefficient per SD, its standard error, and that error's degrees of freedom."""
        if self.fit is None or self.is_infinite:
            return np.nan, np.nan, np.inf
        patients = self.data.patients
        coefficient = self.fit.coefficients[-1]
        is_unusual = self.columns[:, -1] != np.median(self.columns[:, -1])
        if self.repeated and len(np.unique(patients[is_unusual])) == 1:
            warn(f"{self.subject} has no interval: it differs in one patient only, so patients cannot be compared")
            return coefficient, np.nan, np.inf
        last = np.eye(len(self.fit.coefficients))[-1]
        return coefficient, *self.model.standard_error(self.fit, last, patients)

    def test_markers(self) -> Test:
        """Return the test of adding all the markers: the likelihood ratio, or the score test if patients repeat."""
        if self.fit is None:
            return Test()
        reduced = self._model(self.columns[:, : -self.n_markers]).maximise()
        if reduced is None:
            warn(f"{self.subject} is not tested, as the fit of the covariates alone did not converge")
            return Test()
        if self.repeated:
            null = np.r_[reduced.coefficients, np.zeros(self.n_markers)]
            information = self.model.evaluate(null).information
            return score_test(self.model.row_scores(null), information, len(reduced.coefficients), self.data.patients)
        statistic = max(2 * float(self.fit.log_likelihood - reduced.log_likelihood), 0.0)
        if self.data.effect != SLOPE:
            return Test(statistic, self.n_markers, float(chdtrc(self.n_markers, statistic)))
        # In a linear model the ratio is a function of F, whose distribution is exact.
        residual_df = len(self.columns) - self.n_terms - 1
        f = np.expm1(statistic / len(self.columns)) * residual_df / self.n_markers
        return Test(statistic, self.n_markers, float(fdtrc(self.n_markers, residual_df, f)))

    def test_proportional_hazards(self, whole_model: bool) -> Test:
        """Return the test of all terms or of the last marker, with a warning if it rejects."""
        if self.fit is None or self.is_infinite or not isinstance(self.model, Cox):
            return Test()
        columns = list(range(self.n_terms)) if whole_model else [self.n_terms - 1]
        test = self.model.test_proportional_hazards(self.fit, columns, self.data.patients)
        subject = f"the model with {self.subject}" if whole_model else self.subject
        if np.isnan(test.p_value):
            warn(f"{subject}: proportional hazards cannot be tested, as the events fall at too few times")
        elif test.p_value < LEVEL:
            warn(
                f"{subject}: proportional hazards are rejected (p = {test.p_value:.2g}), so a hazard ratio is an "
                "average of an effect that changes with time"
            )
        return test


def describe_model(data: RegressionTable) -> str:
    """Return the name of the regression and what it was adjusted for, as part of a sentence."""
    model = {
        HAZARD_RATIO: "Cox regression (Cox 1972) with Efron's handling of ties (Efron 1977)",
        ODDS_RATIO: "logistic regression",
        SLOPE: "linear regression",
    }[data.effect]
    adjusted = f"adjusted for {in_words(map(str, data.covariates))}" if data.covariates else "without covariates"
    event = "" if data.effect == SLOPE else f", with the value {data.event} as the event"
    return f"{model}, {adjusted}{event}"


def describe_test(effect: str, repeated: bool) -> str:
    """Return the name of the test in `NestedModels.test_markers`, as part of a sentence."""
    if repeated:
        return "a cluster-robust score test (Boos 1992), since a likelihood ratio is invalid when patients repeat"
    if effect == SLOPE:
        return "a likelihood-ratio test, with its exact p-value from the F distribution"
    return "a likelihood-ratio test"


def describe_hazards_test(repeated: bool) -> str:
    """Return the name of the test of proportional hazards, as part of a sentence."""
    test = "a score test against Kaplan-Meier-transformed time (Grambsch and Therneau 1994)"
    return f"{test}, with a cluster-robust variance (Boos 1992)" if repeated else test
