import numpy as np
import pandas as pd
import pytest
from sklearn import inspection
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyClassifier
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from afsk import Record, SpectralFeatures, ThresholdClassifier
from afsk.evaluation import (
    cross_validate_pooled,
    leave_one_out,
    nested_search,
    permutation_importance,
    score_predictions,
)
from afsk.stats import compare_groups

INDEX = [5, 2, 7, 0, 3, 6, 1, 4]
Y = pd.Series(list("NT") * 4, INDEX)
NAMES = [f"simulated{row}" for row in range(8)]
RECORDS = [
    Record(np.sin(2 * np.pi * (7 - row % 2 * 2 + row / 20) * np.arange(1024) / 128), 128, name=name)
    for row, name in enumerate(NAMES)
]
FRAME = pd.DataFrame({"age": [60, 60, 70, 70] * 2, "sex": list("ffffmmmm"), "ecg": RECORDS}, INDEX)
FEATURES = SpectralFeatures(measures=["peak_width_hz", "dominant_frequency"])


def on_records():
    return make_pipeline(FEATURES, ThresholdClassifier())


def on_frame():
    return make_pipeline(make_column_transformer((FEATURES, "ecg"), ("passthrough", ["age"])), ThresholdClassifier())


@pytest.mark.parametrize("X", [RECORDS, tuple(RECORDS), FRAME.ecg, FRAME.ecg.to_numpy(), FRAME], ids=type)
def test_rows_go_by_position_and_keep_their_names(X):
    model = on_frame() if X is FRAME else on_records()
    result = leave_one_out(model, X, Y, pd.Series([0, 0, 1, 1, 2, 2, 3, 3], INDEX))
    assert result.predictions.tolist() == Y.tolist()
    assert result.names.tolist() == NAMES


def test_paths_are_named_by_their_stems(tmp_path):
    paths = [tmp_path / f"{name}.csv" for name in NAMES]
    paths[0].touch()
    texts = list(map(str, paths))
    for X in (paths, texts, np.array(texts), pd.Series(texts, INDEX), FRAME.assign(ecg=paths), FRAME.assign(ecg=texts)):
        assert leave_one_out(DummyClassifier(), X, Y).names.tolist() == NAMES
    assert leave_one_out(DummyClassifier(), FRAME[["age", "sex"]], Y).names.tolist() == list(map(str, INDEX))


@pytest.mark.parametrize(
    "call",
    [
        lambda other: leave_one_out(on_frame(), FRAME, other),
        lambda other: leave_one_out(on_records(), RECORDS, Y, other),
        lambda other: score_predictions(Y, other),
        lambda other: compare_groups(FRAME.age, other),
    ],
)
def test_an_index_in_another_order_is_refused(call):
    with pytest.raises(ValueError, match="another order"):
        call(Y.sort_index())


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda X, y: leave_one_out(LinearRegression(), X, y.astype(str)), "is a regressor"),
        (lambda X, y: nested_search(make_pipeline(LinearRegression()), {}, X, y.astype(str)), "is a regressor"),
        (lambda X, y: leave_one_out(LogisticRegression(), X, y + 0.5), "continuous"),
        (lambda X, y: score_predictions(y, y * 0.9), "continuous"),
    ],
)
def test_an_estimator_for_another_kind_of_outcome_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(np.arange(8.0)[:, None], np.arange(8) % 2)


def test_importance_of_each_named_feature():
    result = permutation_importance(on_records().fit(RECORDS, Y), RECORDS, Y)
    assert result.feature_names.tolist() == ["peak_width_hz", "dominant_frequency"]
    assert result.table["mean"].to_dict() == {"dominant_frequency": pytest.approx(0.5, abs=0.15), "peak_width_hz": 0}
    table = permutation_importance(on_frame().fit(FRAME, Y), FRAME, Y).table
    assert table.index[0] == "spectralfeatures__dominant_frequency"
    assert table.loc["passthrough__age", "mean"] == 0
    with pytest.raises(NotFittedError):
        permutation_importance(on_records(), RECORDS, Y)


def test_scikit_learns_importance_shuffles_a_column_of_records():
    result = inspection.permutation_importance(on_frame().fit(FRAME, Y), FRAME, Y, n_repeats=10, random_state=0)
    assert result.importances_mean.tolist() == [0, 0, pytest.approx(0.5, abs=0.2)]


SCALED = make_pipeline(FEATURES, StandardScaler())


@pytest.mark.parametrize(
    ("front", "X"),
    [
        (make_pipeline(SCALED), RECORDS),
        (make_union(SCALED, FEATURES, "drop"), RECORDS),
        (make_union(FEATURES, FunctionTransformer(lambda X: [[record.signal.std()] for record in X])), RECORDS),
        (make_column_transformer((make_union(SCALED, FEATURES), "ecg"), (StandardScaler(), ["age"])), FRAME),
    ],
    ids=["nested", "union", "function", "columns"],
)
def test_a_step_that_learns_is_fitted_in_each_fold_wherever_it_lies(front, X):
    model, folds = make_pipeline(front, LogisticRegression()), StratifiedKFold(2)
    expected = cross_val_predict(model, X, Y, cv=folds, method="predict_proba")[:, 1]
    np.testing.assert_allclose(cross_validate_pooled(model, X, Y, cv=folds).probabilities, expected)
