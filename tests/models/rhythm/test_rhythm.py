import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import resample_poly

from afsk import QRSTCanceller, Record, RhythmFeatures, read_record
from afsk._models.rhythm._shipped_networks import Network
from afsk._models.training._rhythm_fit import network_parameters
from afsk._models.training._simulated import FS, NOT_AF, simulated_rhythm
from afsk.datasets import load_aftdb, make_af_cohort
from afsk.ecg import RHYTHM_COLUMNS, highpass, lowpass
from afsk.exceptions import AfskWarning
from afsk.io import iter_windows
from afsk.pipelines import rhythm_pipeline
from afsk.prediction import predict_rhythm, predict_termination, screen
from afsk.prediction.__main__ import format_parameters
from afsk.record import Gap

AF = make_af_cohort(1, duration=60, fs=250).records[0]
T = np.arange(30 * 250) / 250
WHITE = np.random.default_rng(7).normal(size=len(T))


def simulated(kind, seed=1, n_leads=2):
    return Record(simulated_rhythm(kind, n_leads, np.random.default_rng(seed)), FS)


def beats(intervals):
    return Record(None, 128, beat_times=np.cumsum(intervals))


def test_features_ignore_gain_polarity_offset_and_the_order_of_leads():
    record = simulated("premature")
    (times,) = (r.beat_times for r in QRSTCanceller().transform([record]))
    record = record.replace(beat_times=times)
    changed = record.replace(signal=(record.signal * [[-1000], [0.01]] + 3)[::-1])
    np.testing.assert_allclose(*RhythmFeatures().transform([record, changed]), rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(*RhythmFeatures(measures="all").transform([record, changed]), rtol=1e-3, atol=1e-4)


def test_features_see_the_p_wave_and_are_not_fooled_by_bigeminy():
    step = RhythmFeatures(measures=["p_likeness_p50", "rr_change_p50", "rr_unexplained_p50"])
    af, sinus = step.transform([AF, simulated("sinus")])
    assert af[0] < 0.6 < 0.9 < sinus[0]
    with pytest.warns(AfskWarning, match="beats but no signal"):
        (bigeminy,) = step.transform([beats([0.5, 1.0] * 20)])
    np.testing.assert_allclose(bigeminy, [np.nan, 100 * np.log(2), 0], atol=1e-9)
    assert af[2] > 2


def test_no_interval_spans_a_gap():
    times = np.arange(0.4, 30, 0.8)
    record = Record(None, 128, beat_times=times[(times < 10) | (times > 13)], gaps=[Gap(0, 10.1, 13)])
    assert RhythmFeatures(measures="heart_rate_p0").transform([record])[0, 0] == pytest.approx(75)


def test_the_pipeline_learns_and_its_parameters_give_its_probabilities():
    records = [*make_af_cohort(8, duration=20).records, *(simulated("sinus", seed) for seed in range(8))]
    labels = np.repeat(["AF", "sinus"], 8)
    fitted = rhythm_pipeline().set_params(features__measures="all").fit(records[::2], labels[::2])
    assert fitted.predict(records[1::2]).tolist() == labels[1::2].tolist()
    fitted.fit([*records, simulated("paced")], [*labels, "other"])
    network = Network(json.loads(format_parameters(network_parameters(fitted, RHYTHM_COLUMNS))), RHYTHM_COLUMNS)
    ours = network(fitted["features"].transform(records))
    np.testing.assert_allclose(ours[:, [0, 3, 4]], fitted.predict_proba(records), atol=0.01)


@pytest.mark.parametrize(("fs", "n_leads", "duration"), [(100, 1, 10), (500, 3, 45), (2000, 12, 10), (128, 2, 200)])
def test_af_at_any_rate_and_length_with_any_leads(fs, n_leads, duration):
    record = make_af_cohort(1, fs=fs, n_leads=n_leads, duration=duration, random_state=5).records[0]
    assert predict_rhythm([-record.signal], fs=fs)["rhythm"].item() == "AF"


@pytest.mark.parametrize("kind", NOT_AF)
def test_other_rhythms_are_no_af(kind):
    table = predict_rhythm([simulated(kind, seed) for seed in range(1, 5)])
    assert set(table["rhythm"]) <= ({"sinus", "other"} if kind == "sinus" else {"other"})


@pytest.mark.parametrize(
    "signal",
    [
        0 * T,
        np.nan * T,
        WHITE,
        np.cumsum(WHITE),
        highpass(lowpass(WHITE, 250, 10), 250, 1),
        np.sin(7 * T),
        np.sin(38 * T),
    ],
    ids=["flat", "missing", "white", "drift", "1-10 Hz", "slow sine", "f-wave sine"],
)
def test_what_is_no_ecg_is_noise_and_gets_no_prediction(signal):
    (row,) = predict_rhythm([signal], fs=250).itertuples()
    assert (row.rhythm, row.status) == ("noise", "ok")
    assert row.af_probability < 0.2
    assert predict_termination([signal], fs=250)["probability"].isna().all()


def test_a_dead_or_noisy_lead_leaves_the_good_one_to_decide():
    good = [AF.crop(0, 30).signal[0], resample_poly(simulated("sinus").signal[0], 5, 4)]
    table = predict_rhythm([np.array([bad, x]) for x in good for bad in (0 * T, WHITE)], fs=250)
    assert (table["rhythm"] == "AF").tolist() == [True, True, False, False]
    assert "noise" not in set(table["rhythm"])


def test_a_minute_that_is_half_af_says_so():
    record = beats(
        np.r_[np.random.default_rng(0).normal(0.4, 0.004, 75), np.random.default_rng(0).uniform(0.6, 1.4, 31)]
    )
    (row,) = predict_rhythm([record]).itertuples()
    assert row.rhythm == "AF"
    assert "only its last 30 s look like AF" in row.note


def test_beats_alone():
    rng = np.random.default_rng(0)
    series = [rng.uniform(0.4, 1.0, 60), rng.normal(0.8, 0.01, 60), np.tile([0.5, 1.0], 30) + rng.normal(0, 0.01, 60)]
    assert predict_rhythm(list(map(beats, series)))["rhythm"].tolist() == ["AF", "sinus", "other"]


def test_too_little_fails_with_the_cause_and_the_rest_go_on():
    table = predict_rhythm([AF.crop(0, 2), beats([4, 4, 4]), AF])
    assert table["status"].tolist() == ["failed", "failed", "ok"]
    assert table["af_probability"].isna().tolist() == [True, True, False]
    assert "lasts 2 s" in table["note"].iloc[0]
    assert "intervals" in table["note"].iloc[1]


def test_screen_and_the_predictor_decline_with_a_reason():
    mostly_missing = AF.replace(signal=np.where(np.arange(AF.n_times) > 20 * 250, np.nan, AF.signal))
    records = [simulated("sinus"), simulated("flutter"), mostly_missing, AF.crop(0, 6), AF]
    causes = ["not look like AF", "not look like AF", "unusable", "unusable", ""]
    with pytest.warns(AfskWarning, match="left out"):
        reasons = [screen(atrial) or "" for atrial in QRSTCanceller().transform(records)]
    table = predict_termination(records)
    assert table["status"].tolist() == ["declined"] * 4 + ["ok"]
    assert [bool(reason) for reason in reasons] == [True] * 4 + [False]
    for reason, note, cause in zip(reasons, table["note"], causes, strict=True):
        assert cause in reason
        assert cause in note
    with pytest.raises(ValueError, match="output of QRSTCanceller"):
        screen(AF)


def test_accepts_real_af_that_it_never_saw(data_dir):
    assert (predict_termination(load_aftdb().records)["status"] == "ok").mean() >= 0.95


def test_declines_real_sinus_rhythm_with_its_ectopic_beats(data_dir):
    minutes = [w for n in (106, 119, 208, 209) for _, w in iter_windows(data_dir / "mitdb" / str(n), step=240)]
    table = predict_termination(minutes)
    assert table["note"].str.contains("does not look like AF").all()
    assert table["probability"].isna().all()


def test_paths_give_what_their_records_give(data_dir):
    paths = [data_dir / "cpsc2021" / name for name in ("data_8_4", "data_35_6")]
    table = predict_rhythm(paths)
    assert (table["rhythm"] == "AF").tolist() == [True, False]
    pd.testing.assert_frame_equal(table, predict_rhythm(list(map(read_record, paths))))


def test_a_minute_whose_af_has_ended_says_so(data_dir):
    holter = read_record(data_dir / "mitdb" / "201", annotations=None)  # by its labels, AF ends at 378 s
    notes = predict_termination([holter.crop(stop - 60, stop) for stop in (375, 405)])["note"]
    assert notes.str.contains("may have ended already").tolist() == [False, True]


def test_over_an_hour_of_steady_af_has_the_features_of_its_first_two_thirds():
    record = make_af_cohort(1, duration=4200, fs=128).records[0]
    whole, part = RhythmFeatures().transform([record, record.crop(0, 2800)])
    np.testing.assert_allclose(whole, part, rtol=0.1, atol=0.1)
