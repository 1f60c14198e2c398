"""What a finished `Scores` gives without fitting again, on simulated data."""

import numpy as np
import pandas as pd
import pytest
from imblearn.over_sampling import RandomOverSampler
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from sklearn import metrics
from sklearn.base import clone
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.utils import Bunch

from afsk import FunctionFeatures, Record, ThresholdClassifier
from afsk.evaluation import (
    added_value,
    compare_pipelines,
    compare_scores,
    cross_validate_pooled,
    leave_one_out,
    nested_search,
    permutation_importance,
)
from afsk.exceptions import AfskWarning
from afsk.prediction import train_model
from afsk.report import evaluation_report, methods_paragraph

RANDOM = np.random.default_rng(0)
Y = np.arange(30) % 3 == 0
PATIENTS = np.arange(30) // 2
TABLE = RANDOM.normal(size=(30, 2)) + np.outer(Y, [0, 4])
RECORDS = [Record(np.tile([*row, 0.1], 50), 10, name=f"simulated-{k}") for k, row in enumerate(TABLE)]


def first_two(x, fs):
    return x[:2]


FEATURES = FunctionFeatures(first_two, names=["noise", "marker"])


def test_two_scores_tell_what_two_pipelines_would():
    models = DummyClassifier(), LogisticRegression()
    found = compare_scores(*(cross_validate_pooled(model, TABLE, Y, PATIENTS, cv=3) for model in models))
    accuracy, added = (compare(*models, TABLE, Y, PATIENTS, cv=3) for compare in (compare_pipelines, added_value))
    assert found.difference == pytest.approx(20 / 30 - found.second.accuracy)
    assert (found.interval, found.p_value) == (accuracy.interval, accuracy.p_value)
    assert (found.added.differences, found.added.intervals) == (added.differences, added.intervals)
    with pytest.raises(ValueError, match="different"):
        compare_scores(found.first, cross_validate_pooled(models[1], TABLE, Y[::-1], PATIENTS, cv=3))


def test_the_confusion_matrix_and_each_class_s_scores():
    y = np.array(list("abc") * 10)
    scores = cross_validate_pooled(LogisticRegression(), TABLE, y, cv=3)
    np.testing.assert_array_equal(scores.confusion, metrics.confusion_matrix(y, scores.predictions))
    expected = np.transpose(metrics.precision_recall_fscore_support(y, scores.predictions))
    np.testing.assert_allclose(scores.by_class[["precision", "sensitivity", "f1", "count"]], expected)
    others = metrics.multilabel_confusion_matrix(y, scores.predictions)[:, 0]
    np.testing.assert_allclose(scores.by_class["specificity"], others[:, 0] / others.sum(axis=1))


def test_each_fold_s_model_takes_records():
    pipeline = make_pipeline(FEATURES, LogisticRegression())
    scores = cross_validate_pooled(pipeline, RECORDS, Y, cv=KFold(3), return_models=True)
    for model, (train, _) in zip(scores.models, KFold(3).split(Y), strict=True):
        expected = clone(pipeline).fit([RECORDS[row] for row in train], Y[train])
        np.testing.assert_array_equal(model.predict_proba(RECORDS), expected.predict_proba(RECORDS))


def test_importance_on_held_out_patients():
    scores = leave_one_out(make_pipeline(FEATURES, ThresholdClassifier()), RECORDS, Y, PATIENTS, importance=True)
    # With the marker shuffled, a third of the records are called positive at random.
    assert scores.importance["mean"].to_dict() == {
        "marker": pytest.approx(scores.accuracy - 5 / 9, abs=0.06),
        "noise": 0,
    }


def test_a_tie_is_not_reported_as_a_choice():
    with pytest.warns(AfskWarning) as caught:
        scores = nested_search(ThresholdClassifier(), {"feature": [1, -1]}, TABLE, Y, PATIENTS, cv=5)
    assert scores.n_tied == [2] * 5
    idle, tie = (str(warning.message) for warning in caught)
    assert idle.startswith("feature changes no score")
    assert tie.startswith("in 5 of 5 folds the best candidates tie")


def test_a_report_and_methods_from_scores_alone(tmp_path):
    pipeline = make_pipeline(FEATURES, LogisticRegression())
    with pytest.warns(AfskWarning, match="tie|changes no"):
        scores = nested_search(pipeline, {"logisticregression__C": np.logspace(-0.5, 1, 2)}, RECORDS, Y, cv=2)
    text = methods_paragraph(scores)
    assert "C among 0.3162 and 10" in text
    assert "logisticregression__" not in text
    page = evaluation_report(scores, tmp_path / "page.html").read_text(encoding="utf-8")
    assert f"{scores.auc:.3f}" in page
    assert (page.count("<img"), "Not drawn" in page) == (3, False)


@pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
def test_pipelines_of_imbalanced_learn():
    pipeline = make_sampling_pipeline(FEATURES, RandomOverSampler(random_state=0), LogisticRegression())
    fitted = clone(pipeline).fit(RECORDS, Y)
    assert permutation_importance(fitted, RECORDS, Y).table.index.tolist() == ["marker", "noise"]
    frame = pd.DataFrame({"record": RECORDS, "age": RANDOM.normal(60, 5, 30)})
    cohort = Bunch(records=RECORDS, target=Y, groups=PATIENTS, frame=frame)
    model = train_model(cohort, pipeline, covariates=["age"], cv=3)
    table = np.column_stack([TABLE, (frame["age"] - frame["age"].mean()) / frame["age"].std(ddof=0)])
    expected = clone(pipeline[1:]).fit(table, Y)
    np.testing.assert_allclose(model.pipeline.predict_proba(frame), expected.predict_proba(table))
    assert "imbalanced-learn" in methods_paragraph(model)


def test_results_of_other_records_or_folds_are_not_compared():
    table = pd.DataFrame(np.asarray(TABLE), index=[f"a{row}" for row in range(len(Y))])
    first = cross_validate_pooled(LogisticRegression(), table, Y, cv=3)
    with pytest.raises(ValueError, match="different records"):
        compare_scores(first, cross_validate_pooled(LogisticRegression(), table.rename(index=str.upper), Y, cv=3))
    with pytest.raises(ValueError, match="different folds"):
        compare_scores(first, cross_validate_pooled(LogisticRegression(), table, Y, cv=2))
    assert compare_scores(first, cross_validate_pooled(LogisticRegression(), table.to_numpy(), Y, cv=3)).difference == 0
