import numpy as np
import pytest
from scipy.signal import resample

from afsk import Record
from afsk.cache import cache_info
from afsk.exceptions import UndefinedMeasureWarning
from afsk.features import DFAFeatures
from afsk.measures import Stretches, dfa_best_crossover, dfa_crossover, dfa_exponent
from afsk.record import Gap

ALL = ["alpha1", "alpha2", "crossover_ms", "alpha1_best_fit", "alpha2_best_fit", "crossover_best_fit_ms"]


def atrial(fs, seconds=60, seed=0):
    """The same wave at any rate: 6 Hz in noise that stops at 32 Hz."""
    t = np.arange(64 * seconds) / 64
    return resample(np.sin(12 * np.pi * t) + np.random.default_rng(seed).normal(size=t.size), fs * seconds)


def test_corinos_settings_give_both_methods_in_ms():
    x = atrial(250)
    step = DFAFeatures((6, 32), (110, 600), measures=ALL, analysis_fs=250)
    fixed, best = dfa_crossover(x, (6, 32), (110, 600)), dfa_best_crossover(x, (6, 600), 10**2.1)
    expected = np.array([fixed, best]) * [1, 1, 4]
    np.testing.assert_allclose(step.fit_transform([Record(x, 250)])[0], expected.ravel())
    assert step.get_feature_names_out().tolist() == ALL


@pytest.mark.parametrize("seconds", [10, 60])
def test_the_recording_rate_matters_only_if_asked(seconds):
    records = [Record(atrial(fs, seconds), fs) for fs in (128, 100, 500, 2000)]
    rows = DFAFeatures(measures=ALL).fit_transform(records)
    np.testing.assert_allclose(rows, rows[[0] * 4], rtol=0.01)
    own = DFAFeatures(measures="alpha2", analysis_fs=None).fit_transform(records)[:, 0]
    assert own.tolist() == [dfa_exponent(record.signal, (32, 256)) for record in records]


def test_gaps_are_left_out():
    x = atrial(128)
    expected = dfa_crossover(Stretches([x[:2560], x[3840:]]))[:2]
    x[2560:3840] *= 1000
    assert DFAFeatures().fit_transform([Record(x, 128, gaps=[Gap(0, 20, 30)])])[0] == pytest.approx(expected)


def test_many_windows_share_one_curve_and_do_not_affect_each_other():
    record, hits = Record(atrial(128, seed=91), 128), cache_info().hits
    for short, long in [((4, 12), (32, 128)), ((5, 14), (30, 600)), ((4, 12), (32, 1500))]:
        row = DFAFeatures(short, long).fit_transform([record])[0]
        assert row.tolist() == [dfa_exponent(record.signal, window) for window in (short, long)]
    assert cache_info().hits == hits + 1  # the third needs a longer curve


def test_a_short_record_says_what_it_lacks():
    with pytest.warns(UndefinedMeasureWarning, match="'brief'.*needs 256 samples"):
        row = DFAFeatures().fit_transform([Record(atrial(128, 1), 128, name="brief")])[0]
    assert np.isnan(row).tolist() == [False, True]


@pytest.mark.parametrize("bad", [{"short": (16, 4)}, {"long": 256}, {"measures": "a1"}, {"break_center": 0}])
def test_bad_parameters_fail_in_fit(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        DFAFeatures(**bad).fit([Record(atrial(128), 128)])
