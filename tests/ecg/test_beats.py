import numpy as np
import pytest

from afsk import detect_beats
from afsk.datasets import make_af_cohort
from afsk.ecg import resample
from benchmarks.beats import count_matches


def assert_finds(signal, fs, truth, tolerance=0.075):
    found = detect_beats(signal, fs) / fs
    assert count_matches(truth, found, tolerance) == len(truth) == len(found)


def train(times, fs=250, duration=30, t_wave=0.25, t_delay=0.28, t_width=0.04):
    t = np.arange(round(duration * fs)) / fs
    lag = t - np.asarray(times)[:, None]
    beats = np.exp(-0.5 * (lag / 0.011) ** 2) + t_wave * np.exp(-0.5 * ((lag - t_delay) / t_width) ** 2)
    return beats.sum(axis=0) + 0.03 * np.sin(2 * np.pi * 6.1 * t) + np.random.default_rng(0).normal(0, 0.01, len(t))


IRREGULAR = np.cumsum(np.random.default_rng(1).uniform(0.45, 1.2, 34))


@pytest.mark.parametrize("fs", [100, 128, 257.3, 360, 1000, 2000])
@pytest.mark.parametrize("gain", [1, -1e-6, 3e4])
def test_same_beats_at_any_rate_polarity_and_scale(fs, gain):
    assert_finds(gain * resample(train(IRREGULAR, 2000), 2000, fs), fs, IRREGULAR, tolerance=0.011)


@pytest.mark.parametrize("mains", [50, 60])
def test_mains_changes_no_beat(mains):
    assert_finds(train(IRREGULAR) + 0.5 * np.sin(2 * np.pi * mains * np.arange(7500) / 250), 250, IRREGULAR, 0.011)


@pytest.mark.parametrize(("height", "width"), [(1.0, 0.04), (1.5, 0.04), (1.2, 0.03), (2, 0.05)])
def test_tall_t_waves_are_not_beats(height, width):
    assert_finds(train(IRREGULAR, t_wave=height, t_width=width), 250, IRREGULAR)


@pytest.mark.parametrize("rate", [30, 180, 220])
def test_slow_and_fast_rates(rate):
    times = np.arange(0.3, 29.8, 60 / rate)
    times += np.random.default_rng(0).normal(0, 0.012, len(times))
    assert_finds(train(times, t_delay=0.2), 250, times)


def test_beats_50_ms_from_either_end():
    times = np.concatenate([[0.05], IRREGULAR, [29.95]])
    assert_finds(train(times), 250, times)


def test_ectopics_are_found():
    cohort = make_af_cohort(4, ectopic_rate=0.3)
    for record, truth in zip(cohort.records, cohort.beat_times, strict=True):
        found = detect_beats(record.signal, record.fs) / record.fs
        assert 2 * count_matches(truth, found) / (len(truth) + len(found)) > 0.98


@pytest.mark.parametrize("filler", ["missing", "flat", "noise"])
def test_the_good_lead_carries_on(filler):
    good = train(IRREGULAR)
    bad = {
        "missing": np.full(7500, np.nan),
        "flat": np.ones(7500),
        "noise": np.random.default_rng(0).normal(0, 5, 7500),
    }
    assert_finds([bad[filler], good], 250, IRREGULAR)
    assert_finds([np.where(np.arange(7500) > 3000, bad[filler], 2 * good), good], 250, IRREGULAR)


@pytest.mark.parametrize("filler", [np.nan, 3.0])
def test_no_beats_in_a_gap_or_at_its_edges(filler):
    ecg = train(IRREGULAR)
    start, stop = IRREGULAR[[10, 22]] - 0.2
    ecg[round(start * 250) : round(stop * 250)] = filler
    assert_finds(ecg, 250, np.delete(IRREGULAR, range(10, 22)))


@pytest.mark.parametrize("n_leads", [1, 2])
@pytest.mark.parametrize("seed", range(5))
def test_no_invented_beats(n_leads, seed):
    noise = np.random.default_rng(seed).normal(size=(n_leads, 7680))
    t = np.arange(7680) / 128
    for signal in (
        noise,
        noise.cumsum(axis=1),
        noise * 0,
        noise * np.nan,
        np.sin(2 * np.pi * (seed + 0.3) * t),
    ):
        assert len(detect_beats(signal, 128)) == 0


def test_very_short_and_very_slow_input():
    assert len(detect_beats([0.0, 1.0, 0.0], 250)) == 0
    with pytest.raises(ValueError, match="at least 64 Hz"):
        detect_beats(np.zeros(100), 10)
