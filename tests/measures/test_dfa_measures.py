import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from afsk.exceptions import UndefinedMeasureWarning
from afsk.measures import (
    DFACurve,
    Stretches,
    dfa_best_crossover,
    dfa_crossover,
    dfa_curve,
    dfa_exponent,
    dfa_fluctuations,
    dfa_scales,
)


def residuals(x, n):
    boxes = np.cumsum(x - x.mean())[: len(x) // n * n].reshape(-1, n).T
    design = np.vander(np.arange(n), 2)
    return (boxes - design @ np.linalg.lstsq(design, boxes, rcond=None)[0]).ravel()


def broken_line(at, largest=600):
    n = dfa_scales(4, largest)
    return DFACurve(n, np.minimum((n / at) ** 1.3, (n / at) ** 0.55))


def test_physionet_reference_vector(data_dir):
    x = np.loadtxt(data_dir / "reference-vectors/rr-intervals")
    log_n, log_f = np.loadtxt(data_dir / "reference-vectors/rr-dfa").T
    scales = dfa_scales(4, len(x) // 4)
    assert len(scales) == 97
    np.testing.assert_allclose(np.log10(scales), log_n, rtol=0, atol=1e-5)
    np.testing.assert_allclose(np.log10(dfa_fluctuations(x, scales)), log_f, rtol=0, atol=2e-5)


@given(seed=st.integers(0, 999), size=st.integers(40, 3000), data=st.data())
def test_equals_a_least_squares_fit_of_each_box(seed, size, data):
    x = np.random.default_rng(seed).normal(size=size).cumsum()
    scales = data.draw(st.lists(st.integers(3, 40) | st.integers(3, size), min_size=1, max_size=6))
    expected = [np.sqrt(np.mean(residuals(x, n) ** 2)) for n in scales]
    np.testing.assert_allclose(dfa_fluctuations(x, scales), expected, rtol=1e-9)


def test_stretches_pool_squared_residuals():
    rng = np.random.default_rng(0)
    parts = [rng.normal(size=103), 5 * rng.normal(size=61) + 40, rng.normal(size=9)]
    expected = np.sqrt(np.mean(np.concatenate([residuals(part, 10) for part in parts[:2]]) ** 2))
    assert dfa_fluctuations(Stretches(parts), [10])[0] == pytest.approx(expected)


def test_offsets_and_length_cost_no_precision():
    noise = np.random.default_rng(0).integers(-100, 100, size=2**21).astype(float)
    steps = np.repeat([1e12, -3e11, 0, 7e11], 2**19)
    scales = [4, 16, 512, 2**15]
    np.testing.assert_allclose(dfa_fluctuations(noise + steps, scales), dfa_fluctuations(noise, scales), 1e-9)


def test_a_smooth_wave_keeps_its_precision_in_small_boxes():
    x, scales = np.sin(np.arange(20_000) / 300), [4, 15, 16, 63, 64, 700]
    expected = [np.sqrt(np.mean(residuals(x, n) ** 2)) for n in scales]
    np.testing.assert_allclose(dfa_fluctuations(x, scales), expected, rtol=1e-9)


def test_a_ramp_has_its_closed_form():
    n = np.array([3.0, 4, 50, 1000, 100_000])
    expected = np.sqrt((n**2 - 1) * (n**2 - 4) / 720)
    np.testing.assert_allclose(dfa_fluctuations(np.arange(1e6), n), expected, rtol=1e-9)


@pytest.mark.parametrize("alpha", [0.5, 1.0, 1.5])
def test_power_law_noise_has_its_exponent(alpha):
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=2**17))
    x = np.fft.irfft(spectrum * np.maximum(np.arange(len(spectrum)), 1) ** (0.5 - alpha))
    assert dfa_exponent(x, (16, 512)) == pytest.approx(alpha, abs=0.03)


@pytest.mark.parametrize("window", [(4, 16), (6, 32), (110, 600), (14, 18)])
def test_a_window_means_the_same_on_a_series_and_on_its_curve(window):
    x = np.random.default_rng(0).normal(size=3000)
    n = [size for size in dfa_scales(4, 600) if window[0] <= size <= window[1]]
    expected = np.polyfit(np.log(n), np.log(dfa_fluctuations(x, n)), 1)[0]
    assert dfa_exponent(x, window) == dfa_exponent(dfa_curve(x), window) == pytest.approx(expected)


def test_fixed_windows_find_the_bend():
    assert dfa_crossover(broken_line(50), (6, 32), (110, 600)) == pytest.approx((1.3, 0.55, 50))


@pytest.mark.parametrize("at", [12, 50, 200])
def test_the_best_fit_finds_the_bend_anywhere(at):
    assert dfa_best_crossover(broken_line(at)) == pytest.approx((1.3, 0.55, at), rel=0.01)


def test_a_center_confines_the_break():
    curve = broken_line(20)
    log_n, log_f = np.log10(curve)
    left = log_n <= 2.1 - 0.2  # The allowed break that is nearest the true one.
    (a1, b1), (a2, b2) = (np.polyfit(log_n[side], log_f[side], 1) for side in (left, ~left))
    expected = a1, a2, 10 ** ((b2 - b1) / (a1 - a2))
    assert dfa_best_crossover(curve, center=10**2.1) == pytest.approx(expected)


@pytest.mark.parametrize("method", [dfa_crossover, dfa_best_crossover])
def test_a_straight_curve_has_slopes_and_no_crossover(method):
    with pytest.warns(UndefinedMeasureWarning, match="do not meet"):
        result = method(broken_line(1e6))
    assert result == pytest.approx((1.3, 1.3, np.nan), nan_ok=True)


@pytest.mark.parametrize("prepare", [np.asarray, dfa_curve])
def test_a_window_longer_than_the_series_is_not_quietly_shortened(prepare):
    x = prepare(np.random.default_rng(0).normal(size=200))
    with pytest.warns(UndefinedMeasureWarning, match="needs 256 samples"):
        result = dfa_crossover(x)
    assert np.isnan(result).tolist() == [False, True, True]


@pytest.mark.parametrize("scales", [[2], [4.5], [], [[4, 8]], ["4"], [np.nan]])
def test_bad_scales(scales):
    with pytest.raises(ValueError, match="scales must be whole numbers"):
        dfa_fluctuations(np.arange(50), scales)


@pytest.mark.parametrize("window", [(16, 4), (2, 16), 16, (13, 14), "48"])
def test_bad_windows(window):
    with pytest.raises(ValueError, match="window"):
        dfa_exponent(np.arange(50), window)
