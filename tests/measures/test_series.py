"""What holds for every measure: input types, invariances and undefined values."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from afsk import measures
from afsk.exceptions import UndefinedMeasureWarning

SCALE_FREE = {
    "dfa_exponent": measures.dfa_exponent,
    "dfa_crossover": lambda x: measures.dfa_crossover(x).scale,
    "dfa_best_crossover": lambda x: measures.dfa_best_crossover(x).scale,
    "generalized_hurst": measures.generalized_hurst,
    "rescaled_range_hurst": measures.rescaled_range_hurst,
    "sample_entropy": measures.sample_entropy,
    "approximate_entropy": measures.approximate_entropy,
    "regularity": measures.regularity,
    "synchronization": lambda x: measures.synchronization(x, x),
    "dominant_frequency": lambda x: measures.dominant_frequency(x, 128),
    "cycle_length_ms": lambda x: measures.cycle_length_ms(x, 128),
    "peak_width": lambda x: measures.peak_width(x, 128),
    "spectral_concentration": lambda x: measures.spectral_concentration(x, 128),
    "predictability": measures.predictability,
}
# Each with the power of the gain by which it grows.
SCALED = {
    "dfa_fluctuations": (lambda x: measures.dfa_fluctuations(x, [8])[0], 1),
    "rr_sd": (measures.rr_sd, 1),
    "rmssd": (measures.rmssd, 1),
    "peak_amplitude": (lambda x: measures.peak_amplitude(x, 128), 2),
    "total_power": (lambda x: measures.total_power(x, 128), 2),
}
ALL = {name: (measure, 0) for name, measure in SCALE_FREE.items()} | SCALED
each_measure = pytest.mark.parametrize("measure", [measure for measure, _ in ALL.values()], ids=ALL)


def wave(seed=0):
    return np.sin(np.arange(700) * 0.3) + 0.3 * np.random.default_rng(seed).normal(size=700)


@pytest.mark.parametrize(("measure", "power"), ALL.values(), ids=ALL)
@given(seed=st.integers(0, 99), gain=st.sampled_from([-1e6, -1, 1e-6, 37]), offset=st.floats(-1e3, 1e3))
def test_gain_polarity_and_offset(measure, power, seed, gain, offset):
    x = wave(seed)
    assert measure(gain * (x + offset)) == pytest.approx(abs(gain) ** power * measure(x), rel=1e-8, abs=0)


@each_measure
def test_every_kind_of_array_gives_the_same_value_and_is_left_alone(measure):
    x = np.round(10_000 * wave())
    original, frozen = x.copy(), x.copy()
    frozen.flags.writeable = False
    kinds = [
        x.tolist(),
        x.astype(np.int16),
        x.astype(np.float32),
        x.astype(">f8"),
        frozen,
        np.repeat(x, 2)[::2],
        x[None],
        pd.Series(x, index=np.arange(700)[::-1]),
        pd.DataFrame({"V1": x}),
        measures.split_at_gaps(np.r_[np.nan, x, np.nan]),
    ]
    assert [measure(kind) for kind in kinds] == [measure(x)] * len(kinds)
    assert (x == original).all()


@each_measure
@pytest.mark.parametrize(
    ("x", "message"),
    [
        (np.r_[wave(), np.nan], "NaN.*split_at_gaps"),
        (np.ma.masked_greater(wave(), 1), "NaN"),
        (np.r_[wave(), np.inf], "infinite"),
        (np.c_[wave(), wave()], "pick one lead"),
        (wave() * 1j, "complex"),
    ],
)
def test_unusable_input_is_a_clear_error(measure, x, message):
    with pytest.raises(ValueError, match=message):
        measure(x)


@each_measure
@pytest.mark.parametrize("x", [[], [1.0]])
@pytest.mark.filterwarnings("error")
def test_a_short_series_is_nan_and_says_what_it_needs(measure, x):
    with pytest.warns(UndefinedMeasureWarning, match=r"needs \d+"):
        assert np.isnan(measure(x))


@pytest.mark.parametrize("measure", SCALE_FREE.values(), ids=SCALE_FREE)
@pytest.mark.filterwarnings("error")
def test_a_constant_series_is_nan(measure):
    with pytest.warns(UndefinedMeasureWarning, match="constant"):
        assert np.isnan(measure(np.full(700, 0.1)))


def test_split_at_gaps_takes_nan_and_a_mask():
    parts = measures.split_at_gaps([1, 2, np.nan, 4, 5, 6], usable=[1, 1, 1, 1, 0, 1])
    assert [part.tolist() for part in parts] == [[1, 2], [4], [6]]
