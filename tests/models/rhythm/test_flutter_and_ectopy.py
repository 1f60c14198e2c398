"""What is not AF. The shipped models learnt from these recordings: benchmarks/rhythm.py scores on unseen patients."""

import numpy as np
import pytest

from afsk import Record, detect_beats, read_record
from afsk.datasets import make_af_cohort
from afsk.prediction import feature_table, predict_rhythm, sliding_predictions

FS = 250
TIME = np.arange(10 * FS) / FS


def diagnosed(data_dir, code, count):
    return [path for path in sorted((data_dir / "chapman").glob("*.hea")) if code in path.read_text()][:count]


def complexes(beats, time=TIME):
    lags = time[:, None] - beats
    return (np.exp(-0.5 * (lags / 0.012) ** 2) + 0.2 * np.exp(-0.5 * ((lags - 0.25) / 0.05) ** 2)).sum(axis=1)


@pytest.mark.parametrize("conduction", [2, 3])
def test_simulated_flutter_with_fixed_conduction_has_its_rate_and_no_f_waves(conduction):
    saw = sum(0.1 / k * np.sin(2 * np.pi * k * 4.8 * TIME) for k in (1, 2, 3))
    noise = np.random.default_rng(0).normal(0, 0.01, (2, len(TIME)))
    ecg = Record(
        complexes(np.arange(0.3, 10, conduction / 4.8)) + np.outer([1, -0.6], saw) + noise, FS, leads=["II", "V1"]
    )
    (row,) = predict_rhythm([ecg]).itertuples()
    assert (row.rhythm, row.flutter_frequency) == ("other", pytest.approx(4.8, abs=0.1))
    assert row.flutter_probability > 0.5 > row.af_probability
    assert "flutter at 28" in row.note
    (row,) = feature_table([ecg]).itertuples()
    np.testing.assert_allclose(
        [row.atrial_frequency, row.dominant_frequency, row.alpha1], [4.8, np.nan, np.nan], atol=0.1
    )


def test_hospital_flutter_is_mostly_not_called_af(data_dir):
    table = predict_rhythm(diagnosed(data_dir, "164890007", 26))
    assert (table["rhythm"] == "AF").mean() <= 0.35
    assert table["flutter_frequency"].dropna().between(3, 6.5).all()


def test_seven_seconds_get_their_rhythm_plain_or_padded(data_dir):
    paths = [*diagnosed(data_dir, "164889003", 20), *diagnosed(data_dir, "426783006", 20)]
    short = [read_record(path, stop=7.3) for path in paths]
    plain = predict_rhythm(short)["rhythm"]
    assert (plain[:20] == "AF").mean() >= 0.9
    assert "AF" not in set(plain[20:])
    padded = [record.replace(signal=np.pad(record.signal, ((0, 0), (735, 735)))) for record in short]
    assert predict_rhythm(padded)["rhythm"].tolist() == plain.tolist()


@pytest.mark.parametrize("name", ["106", "119", "208"])
def test_no_minute_of_frequent_ventricular_beats_gets_a_termination_probability(data_dir, name):
    minutes = sliding_predictions(data_dir / "mitdb" / name, annotations=None)
    assert (len(minutes), minutes["probability"].count()) == (30, 0)


def test_one_or_two_premature_beats_leave_a_minute_sinus(data_dir):
    holter, rhythms = read_record(data_dir / "mitdb" / "205"), []
    for minute in (holter.crop(start, start + 60) for start in range(0, 1800, 60)):
        if 1 <= np.sum(minute.beat_labels != "N") <= 2:
            rhythms.append(predict_rhythm([minute.replace(beat_times=None)])["rhythm"].item())
    assert rhythms.count("sinus") >= 0.8 * len(rhythms) > 0


@pytest.mark.parametrize("fs", [360, 500, 1000])
def test_beat_marks_do_not_jump_to_a_pacemakers_spike(fs):
    rng, time = np.random.default_rng(0), np.arange(20 * fs) / fs
    beats = np.arange(0.5, 19.5, 0.857)
    signal = -np.exp(-0.5 * ((time[:, None] - beats) / 0.025) ** 2).sum(axis=1) + rng.normal(0, 0.01, len(time))
    signal[np.rint((beats - 0.06) * fs).astype(int)] -= rng.uniform(1, 6, len(beats))
    assert np.ptp(detect_beats(signal, fs) / fs - beats) < 0.01


def test_af_has_no_flutter_rate():
    (row,) = predict_rhythm(make_af_cohort(1, duration=10, n_leads=12, fs=FS).records).itertuples()
    assert row.rhythm == "AF"
    assert np.isnan(row.flutter_frequency)
