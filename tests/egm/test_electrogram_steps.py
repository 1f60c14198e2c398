"""The steps for electrograms, and what the others do with intracardiac channels."""

import pickle
import warnings

import numpy as np
import pytest
from scipy import signal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from afsk import (
    Crop,
    DFAFeatures,
    ECGFilter,
    ElectrogramEnvelope,
    ElectrogramFeatures,
    EntropyFeatures,
    FWaveFeatures,
    HurstFeatures,
    LeadSelector,
    MainAtrialWave,
    QRSTCanceller,
    Record,
    RhythmFeatures,
    RRFeatures,
    SpectralFeatures,
    ThresholdClassifier,
)
from afsk.datasets import make_electrograms
from afsk.egm import envelope
from afsk.exceptions import RecordError, UntrustedValueWarning
from afsk.prediction import electrogram_table, feature_table, find_episodes, predict_rhythm

FS = 1000
TIME = np.arange(10 * FS) / FS
MIXED = make_electrograms(far_field_mv=1).records[0]
SURFACE = MIXED.pick(["II", "V1"])


def waves(times, width=0.003, height=1.0):
    """Biphasic deflections of this height from trough to peak."""
    u = (TIME[:, None] - times) / width
    return -height / 2 * (u * np.exp((1 - np.minimum(u**2, 99)) / 2)).sum(axis=1)


def measured(x, beats=None):
    noise = np.random.default_rng(0).normal(scale=0.002, size=len(x))
    return electrogram_table([Record(x + noise, FS, beat_times=beats)]).iloc[0]


@pytest.mark.parametrize("cycle", [100, 258, 375, 400])
def test_a_regular_rhythm_is_not_taken_for_its_harmonic(cycle):
    row = measured(waves(np.arange(0.05, 10, cycle / 1000), height=0.4))
    assert row["cycle_length_ms"] == pytest.approx(cycle, abs=1)
    assert row["dominant_frequency"] == pytest.approx(1000 / cycle, abs=0.05)
    assert row["cfe_mean_ms"] == pytest.approx(cycle, abs=1)
    assert row["voltage_mv"] == pytest.approx(0.4, rel=0.03)
    assert (row["wave_similarity"], row["note"]) == (1, "")
    assert row["cycle_length_sd_ms"] < 2  # each time is that of a sample
    assert row["organization_index"] > 0.99


def test_spread_and_indices_are_those_of_their_definitions():
    simulated = make_electrograms(n_channels=1, duration=30)
    row, x = electrogram_table(simulated.records).iloc[0], simulated.records[0].signal[2]
    assert row["cycle_length_sd_ms"] == pytest.approx(1000 * np.diff(simulated.activations[0][0]).std(), rel=0.03)
    frequencies, density = signal.welch(envelope(x, FS), FS, "hamming", nperseg=4 * FS, nfft=32 * FS)
    density[(frequencies < 3) | (frequencies > 15)] = 0
    peak = frequencies[density.argmax()]
    first, second = (density[abs(frequencies - k * peak) <= 0.75].sum() / density.sum() for k in (1, 2))
    found = row[["dominant_frequency", "regularity_index", "organization_index"]].astype(float)
    np.testing.assert_allclose(found, [peak, first, first + second], atol=0.005)


def test_two_shapes_make_half_of_the_pairs_similar():
    times = np.arange(0.1, 10, 0.2)
    bells = np.exp(-np.minimum(((TIME[:, None] - times[1::2]) / 0.001) ** 2, 99)).sum(axis=1)
    assert measured(waves(times[::2], width=0.005) + bells)["wave_similarity"] == pytest.approx(24 / 49)


def test_cfe_counts_only_downstrokes_over_its_threshold():
    times = np.arange(0.05, 10, 0.08)
    assert measured(waves(times, height=0.1))["cfe_mean_ms"] == pytest.approx(80, abs=1)
    assert np.isnan(measured(waves(times, height=0.02))["cfe_mean_ms"])


