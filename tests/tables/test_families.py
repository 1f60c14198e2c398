"""Some of the families alone, and the age and sex that files hold. The ECGs are simulated."""

import numpy as np
import pandas as pd
import pytest

import afsk as package
from afsk.datasets import make_af_cohort
from afsk.prediction import feature_table

FAMILIES = {
    "f_waves": package.FWaveFeatures,
    "atrial": package.AtrialFeatures,
    "spectral": package.SpectralFeatures,
    "dfa": package.DFAFeatures,
    "spatial": package.SpatialFeatures,
    "rr": package.RRFeatures,
}


@pytest.fixture(scope="module")
def records():
    first, second = make_af_cohort(2, duration=20).records
    return [first.replace(metadata={"age": 71, "sex": "F"}), second]


@pytest.fixture(scope="module")
def whole(records):
    return feature_table(records)


@pytest.mark.parametrize("family", ["rhythm", "entropy", "hurst", *FAMILIES])
def test_a_family_alone_has_the_values_that_it_has_among_all(records, whole, family):
    alone = feature_table(records, families=family).drop(columns="note")
    pd.testing.assert_frame_equal(alone, whole[alone.columns])
    assert {"rhythm", "lead", "f_wave_quality"} <= set(alone)
    for name, kind in FAMILIES.items():
        own = set(kind().get_feature_names_out()) - {"f_wave_quality"}
        assert set(alone) & own == (own if name == family else set())


def test_the_families_together_are_the_whole(records, whole):
    pd.testing.assert_frame_equal(feature_table(records, families=["Hurst", "entropy", *FAMILIES]), whole)


@pytest.mark.parametrize("families", ["fwave", [], ["dfa", "alpha1"]])
def test_an_unknown_family_is_refused(records, families):
    with pytest.raises(ValueError, match="f_waves"):
        feature_table(records, families=families)


def test_age_and_sex_are_given_when_asked_for(afsk, records, whole, tmp_path):
    files = [str(tmp_path / f"{record.name}.hea") for record in records]
    for record, file in zip(records, files, strict=True):
        package.write_record(record, file)
    out = tmp_path / "table.csv"
    assert afsk("features", *files, "--demographics", "--families", "rhythm, F-waves", "-o", str(out)).code == 0
    table = pd.read_csv(out)
    np.testing.assert_equal(table["age"].to_numpy(), [71, np.nan])
    assert table["sex"].fillna("").tolist() == ["F", ""]
    assert "f_wave_rms_mv" in table
    assert {"alpha1", "rr_mean_ms"}.isdisjoint(table)
    assert {"age", "sex"}.isdisjoint(whole)
