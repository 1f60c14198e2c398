"""Reading files: text against pandas, and day-long recordings against the clock."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from afsk import Record
from afsk.io import iter_windows, read_record, write_record
from benchmarks.timing import Row, race

FS = 250
N_ROWS = 1_000_000
MOST_TIMES_PANDAS = 3
DAY_S = 86_400
TIMES_REAL_TIME = 10_000


def _noise(n_times: int) -> np.ndarray:
    return np.random.default_rng(0).normal(0, 0.4, (2, n_times)).round(3)


def _text(folder: Path) -> Iterator[Row]:
    signal, seconds = _noise(N_ROWS), np.arange(N_ROWS) / FS
    clock = np.datetime_as_string(np.datetime64("2024-03-05T10:00", "ms") + np.arange(N_ROWS) * 1000 // FS)
    for kind, times in (("seconds", seconds), ("clock times", clock)):
        path = folder / "ecg.csv"
        pd.DataFrame({"time": times, "II": signal[0], "V1": signal[1]}).to_csv(path, index=False)
        ours, theirs = race(partial(read_record, path), partial(pd.read_csv, path), repeats=3)
        np.testing.assert_array_equal(ours.value.signal, theirs.value[["II", "V1"]].to_numpy().T)
        task = f"Reading a CSV of {N_ROWS:,} rows with {kind} (pandas.read_csv)"
        # pandas leaves clock times as text, which is less work.
        yield task, ours.seconds, theirs.seconds, 1 / MOST_TIMES_PANDAS if kind == "seconds" else np.nan


def _count_minutes(path: Path) -> int:
    return sum(1 for _ in iter_windows(path))


def _holters(folder: Path) -> Iterator[Row]:
    day = Record(_noise(128 * DAY_S), 128, leads=["II", "V1"])
    for name in ("wfdb", "edf"):
        (ours,) = race(partial(_count_minutes, write_record(day, folder / "day", name)), repeats=1)
        np.testing.assert_equal(ours.value, DAY_S // 60)
        yield f"Reading a day of {name.upper()} by the minute (real time)", ours.seconds, DAY_S, TIMES_REAL_TIME


def rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return [*_text(Path(folder)), *_holters(Path(folder))]
