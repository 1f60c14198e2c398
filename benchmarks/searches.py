"""Leave-one-patient-out searches from 60 files: in one process, in two, and on a Dask cluster of two."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from distributed import Client, LocalCluster
from joblib import parallel_config
from joblib.externals.loky import get_reusable_executor
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, ParameterGrid
from sklearn.pipeline import make_pipeline

from afsk import DFAFeatures, EntropyFeatures, LeadSelector, QRSTCanceller, ThresholdClassifier
from afsk.cache import clear_cache
from afsk.datasets import load_aftdb
from afsk.datasets._databases import AFTDB
from afsk.datasets._physionet import Store
from afsk.evaluation import nested_search
from benchmarks.timing import Row

SEARCHES = {
    "DFA windows": (
        DFAFeatures(),
        {"short": [(4, 10), (4, 16), (8, 24), (12, 32)], "long": [(32, 128), (32, 256), (48, 256), (64, 512)]},
    ),
    "entropy's m and r": (
        EntropyFeatures(measures="sample_entropy", main_wave=True),
        {"m": [1, 2, 3], "r": [0.1, 0.15, 0.2, 0.25, 0.35]},
    ),
}


@contextmanager
def local_cluster() -> Iterator[Client]:
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        yield client


def _nested(pipeline: Any, grid: dict, *data: Any, n_jobs: int) -> np.ndarray:
    return nested_search(pipeline, grid, *data, auc=False, n_jobs=n_jobs).scores


def _grid(pipeline: Any, grid: dict, X: Any, y: Any, groups: Any, n_jobs: int) -> np.ndarray:
    search = GridSearchCV(pipeline, grid, cv=LeaveOneGroupOut(), n_jobs=n_jobs, refit=False)
    return search.fit(X, y, groups=groups).cv_results_["mean_test_score"]


def _cohort(classes: tuple[str, ...]) -> tuple[list[str], np.ndarray, np.ndarray]:
    data = load_aftdb(classes=classes)
    with Store(AFTDB) as store:
        return [str(header) for header in store.fetch(data.names.tolist())], data.target, data.groups


def _clocked(search: Callable[..., np.ndarray], pipeline: Any, grid: dict, n_jobs: int) -> tuple[float, np.ndarray]:
    """The seconds on the clock, and the scores. New workers start on other records, so no cache holds these."""
    clear_cache()
    get_reusable_executor().shutdown()
    others, data = _cohort(("S",))[0], _cohort(("N", "T"))
    with warnings.catch_warnings(action="ignore"):
        search(pipeline, grid, others[:12], ["a", "b"] * 6, range(12), n_jobs=n_jobs)
        started = time.perf_counter()
        scores = search(pipeline, grid, *data, n_jobs=n_jobs)
    return time.perf_counter() - started, scores


def rows() -> Iterator[Row]:
    for title, search in {"nested_search": _nested, "GridSearchCV": _grid}.items():
        for name, (family, options) in SEARCHES.items():
            pipeline = make_pipeline(QRSTCanceller(redetect=True), LeadSelector(), family, ThresholdClassifier())
            grid = {f"{type(family).__name__.lower()}__{key}": values for key, values in options.items()}
            (alone, expected), (seconds, scores) = (_clocked(search, pipeline, grid, n_jobs) for n_jobs in (1, 2))
            np.testing.assert_array_equal(scores, expected)
            yield f"{title} of {len(ParameterGrid(grid))}, {name}, n_jobs=2 (one process)", seconds, alone, 1.6
            with local_cluster(), parallel_config(backend="dask"):
                seconds, scores = _clocked(search, pipeline, grid, -1)
            np.testing.assert_array_equal(scores, expected)
            yield "The same on two Dask workers (one process)", seconds, alone, 1.3
