"""Rows give the same result through pandas as one by one, and in pieces as at once."""

import tracemalloc
import warnings
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from afsk.exceptions import AfskWarning, RecordError
from afsk.io import iter_windows, read_record
from afsk.io.formats._text import _body, _csv

ODD_CELLS = ["", " ", "NaN", "NA", "#N/A", "inf", "1e999", "True", "x", '"0.5"', '"', "1_0", "0x1", "+.5", "1,5", "# a"]


def outcome(path):
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            result = read_record(path, fs=250)
        except RecordError as error:
            result = str(error)
    return result, [str(item.message) for item in said]


@settings(max_examples=80)
@given(
    delimiter=st.sampled_from(",;\t "),
    has_time=st.booleans(),
    changes=st.lists(
        st.tuples(st.integers(1, 39), st.integers(0, 3), st.lists(st.sampled_from(ODD_CELLS), max_size=2)), max_size=3
    ),
)
def test_pandas_changes_no_result_and_no_message(tmp_path_factory, delimiter, has_time, changes):
    table = [[str(i / 250), str(np.sin(i)), str(np.cos(i))] for i in range(40)]
    for row, column, cells in changes:
        table[row][column : column + 1] = cells
    path = tmp_path_factory.getbasetemp() / "ecg.csv"
    path.write_text("".join(delimiter.join(row[not has_time :]) + "\n" for row in [["t", "I", "II"], *table]))
    fast = outcome(path)
    with mock.patch("pandas.read_csv", side_effect=ValueError):
        assert fast == outcome(path)


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(_body, "_ROWS_AT_ONCE", 2000)
    monkeypatch.setattr(_csv, "_VALUES_KEPT", 2000)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("clock", [False, True])
def test_windows_from_pieces_past_midnight_and_over_gaps(tmp_path, small_pieces, encoding, clock):
    signal = np.random.default_rng(0).normal(0, 0.4, 12_000).round(3)
    signal[1900:2100] = signal[7000] = np.nan
    times = np.datetime64("2024-03-05T23:59:40") + np.arange(len(signal)) * np.timedelta64(4, "ms")
    lines = [f"{str(times[i])[11:] if clock else i / 250},{signal[i]}\r\n" for i in np.flatnonzero(~np.isnan(signal))]
    (path := tmp_path / "ecg.csv").write_bytes(("time,II\r\n" + "".join(lines)).encode(encoding))
    with pytest.warns(AfskWarning, match="201 rows are missing"):
        windows = [window.signal[0] for _, window in iter_windows(path, 6)]
    np.testing.assert_array_equal(np.concatenate(windows), signal)


def test_a_long_text_is_not_held_in_memory(tmp_path, small_pieces, monkeypatch):
    monkeypatch.setattr("afsk.io._windows.READ_AHEAD_VALUES", 0)
    peaks = []
    for n_rows in (40_000, 160_000):
        (path := tmp_path / "ecg.csv").write_text("I,II\n" + "0.25,0.5\n-0.5,0.1\n" * (n_rows // 2))
        tracemalloc.start()
        windows = iter_windows(path, 16, fs=250)
        tracemalloc.reset_peak()  # Working out the layout takes the same for any length.
        assert sum(window.n_times for _, window in windows) == n_rows
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
