"""Our steps in scikit-learn experiments, as researchers write them."""

import pickle
import traceback
import tracemalloc
import warnings
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, filtfilt
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

from afsk import (
    Crop,
    DFAFeatures,
    EntropyFeatures,
    FunctionFeatures,
    HurstFeatures,
    LeadSelector,
    MainAtrialWave,
    QRSTCanceller,
    Record,
    RRFeatures,
    SpectralFeatures,
    ThresholdClassifier,
)
from afsk.cache import cache_info, clear_cache, set_cache
from afsk.datasets import make_af_cohort
from afsk.exceptions import AfskWarning, RecordError
from afsk.features import FeatureExtractor
from afsk.measures import sample_entropy
from afsk.preprocessing import RecordTransformer

COHORT = make_af_cohort(8, duration=20)
FRAME = pd.DataFrame({"ecg": COHORT.records, "age": np.arange(8.0)}).sample(frac=1, random_state=0)
RAMP = np.arange(100.0)


def frequency():
    return make_pipeline(QRSTCanceller(), LeadSelector(), SpectralFeatures(measures="dominant_frequency"))


def top(x, fs):
    return x.max()


class TestRowsKeepTheirPatient:
    @pytest.mark.parametrize("column", ["ecg", ["ecg"]])
    def test_beside_covariates(self, column):
        join = ColumnTransformer([("ecg", frequency(), column)], remainder="passthrough")
        table = join.set_output(transform="pandas").fit_transform(FRAME)
        assert table.index.equals(FRAME.index)
        expected = frequency().fit_transform(COHORT.records)[table["remainder__age"].astype(int), 0]
        np.testing.assert_array_equal(table["ecg__dominant_frequency"], expected)
        model = make_pipeline(join, LogisticRegression())
        assert len(cross_val_score(model, FRAME, COHORT.target[FRAME.index], cv=2, error_score="raise")) == 2

    def test_when_only_the_features_give_pandas(self):
        union = make_union(RRFeatures(), DFAFeatures()).set_output(transform="pandas")
        assert make_pipeline(QRSTCanceller(), union).fit_transform(FRAME["ecg"]).index.equals(FRAME.index)

    def test_through_a_transformer_that_is_not_ours(self):
        beats = FunctionTransformer(
            lambda X: np.array([[len(r.beat_times)] for r in X]), feature_names_out=lambda *_: ["n"]
        )
        table = make_pipeline(QRSTCanceller(), beats).set_output(transform="pandas").fit_transform(FRAME["ecg"])
        assert table.index.equals(FRAME.index)

    def test_a_list_that_was_reordered_forgets_its_index(self):
        atrial = QRSTCanceller().transform(FRAME["ecg"])
        assert atrial[0].name == FRAME["ecg"].iloc[0].name
        atrial.reverse()
        assert RRFeatures().set_output(transform="pandas").fit_transform(atrial).index.tolist() == list(range(8))

    def test_pandas_output_set_globally(self):
        model = make_pipeline(frequency(), ThresholdClassifier())
        expected = clone(model).fit(COHORT.records, COHORT.target).predict(COHORT.records)
        with config_context(transform_output="pandas"):
            np.testing.assert_array_equal(model.fit(COHORT.records, COHORT.target).predict(COHORT.records), expected)

    def test_pandas_output_of_two_leads_before_fit(self):
        union = make_union(DFAFeatures(measures="alpha1"), verbose_feature_names_out=False).set_output(
            transform="pandas"
        )
        assert list(union.transform(COHORT.records[:2])) == ["alpha1_lead0", "alpha1_lead1"]

    def test_a_whole_frame_is_refused_with_the_remedy(self):
        with pytest.raises(ValueError, match="ColumnTransformer"):
            QRSTCanceller().fit(FRAME)


class Learning(FeatureExtractor):
    def fit(self, X, y=None):
        labels = np.asarray(y)
        self.template_ = np.mean(
            [r.signal[0] * (1 if label else -1) for r, label in zip(X, labels, strict=True)], axis=0
        )
        return super().fit(X)

    def lead_columns(self):
        return ["match"]

    def measure_lead(self, record, lead):
        return [record.signal[lead] @ self.template_]


class Scaled(DFAFeatures):
    def __init__(self, power=1, **kwargs):
        super().__init__(long=(32, 128), **kwargs)
        self.power = power

    def stretches(self, record, lead, analysis_fs=None):
        return [part**self.power for part in super().stretches(record, lead, analysis_fs)]


