"""The whole path: from a raw minute to a prediction or a row of features, and from a day-long file to its episodes."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import sleepecg

from afsk import Record, detect_beats, read_record, write_record
from afsk.datasets import load_aftdb
from afsk.prediction import predict_termination
from benchmarks.processes import probe
from benchmarks.recordings import headers
from benchmarks.timing import Row, race

_WARM_UP = "for run in predict_termination, feature_table: run(make_af_cohort(1).records)"


def _detection() -> Row:
    record = read_record(headers("mitdb")[0])
    x, fs = record.signal[0].copy(), record.fs
    ours, theirs = race(lambda: detect_beats(x, fs), lambda: sleepecg.detect_heartbeats(x, fs))
    return f"Beat detection, one lead, 30 min at {fs:g} Hz (sleepecg)", ours.seconds, theirs.seconds, 0.5


def _minutes() -> Iterator[Row]:
    records = load_aftdb().records
    ours, theirs = race(
        lambda: predict_termination(records),
        lambda: [sleepecg.detect_heartbeats(x, record.fs) for record in records for x in record.signal],
    )
    task, seconds = "Raw two-lead minute to prediction", ours.seconds / len(records)
    yield f"{task} (sleepecg's beat detection alone)", seconds, theirs.seconds / len(records), np.nan
    yield f"{task} (real time)", seconds, 60, np.nan


def _write_holter(folder: str, hours: float) -> tuple[str, float]:
    """The path and the megabytes in memory of the termination database's minutes, end to end and over again."""
    minutes = np.hstack([record.signal for record in load_aftdb().records])
    signal = np.tile(minutes, int(hours * 60 / 80) + 1)[:, : round(hours * 3600 * 128)]
    path = Path(folder, f"holter{round(hours * 60)}.hea")
    write_record(Record(signal, 128, leads=["ECG1", "ECG2"]), path)
    return str(path), signal.nbytes / 1e6


def _holters() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for hours in (2.4, 24):
            path, megabytes = _write_holter(folder, hours)
            setup = f"{_WARM_UP}\nrecord = read_record({path!r})"
            used = probe("assert (feature_table([record]).status == 'ok').all()", setup)
            task = f"Memory for one row of features of {hours:g} hours, with the record, in MB (the record's)"
            yield task, used.peak - used.before + megabytes, megabytes, 1 / 6
        used = probe(f"find_episodes({path!r})", "find_episodes(make_af_cohort(1).records[0])")
    yield "A 24-hour file to its AF episodes (real time)", used.seconds, 86_400, 10_000
    yield "Memory of that whole process, in MB (1 GB)", used.peak, 1000, 1


def rows() -> Iterator[Row]:
    yield _detection()
    yield from _minutes()
    yield from _holters()
