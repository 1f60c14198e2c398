import numpy as np
import pytest

from afsk import Crop, ECGFilter, LeadSelector, MainAtrialWave, QRSTCanceller, Record, Resampler
from afsk.datasets import make_af_cohort
from afsk.exceptions import AfskWarning, RecordError
from afsk.record import Gap

FS = 250
T = np.arange(30 * FS) / FS
WAVE = np.sin(2 * np.pi * 6 * T)
RECORD = Record([WAVE, 2 * WAVE], FS, leads=["II", "V1"], name="r", beat_times=[1, 12, 29], beat_classes=[0, 1, 0])


def apply(step, record=RECORD):
    return step.transform([record])[0]


def test_filter_removes_wander_mains_and_hiss():
    dirty = WAVE + 3 * np.sin(2 * np.pi * 0.05 * T) + np.sin(2 * np.pi * 50 * T) + np.sin(2 * np.pi * 110 * T)
    np.testing.assert_allclose(apply(ECGFilter(), Record(dirty, FS)).signal[0, 1000:-1000], WAVE[1000:-1000], atol=0.02)
    np.testing.assert_array_equal(apply(ECGFilter(None, None, None), Record(dirty, FS)).signal[0], dirty)


def test_filter_keeps_a_gap_on_record():
    filtered = apply(ECGFilter(), Record(np.where((T >= 10) & (T < 20), np.nan, WAVE), FS))
    assert filtered.gaps == (Gap(0, 10, 20, "missing"),)
    assert np.isfinite(filtered.signal).all()
    assert apply(Resampler(128), filtered).gaps == filtered.gaps


@pytest.mark.parametrize(("lead", "names"), [(1, ("V1",)), (-2, ("II",)), ("v1", ("V1",)), (["V1", 0], ("V1", "II"))])
def test_leads_by_index_and_name(lead, names):
    assert apply(LeadSelector(lead)).leads == names


@pytest.mark.parametrize("lead", [2, "aVF"])
def test_a_missing_lead_lists_the_others(lead):
    with pytest.raises(RecordError, match=r"'r'.*no lead.*\['II', 'V1'\]"):
        apply(LeadSelector(lead))


def test_the_two_criteria_choose_different_leads():
    ecg = make_af_cohort(1, fs=FS, duration=30, n_leads=1, atrial_amplitude=0.002).records[0].signal[0]
    record = Record([ecg, ecg + 0.1 * WAVE], FS, leads=["plain", "f-waves"])
    for given in (record, apply(QRSTCanceller(), record)):
        assert apply(LeadSelector("qa"), given).leads == ("plain",)
        assert apply(LeadSelector(), given).leads == ("f-waves",)


def test_clarity_works_on_a_signal_that_is_atrial_already():
    assert apply(LeadSelector(), Record([np.random.default_rng(0).normal(size=len(T)), WAVE], FS)).leads == ("lead1",)


def test_main_atrial_wave_follows_each_lead():
    other = np.sin(2 * np.pi * 8.5 * T)
    waves = apply(MainAtrialWave(), Record([WAVE + 0.5 * other, other + 0.5 * WAVE], FS)).signal
    np.testing.assert_allclose(waves[:, 500:-500], [WAVE[500:-500], other[500:-500]], atol=0.02)


def test_beats_survive_resampling():
    resampled = apply(Resampler(1000, "spline"))
    assert resampled.signal.shape == (2, 30_000)
    assert (resampled.beat_times.tolist(), resampled.beat_classes.tolist()) == ([1, 12, 29], [0, 1, 0])


def test_crop_moves_beats_and_gaps():
    part = apply(Crop(10, -5), RECORD.replace(gaps=[Gap(1, 8, 11)]))
    np.testing.assert_array_equal(part.signal, RECORD.signal[:, 2500:6250])
    assert (part.beat_times.tolist(), part.beat_classes.tolist(), part.gaps) == ([2], [1], (Gap(1, 0, 1),))


def test_crop_defaults_to_the_last_minute_and_minds_short_records():
    assert apply(Crop(), Record(np.arange(1000), 10)).signal[0, [0, -1]].tolist() == [400, 999]
    with pytest.warns(AfskWarning, match="only 30 s"):
        assert apply(Crop(-45)).duration == 30
    with pytest.raises(RecordError, match="nothing lies"):
        apply(Crop(40))