def test_a_channel_without_contact_has_no_rate_even_with_a_far_field():
    records = make_electrograms(3, n_channels=4, voltage_mv=0, far_field_mv=1, mains_mv=0.2).records
    with pytest.warns(UntrustedValueWarning, match="without contact") as caught:
        table = ElectrogramFeatures(["cycle_length_ms", "dominant_frequency", "voltage_mv"]).fit_transform(records)
    assert len(caught) == 1
    assert np.isnan(table).all()


def test_sinus_rhythm_gets_no_harmonic():
    row = measured(waves(np.arange(0.3, 10, 0.8)))
    assert row[["cycle_length_ms", "dominant_frequency"]].isna().all()
    assert "over 450 ms" in row["note"]


@pytest.mark.parametrize("ratio", [1, 2, 3, 4])
def test_waves_that_keep_step_with_the_beats_are_not_subtracted(ratio):
    times = np.arange(0.1, 9.9, 0.3 if ratio == 1 else 0.2)
    row = measured(waves(times), beats=times[::ratio] + 0.02)
    assert row["cycle_length_ms"] == pytest.approx(1000 * (times[1] - times[0]), abs=1)
    assert ("may be the ventricles'" in row["note"]) == (ratio == 1)


@pytest.mark.parametrize("ratio", [2, 3, 4])
@pytest.mark.parametrize("delay", [0.02, 0.06, 0.1])
def test_flutter_under_a_large_far_field_is_right_or_withheld(ratio, delay):
    times = np.arange(0.1, 9.8, 0.2)
    beats = times[::ratio] + delay
    row = measured(waves(times) + waves(beats, width=0.007, height=5), beats)
    assert abs(row["cycle_length_ms"] - 200) < 10 or row["note"]


def test_gaps_are_left_out():
    x = waves(np.arange(0.05, 10, 0.2))
    x[4000:6500] = np.nan
    row = measured(x)
    assert (row["cycle_length_ms"], row["note"]) == (pytest.approx(200), "")
    assert row["cfe_mean_ms"] == pytest.approx(200, abs=1)


def test_only_measures_in_millivolts_warn_of_an_uncalibrated_record():
    record = MIXED.replace(calibrated=False).crop(1)
    with pytest.warns(UntrustedValueWarning, match="uncalibrated.*voltage_mv and cfe_mean_ms"):
        ElectrogramFeatures().fit_transform([record])
    with warnings.catch_warnings(action="error"):
        ElectrogramFeatures("cycle_length_ms").fit_transform([record])


def test_columns_are_those_of_the_intracardiac_channels_marked_or_not():
    step = ElectrogramFeatures("cycle_length_ms").set_output(transform="pandas")
    table = step.fit_transform([MIXED, MIXED.replace(intracardiac=()), MIXED.pick(["EGM2", "V1", "II", "EGM1"])])
    assert list(table) == ["cycle_length_ms_EGM1", "cycle_length_ms_EGM2"]
    np.testing.assert_allclose(table, [table.iloc[0]] * 3)


@pytest.mark.parametrize("step", [ElectrogramFeatures, ElectrogramEnvelope])
def test_what_holds_no_electrogram_is_refused(step):
    with pytest.raises(RecordError, match="all surface leads"):
        step().fit_transform([SURFACE])
    with pytest.raises(RecordError, match="250 Hz is too low"):
        step(fs=250).fit_transform([MIXED.signal[2]])
    with pytest.raises(RecordError, match="give it raw"):
        make_pipeline(ElectrogramEnvelope(), step()).fit_transform([MIXED])


def test_the_envelope_step_removes_the_far_field():
    clean = envelope(make_electrograms().records[0].signal[2], FS)
    mixed = make_electrograms(far_field_mv=3).records
    kept, removed = (ElectrogramEnvelope(far_field=choice).transform(mixed)[0].signal[0] for choice in (False, True))
    np.testing.assert_allclose(kept, envelope(mixed[0].signal[2], FS))
    assert np.std(removed - clean) < 0.3 * np.std(kept - clean)


