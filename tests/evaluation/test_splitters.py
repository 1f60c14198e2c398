import numpy as np
import pytest
from sklearn import config_context
from sklearn.calibration import CalibratedClassifierCV
from sklearn.feature_selection import RFECV, SequentialFeatureSelector
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    LeaveOneGroupOut,
    RepeatedStratifiedKFold,
    StratifiedGroupKFold,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

from afsk import SpectralFeatures, ThresholdClassifier
from afsk.evaluation import cross_validate_pooled, nested_search, permutation_test
from afsk.exceptions import AfskWarning

pytestmark = pytest.mark.filterwarnings("error::afsk.exceptions.AfskWarning")
PATIENTS = np.tile(np.arange(12), 2)
Y = PATIENTS % 2
X = np.column_stack([np.random.default_rng(0).normal(Y), np.random.default_rng(1).normal(size=24)])


class Watched(StratifiedGroupKFold):
    """Notes the groups that it is given."""

    seen = []  # noqa: RUF012

    def split(self, X, y=None, groups=None):
        self.seen.append((np.asarray(y), np.asarray(groups)))
        return super().split(X, y, groups)


def search(model, name="alpha"):
    return GridSearchCV(model, {name: [1]}, cv=Watched(2), error_score="raise")


RIDGE, SELECT = RidgeClassifier(), RFECV(RidgeClassifier(), cv=Watched(2))
NESTED = {
    "search in a pipeline": make_pipeline(StandardScaler(), search(RIDGE)),
    "RFECV in a union": make_pipeline(make_union(make_pipeline(StandardScaler(), SELECT)), RIDGE),
    "forward selection": make_pipeline(SequentialFeatureSelector(RIDGE, cv=Watched(2)), RIDGE),
    "calibration": CalibratedClassifierCV(RIDGE, cv=Watched(2)),
    "RFECV in a search": search(make_pipeline(SELECT, RIDGE), "rfecv__step"),
}


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("name", NESTED)
def test_groups_reach_every_inner_splitter(name, routing):
    Watched.seen.clear()
    with config_context(enable_metadata_routing=routing):
        cross_validate_pooled(NESTED[name], X, Y, PATIENTS, cv=[(PATIENTS > 1, PATIENTS <= 1)])
    assert len(Watched.seen) == (4 if name == "RFECV in a search" else 1)
    for labels, groups in Watched.seen:
        assert (groups % 2 == labels).all()
        assert set(np.bincount(groups)[groups]) == {2}
        assert groups.min() > 1


def test_an_inner_splitter_that_ignores_patients_warns_if_it_matters():
    model = make_pipeline(RFECV(RIDGE, cv=2), RIDGE)
    cross_validate_pooled(model, X, Y, cv=2)
    with pytest.warns(AfskWarning, match="RFECV ignores patients"):
        cross_validate_pooled(model, X, Y, PATIENTS, cv=2)


@pytest.mark.parametrize("cv", [StratifiedGroupKFold(3), LeaveOneGroupOut()])
def test_any_splitter_gives_scikit_learns_predictions(cv):
    result = cross_validate_pooled(ThresholdClassifier(), X, Y, PATIENTS, cv=cv)
    for method, ours in (("predict", result.predictions), ("decision_function", result.scores)):
        theirs = cross_val_predict(ThresholdClassifier(), X, Y, groups=PATIENTS, cv=cv, method=method)
        np.testing.assert_array_equal(ours, theirs)


def test_repeats_are_averaged_and_are_no_new_patients():
    cv = RepeatedStratifiedKFold(n_splits=3, n_repeats=4, random_state=0)
    result = cross_validate_pooled(ThresholdClassifier(), X, Y, cv=cv)
    assert result.accuracy == pytest.approx(cross_val_score(ThresholdClassifier(), X, Y, cv=cv).mean())
    assert result.auc == pytest.approx(cross_val_score(ThresholdClassifier(), X, Y, cv=cv, scoring="roc_auc").mean())
    assert "96 predictions of 24 records" in str(result)
    splits = list(cv.split(X, Y))[:3]
    once, twice = (cross_validate_pooled(ThresholdClassifier(), X, Y, cv=s) for s in (splits, splits * 2))
    assert twice.intervals["accuracy"] == pytest.approx(once.intervals["accuracy"])


def test_untested_records_are_left_out():
    result = cross_validate_pooled(RIDGE, X, Y, cv=iter([(range(20), [23, 20, 21])]))
    assert result.rows.tolist() == [20, 21, 23]
    assert result.table["record"].tolist() == ["20", "21", "23"]


def test_a_patient_on_both_sides_warns():
    with pytest.warns(AfskWarning, match="both sides"):
        assert "BOTH SIDES" in str(cross_validate_pooled(RIDGE, X, Y, PATIENTS, cv=KFold(2)))


def test_a_permutation_test_takes_a_splitter():
    result = permutation_test(ThresholdClassifier(), X + 9 * Y[:, None], Y, PATIENTS, cv=3, n_permutations=9)
    assert (result.score, result.p_value) == (1, 0.1)


def test_nested_search_is_a_grid_search_with_each_candidates_features_computed_once(monkeypatch):
    random = np.random.default_rng(0)
    waves = np.sin(2 * np.pi * np.outer(random.normal(6 - Y, 0.8), np.arange(256) / 32)) + random.normal(size=(24, 256))
    features = SpectralFeatures(measures="dominant_frequency", fs=32, cache=False)
    model = make_pipeline(features, ThresholdClassifier())
    grid = {"spectralfeatures__band": [(3, 6), (5, 9)], "thresholdclassifier__criterion": ["corner", "accuracy"]}
    plain = GridSearchCV(model, grid, cv=StratifiedGroupKFold(2))
    expected = cross_validate_pooled(plain, waves, Y, PATIENTS, cv=3)
    calls, measure = [], SpectralFeatures.measure_lead
    monkeypatch.setattr(SpectralFeatures, "measure_lead", lambda *args: calls.append(1) or measure(*args))
    with pytest.warns(AfskWarning, match="tie|changes no score"):
        result = nested_search(model, grid, waves, Y, PATIENTS, cv=3, inner_splits=2)
    assert len(calls) == 2 * 24
    assert (result.best_params, result.auc) == (expected.best_params, expected.auc)
    np.testing.assert_array_equal(result.scores, expected.scores)
