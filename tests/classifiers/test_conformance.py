import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks

from afsk import Record
from afsk.classifiers import MLPEnsembleClassifier, ThresholdClassifier

CLASSIFIERS = [ThresholdClassifier(), MLPEnsembleClassifier(random_state=0)]
each_classifier = pytest.mark.parametrize("model", CLASSIFIERS, ids=lambda model: type(model).__name__)


@parametrize_with_checks(CLASSIFIERS)
def test_scikit_learn_suite(estimator, check):
    check(estimator)


@each_classifier
@pytest.mark.parametrize(
    "y", [["T", "T", "N", "N"], [True, True, False, False], [7, 7, -3, -3], pd.Categorical(list("TTNN"))]
)
def test_labels_come_back_as_given(model, y):
    X = [[4.0], [5.0], [7.0], [8.0]]
    assert clone(model).fit(X, y).predict(X).tolist() == list(y)


@each_classifier
@pytest.mark.parametrize("n_records", [1, 3])
def test_a_fold_with_one_class_predicts_that_class(model, n_records):
    fitted = clone(model).fit(np.arange(n_records)[:, None], ["T"] * n_records)
    assert fitted.predict([[-50.0], [50.0]]).tolist() == ["T", "T"]


@each_classifier
def test_constant_features_give_the_most_common_class(model):
    fitted = clone(model).fit(np.full((7, 2), 0.1), list("NNTTTTT"))
    assert fitted.predict([[0.1, 0.1]]).tolist() == ["T"]


def overlapping():
    y = np.arange(40) % 4 == 0
    return np.random.default_rng(0).normal(y)[:, None], y


@pytest.mark.parametrize("model", [ThresholdClassifier(criterion="accuracy"), CLASSIFIERS[1]], ids=type)
def test_weights_favour_a_class(model):
    X, y = overlapping()
    plain = clone(model).fit(X, y).predict(X)
    balanced = clone(model).set_params(class_weight="balanced").fit(X, y).predict(X)
    assert balanced[y].sum() > plain[y].sum()
    assert (clone(model).set_params(class_weight={True: 3}).fit(X, y).predict(X) == balanced).all()
    assert (clone(model).fit(X, y, sample_weight=np.full(40, 0.1)).predict(X) == plain).all()


@each_classifier
@pytest.mark.parametrize(("class_weight", "sample_weight"), [("equal", None), ({0: -1}, None), (None, [1, -1])])
def test_bad_weights_are_named(model, class_weight, sample_weight):
    with pytest.raises(ValueError, match="class_weight" if class_weight else "sample_weight"):
        clone(model).set_params(class_weight=class_weight).fit([[0], [1]], [0, 1], sample_weight)


@each_classifier
@pytest.mark.parametrize("container", [list, pd.Series, lambda records: pd.DataFrame({"age": 60, "ecg": records})])
def test_records_need_a_feature_step(model, container):
    records = container([Record([0, 1, 2], fs=100)] * 2)
    for call in (
        lambda: clone(model).fit(records, [0, 1]),
        lambda: clone(model).fit([[0], [1]], [0, 1]).predict(records),
    ):
        with pytest.raises(ValueError, match="put a feature step"):
            call()


@each_classifier
def test_a_pickle_gives_the_same_probabilities(model):
    X, y = overlapping()
    fitted = clone(model).fit(X, y)
    stored = pickle.dumps(fitted)
    np.testing.assert_array_equal(pickle.loads(stored).predict_proba(X), fitted.predict_proba(X))
