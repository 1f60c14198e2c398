import numpy as np
import pytest
from scipy.signal import resample

from afsk import Record
from afsk.features import HurstFeatures
from afsk.measures import Stretches, generalized_hurst, rescaled_range_hurst


def atrial(fs, seconds=10):
    """The same wave at any rate: 6 Hz in noise that stops at 32 Hz."""
    t = np.arange(64 * seconds) / 64
    return resample(np.sin(12 * np.pi * t) + 0.3 * np.random.default_rng(0).normal(size=t.size), fs * seconds)


def test_columns_and_values_follow_the_parameters():
    x = atrial(200)
    measures = ["rho", "hurst_q", "fractal_dimension", "hurst_rs"]
    step = HurstFeatures(
        (1, 2.5), measures=measures, max_lags=8, rs_window=(10, 300), anis_lloyd=True, analysis_fs=None
    )
    h = rescaled_range_hurst(x, (10, 300), anis_lloyd=True)
    expected = {
        "rho": 2 ** (2 * h - 1) - 1,
        "hurst_q1": generalized_hurst(x, 1, 8),
        "hurst_q2.5": generalized_hurst(x, 2.5, 8),
        "fractal_dimension": 2 - h,
        "hurst_rs": h,
    }
    assert step.fit_transform([Record(x, 200)])[0] == pytest.approx(list(expected.values()))
    assert step.get_feature_names_out().tolist() == list(expected)


@pytest.mark.parametrize("fs", [100, 128, 360, 2000])
def test_any_rate_gives_the_values_at_1_khz(fs):
    x = atrial(1000)
    h2, rs = HurstFeatures().fit_transform([Record(atrial(fs), fs)])[0]
    assert h2 == pytest.approx(generalized_hurst(x), abs=5e-4)
    assert rs == pytest.approx(rescaled_range_hurst(x, (200, 2000)), abs=1e-3)


def test_a_jump_across_a_gap_is_not_an_increment():
    x = atrial(1000)
    parts = Stretches([x[:4000], x[5000:]])
    record = Record(np.r_[x[:4000], np.full(1000, np.nan), x[5000:] + 100], 1000)
    expected = generalized_hurst(parts), rescaled_range_hurst(parts, (200, 2000))
    assert HurstFeatures().fit_transform([record])[0] == pytest.approx(expected)


@pytest.mark.parametrize("bad", [{"q": 0}, {"q": (2, 2)}, {"max_lags": 1}, {"rs_window": (9, 3)}])
def test_bad_parameters_fail_in_fit(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must"):
        HurstFeatures(**bad).fit([Record(atrial(128), 128)])
