"""Clusters, read-only installs and lazy imports."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from joblib import parallel_config
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline

import afsk
from afsk import DFAFeatures, QRSTCanceller, SpectralFeatures, ThresholdClassifier
from afsk.cache import clear_cache
from afsk.datasets import make_af_cohort
from afsk.evaluation import nested_search
from afsk.exceptions import UntrustedValueWarning
from afsk.features import FeatureExtractor
from afsk.io import write_record


def python(script, **options):
    return subprocess.check_output([sys.executable, "-c", script], text=True, **options).strip()


def test_import_compiles_nothing():
    script = """
import sys, afsk
assert not {"numba", "sklearn", "numpy"} & set(sys.modules)
from afsk import *
import afsk.papers, afsk.prediction, afsk.stats
from numba.core.dispatcher import Dispatcher
modules = [module for name, module in sys.modules.items() if name.startswith("afsk")]
kernels = [k for module in modules for k in vars(module).values() if isinstance(k, Dispatcher)]
print(len(kernels) > 10, sum(len(k.signatures) for k in kernels))
"""
    assert python(script) == "True 0"


def test_works_where_nothing_is_writable(tmp_path):
    # Files in place of the folders, because permissions do not stop root.
    package = shutil.copytree(
        Path(afsk.__file__).parent, tmp_path / "afsk", ignore=shutil.ignore_patterns("__pycache__")
    )
    for source in list(package.rglob("__init__.py")):
        source.with_name("__pycache__").touch()
    blocked = str(package / "py.typed")
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "HOME": blocked, "XDG_CACHE_HOME": blocked}
    environment.pop("NUMBA_CACHE_DIR", None)
    script = "import afsk; print(afsk.DFAFeatures(fs=128).transform([[i * i % 97 for i in range(2000)]])[0, 0])"
    expected = DFAFeatures(fs=128).transform([[i * i % 97 for i in range(2000)]])[0, 0]
    assert float(python(script, cwd=tmp_path, env=environment)) == pytest.approx(expected, rel=1e-12)
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_dask_cluster_gives_the_serial_result_even_if_a_worker_dies(tmp_path):
    distributed = pytest.importorskip("distributed")
    records = make_af_cohort(8, duration=20).records
    serial = make_pipeline(QRSTCanceller(), DFAFeatures()).fit_transform(records)
    parallel = make_pipeline(QRSTCanceller(n_jobs=-1, cache=False), DFAFeatures(n_jobs=-1, cache=False))
    marker, parent = tmp_path / "died", os.getpid()

    class DiesOnce(FeatureExtractor):
        n_jobs, cache = -1, False

        def record_columns(self, leads):
            return ["alpha1", "alpha2"]

        def measure_record(self, record):
            if record.name == "simulated-005" and os.getpid() != parent and not marker.exists():
                marker.touch()
                os._exit(1)
            return make_pipeline(QRSTCanceller(), DFAFeatures()).fit_transform([record])[0, :2]

    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster),
        parallel_config(backend="dask"),
    ):
        np.testing.assert_array_equal(parallel.fit_transform(records), serial)
        np.testing.assert_array_equal(DiesOnce().transform(records), serial[:, :2])
    assert marker.exists()


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_a_search_gives_and_says_the_same_when_workers_share_out_its_files(tmp_path, backend):
    data = make_af_cohort(8, duration=6)  # too short for one of the measures
    paths = [write_record(record, tmp_path / f"{record.name}.hea") for record in data.records]
    pipeline = make_pipeline(QRSTCanceller(), SpectralFeatures(), ThresholdClassifier())
    runs = []
    for n_jobs in (1, 2):
        clear_cache()
        with parallel_config(backend), pytest.warns(UntrustedValueWarning) as said:
            scores = nested_search(
                pipeline, {"spectralfeatures__segment": [3, 4]}, paths, data.target, cv=2, n_jobs=n_jobs
            )
        runs.append((scores.scores.tolist(), scores.best_params, [str(one.message) for one in said]))
    assert runs[0] == runs[1]


def test_a_fit_on_a_dask_worker_keeps_its_records_there(tmp_path):
    distributed = pytest.importorskip("distributed")
    data = make_af_cohort(6, duration=20)
    paths = [write_record(record, tmp_path / f"{record.name}.hea") for record in data.records]
    pipeline = make_pipeline(QRSTCanceller(cache=False), DFAFeatures(cache=False), LogisticRegression())
    options = {"cv": 3, "method": "predict_proba"}
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.Client(n_workers=2, threads_per_worker=1, **local) as client,
        parallel_config(backend="dask"),
        distributed.get_task_stream(client) as tasks,
    ):
        remote = cross_val_predict(pipeline, paths, data.target, n_jobs=-1, **options)
    assert 1 <= len(tasks.data) <= 3  # the folds, and no task for a record
    np.testing.assert_array_equal(remote, cross_val_predict(pipeline, paths, data.target, **options))
