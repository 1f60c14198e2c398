from itertools import combinations

import numpy as np
import pytest
from scipy import signal

from afsk import Record
from afsk.cache import cache_info
from afsk.ecg import resample
from afsk.exceptions import AfskWarning, RecordError, UndefinedMeasureWarning
from afsk.features import EntropyFeatures
from afsk.measures import Stretches, approximate_entropy, regularity, sample_entropy, synchronization


def atrial(fs, seconds=25, n_leads=1, seed=0):
    """The same leads at any rate: 5.9 Hz in noise that stops at 32 Hz."""
    t = np.arange(64 * seconds) / 64
    x = np.sin(2 * np.pi * 5.9 * t) + 0.3 * np.random.default_rng(seed).normal(size=(n_leads, t.size))
    return signal.resample(x, fs * seconds, axis=1)


def test_each_measure_follows_its_own_paper():
    x = atrial(128)[0]
    segments = resample(x, 128, 1000)[:20_000].reshape(2, -1)
    expected = [np.mean([f(s, 2, 0.35) for s in segments]) for f in (sample_entropy, approximate_entropy)]
    expected.append(regularity(resample(x, 128, 32)))
    assert EntropyFeatures().fit_transform([Record(x, 128)])[0] == pytest.approx(expected)


def test_given_settings_apply_to_every_measure():
    x = atrial(128, n_leads=2)
    measures = ["synchronization", "regularity", "sample_entropy"]
    step = EntropyFeatures(4, 0.5, measures=measures, segment=5, levels=4, max_length=2, analysis_fs=None)
    rows = [
        [
            *(v for lead in s for v in (regularity(lead, 4, 2), sample_entropy(lead, 4, 0.5))),
            synchronization(*s, 4, 2),
        ]
        for s in np.split(x, 5, axis=1)
    ]
    assert step.fit_transform([Record(x, 128, leads=["I", "V1"])])[0] == pytest.approx(np.mean(rows, axis=0))
    names = ["regularity_I", "sample_entropy_I", "regularity_V1", "sample_entropy_V1", "synchronization"]
    assert step.get_feature_names_out().tolist() == names


@pytest.mark.parametrize("seconds", [9, 10, 60])
def test_any_rate_gives_the_same_values(seconds):
    rows = EntropyFeatures().fit_transform([Record(atrial(fs, seconds), fs) for fs in (1000, 100, 257)])
    np.testing.assert_allclose(rows, rows[[0] * 3], rtol=0.03)


def test_no_template_or_segment_spans_a_gap():
    x = atrial(100)[0]
    x[1200:1400] = np.nan
    whole, segmented = (
        EntropyFeatures(measures="sample_entropy", segment=segment, analysis_fs=None, fs=100).transform([x])
        for segment in (None, 10)
    )
    assert whole.item() == sample_entropy(Stretches([x[:1200], x[1400:]]), r=0.35)
    assert segmented.item() == np.mean([sample_entropy(x[at : at + 1000], r=0.35) for at in (0, 1400)])


def test_synchronization_is_the_mean_over_the_pairs_of_working_leads():
    x = atrial(32, n_leads=4)
    expected = np.mean([synchronization(*pair) for pair in combinations(x[:3], 2)])
    x[3] = 0
    with pytest.warns(AfskWarning, match="3 of 6 pairs|never usable"):
        value = EntropyFeatures(measures="synchronization").fit_transform([Record(x, 32)])
    assert value.item() == pytest.approx(expected)
    with pytest.raises(RecordError, match="needs 2 leads"):
        EntropyFeatures(measures="synchronization").fit_transform([Record(x[0], 32)])


@pytest.mark.filterwarnings("error")
def test_lengths_share_one_count_and_only_the_chosen_one_warns():
    hits = cache_info().hits
    x = np.random.default_rng(17).normal(size=60)
    step = EntropyFeatures(r=0.2, measures="sample_entropy", analysis_fs=None, fs=10)
    for m in (1, 2):
        assert step.set_params(m=m).transform([x]).item() == sample_entropy(x, m)
    assert cache_info().hits == hits + 1
    with pytest.warns(UndefinedMeasureWarning, match="no two templates of 4 samples"):
        assert np.isnan(step.set_params(m=3).transform([x]).item())


@pytest.mark.parametrize("bad", [{"m": 0}, {"r": -1}, {"segment": "whole"}, {"analysis_fs": 0}, {"levels": 1}])
def test_bad_parameters_fail_in_fit(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))}"):
        EntropyFeatures(**bad).fit([Record(atrial(128), 128)])
