"""A value says whether it can be trusted. The signals are simulated."""

import pickle
import warnings

import numpy as np
import pytest
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV, LeaveOneOut
from sklearn.pipeline import make_pipeline

from afsk import (
    AtrialFeatures,
    Crop,
    DFAFeatures,
    ECGFilter,
    EntropyFeatures,
    FWaveFeatures,
    HurstFeatures,
    LeadSelector,
    MainAtrialWave,
    MLPEnsembleClassifier,
    QRSTCanceller,
    Record,
    SpatialFeatures,
    SpectralFeatures,
    ThresholdClassifier,
)
from afsk.datasets import make_af_cohort
from afsk.exceptions import UntrustedValueWarning

TIME = np.arange(5000) / 250
FAMILIES = {
    SpectralFeatures: {},
    DFAFeatures: {},
    HurstFeatures: {"main_wave": True},
    EntropyFeatures: {"main_wave": True, "measures": "sample_entropy"},
}


def atrial(name, *sizes):
    """Noise on a slope, with waves of 6 Hz of these sizes in II and V1."""
    noise = np.random.default_rng(sum(name.encode())).normal(size=(2, len(TIME)))
    waves = np.outer(sizes, np.sin(2 * np.pi * 6 * TIME))
    return Record(0.01 * noise.cumsum(axis=1) + 0.02 * noise + waves, 250, leads=["II", "V1"], name=name)


RECORDS = [atrial("both", 0.1, 0.1), atrial("one", 0, 0.1), atrial("none", 0, 0)]


def doubts(work):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = work()
    return result, [str(w.message) for w in caught if w.category is UntrustedValueWarning]


