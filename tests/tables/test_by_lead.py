import numpy as np
import pandas as pd
import pytest

from afsk import write_record
from afsk.datasets import make_outcome_cohort
from afsk.prediction import feature_table
from afsk.tables import batch_features

COHORT = make_outcome_cohort(3)
FIRST, SECOND, THIRD = COHORT.records
RECORDS = [
    FIRST,
    SECOND.replace(signal=SECOND.signal * (np.arange(12) < 11)[:, None]),
    THIRD.replace(signal=0 * THIRD.signal),
]


@pytest.fixture(scope="module")
def leads():
    return feature_table(RECORDS, per_lead=True)


def test_each_lead_has_a_row_and_a_bad_one_fails_alone(leads):
    assert leads.index.tolist() == np.repeat(COHORT.names, [12, 12, 1]).tolist()
    assert leads["lead"].tolist()[:24] == 2 * list(FIRST.leads)
    assert np.flatnonzero(leads["status"] == "failed").tolist() == [23, 24]
    trusted = (leads["f_wave_quality"] >= 0.5).to_numpy()
    assert (leads["f_wave_frequency"].notna() == trusted).all()
    np.testing.assert_allclose(
        leads["f_wave_frequency"][trusted], np.repeat(COHORT.atrial_frequency, [12, 12, 1])[trusted], atol=0.7
    )
    assert (leads["note"].str.contains("shows no f-waves") == ~trusted & (leads["status"] == "ok")).all()
    assert leads.attrs["summary"].splitlines()[:2] == [
        "Usable records: 2 of 3 (1 failed)",
        f"Usable leads: {trusted.sum()} of 24 ({23 - trusted.sum()} without f-waves, 1 failed)",
    ]


def test_a_fixed_lead_gives_that_leads_row(leads):
    fixed = feature_table([FIRST, FIRST.pick([0, 1])], lead="v1")
    expected = leads[leads["lead"] == "V1"].iloc[0]
    pd.testing.assert_series_equal(fixed.iloc[0][expected.index], expected)
    assert "no lead 'v1'" in fixed["note"].iloc[1]


def test_what_ten_seconds_cannot_give_is_empty_and_the_summary_says_so(leads):
    row = leads.iloc[6]
    assert row[row.isna()].index.drop("flutter_frequency").tolist() == [
        "regularity",
        "rr_approximate_entropy",
        "rr_regularity",
        "rr_predictability",
    ]
    assert row["note"] == ""
    assert "regularity (20 s), rr_approximate_entropy (48 intervals)" in leads.attrs["summary"]
    assert "spectral_entropy (9 s)" in feature_table([FIRST.crop(0, 8)])["note"].item()


def test_files_give_the_same_table(leads, tmp_path):
    write_record(FIRST, tmp_path / "first.hea")
    batch_features(tmp_path, tmp_path / "leads.csv", per_lead=True)
    written = pd.read_csv(tmp_path / "leads.csv")
    assert written.columns[:4].tolist() == ["record", "path", "status", "lead"]
    np.testing.assert_allclose(written["f_wave_rms_mv"], leads["f_wave_rms_mv"][:12], rtol=0.02)
