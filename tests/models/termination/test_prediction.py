import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy.special import expit
from sklearn import config_context
from sklearn.pipeline import make_pipeline

from afsk import QRSTCanceller, Record, RRFeatures, SpatialFeatures, SpectralFeatures, read_record, write_record
from afsk._models.termination import fit_parameters, shipped_parameters
from afsk.cache import cache_info, clear_cache
from afsk.datasets import load_aftdb, make_af_cohort
from afsk.pipelines import termination_pipeline
from afsk.prediction import (
    feature_table,
    load_termination_model,
    predict_termination,
    sliding_features,
    sliding_predictions,
)

AF = make_af_cohort(1, duration=130, atrial_frequency=4.6).records[0]


def test_the_parameter_file_is_what_a_refit_gives(data_dir):
    shipped, refitted = shipped_parameters(), fit_parameters()
    assert shipped["features"] == refitted["features"]
    for name in ("lowest", "highest", "mean", "scale", "coefficient", "intercept", "covariance", "patients"):
        np.testing.assert_allclose(shipped[name], refitted[name], rtol=2e-3, atol=1e-4)
    for label, values in refitted["atrial_frequency_by_class"].items():
        assert shipped["atrial_frequency_by_class"][label] == pytest.approx(values, abs=0.02)
    data = load_aftdb()
    fitted = termination_pipeline().fit(data.records, data.target != "N")
    np.testing.assert_allclose(
        load_termination_model().decision_function(data.records), fitted.decision_function(data.records), atol=0.01
    )


def test_probabilities_claim_no_more_than_49_patients_support():
    classify = pickle.loads(pickle.dumps(load_termination_model()))["classify"]
    features = np.random.default_rng(0).normal(scale=5, size=(500, 3))
    tempered, plain = classify.predict_proba(features)[:, 1], expit(classify.decision_function(features))
    assert 1 / 51 < tempered.min() < 0.05 < 0.95 < tempered.max() < 50 / 51
    assert np.all(abs(tempered - 0.5) < abs(plain - 0.5))
    np.testing.assert_array_equal(tempered > 0.5, plain > 0.5)


@pytest.mark.parametrize(
    ("cohort", "feature"), [({"atrial_frequency": 9.4}, "atrial_frequency"), ({"heart_rate": 36}, "rr_mean_ms")]
)
def test_declines_far_outside_what_it_learnt_from(cohort, feature):
    (row,) = predict_termination(make_af_cohort(1, **cohort).records).itertuples()
    assert row.status == "declined"
    assert np.isnan(row.probability)
    assert f"{feature} is {getattr(row, feature):.4g}, far outside" in row.note


def test_declines_af_with_more_odd_beats_than_it_learnt_from():
    few, many = (make_af_cohort(1, ectopic_rate=rate).records[0] for rate in (0.1, 0.45))
    table = predict_termination([few, many])
    assert (table["rhythm"].tolist(), table["status"].tolist()) == (["AF", "AF"], ["ok", "declined"])
    assert "beats have an unusual shape" in table["note"].iloc[1]


@pytest.mark.parametrize(("fs", "n_leads", "duration"), [(100, 1, 20), (500, 3, 45), (1000, 12, 10)])
def test_the_model_assumes_no_lead_rate_or_length(fs, n_leads, duration):
    records = [
        make_af_cohort(1, fs=fs, n_leads=n_leads, duration=duration, atrial_frequency=f, heart_rate=90).records[0]
        for f in (4.5, 7.2)
    ]
    assert predict_termination(records)["prediction"].tolist() == ["T", "N"]


def test_feature_table_has_one_layout_for_good_bad_and_beats_only():
    beats = Record(None, 128, beat_times=np.cumsum(np.random.default_rng(0).uniform(0.5, 1, 80)), name="beats")
    table = feature_table([AF, Record(np.zeros(999), 128, name="flat"), beats])
    assert table["status"].tolist() == ["ok", "failed", "ok"]
    assert table.columns[table.iloc[0].isna()].tolist() == [
        *SpatialFeatures().get_feature_names_out(),
        "flutter_frequency",
    ]
    assert table["dominant_frequency"].iloc[0] == pytest.approx(4.6, abs=0.3)
    assert table.loc["beats", "rr_mean_ms"] == pytest.approx(1000 * np.diff(beats.beat_times).mean())
    assert list(feature_table([Record(np.zeros(999), 128)])) == list(table)


