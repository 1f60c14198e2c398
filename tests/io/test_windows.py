import tracemalloc

import edfio
import numpy as np
import pytest
import wfdb

from afsk.io import iter_windows, read_record
from afsk.record import Record


@pytest.fixture(params=["rec.hea", "rec.edf", "rec.csv"])
def path(request, tmp_path):
    signal = np.random.default_rng(0).normal(0, 0.4, 128 * 25)
    wfdb.wrsamp("rec", 128, ["mV"], ["II"], signal[:, None], fmt=["212"], write_dir=str(tmp_path))
    wfdb.wrann("rec", "atr", np.arange(0, 3200, 64), ["N"] * 50, write_dir=str(tmp_path))
    edfio.Edf([edfio.EdfSignal(signal, 128, label="II", physical_dimension="mV")]).write(tmp_path / "rec.edf")
    np.savetxt(tmp_path / "rec.csv", signal, header="fs = 128")
    return tmp_path / request.param


@pytest.mark.parametrize(
    ("options", "starts"),
    [
        ({}, [0, 10]),
        ({"step": 7.5}, [0, 7.5, 15]),
        ({"start": 3, "stop": -1}, [3, 13]),
        ({"start": -10}, [15]),
    ],
)
def test_windows_of_a_file_are_crops_of_its_record(path, options, starts, monkeypatch):
    monkeypatch.setattr("afsk.io._windows.READ_AHEAD_VALUES", 1000)
    whole = read_record(path)
    expected = [(start, whole.crop(start, start + 10)) for start in starts]
    assert list(iter_windows(path, 10, **options)) == list(iter_windows(whole, 10, **options)) == expected


def test_the_file_is_parsed_once_and_a_short_one_comes_whole(path):
    whole = read_record(path)
    assert list(iter_windows(path, 60)) == [(0, whole)]
    windows = iter_windows(path, 1)
    next(windows)
    path.unlink()
    assert len(list(windows)) == 24


def test_a_long_file_is_not_held_in_memory(tmp_path):
    n_times = 128 * 86400
    with (tmp_path / "day.dat").open("wb") as stream:
        stream.truncate(2 * n_times)
    (tmp_path / "day.hea").write_text(f"day 1 128 {n_times}\nday.dat 16 200/mV 16 0 0 0 0 II\n")
    tracemalloc.start()
    try:
        assert sum(1 for _ in iter_windows(tmp_path / "day", 600)) == 144
        assert tracemalloc.get_traced_memory()[1] < 0.6 * 8 * n_times
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("options", [{"window": 0}, {"step": -1}, {"window": np.nan}, {"step": 1e-9}])
def test_bad_windows(options):
    with pytest.raises(ValueError, match="seconds"):
        list(iter_windows(Record(np.zeros(500), 100), **options))
