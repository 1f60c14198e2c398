import numpy as np
import pytest

from afsk import AtrialFeatures, Record, SpectralFeatures
from tests.f_waves import TRUSTED_QUALITY, f_waves

pytestmark = pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")


def sine(frequency, seconds=10, fs=250):
    return np.sin(2 * np.pi * frequency * np.arange(seconds * fs) / fs)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize(("seconds", "fs"), [(5, 500), (10, 64), (10, 977), (200, 128)])
def test_a_sine_is_trusted_and_noise_is_not(seconds, fs):
    white, brown = noise(2, seconds * fs)
    quality, frequency = f_waves(Record([sine(6.1, seconds, fs), white, brown.cumsum(), 0 * white], fs))
    assert quality[0] > 0.95
    assert (quality[1:] < TRUSTED_QUALITY).all()
    assert frequency[[0, 3]] == pytest.approx([6.1, np.nan], abs=0.02, nan_ok=True)


@pytest.mark.parametrize("rate", [3.3, 8.95, 9.1])
def test_a_peak_near_the_edge_of_the_band_is_found_on_a_slope(rate):
    slope = noise(2500).cumsum()
    assert f_waves(Record(slope + 3 * sine(rate), 250)).frequency == pytest.approx([rate], abs=0.1)


def test_the_band_chooses_the_peak():
    record = Record(sine(5) + sine(11.5), 250)
    found = [SpectralFeatures(band).transform([record])[0, 0] for band in ((3, 9), (10, 14))]
    assert found == pytest.approx([5, 11.5], abs=0.05)


def test_a_strong_rate_is_kept_and_a_lead_without_one_takes_the_common_rate():
    signal = [sine(5.5), sine(5.5), sine(5.5), sine(7.5), 0 * sine(1)] + 0.5 * noise(5, 2500)
    quality, frequency = f_waves(Record(signal, 250))
    assert frequency[:4] == pytest.approx([5.5, 5.5, 5.5, 7.5], abs=0.1)
    assert frequency[4] == pytest.approx(5.5, abs=1)
    assert (quality >= TRUSTED_QUALITY).tolist() == [True, True, True, True, False]


def test_waves_that_repeat_with_the_beats_are_no_f_waves():
    beats = np.arange(0.4, 10, 0.8)
    lag = np.arange(2500)[:, None] / 250 - beats + 0.15
    ringing = (np.exp(-0.5 * (lag / 0.08) ** 2) * np.cos(2 * np.pi * 6 * lag)).sum(axis=1) + 0.05 * noise(2500)
    assert f_waves(Record(ringing, 250)).quality > TRUSTED_QUALITY
    assert f_waves(Record(ringing, 250, beat_times=beats)).quality < TRUSTED_QUALITY


def test_gain_changes_nothing_and_a_gap_little():
    x = sine(6) + noise(2500)
    whole = np.array(f_waves(Record(x, 250)))
    assert np.allclose(f_waves(Record(1e-6 * x, 250)), whole)
    x[1000:1500] = np.nan
    assert np.allclose(f_waves(Record(x, 250)), whole, atol=0.1)


def test_frequency_sd_is_the_true_spread():
    rate = 6 + 0.5 * sine(0.2)
    measured = AtrialFeatures("frequency_sd", fs=250).transform([np.sin(2 * np.pi * rate.cumsum() / 250)])
    assert measured == pytest.approx(rate.std(), rel=0.15)


def test_a_harmonic_as_large_as_its_fundamental_is_not_the_rate():
    assert f_waves(Record(sine(4.3) + 1.1 * sine(8.6) + 0.3 * noise(2500), 250)).frequency == pytest.approx(
        4.3, abs=0.1
    )
