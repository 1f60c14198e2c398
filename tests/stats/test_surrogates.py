import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from afsk.measures import sample_entropy
from afsk.stats import truncated_fourier_surrogates


@given(size=st.integers(50, 400), cutoff=st.sampled_from([0, 3.0, 11.5]), seed=st.integers(0, 99))
def test_amplitudes_and_slow_phases_are_kept_and_the_rest_is_random(size, cutoff, seed):
    x = np.random.default_rng(seed).normal(size=size).cumsum()
    turn = np.fft.rfft(truncated_fourier_surrogates(x, 32, cutoff, 200, seed)) / np.fft.rfft(x)
    kept = np.arange(size // 2 + 1) * 32 / size < max(cutoff, 1e-9)
    np.testing.assert_allclose(abs(turn), 1)
    np.testing.assert_allclose(turn[:, kept], 1)
    assert abs(turn[:, ~kept].mean(axis=0)).max() < 0.3


def test_nonlinear_order_is_destroyed():
    x = [0.3]
    for _ in range(999):
        x.append(4 * x[-1] * (1 - x[-1]))
    surrogates = truncated_fourier_surrogates(x, 100, n_surrogates=10, random_state=0)
    assert min(map(sample_entropy, surrogates)) > 2 * sample_entropy(x)


@pytest.mark.parametrize("seeded", [int, np.random.RandomState, np.random.default_rng])
def test_random_state_decides_the_result(seeded):
    a, b, c = (truncated_fourier_surrogates(np.arange(64), 32, random_state=seeded(s)) for s in (0, 0, 1))
    assert (a == b).all()
    assert not np.allclose(a, c)


def test_a_cutoff_above_every_frequency_is_an_error():
    with pytest.raises(ValueError, match="lower it"):
        truncated_fourier_surrogates(np.arange(64), 32, cutoff_hz=17)
