import numpy as np
import pytest

from afsk.datasets import make_af_cohort
from afsk.ecg import highpass, lowpass, main_atrial_wave, remove_mains, resample


def sine(frequency, fs, seconds=30):
    return np.sin(2 * np.pi * frequency * np.arange(round(seconds * fs)) / fs)


def middle(x):
    return x[..., x.shape[-1] // 4 : -x.shape[-1] // 4]


def test_highpass_has_the_butterworth_gain_and_no_delay():
    for frequency in (0.1, 0.5, 6):
        gain = 1 / (1 + (0.5 / frequency) ** 4)
        x = sine(frequency, 250, 60)
        np.testing.assert_allclose(middle(highpass(x + 100, 250)), gain * middle(x), atol=2e-3)


@pytest.mark.parametrize("design", ["butterworth", "chebyshev"])
def test_lowpass_keeps_the_band_without_delay(design):
    wanted = sine(20, 1000) + 3
    filtered = lowpass(wanted + sine(120, 1000), 1000, design=design)
    np.testing.assert_allclose(middle(filtered), middle(wanted), atol=0.015)


def test_main_atrial_wave_is_3_hz_wide_with_a_40_db_stop_band():
    gains = {f: middle(main_atrial_wave(sine(f, 1000), 1000, 6)).std() * 2**0.5 for f in (3.7, 4.5, 5.2, 6, 7.5, 8.3)}
    assert gains[6] == pytest.approx(1, abs=0.01)
    assert gains[5.2] > 0.95
    assert [gains[4.5], gains[7.5]] == pytest.approx([0.5, 0.5], abs=0.02)
    assert max(gains[3.7], gains[8.3]) < 0.01


@pytest.mark.parametrize("fs", [100, 128, 250, 1000])
@pytest.mark.parametrize("nominal", [50, 60])
def test_mains_is_tracked_as_it_drifts(fs, nominal):
    clean = make_af_cohort(1, fs=fs, mains=0, duration=30).records[0].signal
    t = np.arange(clean.shape[1]) / fs
    frequency = nominal + (0 * t if fs == 2 * nominal else 0.2 + 0.2 * np.sin(2 * np.pi * t / 25))
    hum = 0.2 * (1 + 0.4 * np.sin(2 * np.pi * t / 12)) * np.cos(2 * np.pi * np.cumsum(frequency) / fs + 0.5)
    for setting in (None, nominal):
        assert (remove_mains(clean + hum, fs, setting) - clean).std() < 0.05 * hum.std()


def test_a_signal_without_mains_is_left_alone():
    clean = make_af_cohort(1, fs=500, mains=0).records[0].signal
    np.testing.assert_array_equal(remove_mains(clean, 500), clean)
    assert np.abs(remove_mains(clean, 500, 50) - clean).max() < 0.01  # no ringing at the QRS


@pytest.mark.parametrize("method", ["polyphase", "spline"])
@pytest.mark.parametrize(("fs", "target"), [(128, 1000), (1000, 128), (360, 32), (257.31, 128), (128.01, 128)])
def test_resampling_keeps_time_and_offset(fs, target, method):
    result = resample(sine(5, fs) + 50, fs, target, method)
    assert len(result) == pytest.approx(30 * target, abs=1)
    np.testing.assert_allclose(middle(result), 50 + middle(sine(5, target, len(result) / target)), atol=2e-3)


def test_downsampling_does_not_alias():
    assert np.abs(middle(resample(sine(100, 1000), 1000, 128, "spline"))).max() < 1e-3
