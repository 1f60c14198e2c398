"""The f-wave and spatial measures against closed forms, and the lengths that measures need."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

from afsk import EntropyFeatures, FWaveFeatures, LeadSelector, QRSTCanceller, Record, RRFeatures, SpatialFeatures
from afsk.datasets import make_outcome_cohort
from afsk.exceptions import AfskWarning, RecordError, UntrustedValueWarning

TIME = np.arange(5000) / 500
EIGHT = [0, 1, 6, 7, 8, 9, 10, 11]
COHORT = make_outcome_cohort(12)


def measured(step, record):
    return step.set_output(transform="pandas").fit_transform([record]).iloc[0]


def sines(*rates):
    return np.sin(2 * np.pi * np.outer(rates, TIME))


@pytest.mark.parametrize(("rate", "fs"), [(4, 500), (6, 128), (8.7, 1000)])
def test_a_clean_sine(rate, fs):
    row = measured(FWaveFeatures(), Record(0.06 * np.sin(2 * np.pi * rate * np.arange(10 * fs) / fs), fs))
    assert row["f_wave_peak_to_peak_mv"] == pytest.approx(0.12, rel=0.01)
    assert row["f_wave_rms_mv"] == pytest.approx(0.06 / np.sqrt(2), rel=0.01)
    assert row["organization_index"] > 0.99
    assert row["spectral_entropy"] < 0.25


def test_remains_of_the_qrs_and_gaps_do_not_count_for_the_size():
    beats, x = np.arange(0.3, 10, 0.45), 0.06 * sines(6)[0]
    x += 0.3 * np.exp(-0.5 * ((TIME[:, None] - beats) / 0.012) ** 2).sum(axis=1)
    x[2000:2400] = np.nan
    step = FWaveFeatures("f_wave_peak_to_peak_mv")
    assert step.transform([Record(x, 500, beat_times=beats)]) == pytest.approx(0.12, rel=0.1)


@pytest.mark.parametrize("decay", [0.6, 1.4])
def test_harmonic_decay_of_a_wave_whose_rate_wanders(decay):
    phase, k = 2 * np.pi * np.cumsum(6 + 0.4 * sines(0.15)[0]) / 500, np.arange(1, 4)
    wave = Record(np.exp(-decay * k) @ np.sin(np.outer(k, phase)), 500)
    assert FWaveFeatures("harmonic_decay").transform([wave]) == pytest.approx(decay, abs=0.05)


def test_three_sources_are_a_dipole_and_more_are_not():
    mixing = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 5)))[0]
    three = measured(SpatialFeatures(), Record(mixing[:, :3] @ (sines(4, 6, 8) * [[1], [1.2], [1]]), 500))
    assert three[["components_95", "nondipolar_index", "spatial_nmse"]].tolist() == pytest.approx([3, 0, 0], abs=1e-9)
    assert three["multilead_frequency"] == pytest.approx(6, abs=0.05)
    five = measured(SpatialFeatures(), Record(mixing @ sines(4, 6, 8, 10, 12), 500))
    assert five[["components_95", "nondipolar_index"]].tolist() == pytest.approx([5, 0.4], abs=0.02)


def test_eight_leads_give_what_twelve_do_with_or_without_names():
    twelve, eight = QRSTCanceller().transform([COHORT.records[0], COHORT.records[0].pick(EIGHT)])
    unnamed = twelve.replace(leads=None)
    first, *others = (SpatialFeatures().transform([record]) for record in (twelve, eight, unnamed))
    assert np.isfinite(first).all()
    np.testing.assert_allclose(others, [first, first], rtol=1e-6)


def test_too_few_leads_are_refused_and_a_dead_one_is_named():
    (atrial,) = QRSTCanceller().transform(COHORT.records[:1])
    with pytest.raises(RecordError, match=r"'simulated-001'.*need 4 usable leads .* has 2"):
        SpatialFeatures().transform([atrial.pick(range(6))])
    with pytest.warns(AfskWarning, match="leave out V6"):
        SpatialFeatures().transform([atrial.replace(signal=atrial.signal * (np.arange(12) < 11)[:, None])])


def test_a_series_that_is_too_short_gives_its_number_and_one_warning():
    strips = [Record(None, 128, name=name, beat_times=np.arange(12) ** 1.1) for name in "ab"]
    with pytest.warns(UntrustedValueWarning, match=r"rr_approximate_entropy \(48 intervals\).*2 of 2") as caught:
        assert np.isfinite(RRFeatures(measures="rr_approximate_entropy").transform(strips)).all()
    assert len(caught) == 1
    with pytest.warns(UntrustedValueWarning, match=r"needed for regularity \(20 s\)\."):
        EntropyFeatures(fs=500).transform(sines(6))


@pytest.mark.filterwarnings("ignore::afsk.exceptions.UntrustedValueWarning")
def test_a_grid_searches_the_new_measures():
    entropies = EntropyFeatures(measures=["fuzzy_entropy", "multiscale_entropy", "wavelet_entropy", "lempel_ziv"])
    lead = make_pipeline(LeadSelector("V1"), make_union(entropies, FWaveFeatures(min_quality=0)))
    both = make_union(lead, SpatialFeatures(["components_95", "multilead_frequency"]))
    model = make_pipeline(QRSTCanceller(), both, StandardScaler(), LogisticRegression())
    prefix = "featureunion__pipeline__featureunion__entropyfeatures__"
    grid = [{prefix + "power": [1, 2]}, {prefix + "scales": [(3,)]}, {prefix + "wavelet": ["db2"]}]
    search = GridSearchCV(model, grid, cv=2, scoring="neg_log_loss", error_score="raise")
    search.fit(COHORT.records, COHORT.atrial_frequency > np.median(COHORT.atrial_frequency))
    assert len(set(search.cv_results_["mean_test_score"])) == 4
