"""Files of many ECGs, here simulated ones."""

import pickle
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from afsk.datasets import load_cohort, make_af_cohort
from afsk.exceptions import RecordError
from afsk.io import read_record, read_records
from afsk.prediction import feature_table

ECGS = np.array([record.signal for record in make_af_cohort(5, duration=7.5, fs=400, n_leads=12).records], np.float32)
IDS = [590673, 214626, 3, 1008, 77]
NAMES = "DI,DII,DIII,AVR,AVL,AVF,V1,V2,V3,V4,V5,V6"


def code15(path):
    with h5py.File(path, "w") as file:
        file["tracings"], file["exam_id"] = np.pad(ECGS, ((0, 0), (0, 0), (548, 548))).transpose(0, 2, 1), IDS
    return path


def test_an_archive_like_code_15(tmp_path):
    records = read_records(code15(tmp_path / "exams.hdf5"), fs=400, lead_names=NAMES.split(","))
    assert [record.name for record in records] == list(map(str, IDS))
    assert records[1].leads[:3] == ("I", "II", "III")
    assert_array_equal([record.signal for record in records], ECGS)
    assert_array_equal(read_record(tmp_path / "exams.hdf5" / "1008", fs=400).signal, ECGS[3])
    assert len(pickle.dumps(records[0])) < 2000
    in_memory = feature_table([record.replace() for record in records])
    pd.testing.assert_frame_equal(feature_table(records, n_jobs=2), in_memory)
    with pytest.raises(RecordError, match=r"holds 5 ECGs; use afsk.io.read_records"):
        read_record(tmp_path / "exams.hdf5", fs=400)
    with pytest.raises(RecordError, match="give fs="):
        read_records(tmp_path / "exams.hdf5")


@pytest.mark.parametrize("save", [np.save, np.savez, np.savez_compressed])
@pytest.mark.parametrize("order", [(0, 1, 2), (0, 2, 1)])
def test_numpy_files_in_either_order(tmp_path, save, order):
    save(tmp_path / "all", ECGS.transpose(order).copy())
    records = read_records(next(tmp_path.iterdir()), fs=400)
    assert_array_equal([records[row].signal for row in (4, 0, 2)], ECGS[[4, 0, 2]])


def test_what_lies_beside_the_array_is_used(tmp_path):
    np.savez(tmp_path / "all.npz", X=ECGS * 1000, fs=400, leads=NAMES.split(","), units="uV", y=np.arange(5))
    record = read_records(tmp_path / "all.npz", leads="V1")[2]
    np.testing.assert_allclose(record.signal[0], ECGS[2, 6], atol=1e-6)


@pytest.mark.parametrize(
    ("array", "axes"),
    [(ECGS.transpose(1, 2, 0), "leads,times,records"), (ECGS.transpose(2, 1, 0), "times,leads,records")],
)
def test_an_order_in_doubt_is_asked_for(tmp_path, array, axes):
    square = np.concatenate([array] * 3, axis=2)[..., :12]
    np.save(tmp_path / "all.npy", square)
    with pytest.raises(RecordError, match="ambiguous; give axes="):
        read_records(tmp_path / "all.npy", fs=400)
    assert_array_equal(read_records(tmp_path / "all.npy", fs=400, axes=axes)[3].signal, ECGS[3])


def test_rows_of_one_lead(tmp_path):
    np.save(tmp_path / "all.npy", ECGS[:, 1])
    assert_array_equal(read_records(tmp_path / "all.npy", fs=400, axes="records,times")[4].signal[0], ECGS[4, 1])


@pytest.mark.parametrize("name", ["all.npy", "all.npz", "all.h5"])
def test_memory_holds_one_ecg_at_a_time(tmp_path, name):
    many = np.tile(ECGS, (40, 1, 1))
    if name.endswith("h5"):
        with h5py.File(tmp_path / name, "w") as file:
            file["ecg"] = many
    else:
        (np.save if name.endswith("npy") else np.savez_compressed)(tmp_path / name, many)
    tracemalloc.start()
    total = sum(record.signal.sum() for record in read_records(tmp_path / name, fs=400))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == pytest.approx(many.sum(dtype=float))
    assert peak < many.nbytes / 8


def test_commands_and_label_tables_take_archives(afsk):
    code15("exams.hdf5")
    done = afsk("features", "exams.hdf5", "--fs", "400", "--lead-names", NAMES, "--lead", "V1", "--out", "t.csv")
    table = pd.read_csv("t.csv")
    assert (done.code, table["record"].tolist(), set(table["lead"])) == (0, IDS, {"V1"})
    assert afsk("features", "exams.hdf5", "--fs", "400", "--out", "exams.hdf5").code != 0
    for text in (
        "record,label\nexams.hdf5/3,a\nexams.hdf5/77,b\n",
        "exam_id,trace_file,label\n3,exams.hdf5,a\n77,exams.hdf5,b\n",
    ):
        Path("labels.csv").write_text(text)
        assert_array_equal([record.signal for record in load_cohort("labels.csv", fs=400).records], ECGS[[2, 4]])


def test_compressed_chunks_that_span_several_ecgs(tmp_path):
    with h5py.File(tmp_path / "all.h5", "w") as file:
        file.create_dataset("ecg", data=ECGS, chunks=(2, 3, 500), compression="gzip")
    records = read_records(tmp_path / "all.h5", fs=400)
    assert_array_equal([records[row].signal for row in (4, 0, 1, 3, 0)], ECGS[[4, 0, 1, 3, 0]])


@pytest.mark.parametrize("read", [pd.read_csv, pd.read_parquet])
def test_an_interrupted_archive_has_its_rows_so_far_and_goes_on(afsk, monkeypatch, read):
    kind, opening, opened = read.__name__.removeprefix("read_"), h5py.Dataset.__getitem__, []

    def interrupted(dataset, index):
        opened.append(index)
        if index == (3,) and opened.count(index) == 1:
            raise KeyboardInterrupt
        return opening(dataset, index)

    command = ["features", str(code15("exams.hdf5")), "--fs", "400", "--out"]
    afsk(*command, f"whole.{kind}")
    monkeypatch.setattr("afsk._engine._rows._PIECE_S", 0)  # as if each ECG took long
    monkeypatch.setattr(h5py.Dataset, "__getitem__", interrupted)
    afsk(*command, f"t.{kind}")
    assert (read(f"t.afsk-partial.{kind}")["record"].astype(int).tolist(), Path(f"t.{kind}").exists()) == (
        IDS[:3],
        False,
    )
    assert "3 of 5 files are done" in afsk(*command, f"t.{kind}").err
    pd.testing.assert_frame_equal(read(f"t.{kind}"), read(f"whole.{kind}"))
    assert [path.name for path in Path().glob("*t.*")] == [f"t.{kind}"]
