import tracemalloc

import antropy
import numpy as np
import pytest

from afsk.exceptions import UndefinedMeasureWarning
from afsk.measures import Stretches, fuzzy_entropy, lempel_ziv, multiscale_entropy, wavelet_entropy

NOISE = np.random.default_rng(0).normal(size=1500)
SERIES = {"noise": NOISE, "walk": NOISE.cumsum(), "wave": np.sin(np.arange(1500) / 7) + 0.01 * NOISE}
ALL = [fuzzy_entropy, lempel_ziv, wavelet_entropy, lambda x: multiscale_entropy(x, [2])[0]]


def brute_fuzzy(parts, m, r, power):
    templates = np.array([part[i : i + m + 1] for part in parts for i in range(len(part) - m)])
    weights = []
    for shapes in (templates[:, :m], templates):
        shapes = (shapes - shapes.mean(axis=1, keepdims=True)) / np.concatenate(parts).std()
        weights.append(np.triu(np.exp(-(abs(shapes[:, None] - shapes).max(axis=2) ** power) / r), 1).sum())
    return np.log(weights[0] / weights[1])


@pytest.mark.parametrize("kind", SERIES)
@pytest.mark.parametrize(("m", "r", "power"), [(2, 0.2, 2), (1, 0.1, 1), (3, 0.02, 2.5)])
def test_fuzzy_entropy_equals_brute_force_across_a_gap(kind, m, r, power):
    parts = [SERIES[kind][:900], SERIES[kind][1100:]]
    assert fuzzy_entropy(Stretches(parts), m, r, power) == pytest.approx(brute_fuzzy(parts, m, r, power), rel=1e-8)


def test_fuzzy_entropy_needs_memory_in_proportion_to_the_series():
    x = np.tile(NOISE, 3)
    fuzzy_entropy(x[:50])
    tracemalloc.start()
    fuzzy_entropy(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * x.nbytes


@pytest.mark.parametrize("kind", SERIES)
def test_multiscale_entropy_and_lempel_ziv_equal_antropy(kind):
    x = SERIES[kind]
    expected = [antropy.sample_entropy(x.reshape(-1, n).mean(axis=1), tolerance=0.2 * x.std()) for n in (1, 2, 3)]
    assert multiscale_entropy(x, 3) == pytest.approx(expected)
    for n in (7, 100, 1500):
        assert lempel_ziv(x[:n]) == pytest.approx(antropy.lziv_complexity(x[:n] > np.median(x[:n]), normalize=True))


def test_a_phrase_ends_at_a_break_and_may_repeat_what_came_before():
    # 0, 1, 01 and then 0101: four phrases in eight samples. Without the break there are three.
    assert lempel_ziv(Stretches([[0, 1, 0, 1], [0, 1, 0, 1]])) == 4 * 3 / 8
    assert lempel_ziv([0, 1] * 4) == 3 * 3 / 8


def test_wavelet_entropy_is_that_of_the_octaves_shares():
    time, shares = np.arange(2**16) / 1024, 0.5 ** np.arange(1, 8)
    shares /= shares.sum()
    noise = np.random.default_rng(0).normal(size=len(time))
    assert wavelet_entropy(noise) == pytest.approx(-shares @ np.log(shares), abs=0.02)
    low, high = np.sin(2 * np.pi * np.outer([5.6, 90], time))
    assert wavelet_entropy(low, wavelet="db20") < 0.05
    assert wavelet_entropy(Stretches([low, high]), wavelet="db20") == pytest.approx(np.log(2), abs=0.05)


@pytest.mark.parametrize("measure", ALL)
def test_gain_changes_nothing_and_a_constant_has_no_value(measure):
    assert measure(1e-3 * NOISE + 5) == pytest.approx(measure(NOISE))
    with pytest.warns(UndefinedMeasureWarning, match="constant"):
        assert np.isnan(measure(np.ones(2000)))
