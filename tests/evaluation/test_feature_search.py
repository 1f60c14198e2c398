"""`FeatureSearchCV` against `GridSearchCV`, on simulated records."""

import pickle
import warnings

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from imblearn.over_sampling import RandomOverSampler
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from sklearn import config_context
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import FitFailedWarning
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import accuracy_score, make_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, LeaveOneGroupOut, ShuffleSplit
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from afsk import DFAFeatures, FeatureSearchCV, FunctionFeatures, LeadSelector, Record, ThresholdClassifier
from afsk.evaluation import leave_one_out
from afsk.exceptions import AfskWarning, RecordError

pytestmark = pytest.mark.filterwarnings("ignore")
RANDOM = np.random.default_rng(0)
Y = np.array(list("NTTNT" * 4))
PATIENTS = np.arange(20) // 2
WEIGHTS = RANDOM.integers(0, 4, 20) + 0.5
WALKS = RANDOM.normal(size=(20, 2, 600)) + 0.1 * (Y == "T")[:, None, None] * RANDOM.normal(size=(20, 2, 600)).cumsum(2)
RECORDS = [Record(0.1 * x, 128, leads=["II", "V1"], name=f"simulated-{row}") for row, x in enumerate(WALKS)]
WINDOWS = {"dfa__short": [(4, 10), (4, 16), (8, 24)]}


def dfa(*later):
    steps = [("lead", LeadSelector(0)), ("dfa", DFAFeatures(measures=["alpha1", "alpha2"], min_quality=0))]
    return Pipeline([*steps, *zip(("middle", "last")[-len(later) :], later, strict=True)])


def assert_same(estimator, grid, X=RECORDS, y=Y, fit=None, **options):
    ours, theirs = (kind(estimator, grid, **options).fit(X, y, **fit or {}) for kind in (FeatureSearchCV, GridSearchCV))
    assert list(ours.cv_results_) == list(theirs.cv_results_)
    for name, expected in theirs.cv_results_.items():
        if name.startswith("param"):
            assert repr(ours.cv_results_[name]) == repr(expected)
        elif not name.endswith("_time"):
            np.testing.assert_array_equal(ours.cv_results_[name], expected, err_msg=name)
    public = {name for name in vars(theirs) if name.endswith("_") and not name.startswith("_")}
    assert public <= set(vars(ours))
    for name in public & {"best_index_", "best_score_", "n_splits_", "multimetric_"}:
        np.testing.assert_equal(getattr(ours, name), getattr(theirs, name))
    if theirs.refit:
        assert repr(ours.best_estimator_) == repr(theirs.best_estimator_)
        method = "predict_proba" if hasattr(theirs, "predict_proba") else "predict"
        np.testing.assert_array_equal(
            getattr(pickle.loads(cloudpickle.dumps(ours)), method)(X), getattr(theirs, method)(X)
        )
    return ours


@settings(max_examples=25, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6), levels=st.sampled_from([1, 2, 3, 100]), positives=st.integers(1, 6))
def test_thresholds_on_tables_with_ties_and_folds_of_one_class(seed, levels, positives):
    random = np.random.default_rng(seed)
    table = random.integers(0, levels, (12, 3)) / 7
    y = random.permutation(np.arange(12) < positives)
    drawn = [(random.integers(0, 12, 12), np.arange(12)), (np.flatnonzero(y), np.flatnonzero(~y))]
    grid = {"criterion": ["corner", "youden", "accuracy"], "feature": [None, 1]}
    assert_same(ThresholdClassifier(), grid, table, y, cv=[*KFold(3).split(table), *drawn], return_train_score=True)


