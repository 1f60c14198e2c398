import numpy as np
import pytest
from scipy.signal import welch

from afsk import Record
from afsk.exceptions import UndefinedMeasureWarning
from afsk.features import SpectralFeatures
from afsk.record import Gap


def sine(frequency, fs, seconds=10):
    return np.sin(2 * np.pi * frequency * np.arange(seconds * fs) / fs)


@pytest.mark.parametrize("fs", [100, 128, 977, 2000])
def test_known_waves_at_any_rate(fs):
    x = 0.2 * sine(6.25, fs) + 0.1 * sine(12.5, fs) + sine(45, fs)
    step = SpectralFeatures(window="hann")
    row = step.fit_transform([Record(x, fs)])[0]
    expected = {
        "dominant_frequency": 6.25,
        "peak_amplitude": 0.02 / (1.5 / 4),  # A Hann window has a noise bandwidth of 1.5 bins.
        "total_power": 0.025,
        "peak_width_hz": 0.9386 / 4,  # Where sinc(f) / (1 - f^2) has fallen to the root of 0.75.
        "concentration": 0.8,
    }
    assert dict(zip(step.get_feature_names_out(), row, strict=True)) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("fs", "settings", "in_samples"),
    [
        (
            1000,
            {"segment": 4.096, "overlap": 2.048, "resolution": 1000 / 8192},
            ("hamming", 4096, 2048, 8192),
        ),
        (
            32,
            {"band": (3.8, 8), "overlap": 1, "resolution": 1 / 16, "window": "hann"},
            ("hann", 128, 32, 512),
        ),
    ],
    ids=["julian", "mainardi"],
)
def test_both_papers_recipes_equal_scipy(fs, settings, in_samples):
    x = np.random.default_rng(0).normal(size=60 * fs)
    step = SpectralFeatures(measures=["cycle_length_ms", "peak_amplitude", "total_power"], peak="highest", **settings)
    f, density = welch(x, fs, *in_samples)
    peak = np.argmax(density * (f >= step.band[0]) * (f <= step.band[1]))
    expected = 1000 / f[peak], density[peak], density[f <= 16].sum() * f[1]
    assert step.fit_transform([Record(x, fs)])[0] == pytest.approx(expected)


def test_each_lead_leaves_out_its_own_gaps():
    x = np.r_[sine(5, 128), 50 * sine(8, 128), sine(5, 128)]
    record = Record([x, x], 128, gaps=[Gap(0, 10, 20, "noise")])
    assert SpectralFeatures(measures="dominant_frequency").fit_transform([record]).tolist() == [[5, 8]]


def test_a_short_record_says_what_it_lacks():
    with pytest.warns(UndefinedMeasureWarning, match="'brief'.*needs 4 s"):
        assert np.isnan(SpectralFeatures().fit_transform([Record(sine(6, 128, 2), 128, name="brief")])).all()


@pytest.mark.parametrize(
    "bad", [{"band": (9, 3)}, {"overlap": 32}, {"window": 4.0}, {"window": "wide"}, {"power_band": 16}]
)
def test_bad_parameters_fail_in_fit(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))}"):
        SpectralFeatures(**bad).fit([Record(sine(6, 128), 128)])
