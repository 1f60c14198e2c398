"""Simulated cohorts. benchmarks/intervals.py runs the same on many more."""

import numpy as np
import pytest
from scipy.stats import binom, binomtest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import KNeighborsClassifier

from afsk.evaluation import compare_pipelines, cross_validate_pooled, difference_of, leave_one_out, score_predictions
from afsk.exceptions import AfskWarning
from benchmarks import intervals

TEN = np.repeat(np.arange(10), 20)


class Column(ClassifierMixin, BaseEstimator):
    """Reads its answer from a column."""

    def __init__(self, column=0):
        self.column = column

    def fit(self, X, y):
        return self

    def decision_function(self, X):
        return X[:, self.column]

    def predict(self, X):
        return (X[:, self.column] > 0.5).astype(int)


def accuracy_interval(n_wrong, patients):
    y = np.arange(len(patients)) % 2
    return score_predictions(y, y ^ (np.arange(len(y)) < n_wrong), groups=patients).intervals["accuracy"]


@pytest.mark.parametrize("n_wrong", [0, 20, 60])
def test_few_patients_count_once_each(n_wrong):
    assert accuracy_interval(n_wrong, TEN) == pytest.approx(binomtest(10 - n_wrong // 20, 10).proportion_ci())


@pytest.mark.parametrize("n", [10, 60])
def test_exact_coverage_with_one_record_each(n):
    low, high = np.transpose([accuracy_interval(n_wrong, np.arange(n)) for n_wrong in range(n + 1)])
    truths = np.linspace(0.01, 0.999, 300)[:, None]
    held = (binom.pmf(np.arange(n + 1), n, 1 - truths) * ((low <= truths) & (truths <= high))).sum(axis=1)
    assert held.min() > 0.95


def test_more_records_narrow_the_interval_as_far_as_they_are_independent():
    y, patients = np.arange(200) % 2, np.arange(200) // 5
    spread = score_predictions(y, y ^ (np.arange(200) % 5 == 0), groups=patients).intervals["accuracy"]
    assert spread == pytest.approx(binomtest(160, 200).proportion_ci())
    assert accuracy_interval(40, patients) == pytest.approx(binomtest(32, 40).proportion_ci())


def test_the_clustered_auc_has_obuchowskis_variance():
    random = np.random.default_rng(0)
    patients = np.repeat(np.arange(40), 3)
    y = random.random(120) < 0.4
    values = y + random.normal(size=40)[patients] + random.normal(size=120)
    ordered = values[y, None] > values[~y]
    positive = np.bincount(patients[y], ordered.mean(axis=1) - ordered.mean(), 40) / y.sum()
    negative = np.bincount(patients[~y], ordered.mean(axis=0) - ordered.mean(), 40) / (~y).sum()
    m, n = len(set(patients[y])), len(set(patients[~y]))
    variance = m / (m - 1) * positive @ positive + n / (n - 1) * negative @ negative + 2 * 40 / 39 * positive @ negative
    flat, scores = (score_predictions(y, y, given, groups=patients) for given in (0 * values, values))
    assert np.ptp(difference_of(flat, scores).auc_interval) == pytest.approx(2 * 1.959964 * variance**0.5)
    assert np.ptp(scores.intervals["auc"]) == pytest.approx(2 * 1.96 * variance**0.5, rel=0.03)


def test_a_perfect_auc_gets_the_exact_interval_of_its_disjoint_pairs():
    y = np.arange(25) < 10
    scores = score_predictions(y, y, 1.0 * y)
    assert scores.intervals["auc"] == pytest.approx(binomtest(10, 10).proportion_ci())
    assert "no variance for the AUC" in " ".join(scores.methods)


def test_the_slope_of_an_overfitted_model_excludes_one():
    X = np.random.default_rng(0).normal(size=(200, 30))
    assert cross_validate_pooled(LogisticRegression(), X, np.arange(200) % 2).intervals["calibration_slope"][1] < 0.7


def test_scores_of_different_records_are_not_compared():
    y = np.arange(20) % 2
    scores = score_predictions(y, y, np.arange(20))
    with pytest.raises(ValueError, match="different outcomes or records"):
        difference_of(scores, score_predictions(y[::-1], y, np.arange(20)))
    with pytest.raises(ValueError, match="different patients"):
        difference_of(scores, score_predictions(y, y, np.arange(20), groups=np.arange(20) // 2))


@pytest.mark.parametrize("cohort", ["10 of 20", "10 of 2-60", "60 of 1"])
@pytest.mark.parametrize(
    ("draw", "setting"),
    [
        (intervals.proportion, (0.9,)),
        (intervals.proportion, (0.9, intervals.LABELLINGS["mixed"])),
        (intervals.auc, (0.9, intervals.LABELLINGS["a fifth of them"], 2)),
        (intervals.difference, ((0.99, 0.95), 0.8)),
        (intervals.difference, ((0.9, 0.7), 0)),
        (intervals.difference, ((0.9, 0.9), 0, 0)),  # one fails on a few patients, the other a little on all
    ],
)
def test_coverage(cohort, draw, setting, request):
    if (cohort, draw) == ("60 of 1", intervals.auc):
        reason = "DeLong's interval covers in 91 % where an AUC of 0.9 rests on 12 widely spread positives"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    assert intervals.coverage(draw, intervals.COHORTS[cohort], 0.7, setting, 200, seed=2026)[0] >= 0.92


@pytest.mark.parametrize(
    ("draw", "setting"),
    [
        (intervals.auc_difference, (intervals.LABELLINGS["half the patients"],)),
        (intervals.of_latent_outcome, ("concordance",)),
    ],
)
def test_coverage_where_a_few_patients_have_most_records(draw, setting):
    assert intervals.coverage(draw, intervals.COHORTS["10 of 2-60"], 0.9, setting, 200)[0] >= 0.92


def test_copies_of_a_few_patients_add_no_certainty_to_a_difference():
    y, patients = np.arange(12) % 2, np.arange(12)
    values = np.random.default_rng(0).normal(y, size=(2, 12))

    def difference(rows):
        return difference_of(*(score_predictions(y[rows], y[rows], v[rows], groups=patients[rows]) for v in values))

    once, copied = difference(patients), difference(patients.repeat(5))
    # The variance is DeLong's for the 12 patients, and t has the 5 degrees of freedom of a class of six.
    assert np.ptp(copied.auc_interval) == pytest.approx(np.ptp(once.auc_interval) * 2.570582 / 1.959964)
    assert "as they were few" in " ".join(copied.methods)


@pytest.mark.parametrize(("wins", "losses"), [(0, 0), (4, 0), (5, 0), (6, 0), (1, 8), (3, 11), (25, 2)])
def test_a_comparison_has_mcnemars_p_value_and_bonett_and_prices_interval(wins, losses):
    y, rows = np.arange(60) % 2, np.arange(60)
    X = np.column_stack([y ^ (rows < losses), y ^ (rows >= 60 - wins)])
    result = compare_pipelines(Column(0), Column(1), X, y, cv=3)
    low, high = result.interval
    assert low < result.difference < high
    centre = (wins - losses) / 62
    reach = 1.959964 * np.sqrt(((wins + losses + 2) / 62 - centre**2) / 62)
    assert (low, high) == pytest.approx((centre - reach, centre + reach), abs=1e-6)
    assert result.p_value == pytest.approx(binomtest(wins, wins + losses).pvalue if wins else 1)


@pytest.mark.parametrize("positives", [4, 6])
def test_noise_has_an_auc_of_one_half(positives):
    random, y = np.random.default_rng(0), np.arange(12) < positives
    # A column without information leaves a model nothing but the classes' shares, which is what biases pooling.
    for model in (DummyClassifier(), LogisticRegression()):
        result = leave_one_out(model, np.zeros((12, 1)), y)
        assert (result.auc, roc_auc_score(y, result.scores)) == (0.5, 0)
    areas = [cross_validate_pooled(Column(), random.normal(size=(12, 1)), y * 1, cv=2).auc for _ in range(150)]
    assert np.mean(areas) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("patients", [None, np.arange(40) // 4, np.arange(40) % 6])
def test_every_pair_counts_once(patients):
    y = np.arange(40) % 2
    X = np.random.default_rng(0).normal(y).round(1)[:, None]
    assert leave_one_out(Column(), X, y, patients).auc == pytest.approx(roc_auc_score(y, X[:, 0]))


def test_the_auc_does_not_recognise_patients():
    random = np.random.default_rng(0)
    X = np.repeat(random.normal(size=(40, 5)), 2, axis=0)
    assert leave_one_out(KNeighborsClassifier(1), X, np.arange(80) // 2 % 2, np.arange(80) // 2).auc < 0.7


def test_an_auc_that_cannot_be_had_costs_no_predictions():
    with pytest.warns(AfskWarning, match="AUC is NaN"):
        result = leave_one_out(KNeighborsClassifier(5), np.arange(6)[:, None], list("NNNTTT"))
    assert np.isnan(result.auc)
    assert len(result.predictions) == 6


@pytest.mark.parametrize(("n_wrong", "widened"), [(26, True), (4, False)])
def test_a_cross_validated_score_near_chance_gets_a_wider_interval(n_wrong, widened):
    y = np.arange(60) % 2
    answers = y ^ (np.arange(60) < n_wrong)
    folds, once = cross_validate_pooled(Column(), answers[:, None], y, cv=2), score_predictions(y, answers, answers)
    for name in ("accuracy", "auc"):
        assert (np.ptp(folds.intervals[name]) > 1.2 * np.ptp(once.intervals[name])) == widened
    assert ("multiplied by 2.00" in " ".join(folds.methods)) == widened
    assert "multiplied" not in " ".join(once.methods)