def test_windows_from_disk_equal_crops_and_fill_no_cache(tmp_path):
    wfdb.wrsamp("holter", 128, ["mV"] * 2, ["II", "V1"], AF.signal.T.copy(), fmt=["16"] * 2, write_dir=str(tmp_path))
    whole, pipeline = read_record(tmp_path / "holter"), make_pipeline(QRSTCanceller(), SpectralFeatures())
    clear_cache()
    table = sliding_features(tmp_path / "holter", pipeline, window=40, step=30)
    assert cache_info().entries == 0
    assert table.index.tolist() == [0, 30, 60, 90]
    expected = pipeline.fit_transform([whole.crop(start, start + 40) for start in table.index])
    np.testing.assert_array_equal(table[pipeline.get_feature_names_out()], expected)
    pd.testing.assert_frame_equal(sliding_features(whole, pipeline, window=40, step=30, n_jobs=2), table)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_global_pandas_setting_changes_nothing():
    expected = predict_termination([AF]), feature_table([AF.crop(0, 20)])
    with config_context(transform_output="pandas"):
        pd.testing.assert_frame_equal(predict_termination([AF]), expected[0])
        pd.testing.assert_frame_equal(feature_table([AF.crop(0, 20)]), expected[1])


def test_a_bad_window_does_not_stop_the_rest():
    record = AF.replace(signal=np.where(np.arange(AF.n_times) // (30 * 128) == 1, np.nan, AF.signal))
    assert sliding_features(record, RRFeatures(), window=30)["status"].tolist() == ["ok", "failed", "ok", "ok"]
    shipped, own = (
        sliding_predictions(record, window=30),
        sliding_predictions(record, load_termination_model(), window=30),
    )
    assert shipped["status"].tolist() == ["ok", "declined", "ok", "ok"]
    np.testing.assert_allclose(own["probability_T"], shipped["probability"])


def test_every_table_names_the_rhythm_and_notes_measures_outside_af(data_dir):
    sinus, af = read_record(data_dir / "mitdb" / "101", stop=60), AF.crop(0, 60)
    tables = [
        feature_table([sinus, af]),
        pd.concat(sliding_features(record) for record in (sinus, af)),
        pd.concat(
            sliding_features(record, make_pipeline(QRSTCanceller(), SpectralFeatures())) for record in (sinus, af)
        ),
        pd.concat(sliding_predictions(record, load_termination_model()) for record in (sinus, af)),
    ]
    for table in tables:
        assert table["rhythm"].tolist() == ["sinus", "AF"]
        assert table["af_probability"].round().tolist() == [0, 1]
        assert table["note"].str.contains("sinus rhythm and not AF").tolist() == [True, False]
    assert feature_table([af.replace(signal=0 * af.signal)])[["status", "rhythm"]].values.tolist() == [
        ["failed", "noise"]
    ]


def test_paths_give_the_rows_of_their_records_and_a_bad_file_fails_alone(tmp_path):
    wfdb.wrsamp("holter", 128, ["mV"] * 2, ["II", "V1"], AF.signal.T.copy(), fmt=["16"] * 2, write_dir=str(tmp_path))
    for tabulate in (predict_termination, feature_table):
        table = tabulate([tmp_path / "holter", tmp_path / "missing"], n_jobs=2)
        pd.testing.assert_frame_equal(table.iloc[:1], tabulate([read_record(tmp_path / "holter")]), check_exact=True)
        assert table["status"].tolist() == ["ok", "failed"]
        assert "No such file" in table["note"].iloc[1]


def test_the_command_needs_neither_scikit_learn_nor_scipys_filters(tmp_path):
    write_record(make_af_cohort(1, fs=500).records[0], tmp_path / "simulated.hea")
    command = [sys.executable, "-X", "importtime", "-m", "afsk", "predict", str(tmp_path / "simulated.hea")]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert ",ok," in done.stdout
    assert not re.search(r"\| +(sklearn|scipy.signal)$", done.stderr, re.MULTILINE)


def test_the_table_gives_the_probabilities_of_the_shipped_pipeline():
    records = make_af_cohort(4, duration=70).records
    expected = load_termination_model().predict_proba(records)[:, 1]
    np.testing.assert_allclose(predict_termination(records)["probability"], expected, atol=1e-12)
