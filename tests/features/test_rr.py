import numpy as np
import pytest

from afsk import Record
from afsk.exceptions import UndefinedMeasureWarning
from afsk.features import RRFeatures
from afsk.measures import approximate_entropy, predictability, regularity
from afsk.record import Gap

TIME_DOMAIN = ["rr_mean_ms", "rr_sd_ms", "rr_rmssd_ms"]


def irregular(n):
    rr = np.random.default_rng(0).integers(100, 300, size=n) * 4.0
    return rr, 0.5 + np.r_[0, rr.cumsum()] / 1000


def spikes(times, fs=250):
    t = np.arange(round((times[-1] + 0.5) * fs)) / fs
    noise = 0.005 * np.random.default_rng(0).normal(size=t.size)
    return np.exp(-(((t[:, None] - times) / 0.015) ** 2)).sum(axis=1) + noise


@pytest.mark.parametrize("n", [9, 80])
def test_beats_alone_give_every_index(n):
    rr, times = irregular(n)
    step = RRFeatures(m=1, r=0.3, order=3)
    expected = {
        "rr_mean_ms": rr.mean(),
        "rr_sd_ms": rr.std(ddof=1),
        "rr_rmssd_ms": np.sqrt(np.mean(np.diff(rr) ** 2)),
        "rr_approximate_entropy": approximate_entropy(rr, 1, 0.3),
        "rr_regularity": regularity(rr),
        "rr_predictability": predictability(rr, 3),
    }
    row = step.fit_transform([Record(None, 128, beat_times=times)])[0]
    assert dict(zip(step.get_feature_names_out(), row, strict=True)) == pytest.approx(expected)


def test_beats_are_detected_only_if_the_record_has_none():
    rr, times = irregular(40)
    records = [Record(spikes(times), 250), Record(spikes(times), 250, beat_times=times[::2])]
    means = RRFeatures(measures="rr_mean_ms").fit_transform(records)[:, 0]
    assert means == pytest.approx([rr.mean(), 2 * rr.mean()], abs=0.5)


def test_nothing_spans_a_gap():
    record = Record(None, 128, beat_times=[0, 0.8, 1.5, 12, 12.4, 13], gaps=[Gap(0, 2, 11)])
    expected = 625, np.std([800, 700, 400, 600], ddof=1), np.sqrt((100**2 + 200**2) / 2)
    assert RRFeatures(measures=TIME_DOMAIN).fit_transform([record])[0] == pytest.approx(expected)


def test_a_gap_in_one_lead_costs_no_interval():
    rr, times = irregular(40)
    record = Record([spikes(times)] * 2, 250, beat_times=times, gaps=[Gap(0, 5, 15)])
    assert RRFeatures(measures="rr_mean_ms").fit_transform([record]).item() == pytest.approx(rr.mean())


def test_three_beats_give_what_they_can():
    with pytest.warns(UndefinedMeasureWarning, match="'few'.*needs"):
        row = RRFeatures().fit_transform([Record(None, 128, name="few", beat_times=[0, 0.6, 1.4])])[0]
    assert np.isnan(row).tolist() == [False] * 3 + [True] * 3