@pytest.mark.parametrize("scoring", [None, "roc_auc", "neg_log_loss", "balanced_accuracy"])
@pytest.mark.parametrize("last", [ThresholdClassifier(), LogisticRegression()], ids=["threshold", "logistic"])
def test_any_scorer_even_where_a_fold_has_one_class(last, scoring):
    assert_same(dfa(last), WINDOWS, scoring=scoring, cv=LeaveOneGroupOut(), fit={"groups": PATIENTS // 2 + (Y == "T")})


def test_several_scorers_and_a_refit_of_one_s_own():
    model, scoring = dfa(StandardScaler(), LogisticRegression()), ["accuracy", "roc_auc"]
    grid = WINDOWS | {"last__C": [0.01, 10]}
    assert_same(model, grid, scoring=scoring, refit="roc_auc", cv=3, return_train_score=True)
    assert_same(model, grid, scoring=scoring, refit=False, cv=ShuffleSplit(2, random_state=0))
    assert_same(model, grid, refit=lambda results: 4, cv=2)
    with pytest.raises(ValueError, match="refit must be set"):
        FeatureSearchCV(model, grid, scoring=scoring, cv=2).fit(RECORDS, Y)


def test_a_scorer_of_one_s_own_gets_the_records_and_the_whole_pipeline():
    calls = []

    def scorer(model, X, y):
        assert all(record.name.startswith("simulated") for record in X)
        return accuracy_score(y, model.predict(X)) - abs(model["last"].coef_).sum() + len(model["size"].names)

    def size(x, fs):
        calls.append(1)
        return x.std()

    model = Pipeline(
        [("lead", LeadSelector(0)), ("size", FunctionFeatures(size, names="size")), ("last", LogisticRegression())]
    )
    FeatureSearchCV(model, {"last__C": [0.1, 1]}, scoring=scorer, cv=4).fit(RECORDS, Y)
    assert len(calls) == len(RECORDS)
    assert_same(model, {"last__C": [0.1, 1]}, scoring=scorer, cv=4)


def test_weights():
    grid = WINDOWS | {"last__class_weight": [None, "balanced", {"N": 3, "T": 1}]}
    assert_same(dfa(ThresholdClassifier()), grid, cv=3, fit={"last__sample_weight": WEIGHTS})
    assert_same(ThresholdClassifier(), {"feature": [0, 1]}, WALKS[:, :, 9], cv=3, fit={"sample_weight": WEIGHTS})
    with config_context(enable_metadata_routing=True):
        model = dfa(LogisticRegression().set_fit_request(sample_weight=True))
        scoring = make_scorer(accuracy_score).set_score_request(sample_weight=True)
        assert_same(
            model, WINDOWS, scoring=scoring, cv=GroupKFold(3), fit={"sample_weight": WEIGHTS, "groups": PATIENTS}
        )


@pytest.mark.parametrize("last", [ThresholdClassifier(), LogisticRegression()], ids=["threshold", "logistic"])
def test_nan_and_candidates_that_fail(last):
    X = [*RECORDS[:-1], RECORDS[-1].crop(0, 0.1)]
    model = dfa("passthrough", last).set_params(dfa__on_error="nan")
    grid = {"dfa__short": [(4, 16), (16, 4)], "middle": ["passthrough", SimpleImputer()]}
    with pytest.warns(FitFailedWarning, match="9 of 12 fits failed"):
        assert_same(model, grid, X, cv=3)
    assert_same(model, grid, X, cv=3, error_score=0)
    with pytest.raises(ValueError, match="short"):
        FeatureSearchCV(model, grid, cv=3, error_score="raise").fit(X, Y)


def test_a_bad_record_is_named():
    with pytest.raises(RecordError, match="flat-one"):
        FeatureSearchCV(dfa(ThresholdClassifier()), WINDOWS, cv=2).fit(
            [*RECORDS[1:], Record(np.zeros(600), 128, name="flat-one")], Y
        )


def test_unions_covariates_samplers_and_regressors():
    lengths = FunctionTransformer(lambda records: np.array([[record.signal.std()] for record in records]))
    union = make_union(make_pipeline(DFAFeatures(min_quality=0), StandardScaler()), FunctionFeatures())
    assert_same(make_pipeline(LeadSelector(0), union, Ridge()), {"leadselector__lead": [0, 1]}, y=WEIGHTS, cv=3)
    mixed = make_pipeline(LeadSelector(0), make_union(FunctionFeatures(), lengths), LogisticRegression())
    ours, theirs = (
        kind(mixed, {"leadselector__lead": [0, 1]}, cv=2).fit(RECORDS, Y) for kind in (FeatureSearchCV, GridSearchCV)
    )
    np.testing.assert_array_equal(ours.predict_proba(RECORDS), theirs.predict_proba(RECORDS))

    frame = pd.DataFrame({"ecg": RECORDS, "age": WEIGHTS}, index=RANDOM.permutation(20))
    columns = ColumnTransformer([("ecg", dfa(StandardScaler()), "ecg")], remainder="passthrough")
    model = make_pipeline(columns, LogisticRegression()).set_output(transform="pandas")
    found = assert_same(model, {"columntransformer__ecg__dfa__short": [(4, 10), (8, 24)]}, frame, cv=3)
    assert found.best_estimator_[:-1].get_feature_names_out().tolist() == [
        "ecg__alpha1",
        "ecg__alpha2",
        "remainder__age",
    ]

    sampled = make_sampling_pipeline(
        DFAFeatures(min_quality=0), RandomOverSampler(random_state=0), LogisticRegression()
    )
    assert_same(sampled, {"dfafeatures__short": [(4, 10), (8, 24)]}, cv=3)


def test_workers_put_each_lead_in_its_own_columns():
    X = [record if row < 12 else record.pick(["V1", "II"]) for row, record in enumerate(RECORDS)]
    model = make_pipeline(DFAFeatures(measures="alpha1", min_quality=0, cache=False), LogisticRegression(C=100))
    grid = {"dfafeatures__short": [(4, 10), (8, 24)]}
    found = FeatureSearchCV(model, grid, cv=3, scoring="neg_log_loss", n_jobs=2).fit(X, Y)
    expected = GridSearchCV(model, grid, cv=3, scoring="neg_log_loss").fit(RECORDS, Y)
    np.testing.assert_array_equal(found.cv_results_["mean_test_score"], expected.cv_results_["mean_test_score"])


def test_it_can_be_nested():
    ours, theirs = (
        kind(dfa(ThresholdClassifier()), WINDOWS, cv=GroupKFold(2)) for kind in (FeatureSearchCV, GridSearchCV)
    )
    found, expected = (leave_one_out(search, RECORDS, Y, PATIENTS, auc=False) for search in (ours, theirs))
    assert found.best_params == expected.best_params
    np.testing.assert_array_equal(found.scores, expected.scores)


def test_it_says_when_candidates_tie_and_when_a_parameter_changes_nothing():
    model = dfa(ThresholdClassifier()).set_params(dfa__measures="alpha1")
    with pytest.warns(AfskWarning) as caught:
        FeatureSearchCV(model, {"dfa__long": [(32, 64), (32, 128)], "lead__lead": [0]}, cv=3).fit(RECORDS, Y)
    idle, tie = (str(warning.message) for warning in caught)
    assert idle.startswith("dfa__long changes no score")
    assert tie.startswith("2 of 2 candidates tie")
    table = np.column_stack([Y == "T", PATIENTS]).astype(float)
    with warnings.catch_warnings(action="error"):
        assert FeatureSearchCV(ThresholdClassifier(), {"feature": [0, 1]}).fit(table, Y).best_params_ == {"feature": 0}
