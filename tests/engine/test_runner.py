"""Every way of running steps over records gives the same values, warnings and failures."""

import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
from joblib import Parallel, delayed, parallel_config
from sklearn.base import clone
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from afsk import DFAFeatures, FunctionFeatures, QRSTCanceller, Record, SpectralFeatures, ThresholdClassifier
from afsk.datasets import make_af_cohort
from afsk.evaluation import leave_one_out, nested_search
from afsk.exceptions import AfskWarning, RecordError, UntrustedValueWarning
from afsk.features import FeatureExtractor
from afsk.prediction import train_model

NOISE = [Record(np.random.default_rng(seed).normal(0, 0.1, 1280), 128, name=f"noise-{seed}") for seed in range(8)]
LABELS = np.arange(8) % 2
RAMP = Record(np.arange(100.0), 10, name="ramp")


def warnings_of(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return [str(warning.message) for warning in caught]


class Lenient(FeatureExtractor):
    on_error = "nan"

    def lead_columns(self):
        return ["value"]

    def measure_lead(self, record, lead):
        raise ValueError("too calm")


class LenientDFA(DFAFeatures):
    on_error = "nan"

    def measure_lead(self, record, lead):
        raise ValueError("too calm")


@pytest.mark.parametrize("kind", [Lenient, LenientDFA])
def test_an_argument_wins_over_a_subclass_s_default(kind):
    with pytest.warns(AfskWarning, match="too calm"):
        assert np.isnan(clone(kind()).transform([RAMP])).all()
    for step in (kind(on_error="raise"), clone(kind(on_error="raise")), clone(kind().set_params(on_error="raise"))):
        with pytest.raises(RecordError, match="too calm"):
            step.transform([RAMP])


def test_a_helper_that_is_defined_again_gives_its_new_number():
    helpers = {"summary": np.max}

    class Mine(FeatureExtractor):
        def lead_columns(self):
            return ["value"]

        def measure_lead(self, record, lead):
            return [helpers["summary"](record.signal[lead])]

    assert Mine().transform([RAMP]).item() == Mine(cache=True).transform([RAMP]).item() == 99
    helpers["summary"] = np.min
    assert clone(Mine()).transform([RAMP]).item() == 0
    assert clone(Mine(cache=True)).transform([RAMP]).item() == 99  # as the user asked


def warnings_of_new_steps():
    return [len(warnings_of(lambda: SpectralFeatures().transform(NOISE))) for _ in range(3)]


def test_a_new_step_warns_in_a_child_process_as_here():
    assert Parallel(2)(delayed(warnings_of_new_steps)() for _ in range(2)) == [[1, 1, 1]] * 2


def test_the_fits_of_scikit_learn_s_search_do_not_repeat_a_warning_in_a_worker():
    base = clone(SpectralFeatures())
    sent = [pickle.loads(pickle.dumps(clone(base))) for _ in range(3)]
    assert [len(warnings_of(lambda step=step: step.transform(NOISE))) for step in sent] == [1, 0, 0]
    search = GridSearchCV(make_pipeline(SpectralFeatures(), ThresholdClassifier()), {}, cv=2)
    assert (
        0 < len(warnings_of(lambda: search.fit(NOISE, LABELS))) == len(warnings_of(lambda: search.fit(NOISE, LABELS)))
    )


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_give_the_same_values_and_the_same_summary(backend):
    records = [record.replace(name="") for record in NOISE]
    records[5] = Record(np.zeros(1280), 128)
    model = make_pipeline(SpectralFeatures(on_error="nan", cache=False), SimpleImputer(), ThresholdClassifier())
    results = []
    said = [warnings_of(lambda: results.append(leave_one_out(model, records, LABELS)))]
    with parallel_config(backend):
        said.append(warnings_of(lambda: results.append(leave_one_out(model, records, LABELS, n_jobs=2))))
    assert said[0] == said[1]
    assert any("record 5: SpectralFeatures" in text for text in said[0])
    np.testing.assert_array_equal(results[0].scores, results[1].scores)


def test_a_nested_search_sums_up_its_records_in_one_warning():
    model = make_pipeline(DFAFeatures(), ThresholdClassifier())
    with pytest.warns(AfskWarning) as caught:
        nested_search(model, {"dfafeatures__short": [(4, 10), (4, 16), (8, 24)]}, NOISE, LABELS)
    (summary,) = [str(warning.message) for warning in caught if warning.category is UntrustedValueWarning]
    assert summary.count("8 of 8 records: record 'noise-0'") == 1


def test_training_measures_each_record_once():
    cohort, calls = make_af_cohort(8, duration=10, n_leads=1), []

    def spread(x, fs):
        calls.append(1)
        return x.std()

    pipeline = make_pipeline(QRSTCanceller(), FunctionFeatures(spread), LogisticRegression(C=1e4))
    model = train_model(cohort, pipeline, cv=2)
    assert len(calls) == 8 + 1  # The last tells the fitted steps their leads.
    expected = clone(pipeline).fit(cohort.records, cohort.target)
    assert list(model.pipeline.named_steps) == list(pipeline.named_steps)
    np.testing.assert_allclose(model.pipeline.predict_proba(cohort.records), expected.predict_proba(cohort.records))


SCRIPT = """
import numpy as np
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from afsk import Record
from afsk.evaluation import cross_validate_pooled
from afsk.features import FeatureExtractor

def helper(x):
    return x.max()

class Mine(FeatureExtractor):
    def lead_columns(self):
        return ["value"]

    def measure_lead(self, record, lead):
        return [helper(record.signal[lead])]

records = [Record(np.arange(100.0) + k, 10) for k in range(8)]
cross_validate_pooled(make_pipeline(Mine(), LinearRegression()), records, np.arange(8) / 3, cv=2, n_jobs=2)

def helper(x):
    return x.min()

print(Mine().transform(records[:1]).item())
"""


def test_a_scripts_step_sees_its_new_helper_after_it_has_been_to_workers():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "0.0"


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_another_librarys_warning_comes_once(n_jobs):
    table = np.random.default_rng(0).normal(size=(24, 3)) * [1, 10, 100]
    model, grid, y = LogisticRegression(max_iter=1), {"C": [1, 10]}, np.arange(24) % 2
    given = warnings_of(lambda: nested_search(model, grid, table, y, cv=3, n_jobs=n_jobs))
    assert sum("failed to converge" in text for text in given) == 1
