import numpy as np
import pytest
from scipy.stats import binomtest
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import recall_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from afsk import DFAFeatures, LeadSelector, QRSTCanceller, ThresholdClassifier
from afsk.datasets import load_aftdb, make_af_cohort
from afsk.evaluation import (
    compare_pipelines,
    find_pairs,
    leave_one_out,
    nested_search,
    permutation_test,
    score_predictions,
)
from afsk.exceptions import AfskWarning

RANDOM = np.random.default_rng(0)
Y = np.array(["goes on", "ends"] * 15)
X = RANDOM.normal(size=(30, 3)) + np.outer(Y == "ends", [4, 0, 0])
# Three near copies from each patient, and labels that have nothing to do with the features.
TWINS = np.repeat(RANDOM.normal(size=(30, 4)), 3, axis=0) + RANDOM.normal(0, 0.01, (90, 4))
TWIN_Y, PATIENTS = np.repeat(Y, 3), np.repeat(np.arange(30), 3)


def test_agrees_with_scikit_learn_through_a_whole_pipeline():
    cohort = make_af_cohort(10, duration=15)
    pipeline = make_pipeline(QRSTCanceller(), LeadSelector(), DFAFeatures(), StandardScaler(), LogisticRegression())
    groups = [4, 0, 3, 1, 2, 0, 4, 2, 1, 3]
    result = leave_one_out(pipeline, cohort.records, cohort.target, groups)
    expected = cross_val_predict(
        pipeline, cohort.records, cohort.target, groups=groups, cv=LeaveOneGroupOut(), method="predict_proba"
    )
    np.testing.assert_allclose(result.scores, expected[:, 1])
    assert result.predictions.tolist() == np.where(expected[:, 1] > 0.5, "T", "N").tolist()
    assert result.table["record"].tolist() == list(cohort.names)
    assert "10 records from 5 patients" in str(result)


@pytest.mark.parametrize("positive", ["ends", "goes on"])
def test_sensitivity_follows_the_positive_class(positive):
    result = leave_one_out(ThresholdClassifier(), X, Y, pos_label=positive, n_jobs=2)
    assert result.sensitivity == recall_score(Y, result.predictions, pos_label=positive)
    assert result.accuracy == (result.sensitivity + result.specificity) / 2
    assert result.auc > 0.75


def test_leaving_out_patients_stops_the_leak():
    assert leave_one_out(KNeighborsClassifier(1), TWINS, TWIN_Y).accuracy == 1
    assert leave_one_out(KNeighborsClassifier(1), TWINS, TWIN_Y, PATIENTS).accuracy < 0.75


def test_intervals_are_clopper_and_pearsons_and_copies_do_not_narrow_them():
    predicted = np.concatenate([Y[:24], Y[:23:-1]])
    once = score_predictions(Y, predicted, X[:, 0])
    assert once.intervals["accuracy"] == pytest.approx(binomtest(24, 30).proportion_ci(method="exact"))
    thrice = score_predictions(TWIN_Y, np.repeat(predicted, 3), np.repeat(X[:, 0], 3), groups=PATIENTS)
    for name, interval in once.intervals.items():
        assert thrice.intervals[name] == pytest.approx(interval)


def test_one_class_in_a_fold():
    with pytest.warns(AfskWarning, match="one patient only"):
        result = leave_one_out(LogisticRegression(), X[:5], [7, 7, 7, 7, 9])
    assert result.predictions[-1] == 7
    assert result.sensitivity == 0


def test_three_classes_get_accuracy_alone():
    result = leave_one_out(KNeighborsClassifier(1), [[0], [1], [10], [11], [20], [21]], list("NNSSTT"))
    assert result.accuracy == 1
    assert np.isnan([result.sensitivity, result.auc]).all()


@pytest.mark.parametrize(
    ("y", "groups", "cause"),
    [
        (Y[:5], None, "30 records"),
        (["N"] * 30, None, "single class"),
        (Y, [1] * 30, "one patient"),
        (Y, [None] * 30, "missing"),
    ],
)
def test_bad_labels(y, groups, cause):
    with pytest.raises(ValueError, match=cause):
        leave_one_out(ThresholdClassifier(), X, y, groups)


def test_nested_search_finds_the_feature_with_the_signal():
    found = nested_search(ThresholdClassifier(), {"feature": [2, 1, 0]}, X, Y, inner_splits=3, auc=False)
    assert np.isnan(found.auc)
    assert found.accuracy > 0.7
    assert found.best_params == [{"feature": 0}] * 30


def test_nested_search_keeps_patients_whole_inside_too():
    nearest = []

    def spy(model, unseen, labels):
        nearest.append(model.kneighbors(unseen, 1)[0].min())
        return model.score(unseen, labels)

    nested_search(KNeighborsClassifier(), {"n_neighbors": [1]}, TWINS, TWIN_Y, PATIENTS, inner_splits=3, scoring=spy)
    assert len(nearest) == 3 * (1 + 30 + 49)
    assert min(nearest) > 0.1  # a twin in the training set would lie within 0.05


def test_permutation_test_shuffles_whole_patients():
    real = permutation_test(ThresholdClassifier(0), X, Y, n_permutations=24)
    assert real.p_value == 1 / 25
    assert real.null_scores.mean() == pytest.approx(0.5, abs=0.1)
    assert permutation_test(KNeighborsClassifier(1), TWINS, TWIN_Y, PATIENTS, n_permutations=12).p_value > 0.1


def test_comparison_is_mcnemars_test_and_counts_patients():
    good = make_pipeline(make_column_transformer(("passthrough", [0])), KNeighborsClassifier(1))
    guess = DummyClassifier(strategy="constant", constant="ends")
    result = compare_pipelines(good, guess, X, Y)
    wins, losses = (
        np.sum(result.first.correct > result.second.correct),
        np.sum(result.first.correct < result.second.correct),
    )
    assert result.p_value == pytest.approx(binomtest(wins, wins + losses).pvalue)
    assert result.interval[0] < result.difference == pytest.approx((wins - losses) / 30)
    assert compare_pipelines(good, guess, np.repeat(X, 3, axis=0), TWIN_Y, PATIENTS).p_value == pytest.approx(
        result.p_value
    )


def test_pairs_are_found_from_beat_shapes(data_dir):
    data = load_aftdb("test-b")
    disguised = [record.replace(name="", signal=record.signal * (1 + k)) for k, record in enumerate(data.records)]
    first, second = find_pairs(disguised).T
    assert len(first) == 10
    np.testing.assert_array_equal(data.groups[first], data.groups[second])
