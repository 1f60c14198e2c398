"""Cox's partial likelihood with Efron's handling of ties, as in R's coxph, in time linear in the number of rows.

statsmodels' PHReg diverges on R's pbc table, gives Breslow's residuals for Efron's fit, and took 34 s for 20,000 rows.
scikit-survival gives no variance, and lifelines does not run on pandas 3.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._core import Floats
from afsk.evaluation._regression import Fit, Model, Test, score_test


class _RiskSets(NamedTuple):
    """Each row's relative risk; and at each event, 1 over the total risk, and the mean columns of those at risk."""

    risks: Floats
    hazards: Floats
    means: Floats


class Cox(Model):
    """Cox regression on the columns of `design`, for an array with the fields event and time."""

    def __init__(self, design: Floats, target: NDArray[Any]) -> None:
        self.design = design
        times, self.time_index = np.unique(target["time"], return_inverse=True)
        self.n_times = len(times)
        self.is_event = target["event"]
        events = np.flatnonzero(self.is_event)
        self.events = events[np.argsort(self.time_index[events], kind="stable")]
        self.event_times = self.time_index[self.events]
        self.n_tied = np.bincount(self.event_times, minlength=self.n_times)
        # Efron: at the k-th of d tied events, a share k / d of each of those rows has left the risk set.
        place = np.arange(len(events)) - self.event_times.searchsorted(self.event_times)
        self.gone = place / self.n_tied[self.event_times]

    def _by_time(self, values: Floats, time_index: NDArray[np.intp]) -> Floats:
        totals = np.zeros((self.n_times, values.shape[1]))
        np.add.at(totals, time_index, values)
        return totals

    def _risk_sets(self, coefficients: Floats) -> _RiskSets:
        predictor = self.design @ coefficients
        risks = np.exp(predictor - predictor.max())
        weighted = np.column_stack([risks, risks[:, None] * self.design])
        at_risk = self._by_time(weighted, self.time_index)[::-1].cumsum(axis=0)[::-1]
        tied = self._by_time(weighted[self.events], self.event_times)
        totals = at_risk[self.event_times] - self.gone[:, None] * tied[self.event_times]
        return _RiskSets(risks, 1 / totals[:, 0], totals[:, 1:] / totals[:, :1])

    def _expected(self, sets: _RiskSets, values: Floats) -> Floats:
        """Sum a row of `values` for each event, weighted by each row's chance of being the one to have that event."""
        weighted = sets.hazards[:, None] * values
        totals = self._by_time(weighted, self.event_times).cumsum(axis=0)[self.time_index]
        totals[self.events] -= self._by_time(self.gone[:, None] * weighted, self.event_times)[self.event_times]
        return sets.risks[:, None] * totals

    def _information(self, sets: _RiskSets, weights: Floats) -> Floats:
        """Return the sum over the events of the covariance of the columns among those at risk, times `weights`."""
        expected = self._expected(sets, weights[:, None])
        return self.design.T @ (expected * self.design) - sets.means.T * weights @ sets.means

    def _row_scores(self, sets: _RiskSets, weights: Floats) -> Floats:
        """Return the score residuals, for `weights` that depend only on an event's time."""
        weights = weights[:, None]
        scores = self._expected(sets, weights * sets.means) - self.design * self._expected(sets, weights)
        tied_means = self._by_time(sets.means, self.event_times)[self.event_times] / self.n_tied[self.event_times, None]
        scores[self.events] += weights * (self.design[self.events] - tied_means)
        return scores

    def evaluate(self, coefficients: Floats) -> Fit:
        sets = self._risk_sets(coefficients)
        predictor = self.design @ coefficients
        log_likelihood = np.sum(predictor[self.events] - predictor.max() + np.log(sets.hazards))
        score = np.sum(self.design[self.events] - sets.means, axis=0)
        return Fit(coefficients, log_likelihood, score, self._information(sets, np.ones(len(self.events))))

    def row_scores(self, coefficients: Floats) -> Floats:
        return self._row_scores(self._risk_sets(coefficients), np.ones(len(self.events)))

    def row_information(self, coefficients: Floats) -> Floats:
        """Return each row's expected outer product of its distance from the mean of those at risk."""
        sets = self._risk_sets(coefficients)
        count = self._expected(sets, np.ones((len(self.events), 1)))
        own = np.einsum("ni,nj->nij", count * self.design, self.design)
        cross = np.einsum("ni,nj->nij", self.design, self._expected(sets, sets.means))
        squares = np.einsum("ki,kj->kij", sets.means, sets.means).reshape(len(self.events), -1)
        return own - cross - cross.swapaxes(1, 2) + self._expected(sets, squares).reshape(own.shape)

    def contrasts(self) -> Floats:
        """The likelihood is monotone along a direction in which each event is the highest of its risk set.

        It is enough to compare one event of each time with the next such event, and with the rows in between.
        """
        times, first = np.unique(self.event_times, return_index=True)
        leaders = self.design[self.events[first]]
        latest = times.searchsorted(self.time_index, "right") - 1
        behind = leaders[latest] - self.design
        return np.vstack([leaders[:-1] - leaders[1:], behind[latest >= 0], -behind[self.is_event]])

    def test_proportional_hazards(self, fit: Fit, columns: list[int], patients: NDArray[Any]) -> Test:
        """Test whether the effects of these columns change with time, as R's cox.zph does.

        It is the score test of Grambsch and Therneau 1994, with time on the scale of the Kaplan-Meier curve.
        """
        n_at_risk = np.bincount(self.time_index)[::-1].cumsum()[::-1]
        survival_before = np.r_[1, np.cumprod(1 - self.n_tied / n_at_risk)]
        clock = 1 - survival_before[self.event_times]
        clock -= clock.mean()
        sets = self._risk_sets(fit.coefficients)
        cross = self._information(sets, clock)[:, columns]
        changing = self._information(sets, clock**2)[np.ix_(columns, columns)]
        information = np.block([[fit.information, cross], [cross.T, changing]])
        scores = np.column_stack([self.row_scores(fit.coefficients), self._row_scores(sets, clock)[:, columns]])
        return score_test(scores, information, len(fit.coefficients), patients)
