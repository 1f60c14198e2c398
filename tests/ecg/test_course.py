import numpy as np
import pytest

from afsk.ecg import atrial_course

FS = 128
T = np.arange(60 * FS) / FS
NOISE = np.random.default_rng(0).normal(size=(2, len(T)))


def test_follows_a_drifting_frequency_past_a_noisy_lead():
    phase = 2 * np.pi * np.cumsum(7 - T / 30) / FS
    course = atrial_course([5 * NOISE[0], 0.05 * np.sin(phase) + 0.025 * np.sin(2 * phase) + 0.005 * NOISE[1]], FS)
    np.testing.assert_allclose(course.frequency, 7 - course.times / 30, atol=0.15)
    assert course.lead_weights[1] > 0.95
    assert np.median(course.harmonic_ratio) == pytest.approx(0.25, abs=0.04)


def test_is_not_fooled_by_a_harmonic_of_the_heart_rate():
    beats = np.arange(0.2, 60, 0.5)
    residue = 1.3 * np.cos(2 * np.pi * 4 * (T - 0.2))
    signal = residue + np.sin(2 * np.pi * 6.9 * T) + 0.2 * NOISE[0]
    assert np.median(atrial_course(signal, FS).frequency) == pytest.approx(4, abs=0.1)
    assert np.median(atrial_course(signal, FS, beats).frequency) == pytest.approx(6.9, abs=0.1)


def test_frames_in_a_gap_are_left_out():
    signal = np.where((T > 20) & (T < 30), np.nan, np.sin(2 * np.pi * 6 * T))
    course = atrial_course(signal, FS)
    assert not np.any((course.times > 20) & (course.times < 30))
    np.testing.assert_allclose(course.frequency, 6, atol=0.07)