@pytest.mark.parametrize("family", [DFAFeatures, HurstFeatures, EntropyFeatures])
def test_families_measure_an_envelope_and_warn_only_without_contact(family):
    noise = np.random.default_rng(1).normal(scale=0.01, size=len(TIME))
    lifted = MIXED.replace(signal=np.vstack([SURFACE.signal, noise, MIXED.signal[3]]))
    pipeline = make_pipeline(ElectrogramEnvelope(), Crop(1), family())
    with pytest.warns(UntrustedValueWarning, match=r"those of noise.*\(EGM1\)"):
        pipeline.fit_transform([lifted])
    pipeline.steps.insert(1, ("lead", LeadSelector()))
    long = make_electrograms(duration=25).records
    with warnings.catch_warnings(action="error", category=UntrustedValueWarning):
        assert pipeline[:2].transform([lifted])[0].leads == ("EGM2",)
        assert np.isfinite(pipeline.fit_transform(long)).any()


def test_a_search_over_the_envelope_tells_fast_waves_from_slow():
    records = [r for ms in (130, 260) for r in make_electrograms(4, n_channels=1, cycle_length_ms=ms).records]
    pipeline = make_pipeline(ElectrogramEnvelope(), DFAFeatures(measures="alpha1"), ThresholdClassifier())
    search = GridSearchCV(pipeline, {"electrogramenvelope__lowpass": [10, 20]}, cv=2, scoring="roc_auc")
    assert search.fit(records, [0] * 4 + [1] * 4).best_score_ == 1


def test_the_marks_follow_their_channels():
    assert MIXED.pick(["EGM2", "II"]).intracardiac == ("EGM2",)
    assert MIXED.pick("II").intracardiac == ()
    assert MIXED.replace(leads=list("abcd")).intracardiac == ("c", "d")
    assert pickle.loads(pickle.dumps(MIXED.crop(2))).intracardiac == ("EGM1", "EGM2")
    assert Record(MIXED.signal, FS, intracardiac=[-1]).intracardiac == ("lead3",)
    assert MIXED.replace(intracardiac=()) != MIXED
    with pytest.raises(RecordError, match="no lead 'CS'"):
        MIXED.replace(intracardiac=["CS"])
    with pytest.raises(RecordError, match="name of a surface lead"):
        Record(MIXED.signal[:2], FS, leads=["x", "x"], intracardiac=[0])


@pytest.mark.parametrize(
    "steps", [[QRSTCanceller()], [ECGFilter()], [SpectralFeatures()], [MainAtrialWave(), DFAFeatures()]]
)
@pytest.mark.parametrize("leads", [["II", "EGM1"], ["EGM1"]])
def test_surface_steps_warn_of_intracardiac_channels(steps, leads):
    with pytest.warns(UntrustedValueWarning, match=r"made for the surface ECG.*\(EGM1\)"):
        make_pipeline(*steps).fit_transform([MIXED.pick(leads)])


def test_a_catheter_changes_nothing_on_the_surface_and_shows_no_f_waves():
    mixed, alone = QRSTCanceller().transform([MIXED.pick(["EGM1", "II", "EGM2", "V1"]), SURFACE])
    assert mixed.pick(["II", "V1"]) == alone
    for atrial in (mixed, mixed.crop(1)):
        assert np.isnan(FWaveFeatures("f_wave_frequency").fit_transform([atrial])[0, [0, 2]]).all()


def test_beats_and_rhythm_come_from_the_surface_alone():
    for family in (RRFeatures(), RhythmFeatures()):
        np.testing.assert_array_equal(family.fit_transform([MIXED]), family.fit_transform([SURFACE]))
        with pytest.raises(RecordError, match="read a surface lead too"):
            family.fit_transform([MIXED.pick("EGM1")])
    assert predict_rhythm([MIXED]).equals(predict_rhythm([SURFACE]))
    assert find_episodes(MIXED).equals(find_episodes(SURFACE))
    mixed, alone = feature_table([MIXED]), feature_table([SURFACE])
    assert mixed.drop(columns="note").equals(alone.drop(columns="note"))
    assert "EGM1, EGM2 are left out" in mixed["note"].item()
