"""The papers' pipelines on simulated records and noise."""

import numpy as np
import pytest

from afsk import pipelines
from afsk.datasets import make_af_cohort
from afsk.papers.corino_2006 import compare_recordings


@pytest.fixture(scope="module")
def slow_and_fast():
    return [make_af_cohort(1, duration=20, atrial_frequency=hz).records[0] for hz in (4.5, 7.5)]


@pytest.mark.parametrize(("metric", "sign"), [("hurst", -1), ("sample_entropy", 1), ("dominant_frequency", 1)])
def test_julian_metrics_follow_the_atrial_rate(slow_and_fast, metric, sign):
    slow, fast = pipelines.julian_2013_pipeline(metric)[:-1].fit_transform(slow_and_fast)[:, 0]
    assert np.sign(fast - slow) == sign


def test_julian_rejects_an_unknown_metric():
    with pytest.raises(ValueError, match="sample_entropy"):
        pipelines.julian_2013_pipeline("entropy")


@pytest.mark.parametrize("make", [pipelines.mainardi_2005_pipeline, pipelines.corino_2006_pipeline])
def test_arrays_give_what_records_give(slow_and_fast, make):
    arrays = np.array([record.signal for record in slow_and_fast])
    np.testing.assert_array_equal(make(fs=128).fit_transform(arrays), make().fit_transform(slow_and_fast))


def test_ghosh_columns_follow_from_h():
    ((h, d, rho),) = pipelines.ghosh_pipeline(fs=200).fit_transform(np.random.default_rng(0).normal(size=(1, 10**5)))
    assert h == pytest.approx(0.5, abs=0.06)
    assert (d, rho) == pytest.approx((2 - h, 2 ** (2 * h - 1) - 1))


def test_paired_recordings_must_be_as_many(slow_and_fast):
    with pytest.raises(ValueError, match="one per subject"):
        compare_recordings(slow_and_fast, slow_and_fast[:1])
