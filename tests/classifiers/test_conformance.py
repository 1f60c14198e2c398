import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks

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
