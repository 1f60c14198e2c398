import numpy as np
import pytest
from scipy.signal import welch
from sklearn.metrics import roc_auc_score

from afsk.datasets import make_af_cohort

CLEAN = {"noise": 0, "wander": 0, "mains": 0}


def test_seeded_and_labelled_as_simulated():
    cohort = make_af_cohort(4, duration=5, fs=250, n_leads=3, random_state=1)
    assert cohort.records == make_af_cohort(4, duration=5, fs=250, n_leads=3, random_state=1).records
    assert cohort.records != make_af_cohort(4, duration=5, fs=250, n_leads=3, random_state=2).records
    assert len(set(cohort.groups)) == 4
    for record, atrial in zip(cohort.records, cohort.atrial, strict=True):
        assert record.signal.shape == atrial.shape == (3, 1250)
        assert "simulated" in record.name
        assert record.beat_times is None


def test_the_truth_is_what_the_signal_holds():
    cohort = make_af_cohort(2, duration=20, fs=500, ectopic_rate=0, **CLEAN)
    ventricular = make_af_cohort(2, duration=20, fs=500, ectopic_rate=0, atrial_amplitude=0, **CLEAN)
    for row, record in enumerate(ventricular.records):
        np.testing.assert_allclose(cohort.records[row].signal - cohort.atrial[row], record.signal, atol=1e-12)
        for beat in np.round(cohort.beat_times[row][1:-1] * 500).astype(int):
            assert abs(np.abs(record.signal[0, beat - 50 : beat + 50]).argmax() - 50) <= 2


def test_one_heart_at_two_rates():
    slow, fast = (make_af_cohort(1, duration=10, fs=fs, **CLEAN).records[0] for fs in (128, 512))
    np.testing.assert_allclose(slow.signal, fast.signal[:, ::4], atol=1e-9)


def test_classes_differ_in_atrial_frequency_but_overlap():
    cohort = make_af_cohort(80, duration=20, n_leads=1)
    frequencies, power = welch(np.vstack(cohort.atrial), 128, nperseg=512)
    peaks = frequencies[power.argmax(axis=1)]
    assert np.abs(peaks - cohort.atrial_frequency).mean() < 0.2
    assert 0.8 < roc_auc_score(cohort.target == "N", peaks) < 0.99


@pytest.mark.parametrize("heart_rate", [50, 180])
def test_heart_rate_and_ectopics(heart_rate):
    cohort = make_af_cohort(1, duration=300, heart_rate=heart_rate, ectopic_rate=0.2)
    rr = np.diff(cohort.beat_times[0])
    assert 60 / rr.mean() == pytest.approx(heart_rate, rel=0.05)
    assert rr.min() > 0.25
    assert rr.std() > 0.05 * rr.mean()
    assert cohort.ectopic[0].mean() == pytest.approx(0.2, abs=0.06)


def test_t_waves_follow_the_rate():
    def t_peak_delay(heart_rate):
        cohort = make_af_cohort(1, duration=20, fs=500, heart_rate=heart_rate, atrial_amplitude=0, **CLEAN)
        lead = np.abs(cohort.records[0].signal[0])
        return np.median([lead[b + 50 : b + 170].argmax() for b in (cohort.beat_times[0][:-2] * 500).astype(int)])

    assert t_peak_delay(55) - t_peak_delay(110) > 15


def test_mains_and_noise():
    def added(**knob):
        noisy, clean = (make_af_cohort(1, duration=10, fs=500, **CLEAN | k).records[0] for k in (knob, {}))
        return (noisy.signal - clean.signal)[0]

    assert np.abs(np.fft.rfft(added(mains=0.1, mains_frequency=60))).argmax() == 600
    assert added(noise=0.05).std() == pytest.approx(0.05, rel=0.05)


@pytest.mark.parametrize("knob", [{"n_records": 0}, {"fs": np.nan}, {"noise": -1}, {"heart_rate": 400}])
def test_bad_arguments(knob):
    with pytest.raises(ValueError, match=next(iter(knob))):
        make_af_cohort(**knob)
