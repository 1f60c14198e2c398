import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from afsk.exceptions import RecordError
from afsk.io import read_record

pytestmark = pytest.mark.filterwarnings("error::afsk.exceptions.AfskWarning")

SIGNAL = np.random.default_rng(0).normal(0, 0.4, (2, 600))
LAYOUTS = {
    "rows": {"val": SIGNAL, "Fs": 250},
    "columns": {"ecg": SIGNAL.T, "sampling_rate": 250.0},
    "a vector for each lead": {"II": SIGNAL[0], "V1": SIGNAL[1], "resp": SIGNAL[0], "t": np.arange(600) / 250},
    "a time among the columns": {"data": np.c_[np.arange(600) * 4, SIGNAL.T]},
    "microvolts": {"signal": SIGNAL * 1000, "units": "uV", "fs": 250},
    "biopac": {"data": SIGNAL.T, "labels": ["ECG1", "ECG2"], "units": ["mV", "mV"], "isi": 4, "isi_units": "ms"},
}


@pytest.mark.parametrize("variables", LAYOUTS.values(), ids=LAYOUTS)
def test_the_ecg_and_its_rate_are_found(tmp_path, variables):
    savemat(tmp_path / "plain.mat", variables)
    savemat(tmp_path / "old.mat", variables, format="4")
    savemat(tmp_path / "struct.mat", {"study": variables}, do_compression=True)
    np.savez(tmp_path / "arrays.npz", **variables)
    for path in tmp_path.iterdir():
        record = read_record(path)
        assert record.fs == 250
        assert_allclose(record.signal, SIGNAL)


def test_a_bare_array_needs_a_rate(tmp_path):
    np.save(path := tmp_path / "ecg.npy", SIGNAL.T)
    assert_array_equal(read_record(path, fs=250).signal, SIGNAL)
    with pytest.raises(RecordError, match="no sampling rate"):
        read_record(path)


def test_rr_intervals_are_beats(tmp_path):
    np.save(path := tmp_path / "list.npy", [736, 730, 819, 640])
    assert_allclose(read_record(path).beat_times, [0, 0.736, 1.466, 2.285, 2.925])


class Trace:
    """Leaves a file behind when it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([Trace(tmp_path / "unpickled")])
    np.save(tmp_path / "a.npy", objects)
    np.savez(tmp_path / "b.npz", ecg=SIGNAL, about=objects)
    (tmp_path / "c.npy").write_bytes(pickle.dumps(objects))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(RecordError, match="pickle"):
            read_record(tmp_path / name, fs=250)
    assert not (tmp_path / "unpickled").exists()
