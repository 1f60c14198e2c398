"""Finds every public estimator, and holds it to scikit-learn's contracts and to ours."""

import inspect
import pickle
import re
import zlib

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.pipeline import make_pipeline, make_union
from sklearn.utils.estimator_checks import parametrize_with_checks

import afsk
from afsk import (
    DFAFeatures,
    ElectrogramEnvelope,
    ElectrogramFeatures,
    LeadSelector,
    QRSTCanceller,
    Record,
    SpectralFeatures,
    ThresholdClassifier,
)
from afsk.cache import cache_info, clear_cache
from afsk.datasets import make_af_cohort, make_electrograms
from afsk.exceptions import AfskWarning, RecordError
from afsk.features import FeatureExtractor, FWaveFeatures, SpatialFeatures

ESTIMATORS = [
    found
    for found in (getattr(afsk, name) for name in afsk.__all__)
    if inspect.isclass(found) and issubclass(found, BaseEstimator) and found is not afsk.FeatureSearchCV
]
STEPS = [estimator for estimator in ESTIMATORS if not is_classifier(estimator())]
FAMILIES = [step for step in STEPS if issubclass(step, FeatureExtractor)]
COHORT = make_af_cohort(6, duration=30)
RECORDS = COHORT.records[:3]
FOUR_LEADS = make_af_cohort(2, duration=20, n_leads=4).records

ANY_LENGTH = "records may differ in length, so a step keeps no n_features_in_"
GIVES_RECORDS = "the output is a list of records, not an array; TestEveryStep checks the same on records"
EXPECTED_FAILURES = {"check_n_features_in": ANY_LENGTH, "check_n_features_in_after_fitting": ANY_LENGTH}
EXPECTED_FAILURES_OF_RECORD_STEPS = dict.fromkeys(
    [
        "check_estimators_pickle",
        "check_fit_idempotent",
        "check_methods_sample_order_invariance",
        "check_methods_subset_invariance",
        "check_pipeline_consistency",
        "check_transformer_data_not_an_array",
        "check_transformer_general",
        "check_transformers_unfitted_stateless",
    ],
    GIVES_RECORDS,
)


SHORT_ECGS = make_af_cohort(16, duration=20, n_leads=1, random_state=1).records
SHORT_ATRIAL = QRSTCanceller().transform(make_af_cohort(16, duration=10, n_leads=4, random_state=1).records)

OF_CATHETERS = (ElectrogramEnvelope, ElectrogramFeatures)  # they refuse a rate as low as the others' 128 Hz
ELECTROGRAMS = [record.pick([2, 3]) for record in make_electrograms(16, duration=5, noise_mv=0.003).records]


class RowsStandForEcgs:
    """The checks pass rows of a few numbers, in which there is nothing to measure.

    So each row, once it has been through the real conversion, is exchanged for a simulated ECG that its values choose.
    """

    cache = True

    def ecg(self, record):
        ecgs = SHORT_ATRIAL if isinstance(self, SpatialFeatures) else SHORT_ECGS
        ecgs = ELECTROGRAMS if isinstance(self, OF_CATHETERS) else ecgs
        return ecgs[zlib.crc32(record.signal.astype(np.float32).tobytes()) % len(SHORT_ECGS)]

    def measure_lead(self, record, lead):
        return super().measure_lead(self.ecg(record), lead)

    def measure_record(self, record):
        return super().measure_record(self.ecg(record))

    def transform_record(self, record):
        return super().transform_record(self.ecg(record))


ON_ROWS = {step: type(f"{step.__name__}OnRows", (RowsStandForEcgs, step), {"__module__": __name__}) for step in STEPS}
globals().update({kind.__name__: kind for kind in ON_ROWS.values()})  # for pickle


def expected_failures(estimator):
    if is_classifier(estimator):
        return {}
    return EXPECTED_FAILURES | ({} if isinstance(estimator, FeatureExtractor) else EXPECTED_FAILURES_OF_RECORD_STEPS)


def assert_same(first, second):
    if isinstance(first, list):
        assert first == second
    else:
        np.testing.assert_array_equal(first, second)


def test_all_are_found():
    assert (len(ESTIMATORS), len(STEPS), len(FAMILIES)) == (20, 18, 11)


