"""Each label gets its own ECG out of an archive, or there is an error. The ECGs are simulated."""

import multiprocessing
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from afsk import RRFeatures
from afsk.datasets import load_cohort, make_af_cohort
from afsk.evaluation import leave_one_out
from afsk.exceptions import AfskWarning, RecordError
from afsk.io import read_labels, read_record, read_records

pytestmark = pytest.mark.filterwarnings("error::afsk.exceptions.AfskWarning")

ECGS = np.array([record.signal for record in make_af_cohort(6, duration=10, fs=200, n_leads=12).records])
IDS = np.array([3, 1, 4, 5, 2, 6])  # Most are also the position of another ECG.


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def labelled(file, column, values, **options):
    table = pd.DataFrame({"file": file, column: values, "label": "a"})
    return [record.signal for record in load_cohort(table, fs=200, **options).records]


@pytest.mark.parametrize("ids", [IDS[:, None], IDS[None], IDS * 1.0, IDS.astype("S")])
def test_ids_are_matched_in_any_shape_and_type(ids):
    np.savez("a.npz", x=ECGS, ecg_id=ids)
    assert_array_equal(labelled("a.npz", "ecg_id", [1, 2, 3]), ECGS[[1, 4, 0]])


def test_a_repeated_id_is_an_error_and_moves_no_other():
    np.savez("a.npz", x=ECGS, ecg_id=[3, 1, 4, 4, 2, 6])
    with pytest.warns(AfskWarning, match=r"\['4'\] are blank or repeated"):
        assert_array_equal(labelled("a.npz", "ecg_id", [1, 2, 3]), ECGS[[1, 4, 0]])
    with pytest.raises(RecordError, match=r"2 ECGs of a\.npz have the ecg_id 4"):
        labelled("a.npz", "ecg_id", [1, 4])
    with pytest.raises(RecordError, match="4@row2, 4@row3"):
        read_record("a.npz/4", fs=200)


def test_ids_that_cannot_be_matched_are_an_error():
    np.save("a.npy", ECGS)
    with pytest.raises(RecordError, match=r"stores no ids.*column called row"):
        labelled("a.npy", "ecg_id", [1, 2, 3])
    np.savez("b.npz", x=ECGS, ecg_id=IDS)
    with pytest.raises(RecordError, match=r"no ECGs of b\.npz have the ecg_id 0"):
        labelled("b.npz", "ecg_id", [1, 0])
    np.savez("c.npz", x=ECGS, ecg_id=IDS[:5])
    with pytest.raises(RecordError, match="5 ids for 6 ECGs"):
        read_records("c.npz", fs=200)


def test_a_column_called_row_is_a_position_whether_or_not_there_are_ids():
    np.save("a.npy", ECGS)
    np.savez("b.npz", x=ECGS, ecg_id=IDS)
    np.save("c.npy", ECGS[:, 1])
    assert_array_equal(labelled("a.npy", "row", [1, 2]), ECGS[[1, 2]])
    assert_array_equal(labelled("b.npz", "row", [1, 2]), ECGS[[1, 2]])
    assert_array_equal(labelled("c.npy", "row", [1, 2], axes="records,times"), ECGS[[1, 2], 1:2])
    Path("labels.csv").write_text("file,row,label\nc.npy,4,a\n")
    assert read_labels("labels.csv", axes="records,times").paths == [Path("c.npy/4")]
    with pytest.warns(AfskWarning, match="call it row"):
        assert_array_equal(labelled("b.npz", "index", [1, 2]), ECGS[[1, 4]])


def test_of_two_lists_of_ids_the_column_names_one():
    np.savez("a.npz", x=ECGS, study_id=IDS[::-1], ecg_id=IDS)
    with pytest.warns(AfskWarning, match="'study_id' names the ECGs"):
        assert_array_equal(labelled("a.npz", "ecg_id", [1, 2]), ECGS[[1, 4]])
    with pytest.raises(RecordError, match="any of its lists"):
        labelled("a.npz", "exam_id", [1, 2])


def held_out_probabilities(stored_order, table_order):
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "a.npz"), x=ECGS[stored_order], ecg_id=IDS[stored_order, None], fs=200)
        table = pd.DataFrame({"file": "a.npz", "ecg_id": IDS, "label": list("NTNTTN")}).iloc[table_order]
        table.to_csv(Path(folder, "labels.csv"), index=False)
        cohort = load_cohort(Path(folder, "labels.csv"))
        assert_array_equal([record.signal for record in cohort.records], ECGS[table_order])
        assert cohort.target.tolist() == table["label"].tolist()
        model = make_pipeline(RRFeatures(measures="rr_mean_ms"), LogisticRegression(tol=1e-10))
        scores = leave_one_out(model, cohort.records, cohort.target)
    return np.asarray(scores.scores)[np.argsort(table_order)], scores.accuracy, scores.auc


@pytest.fixture(scope="module")
def unshuffled():
    return held_out_probabilities(list(range(6)), list(range(6)))


