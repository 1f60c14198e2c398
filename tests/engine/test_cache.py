import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from joblib import Parallel, delayed

import afsk
from afsk import Crop, DFAFeatures, Record
from afsk.cache import cache_info, clear_cache, set_cache
from afsk.exceptions import AfskWarning

RECORDS = [Record(np.random.default_rng(seed).normal(size=4000), 128) for seed in range(12)]
EXPECTED = DFAFeatures(cache=False).transform(RECORDS)


@pytest.fixture(autouse=True)
def fresh_cache():
    before = cache_info()
    clear_cache()
    yield
    set_cache(before.enabled, max_bytes=before.max_bytes)


def test_keyed_on_content_and_parameters():
    DFAFeatures().transform(RECORDS)
    assert not np.array_equal(DFAFeatures(short=(4, 12)).transform(RECORDS), EXPECTED)
    misses = cache_info().misses
    np.testing.assert_array_equal(DFAFeatures(n_jobs=2).transform([Record(r.signal, 128) for r in RECORDS]), EXPECTED)
    assert cache_info().misses == misses


def test_changing_a_result_does_not_change_the_cache():
    DFAFeatures().transform(RECORDS)[:] = 0
    np.testing.assert_array_equal(DFAFeatures().transform(RECORDS), EXPECTED)


def test_the_switch():
    set_cache(False)
    np.testing.assert_array_equal(DFAFeatures().transform(RECORDS), EXPECTED)
    assert cache_info().entries == 0


def test_bounded_in_bytes_dropping_the_least_recently_used():
    set_cache(max_bytes=110_000)  # room for three records
    for record in RECORDS:
        Crop().transform([RECORDS[0], record])
    assert cache_info().entries == 3
    assert 96_000 < cache_info().bytes <= 110_000
    assert cache_info().misses == len(RECORDS) + 1


def test_threads_under_eviction():
    set_cache(max_bytes=150_000)
    with ThreadPoolExecutor(8) as pool:
        for table in pool.map(lambda _: DFAFeatures().transform(RECORDS), range(24)):
            np.testing.assert_array_equal(table, EXPECTED)
    assert 0 < cache_info().bytes <= 150_000


def test_several_processes_fill_one_disk_cache(tmp_path):
    for table in Parallel(2)(delayed(DFAFeatures(cache=tmp_path).transform)(RECORDS) for _ in range(4)):
        np.testing.assert_array_equal(table, EXPECTED)
    assert sum(path.is_file() for path in tmp_path.rglob("*")) == len(RECORDS)
    np.testing.assert_array_equal(DFAFeatures(cache=tmp_path).transform(RECORDS), EXPECTED)
    assert cache_info().misses == len(RECORDS)  # in memory; computing one would also look for its DFA curve


def test_what_a_killed_run_leaves_is_never_served(tmp_path):
    DFAFeatures(cache=tmp_path).transform(RECORDS)
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    files[0].write_bytes(files[0].read_bytes()[:-9])
    files[1].write_bytes(b"")
    files[2].write_bytes(files[3].read_bytes())
    files[4].rename(files[4].with_suffix(".part"))
    clear_cache()
    np.testing.assert_array_equal(DFAFeatures(cache=tmp_path).transform(RECORDS), EXPECTED)


def test_results_of_other_code_are_not_served(tmp_path):
    package = shutil.copytree(
        Path(afsk.__file__).parent, tmp_path / "afsk", ignore=shutil.ignore_patterns("__pycache__")
    )
    script = "from afsk import Crop, Record; print(Crop(cache='store').transform([Record(range(99), 1)])[0].duration)"

    def run():
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return float(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment))

    assert run() == 60
    source = package / "preprocessing" / "_time.py"
    source.write_text(source.read_text().replace("DEFAULT_CROP_S = 60.0", "DEFAULT_CROP_S = 7.0"))
    assert run() == 7


def test_a_subclass_is_kept_off_the_disk(tmp_path):
    class Mine(DFAFeatures):
        pass

    Mine(cache=tmp_path).transform(RECORDS)
    assert list(tmp_path.iterdir()) == []


def test_an_unwritable_folder_costs_only_a_warning(tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(AfskWarning, match="cannot write"):
        np.testing.assert_array_equal(DFAFeatures(cache=tmp_path / "file").transform(RECORDS), EXPECTED)