@pytest.mark.parametrize("family", FAMILIES)
def test_one_warning_names_the_leads_without_f_waves_and_min_quality_makes_them_nan(family):
    step = family(**FAMILIES[family])
    for _ in range(2):  # the second time from the cache
        given, (text,) = doubts(lambda: step.fit_transform(RECORDS))
        assert "2 of 3 records: record 'one' (II), record 'none' (all leads)" in text
    assert np.isfinite(given).all()
    withheld, (text,) = doubts(lambda: step.set_params(min_quality=0.5).transform(RECORDS))
    lacking = np.repeat([[False, False], [True, False], [True, True]], given.shape[1] // 2, axis=1)
    np.testing.assert_array_equal(withheld, np.where(lacking, np.nan, given))
    assert not doubts(lambda: step.set_params(min_quality=0).transform(RECORDS))[1]
    assert not doubts(lambda: family(**FAMILIES[family]).transform(RECORDS[:1]))[1]


@pytest.mark.parametrize("classifier", [ThresholdClassifier(), MLPEnsembleClassifier(random_state=0)])
@pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
def test_the_warnings_advice_leads_to_a_pipeline_that_runs(classifier):
    _, (text,) = doubts(lambda: DFAFeatures().transform(RECORDS))
    assert "min_quality=0.5 to get NaN and put scikit-learn's SimpleImputer before the classifier" in text
    model = make_pipeline(DFAFeatures(min_quality=0.5), SimpleImputer(), classifier).fit(RECORDS, [0, 1, 1])
    assert model.predict(RECORDS).shape == (3,)


@pytest.mark.parametrize(
    "step",
    [FWaveFeatures(), AtrialFeatures(), SpatialFeatures(), MainAtrialWave(), *(f(**k) for f, k in FAMILIES.items())],
    ids=lambda step: type(step).__name__,
)
def test_a_forgotten_canceller_is_named_once(step):
    cohort = make_af_cohort(2, duration=10, n_leads=4)
    _, (text,) = doubts(lambda: step.transform(cohort.records))
    assert "put it through QRSTCanceller first. This concerns 2 of 2 records" in text
    atrial = QRSTCanceller().transform(cohort.records)
    bare = [Record(record.signal, record.fs) for record in atrial]  # as if it had been written and read again
    assert "QRSTCanceller" not in "".join(doubts(lambda: step.transform(atrial + bare))[1])


def test_a_measure_of_all_leads_needs_one_with_f_waves():
    values, (text,) = doubts(lambda: AtrialFeatures("atrial_frequency", min_quality=0.5).transform(RECORDS))
    assert values.ravel() == pytest.approx([6, 6, np.nan], abs=0.1, nan_ok=True)
    assert "1 of 3 records: record 'none'" in text


def test_a_frequency_is_given_only_where_it_can_be_trusted():
    step = FWaveFeatures(("f_wave_frequency", "f_wave_quality")).set_output(transform="pandas")
    with pytest.warns(UntrustedValueWarning) as caught:
        table = step.fit_transform(RECORDS)
    assert len(caught) == 1
    assert table["f_wave_frequency_II"].tolist() == pytest.approx([6, np.nan, np.nan], abs=0.05, nan_ok=True)
    assert (table["f_wave_quality_V1"] >= 0.5).tolist() == [True, True, False]


@pytest.mark.filterwarnings("ignore::afsk.exceptions.UntrustedValueWarning")
def test_small_f_waves_on_a_slope_keep_the_peak_and_the_main_wave():
    record = RECORDS[2].replace(signal=RECORDS[2].signal + np.outer([0.006, 0.1], np.sin(2 * np.pi * 8 * TIME)))
    for peak, is_right in (("f_waves", True), ("highest", False)):
        frequency = SpectralFeatures(peak=peak).transform([record])[0, 0]
        (wave,) = MainAtrialWave(peak=peak).transform([record])
        centre = np.abs(np.fft.rfft(wave.signal[0])).argmax() / wave.duration
        assert (abs(np.array([frequency, centre]) - 8) < 0.1).tolist() == [is_right] * 2


@pytest.mark.parametrize("narrowing", [[MainAtrialWave()], [MainAtrialWave(), Crop(-10)], [ECGFilter(4, 8), Crop(-10)]])
def test_a_narrow_band_of_noise_is_not_taken_for_f_waves(narrowing):
    (ecg,) = make_af_cohort(1, duration=20, atrial_amplitude=0).records
    quality = FWaveFeatures("f_wave_quality")
    assert make_pipeline(QRSTCanceller(), *narrowing, LeadSelector(0), quality).fit_transform([ecg]) < 0.5
    assert make_pipeline(QRSTCanceller(highpass=4, lowpass=8), quality).fit_transform([ecg]).max() < 0.5


def test_a_part_is_judged_by_its_own_samples():
    (ecg,) = make_af_cohort(1, duration=20, atrial_amplitude=0).records
    ecg = ecg.replace(signal=ecg.signal + 0.1 * np.sin(np.arange(ecg.n_times) * 12 * np.pi / ecg.fs) * _late(ecg))
    steps = [make_pipeline(QRSTCanceller(), crop, FWaveFeatures("f_wave_quality")) for crop in (Crop(0, 9), Crop(11))]
    assert [step.fit_transform([ecg]).max() > 0.5 for step in steps] == [False, True]


def _late(record):
    return np.arange(record.n_times) > record.n_times / 2


def test_a_search_does_not_repeat_itself_in_every_fold():
    records = [atrial(f"r{k}", 0.1 * (k > 0), 0.1) for k in range(8)]
    pipeline = make_pipeline(SpectralFeatures(), ThresholdClassifier())
    search = GridSearchCV(pipeline, {"spectralfeatures__segment": [3, 4]}, cv=LeaveOneOut())
    for _ in range(2):
        assert len(doubts(lambda: search.fit(records, [0, 1] * 4))[1]) == 1


class OwnConstructor(SpectralFeatures):
    def __init__(self):
        vars(self).update({k: v for k, v in vars(SpectralFeatures()).items() if k not in ("peak", "min_quality")})


def test_a_subclass_that_knows_nothing_of_the_newer_parameters_gives_the_same_after_pickling():
    steps = SpectralFeatures(), OwnConstructor(), pickle.loads(pickle.dumps(OwnConstructor()))
    ours, *theirs = (doubts(lambda step=step: step.transform(RECORDS))[0] for step in steps)
    np.testing.assert_array_equal(theirs, [ours, ours])


@pytest.mark.parametrize("bad", [-0.1, 50, "high"])
def test_a_bad_min_quality_is_refused(bad):
    with pytest.raises(ValueError, match="min_quality must be None or a number from 0 to 1"):
        DFAFeatures(min_quality=bad).fit(RECORDS)
