import numpy as np
import pytest
from scipy.signal import lfilter

from afsk.measures import Stretches, predictability, rmssd, rr_intervals, rr_mean, rr_sd, split_at_gaps


def test_no_interval_or_difference_spans_a_gap():
    rr = split_at_gaps(rr_intervals([0, 0.8, 1.5, 12, 12.4, 13.0], gaps=[(1.5, 12)]))
    assert [part.tolist() for part in rr] == [[800, 700], [400, 600]]
    assert rr_mean(rr) == 625
    assert rr_sd(rr) == pytest.approx(np.sqrt(87_500 / 3))
    assert rmssd(rr) == pytest.approx(np.sqrt((100**2 + 200**2) / 2))


def test_gaps_outside_the_beats_cost_nothing():
    assert rr_intervals([2, 3, 4], gaps=[(0, 1), (5, 6)]).tolist() == [1000, 1000]


def test_a_steady_rhythm_has_exactly_equal_intervals():
    assert set(rr_intervals(80_000 + np.arange(500) * 0.8)) == {800}


def test_intervals_are_not_mistaken_for_times():
    with pytest.raises(ValueError, match="not the intervals"):
        rr_intervals([0.8, 0.6, 0.9])


@pytest.mark.parametrize("phi", [0.0, 0.6, -0.9])
def test_predictability_of_an_autoregression_has_its_closed_form(phi):
    rr = 800 + lfilter([30], [1, -phi], np.random.default_rng(0).normal(size=100_000))
    expected = 100 * (1 - np.sqrt(1 - phi**2))
    assert predictability(rr) == pytest.approx(expected, abs=1)
    assert predictability(Stretches(np.split(rr, 10)[::-1])) == pytest.approx(expected, abs=1)


def test_predictability_sees_only_as_far_as_its_order():
    rr = lfilter([1], [1, 0, 0, -0.8], np.random.default_rng(0).normal(size=100_000))
    assert [predictability(rr, order) for order in (2, 3)] == pytest.approx([0, 40], abs=0.6)