class TestSubclasses:
    def test_one_that_learns_is_fitted_in_every_fold(self):
        noise = [Record(x, 100) for x in np.random.default_rng(0).normal(size=(40, 500))]

        def scores(cache):
            model = make_pipeline(Learning(cache=cache), ThresholdClassifier())
            return cross_val_score(model, noise, np.arange(40) % 2, cv=KFold(5))

        np.testing.assert_array_equal(scores(True), scores(False))
        assert scores(True).mean() < 0.7

    def test_state_outside_the_constructor_counts(self):
        class Offset(RecordTransformer):
            def transform_record(self, record):
                return record.replace(signal=record.signal + self.offset)

        step = Offset()
        for step.offset in (1, 2):
            assert step.transform([Record(RAMP, 10)])[0].signal[0, 0] == step.offset

    @pytest.mark.parametrize("name", ["fs", "gain", "on_error"])
    def test_every_parameter_and_class_attribute_counts(self, name):
        class Constant(FeatureExtractor):
            gain = 1

            def record_columns(self, leads):
                return ["value"]

            def measure_record(self, record):
                return [len(str(getattr(self, name)))]

        values = ["nan", "raise"] if name == "on_error" else [100, 12345]
        for value, length in zip(values, [3, 5], strict=True):
            step = Constant()
            setattr(Constant if name == "gain" else step, name, value)
            assert step.transform([Record(RAMP, 10)]).item() == length

    def test_one_that_asks_is_cached_until_its_code_changes_or_it_holds_more_than_data(self):
        class Shifted(RecordTransformer):
            cache = True

            def transform_record(self, record):
                return record.replace(signal=record.signal + 1)

        X = [Record(RAMP, 10)]
        assert Shifted().transform(X)[0] is Shifted().transform(X)[0]
        Shifted.transform_record = lambda self, record: record.replace(signal=record.signal + self.by.seconds)
        Shifted.by = SimpleNamespace()
        for Shifted.by.seconds in (2, 3):
            assert Shifted().transform(X)[0].signal[0, 0] == Shifted.by.seconds

    @pytest.mark.parametrize("output", ["default", "pandas"])
    def test_transform_leaves_a_step_as_it_was(self, output):
        step = DFAFeatures().set_output(transform=output)
        before = pickle.dumps(step)
        assert step.transform(COHORT.records[:1]).shape == (1, 4)
        assert pickle.dumps(step) == before

    def test_work_is_not_shared_with_one_that_does_it_differently(self):
        X = COHORT.records[:1]
        for step in (DFAFeatures(), Scaled(2), Scaled(3)):
            np.testing.assert_array_equal(step.transform(X), clone(step).set_params(cache=False).transform(X))

    def test_keyword_arguments_are_passed_on_cloned_and_searched(self):
        step = clone(Scaled(2, short=(4, 12), fs=128).set_params(analysis_fs=64))
        assert (step.power, step.short, step.long, step.fs, step.analysis_fs) == (2, (4, 12), (32, 128), 128, 64)
        assert repr(pickle.loads(pickle.dumps(step))) == "Scaled(power=2, short=(4, 12), fs=128)"
        grid = {"scaled__short": [(4, 8), (12, 32)]}
        search = GridSearchCV(make_pipeline(Scaled(), ThresholdClassifier()), grid, cv=2, error_score="raise")
        assert search.fit(COHORT.records, COHORT.target).best_estimator_["scaled"].short in grid["scaled__short"]

    def test_a_dataclass_and_a_class_level_default(self):
        @dataclass
        class Head(RecordTransformer):
            seconds: float = 1

            def transform_record(self, record):
                return record.crop(0, self.seconds)

        class Uncached(RecordTransformer):
            cache = False

        assert clone(Head(2)).transform([Record(RAMP, 10)])[0].duration == 2
        assert clone(Uncached()).cache is False


class TestLeads:
    RECORDS = (
        Record([RAMP, 2 * RAMP], 10, leads=["II", "V1"], name="a"),
        Record([2 * RAMP, RAMP], 10, leads=["v1", "II"], name="b"),
        Record([5 * RAMP, RAMP], 10, leads=["V5", "II"], name="c"),
    )

    @pytest.mark.parametrize("fit", [True, False])
    def test_an_odd_record_does_not_swap_the_others(self, fit):
        step = FunctionFeatures(top)
        with pytest.warns(AfskWarning, match=r"'c'.*\('II', 'V5'\) fill the columns of \('II', 'V1'\)") as caught:
            table = step.fit_transform(self.RECORDS) if fit else step.transform(self.RECORDS)
        assert table.tolist() == [[99, 198], [99, 198], [99, 495]]
        assert len(caught) == 1

    def test_named_leads_agree_after_a_fit_on_nameless_ones(self):
        fitted = FunctionFeatures(top).fit([Record([RAMP, RAMP], 10)])
        assert fitted.transform(self.RECORDS[:2]).tolist() == [[99, 198], [99, 198]]


