"""A record has one atrial rate, which is right or withheld. Tremors and added waves are simulated."""

import pickle
import re
import warnings

import numpy as np
import pytest

from afsk import AtrialFeatures, FWaveFeatures, QRSTCanceller, Record, read_record
from afsk.datasets import add_f_waves
from afsk.exceptions import AfskWarning
from afsk.prediction import feature_table, predict_termination

pytestmark = pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
cancel = QRSTCanceller().transform
rate_of = AtrialFeatures("atrial_frequency", min_quality=0.5).transform
TIME = np.arange(5000) / 500
RATES = ["atrial_frequency", "final_frequency", "dominant_frequency", "multilead_frequency", "f_wave_frequency"]
ELECTRODES = ["right arm", "left arm", "left leg"]


@pytest.fixture(scope="module")
def chapman(data_dir):
    return lambda name: read_record(data_dir / "chapman" / name)


@pytest.fixture(scope="module")
def sinus(chapman):
    return chapman("JS00061")


def shaken(record, tremors, size=0.04):
    """Add a wave of each of these rates to each of these electrodes, by the definitions of the leads."""
    right, left, foot = (size * np.sin(2 * np.pi * tremors.get(limb, 0) * TIME) for limb in ELECTRODES)
    bipolar = [left - right, foot - right, foot - left]
    augmented = [right - (left + foot) / 2, left - (right + foot) / 2, foot - (right + left) / 2]
    return record.replace(signal=record.signal + np.array(bipolar + augmented + [-(right + left + foot) / 3] * 6))


def as_released(step, parameter):
    """The step, loaded from a pickle that is older than this parameter."""
    state = pickle.loads(pickle.dumps(step.__getstate__()))
    del state[parameter]
    old = type(step).__new__(type(step))
    old.__setstate__(state)
    return old


def test_the_rate_is_that_of_the_trusted_leads_but_in_a_stored_step(chapman, data_dir):
    records = [chapman("JS00483"), chapman("JS00693"), read_record(data_dir / "ptbxl" / "21431_hr")]
    table = feature_table(records)
    np.testing.assert_allclose(table["atrial_frequency"], table["f_wave_frequency"], atol=0.4)
    np.testing.assert_array_equal(rate_of(cancel(records)).ravel(), table["atrial_frequency"])
    stored = as_released(AtrialFeatures("atrial_frequency"), "leads")
    assert stored.transform(cancel(records[:1])).item() == pytest.approx(3.7, abs=0.05)


def test_af_without_f_waves_has_no_rate_and_no_probability(chapman):
    records = [chapman("JS00507"), chapman("JS00977")]
    features, predicted = feature_table(records), predict_termination(records)
    assert features["rhythm"].tolist() == ["AF", "AF"]
    assert features[RATES].isna().all(axis=None)
    assert features["rr_mean_ms"].notna().all()
    assert predicted["status"].tolist() == ["declined"] * 2
    assert predicted[["probability", "atrial_frequency", "dominant_frequency"]].isna().all(axis=None)
    assert predicted["note"].str.contains("no lead shows f-waves").all()
    assert np.isfinite(AtrialFeatures().transform(cancel(records))).all()  # a pipeline keeps running


@pytest.mark.parametrize("tremors", [*({limb: 4.5} for limb in ELECTRODES), {"right arm": 4.0, "left arm": 5.5}])
def test_a_tremor_is_named_and_does_not_move_the_rate(sinus, tremors):
    record = shaken(add_f_waves(sinus, frequency=7).record, tremors)
    rows = feature_table([record], per_lead=True)
    assert rows["atrial_frequency"].tolist() == pytest.approx([7] * 12, abs=0.3)
    assert rows["f_wave_frequency"].dropna().between(6.5, 7.5).all()
    named = re.findall(r"the (\w+ \w+) at ([\d.]+) Hz", rows["note"].iloc[0])
    assert {limb: float(rate) for limb, rate in named if float(rate) in tremors.values()} == tremors
    eight, unnamed = record.pick([0, 1, *range(6, 12)]), Record(record.signal, record.fs)
    assert rate_of(cancel([eight, unnamed])).ravel() == pytest.approx([7, 7], abs=0.3)


def test_a_tremor_of_both_arms_at_nearly_one_rate_does_not_move_the_rate(sinus):
    record = shaken(add_f_waves(sinus, frequency=7).record, {"right arm": 5.0, "left arm": 5.2})
    row = feature_table([record]).iloc[0]
    assert row["atrial_frequency"] == pytest.approx(7, abs=0.3)
    assert "tremor" in row["note"]


def test_one_loose_electrode_does_not_outvote_the_other_leads(chapman):
    record = chapman("JS00137")
    loose = record.replace(signal=record.signal + np.outer(np.arange(12) == 9, 0.05 * np.sin(2 * np.pi * 5 * TIME)))
    before, after = feature_table([record, loose]).to_dict("records")
    assert after["atrial_frequency"] == pytest.approx(before["atrial_frequency"], abs=0.2)
    assert "disagree" in after["note"]


def test_an_uncalibrated_amplitude_is_told(chapman):
    record = chapman("JS00137").replace(calibrated=False)
    assert "uncalibrated" in feature_table([record])["note"].item()
    with pytest.warns(AfskWarning, match="true mV are needed for f_wave_amplitude_mv"):
        AtrialFeatures().transform(cancel([record]))


def test_a_tremor_alone_is_no_f_wave_but_to_a_stored_step(sinus):
    record = shaken(sinus, {"right arm": 5})
    with pytest.warns(AfskWarning, match="a tremor shakes the right arm at 5.0 Hz"):
        atrial = cancel([record])
    assert np.isnan(rate_of(atrial)).all()
    with warnings.catch_warnings(action="error"):
        (before,) = as_released(QRSTCanceller(), "strict").transform([record])
    assert before.f_waves[0].quality > 0.5
    np.testing.assert_array_equal(before.signal, atrial[0].signal)


def test_a_tremor_that_looks_like_flutter_is_not_given_as_the_rate(chapman):
    plain = chapman("JS00023")
    table = feature_table([plain, shaken(plain, {"right arm": 5}, size=0.06)])
    assert np.ptp(table["atrial_frequency"]) < 0.3
    assert table["note"].iloc[0] == ""


@pytest.mark.parametrize(("rate", "first", "expected"), [(3.8, 0.011, 3.8), (2.7, 0.018, np.nan)])
def test_a_harmonic_is_not_taken_for_the_rate(rate, first, expected):
    """The second harmonic is the largest wave, and the fundamental stands on a slope of noise."""
    waves = sum(size * np.sin(2 * np.pi * number * rate * TIME) for number, size in enumerate((first, 0.04, 0.02), 1))
    noise = np.random.default_rng(0).normal(size=len(TIME))
    record = Record(waves + 0.003 * noise.cumsum() + 0.02 * noise, 500)
    assert FWaveFeatures("f_wave_frequency").transform([record]).item() == pytest.approx(expected, abs=0.1, nan_ok=True)
    assert rate_of([record]).item() == pytest.approx(expected, abs=0.1, nan_ok=True)


def test_the_rate_of_a_derived_lead_counts_if_no_other_was_picked(chapman):
    (atrial,) = cancel([chapman("JS00483")])  # only aVF and V1 show its f-waves
    assert rate_of([atrial.pick(["I", "II", "aVF"])]).item() == pytest.approx(7.1, abs=0.5)
