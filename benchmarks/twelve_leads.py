"""From files of 12-lead ECGs to their features: on one core, on two, and on a Dask cluster."""

import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import neurokit2
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

from afsk import read_record
from afsk.prediction import feature_table
from afsk.tables import batch_features
from benchmarks.recordings import headers
from benchmarks.timing import Row, race

_TASK = "A 12-lead file to its row of features"


@contextmanager
def local_cluster() -> Iterator[Client]:
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        yield client


def _one_core(paths: list[str]) -> Iterator[Row]:
    leads = [read_record(path, leads="II").signal[0] for path in paths[:20]]
    with warnings.catch_warnings(action="ignore"):
        ours, theirs = race(
            lambda: feature_table(paths[:20]), lambda: [neurokit2.ecg_process(x, 500) for x in leads], repeats=3
        )
    yield f"{_TASK} (NeuroKit2's ecg_process on one lead)", ours.seconds / 20, theirs.seconds / 20, 1


def _clocked(work: Callable[[list[str]], pd.DataFrame], paths: list[str]) -> tuple[float, pd.DataFrame]:
    """Seconds on the clock, with workers that have started."""
    work(paths[:50])
    started = time.perf_counter()
    table = work(paths)
    return time.perf_counter() - started, table


def rows() -> Iterator[Row]:
    paths = [str(header) for header in headers("chapman")]
    yield from _one_core(paths)
    (alone, expected), (seconds, table) = (_clocked(partial(feature_table, n_jobs=n), paths) for n in (1, 2))
    pd.testing.assert_frame_equal(table, expected, check_exact=True)
    yield f"{len(paths)} such files, with n_jobs=2 (one process)", seconds, alone, 1.8
    with tempfile.TemporaryDirectory() as folder, local_cluster() as client:
        batch = partial(batch_features, out=Path(folder, "table.parquet"), scheduler=client.scheduler.address)
        batch(paths[:50])
        before = time.process_time()
        seconds, table = _clocked(batch, paths)
        here = (time.process_time() - before) / (len(paths) + 50)
    np.testing.assert_array_equal(table["atrial_frequency"], expected["atrial_frequency"])
    yield "The same to Parquet, on two Dask workers (one process)", seconds, alone, np.nan
    yield "Work left to its client and scheduler, for each ECG (a worker's)", here, alone / len(paths), np.nan