class TestBlame:
    @staticmethod
    def buggy(x, fs):
        return x[:3] + x[:4]

    def test_a_bug_keeps_its_traceback_from_the_only_run(self):
        calls = []
        with pytest.raises(RecordError, match=r"simulated-001.*broadcast") as caught:
            FunctionFeatures(lambda x, fs: calls.append(1) or self.buggy(x, fs)).transform([COHORT.records[0].pick(0)])
        assert traceback.extract_tb(caught.value.__cause__.__traceback__)[-1].name == "buggy"
        assert calls == [1]

    def test_only_a_value_error_is_the_record_s(self):
        with pytest.raises(ZeroDivisionError) as caught:
            FunctionFeatures(lambda x, fs: 1 // 0, on_error="nan").transform(COHORT.records[:1])
        assert "simulated-001" in caught.value.__notes__[0]

    @pytest.mark.parametrize("lengths", [[100, 9], [9, 9], [9]])
    def test_a_record_is_nan_whatever_its_company(self, lengths):
        step = FunctionFeatures(lambda x, fs: filtfilt(*butter(4, 0.2), x).std(), on_error="nan")
        with pytest.warns(AfskWarning, match=r"'9'.*padlen"):
            table = step.fit_transform([Record(RAMP[:n], 10, name=str(n)) for n in lengths])
        assert np.isnan(table[:, 0]).tolist() == [n == 9 for n in lengths]

    def test_a_refusal_is_the_record_s(self):
        def picky(x, fs):
            raise ValueError("too calm")

        with pytest.raises(RecordError, match=r"simulated-001.*too calm") as caught:
            FunctionFeatures(picky).transform(COHORT.records[:2])
        assert str(caught.value.__cause__) == "too calm"
        with pytest.warns(AfskWarning, match="too calm"):
            assert np.isnan(FunctionFeatures(picky, on_error="nan").transform(COHORT.records[:2])).all()

    @pytest.mark.parametrize(
        "step",
        [
            MainAtrialWave(width=16),
            MainAtrialWave(width=30),
            FunctionFeatures(lambda x, fs: sample_entropy(x, m=0)),
        ],
    )
    def test_parameters_that_do_not_go_together(self, step):
        with pytest.raises(ValueError, match=r"width|m must") as caught:
            step.set_params(on_error="nan").fit_transform(COHORT.records[:1])
        assert not isinstance(caught.value, RecordError)

    def test_a_step_that_returns_nothing(self):
        class Forgetful(RecordTransformer):
            def transform_record(self, record):
                record.replace(signal=-record.signal)

        with pytest.raises(TypeError, match="returned NoneType"):
            Forgetful(on_error="nan").transform(COHORT.records[:1])

    @pytest.mark.parametrize("fs", [None, 128])
    def test_two_feature_steps_in_a_row(self, fs):
        with pytest.raises(RecordError, match="make_union"):
            make_pipeline(DFAFeatures(), RRFeatures(fs=fs)).fit_transform(COHORT.records[:2])

    def test_records_straight_into_a_classifier(self):
        with pytest.raises((TypeError, ValueError), match="feature step"):
            make_pipeline(QRSTCanceller(), LogisticRegression()).fit(COHORT.records, COHORT.target)


class TestMainWave:
    @pytest.mark.parametrize("family", [DFAFeatures, EntropyFeatures, HurstFeatures])
    def test_equals_the_step_and_silences_the_advice(self, family):
        atrial = QRSTCanceller().transform(COHORT.records[:2])
        with warnings.catch_warnings(action="error"):
            expected = make_pipeline(MainAtrialWave(), family()).fit_transform(atrial)
            np.testing.assert_array_equal(family(main_wave=True).fit_transform(atrial), expected)
            assert not np.allclose(family(main_wave=False).fit_transform(atrial), expected)

    @pytest.mark.parametrize("family", [EntropyFeatures, HurstFeatures])
    def test_a_broadband_signal_warns_once_in_a_whole_experiment(self, family):
        model = make_pipeline(QRSTCanceller(), LeadSelector(), family(), ThresholdClassifier())
        with pytest.warns(AfskWarning, match="main_wave=True") as caught:
            cross_val_score(model, COHORT.records, COHORT.target, cv=2)
        assert len(caught) == 1


def test_a_cohort_takes_masks_and_gives_x_y():
    terminating = COHORT.records[COHORT.target == "T"]
    assert terminating == COHORT.records[1::2] == COHORT.records[[1, 3, 5, 7]]
    assert isinstance(terminating, list)
    X, y = make_af_cohort(8, duration=20, return_X_y=True)
    assert COHORT.records == X
    assert y.tolist() == COHORT.target.tolist()
    with pytest.raises(IndexError):
        COHORT.records[[True, False]]


def test_the_cache_holds_what_it_counts():
    signal = np.random.default_rng(0).normal(size=(12, 12, 8000))
    signal[:, 0, 100] = np.nan
    records, bound = [Record(x, 128) for x in signal], cache_info().max_bytes
    DFAFeatures().transform(records[:1])
    clear_cache()
    set_cache(max_bytes=2**21)
    tracemalloc.start()
    try:
        DFAFeatures().transform(records)
        Crop(0, 10).transform(records)
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
        set_cache(max_bytes=bound)
    assert held < 1.2 * 2**21
