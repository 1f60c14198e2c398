"""The atria decide where the beats are regular. No model learns from the patients with a catheter."""

import numpy as np
import pytest
from scipy.signal import sawtooth

from afsk import Record, RhythmFeatures, read_record
from afsk.datasets import load_iafdb, make_af_cohort
from afsk.prediction import find_episodes, predict_rhythm

FS = 250


@pytest.fixture(scope="module")
def proven(data_dir):
    names = ["iaf4_ivc", "iaf4_svc", "iaf5_ivc", "iaf5_svc", "iaf5_tva"]
    data = load_iafdb(names, data_home=data_dir / "electrograms")
    return {record.name: record.pick(leads) for record, leads in zip(data.records, data.surface_leads, strict=True)}


def regular_beats(seconds, interval):
    """Simulated beats without P waves, in a little noise."""
    lags = np.arange(seconds * FS) / FS % interval - 0.3
    beats = np.exp(-0.5 * (lags / 0.012) ** 2) + 0.2 * np.exp(-0.5 * ((lags - 0.25) / 0.05) ** 2)
    return np.outer([1, -0.7], beats) + np.random.default_rng(0).normal(0, 0.01, (2, len(lags)))


def test_no_window_of_proven_af_or_flutter_is_sinus(proven):
    windows = [ecg.crop(start, start + 10) for ecg in proven.values() for start in range(0, int(ecg.duration) - 10, 10)]
    rhythms = predict_rhythm(windows)["rhythm"]
    assert len(rhythms) == 39
    assert set(rhythms) == {"AF", "other"}


def test_proven_af_with_regular_beats_is_an_episode(proven):
    episodes = find_episodes(proven["iaf4_svc"])
    assert episodes["rhythm"].tolist() == ["AF"]
    assert episodes.attrs["af_burden"] > 0.9


def test_proven_flutter_is_an_episode_at_the_catheters_rate(proven):
    episodes = find_episodes(proven["iaf5_svc"])
    assert episodes["rhythm"].tolist() == ["flutter"]
    assert 1000 / episodes["atrial_frequency"].item() == pytest.approx(258, abs=10)
    assert (episodes.attrs["af_burden"], episodes.attrs["flutter_burden"]) == (0, 1)


def test_the_same_regular_beats_are_af_only_with_simulated_f_waves():
    (f_waves,) = make_af_cohort(1, duration=30, fs=FS, atrial_amplitude=0.05).atrial
    beats = regular_beats(30, 1.2)
    assert predict_rhythm([beats + f_waves, beats], fs=FS)["rhythm"].tolist() == ["AF", "other"]


def test_the_atrial_columns_give_the_rates_of_simulated_waves():
    beats = regular_beats(20, 1.13)
    flutter = beats + 0.08 * sawtooth(2 * np.pi * 4.3 * np.arange(20 * FS) / FS)
    af = beats + make_af_cohort(1, duration=20, fs=FS, atrial_frequency=7, atrial_amplitude=0.05).atrial[0]
    step = RhythmFeatures(measures=["flutter_rate_p50", "flutter_far_best_p50", "hill_frequency_p50"], fs=FS)
    in_flutter, in_af = step.transform([flutter, af])
    assert in_flutter[0] == pytest.approx(4.3, abs=0.05)
    assert in_flutter[1] > 0.6 > 0.3 > in_af[1]
    assert in_af[2] == pytest.approx(7, abs=0.5)


def test_a_simulated_tremor_of_one_arm_does_not_turn_sinus_rhythm_into_af(data_dir):
    paths = [path for path in sorted((data_dir / "chapman").glob("*.hea")) if "426783006" in path.read_text()][:20]
    gains = np.array([-1, -1, 0, 1, -0.5, -0.5] + [-1 / 3] * 6)
    tremor = np.outer(gains, 0.04 * np.sin(2 * np.pi * 5.5 * np.arange(5000) / 500))
    table = predict_rhythm([Record(read_record(path).signal + tremor, 500) for path in paths])
    assert "AF" not in set(table["rhythm"])
    assert table["flutter_frequency"].count() <= 1