# A family gives NaN only with an UndefinedMeasureWarning or an error, so here it computes real numbers or fails.
@pytest.mark.filterwarnings("error::afsk.exceptions.UndefinedMeasureWarning")
@parametrize_with_checks(
    [ON_ROWS[estimator](fs=128) if estimator in STEPS else estimator() for estimator in ESTIMATORS],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_checks_rows_give_real_numbers_that_differ(family):
    whatever_the_quality = {"min_quality": 0} if family is FWaveFeatures else {}
    table = ON_ROWS[family](fs=128, **whatever_the_quality).fit_transform(
        np.random.default_rng(0).normal(size=(100, 3))
    )
    assert np.isfinite(table).all()
    assert len(np.unique(table, axis=0)) > len(SHORT_ECGS) / 2


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_docstring_lists_the_parameters_in_order(estimator):
    section = re.search(r"Parameters\n-+\n(.*?)\n\n\w+\n-+\n", inspect.getdoc(estimator), re.DOTALL)[1]
    listed = [name for names in re.findall(r"^(\w[\w, ]*) : ", section, re.MULTILINE) for name in names.split(", ")]
    assert listed == list(inspect.signature(estimator).parameters)


def records_for(step):
    """Two families need f-waves to give every number, and one of them four leads."""
    if step in OF_CATHETERS:
        return ELECTROGRAMS[:6]
    return SHORT_ATRIAL[:6] if step in (FWaveFeatures, SpatialFeatures) else COHORT.records


@pytest.fixture
def records(step):
    return records_for(step)[:3]


@pytest.mark.parametrize("step", STEPS)
class TestEveryStep:
    def test_clone_pickle_and_no_fit_give_the_same(self, step, records):
        fitted = step().fit(records)
        expected = fitted.transform(records)
        assert len(expected) == len(records)
        clear_cache()
        assert_same(pickle.loads(pickle.dumps(fitted)).transform(records), expected)
        assert_same(clone(fitted).transform(records), expected)

    def test_cache_and_jobs_change_nothing(self, step, records):
        clear_cache()
        cold = step().transform(records)
        if "cache" in step().get_params():
            misses = cache_info().misses
            assert_same(step().transform(records[::-1])[::-1], cold)
            assert cache_info().misses == misses > 0
            assert_same(step(cache=False).transform(records), cold)
        clear_cache()
        assert_same(step(n_jobs=2).transform(records), cold)

    def test_nothing_leaks_between_records(self, step, records):
        clear_cache()
        alone = step().fit(records_for(step)[3:], COHORT.target[3:]).transform(records[1:2])
        clear_cache()
        assert_same(step().fit_transform(records)[1:2], alone)

    def test_arrays_equal_records_and_stay_untouched(self, step, records):
        cube = np.array([record.signal for record in records])
        fs = records[0].fs
        nameless = [Record(record.signal, fs) for record in records]
        assert_same(step(fs=fs).fit_transform(cube), step().fit_transform(nameless))
        if step is not SpatialFeatures:
            assert_same(step(fs=fs).fit_transform(cube[:, 0]), step().fit_transform([r.pick(0) for r in nameless]))
        np.testing.assert_array_equal(cube, [record.signal for record in records])
        with pytest.raises(RecordError, match="no sampling rate"):
            step().fit_transform(cube)

    def test_records_may_differ_in_length_and_rate(self, step, records):
        mixed = [records[0], make_af_cohort(1, duration=22, fs=360, n_leads=records[0].n_leads).records[0]]
        if step in OF_CATHETERS:
            mixed[1] = make_electrograms(duration=7, fs=977).records[0]
        assert_same(step().fit_transform(mixed)[1:], step().fit_transform(mixed[1:]))

    def test_a_bad_parameter_is_not_blamed_on_a_record(self, step, records):
        for name in set(step().get_params()) - {"fs", "n_jobs", "cache", "lead", "names", "redetect", "anis_lloyd"}:
            with pytest.raises(ValueError, match=name) as caught:
                step(on_error="nan").set_params(**{name: "nonsense"}).fit(records)
            assert not isinstance(caught.value, RecordError)

    def test_pandas_output_through_a_pipeline(self, step, records):
        steps = [step()] if step in FAMILIES else [step(), SpectralFeatures()]
        first, X = QRSTCanceller(), FOUR_LEADS if step is SpatialFeatures else RECORDS
        if step in OF_CATHETERS:
            first, X = afsk.Crop(), records
        pipeline = make_pipeline(first, *steps).set_output(transform="pandas")
        table = pipeline.fit_transform(X)
        assert isinstance(table, pd.DataFrame)
        assert list(table) == list(pipeline.get_feature_names_out())
        assert table.columns.is_unique
        assert np.isfinite(table.to_numpy()).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_errors_name_the_record_or_give_a_nan_row(family):
    cohort = [good := records_for(family)[0], Record(0 * good.signal, good.fs, name="bed-4")]
    with pytest.raises(RecordError, match="record 'bed-4'"):
        family().fit_transform(cohort)
    for _ in range(2):  # the second time from the cache
        with pytest.warns(AfskWarning, match="record 'bed-4'"):
            table = family(on_error="nan").fit_transform(cohort)
        assert np.isfinite(table[0]).all()
        assert np.isnan(table[1]).all()


def test_all_families_join_in_one_union():
    of_the_surface = (family() for family in FAMILIES if family not in OF_CATHETERS)
    union = make_union(*of_the_surface, verbose_feature_names_out=False)
    table = union.set_output(transform="pandas").fit_transform(FOUR_LEADS)
    assert table.columns.is_unique
    assert {"alpha1_lead1", "rr_mean_ms", "atrial_frequency"} <= set(table)


def test_jobs_inside_a_parallel_search():
    def search(jobs):
        pipeline = make_pipeline(
            QRSTCanceller(n_jobs=jobs), LeadSelector(), DFAFeatures(n_jobs=jobs), ThresholdClassifier()
        )
        grid = {"dfafeatures__short": [(4, 12), (4, 16)]}
        found = GridSearchCV(pipeline, grid, cv=StratifiedKFold(3), n_jobs=jobs, error_score="raise")
        return found.fit(COHORT.records, COHORT.target).decision_function(COHORT.records), found.cv_results_[
            "mean_test_score"
        ]

    np.testing.assert_equal(search(2), search(None))