@settings(max_examples=8)
@given(st.permutations(range(6)), st.permutations(range(6)))
def test_shuffling_an_archive_and_its_table_changes_no_ecg_and_no_estimate(unshuffled, stored_order, table_order):
    probabilities, *scores = held_out_probabilities(list(stored_order), list(table_order))
    assert np.ptp(unshuffled[0]) > 0.01
    assert_allclose(probabilities, unshuffled[0], atol=1e-6)
    assert scores == pytest.approx(unshuffled[1:])


@pytest.mark.parametrize("n_train", [3, 4, 5])
def test_a_training_and_a_test_set_in_one_file_are_refused(n_train):
    np.savez("a.npz", x_train=ECGS[:n_train], x_test=ECGS[n_train:])
    with pytest.raises(RecordError, match=r"x_train.*x_test.*file of its own"):
        read_records("a.npz", fs=200)


def test_median_beats_beside_the_ecgs_are_named():
    np.savez("a.npz", strips=ECGS, medians=ECGS[..., :200])
    with pytest.warns(AfskWarning, match="to read 'medians'"):
        assert_array_equal(read_records("a.npz", fs=200)[2].signal, ECGS[2])


@pytest.mark.parametrize("name", ["p{}/ecg", "p{}"])
def test_an_array_for_each_patient_is_not_joined_into_one_record(name):
    with h5py.File("a.h5", "w") as file:
        for row in range(3):
            file[name.format(row)] = ECGS[row, :2]
    with pytest.raises(RecordError, match=r"may hold an ECG of its own.*leads=\[0, 1\].*--leads 0,1"):
        read_records("a.h5", fs=200)
    assert_array_equal(read_record("a.h5", fs=200, leads=[2, 3]).signal, ECGS[1, :2])


def test_a_matlab_file_with_a_patient_in_each_row():
    savemat("a.mat", {"x": np.tile(ECGS[:, 1], (3, 1))})
    with pytest.raises(RecordError, match="axes= does not apply"):
        read_records("a.mat", fs=200, axes="records,times")
    with pytest.warns(AfskWarning, match="18 leads of one ECG"):
        read_record("a.mat", fs=200)


def test_a_first_axis_that_may_be_the_leads():
    np.save("a.npy", ECGS.transpose(1, 2, 0))
    with pytest.raises(RecordError, match=r"\(12, 2000, 6\), is ambiguous.*--axes"):
        read_records("a.npy", fs=200)
    assert_array_equal([record.signal for record in read_records("a.npy", fs=200, axes="leads,times,records")], ECGS)
    np.save("b.npy", ECGS[:3])
    with pytest.warns(AfskWarning, match="taken for 3 ECGs of 12 leads; give axes="):
        assert len(read_records("b.npy", fs=200)) == 3


@pytest.mark.parametrize("shape", [(1, 1, 1), (6, 1, 1), (1, 12, 1), (6, 12, 1)])
def test_a_scale_factor_for_all_for_each_ecg_or_for_each_lead(shape):
    scale = np.random.default_rng(0).uniform(0.001, 0.002, shape)
    with h5py.File("a.h5", "w") as file:
        file["ecg"], file["weight"] = np.rint(ECGS / scale).astype("i2"), np.ones(6)
        file["ecg"].attrs["scale_factor"], file["weight"].attrs["scale_factor"] = scale.squeeze(), 10
    assert_allclose(read_records("a.h5", fs=200)[4].signal, ECGS[4], atol=0.001)


def test_the_scale_factor_of_a_single_ecg():
    with h5py.File("a.h5", "w") as file:
        file["ecg"] = np.rint(ECGS[0] * 500 + 1000).astype("i2")
        file["ecg"].attrs.update(scale_factor=0.002, add_offset=-2.0)
    savemat("a.mat", {"ecg": ECGS[0] * 500, "scale_factor": 0.002})
    for file in ("a.h5", "a.mat"):
        assert_allclose(read_record(file, fs=200).signal, ECGS[0], atol=0.001)


def test_a_rate_for_each_ecg():
    np.savez("a.npz", x=ECGS, fs=[200, 400, 200, 200, 250, 200])
    assert [record.fs for record in read_records("a.npz")] == [200, 400, 200, 200, 250, 200]
    with pytest.warns(AfskWarning, match="stored rate is 400 Hz, but fs=200 is used"):
        assert read_records("a.npz", fs=200)[1].fs == 200


def _exit_with_error_if_wrong(record, expected):
    assert_array_equal(record.signal, expected)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_compressed_file_that_was_read_before_a_fork():
    np.savez_compressed("a.npz", x=ECGS)
    records = read_records("a.npz", fs=200)
    for row in (2, 4):
        worker = multiprocessing.get_context("fork").Process(
            target=_exit_with_error_if_wrong, args=(records[row], ECGS[row])
        )
        worker.start()
        worker.join()
        assert worker.exitcode == 0
    assert_array_equal(records[3].signal, ECGS[3])


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_is_open_in_h5py(mode):
    with h5py.File("a.h5", "w") as file:
        file["ecg"] = ECGS
    with h5py.File("a.h5", mode) as file:
        assert_array_equal(read_records("a.h5", fs=200)[3].signal, ECGS[3])
        assert_array_equal(file["ecg"][1], ECGS[1])
