import numpy as np
import pytest
from sklearn.pipeline import make_pipeline, make_union

from afsk import (
    AtrialFeatures,
    DFAFeatures,
    EntropyFeatures,
    HurstFeatures,
    LeadSelector,
    QRSTCanceller,
    Record,
    Resampler,
    RRFeatures,
    SpectralFeatures,
)
from afsk.datasets import make_af_cohort
from afsk.exceptions import AfskWarning, RecordError
from benchmarks.cancellation import METHODS

FS = 250
T = np.arange(40 * FS) / FS
F_WAVE = 0.05 * np.sin(2 * np.pi * 6.3 * T + np.sin(T))
BEATS = np.cumsum(np.random.default_rng(1).uniform(0.5, 1.1, 48))
COHORT = make_af_cohort(2, fs=FS, ectopic_rate=0)
RECORD = COHORT.records[0]


def bump(times, width, height):
    return height * np.exp(-0.5 * ((T - np.asarray(times)[:, None]) / width) ** 2).sum(axis=0)


def ecg(normal, ectopic=(), t_delay=0.26):
    normal, ectopic = np.asarray(normal), np.asarray(ectopic)
    usual = bump(normal, 0.012, 1.2) - bump(normal + 0.03, 0.012, 0.3) + bump(normal + t_delay, 0.045, 0.3)
    wide = bump(ectopic, 0.03, -1.5) + bump(ectopic + 0.27, 0.06, 0.5)
    noise = np.random.default_rng(0).normal(0, 0.005, (2, len(T)))
    return Record(np.array([usual + wide, -0.6 * usual + 0.8 * wide]) + F_WAVE + noise, FS, name="made")


def cancel(record, method="adaptive", **options):
    return QRSTCanceller(method, **options).transform([record])[0]


def features(record):
    families = make_union(
        DFAFeatures(),
        HurstFeatures(measures="hurst_q"),
        EntropyFeatures(measures="sample_entropy"),
        SpectralFeatures(measures="dominant_frequency"),
        AtrialFeatures("atrial_frequency"),
        RRFeatures(measures=["rr_mean_ms", "rr_sd_ms"]),
    )
    return make_pipeline(QRSTCanceller(), LeadSelector(1), families).fit_transform([record])[0]


FAST = np.cumsum(np.random.default_rng(2).uniform(0.28, 0.39, 118))
HARD_CASES = {
    "edge beats": ecg([0.05, *BEATS, 39.95]),
    "ectopics": ecg(np.delete(BEATS, range(3, 48, 8)), BEATS[3::8]),
    "bigeminy": ecg(BEATS[::2], BEATS[1::2]),
    "one-off": ecg(np.delete(BEATS, 20), BEATS[20:21]),
    "180 a minute": ecg(FAST, t_delay=0.22),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", HARD_CASES)
def test_hard_beats_leave_no_spike(case, method):
    atrial = cancel(HARD_CASES[case], method)
    assert np.abs(atrial.signal).max() < (0.13 if method == "adaptive" else 0.25)  # the QRS is 1.2, the f-wave 0.05
    assert np.corrcoef(atrial.signal[0], F_WAVE)[0, 1] > (0.9 if method == "adaptive" else 0.3)


def test_classes_and_one_offs_are_marked():
    np.testing.assert_array_equal(cancel(HARD_CASES["ectopics"]).beat_classes, np.arange(48) % 8 == 3)
    atrial = cancel(HARD_CASES["one-off"])
    assert np.flatnonzero(atrial.beat_classes).tolist() == [20]
    assert atrial.beat_classes[20] == -1
    assert "uncancelled_beats" in atrial.quality[0].flags


@pytest.mark.parametrize("method", METHODS)
def test_keeps_rate_length_and_supplied_beats(method):
    supplied = ecg(BEATS).replace(beat_times=BEATS - 0.03)
    atrial = cancel(supplied, method)
    assert (atrial.fs, atrial.signal.shape, atrial.name) == (FS, supplied.signal.shape, "made")
    np.testing.assert_array_equal(atrial.beat_times, supplied.beat_times)
    assert np.abs(atrial.signal).max() < 0.2
    assert all(q.qa > 0.9 and q.usable == 1 and not q.flags for q in atrial.quality)
    np.testing.assert_allclose(cancel(supplied, method, redetect=True).beat_times, BEATS, atol=0.01)


def test_methods_differ():
    assert len({cancel(RECORD, method).signal.tobytes() for method in METHODS}) == len(METHODS)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("gain", [-1, 1e-5, 1e3])
def test_scale_and_polarity_pass_through(gain, method):
    scaled = cancel(RECORD.replace(signal=gain * RECORD.signal), method)
    np.testing.assert_allclose(scaled.signal / gain, cancel(RECORD, method).signal, atol=1e-6)


@pytest.mark.parametrize("fs", [100, 128, 360, 2000])
def test_same_features_at_any_rate(fs):
    (other,) = Resampler(fs).transform([RECORD])
    np.testing.assert_allclose(features(other), features(RECORD), rtol=0.1 if fs == 100 else 0.04)


@pytest.mark.parametrize("mains", [50, 60])
def test_same_features_under_mains(mains):
    hum = 0.2 * np.sin(2 * np.pi * mains * np.arange(RECORD.n_times) / FS)
    np.testing.assert_allclose(features(RECORD.replace(signal=RECORD.signal + hum)), features(RECORD), rtol=0.02)


def spoilt(value, start, stop, leads=slice(None)):
    signal = RECORD.signal.copy()
    signal[leads, round(start * FS) : round(stop * FS)] = value
    return RECORD.replace(signal=signal)


def test_one_missing_sample_is_bridged():
    record = spoilt(np.nan, 20, 20 + 1 / FS)
    assert cancel(record).gaps == ()
    np.testing.assert_allclose(features(record), features(RECORD), rtol=0.01)


@pytest.mark.parametrize(
    ("value", "cause"), [(np.nan, "missing"), (0.0, "flat"), (9.0, "flat"), ("noise", "noise")], ids=str
)
def test_a_long_gap_is_left_out_and_reported(value, cause):
    record = spoilt(np.random.default_rng(0).normal(0, 0.3, (2, 10 * FS)) if value == "noise" else value, 20, 30)
    with pytest.warns(AfskWarning, match=f"'simulated-001'.*left out: {cause}"):
        atrial = cancel(record)
    assert [(gap.lead, gap.cause) for gap in atrial.gaps] == [(0, cause), (1, cause)]
    assert not np.any((atrial.beat_times > 21) & (atrial.beat_times < 29))
    assert all("gaps" in q.flags and q.usable == pytest.approx(5 / 6, abs=0.03) for q in atrial.quality)
    assert np.abs(atrial.signal).max() < 3 * np.abs(cancel(RECORD).signal).max()
    with pytest.warns(AfskWarning):
        np.testing.assert_allclose(features(record), features(RECORD), rtol=0.05, atol=0.04)


def test_a_clipped_stretch_is_left_out():
    with pytest.warns(AfskWarning, match="clipped"):
        atrial = cancel(spoilt(5.0, 20, 20.5, leads=0))
    assert "clipped" in atrial.quality[0].flags
    assert "clipped" not in atrial.quality[1].flags
    assert np.abs(atrial.signal).max() < 2 * np.abs(cancel(RECORD).signal).max()


@pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("value", [np.nan, 0.0, "noise"], ids=str)
def test_with_one_lead_off_the_other_carries_on(value, method):
    record = spoilt(np.random.default_rng(0).normal(size=60 * FS) if value == "noise" else value, 0, 60, leads=0)
    atrial = cancel(record, method)
    assert ["lead_off" in q.flags for q in atrial.quality] == [True, False]
    assert np.corrcoef(atrial.signal[1], cancel(RECORD.pick(1), method).signal[0])[0, 1] > 0.9
    for criterion in ("clarity", "qa"):
        assert LeadSelector(criterion).transform([atrial])[0].leads == ("lead1",)


@pytest.mark.parametrize(
    ("record", "lacks"),
    [
        (Record(np.zeros((2, 5000)), FS), "flat or missing"),
        (Record(np.random.default_rng(0).normal(size=(2, 5000)), FS), "found 0 beats"),
        (ecg(BEATS).crop(0, BEATS[2] + 0.4), "found 3 beats"),
        (ecg(BEATS).crop(0, 2), "beats in 2 s"),
        (Record(None, FS, beat_times=BEATS), "no signal"),
    ],
)
def test_hopeless_records_are_named(record, lacks):
    record = record.replace(name="bed-4")
    with pytest.raises(RecordError, match=f"'bed-4'.*{lacks}"):
        cancel(record)
    with pytest.warns(AfskWarning, match=f"'bed-4'.*{lacks}"):
        table = make_pipeline(QRSTCanceller(on_error="nan"), LeadSelector(), DFAFeatures()).fit_transform(
            [RECORD, record]
        )
    assert np.isnan(table).tolist() == [[False, False], [True, True]]


def test_doubtful_peaks_are_flagged():
    def flags(beats, wave):
        record = ecg(beats)
        return cancel(record.replace(signal=record.signal - F_WAVE + wave)).quality[0].flags

    assert "peak_at_band_edge" in flags(BEATS, 0.05 * np.sin(2 * np.pi * 9.05 * T))
    assert "peak_at_heart_rate_harmonic" in flags(np.arange(0.4, 40, 0.8), 0.05 * np.sin(2 * np.pi * 5.06 * T))
    assert flags(BEATS, F_WAVE) == ()


def test_a_long_record_has_no_seams():
    cohort = make_af_cohort(1, duration=200, noise=0.004)
    error = np.abs(cancel(cohort.records[0]).signal - cohort.atrial[0])
    seams = np.concatenate([np.arange(-256, 256) + round(200 * 128 * k / 3) for k in (1, 2)])
    assert error[:, seams].mean() < 1.5 * error.mean() < 0.03
