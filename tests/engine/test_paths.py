"""Paths as X give what their records give, and a changed file is never served stale."""

import os
import pickle
import time

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union

from afsk import (
    Crop,
    DFAFeatures,
    FunctionFeatures,
    LeadSelector,
    QRSTCanceller,
    Record,
    RRFeatures,
    ThresholdClassifier,
    read_record,
    write_record,
)
from afsk.cache import cache_info, clear_cache, set_cache
from afsk.datasets import make_af_cohort
from afsk.exceptions import AfskWarning, RecordError

COHORT = make_af_cohort(6, duration=15)
MEASURED = []


def save(path, signal, leads=("II", "V1")):
    table = pd.DataFrame(np.transpose(signal), columns=list(leads))
    table.insert(0, "time", np.arange(len(table)) / 128)
    table.to_csv(path, index=False, float_format="%+012.7f")
    return path


def top(x, fs):
    return x.max()


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    return [save(folder / f"{record.name}.csv", record.signal) for record in COHORT.records]


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """Files that are over 16 MB together, for their other channels."""
    folder, others = tmp_path_factory.mktemp("large"), [f"ABP{k}" for k in range(400)]
    files = []
    for record in COHORT.records:
        signal = np.vstack([record.signal, np.ones((len(others), record.n_times))])
        files.append(write_record(Record(signal, 128, leads=["II", "V1", *others]), folder / f"{record.name}.hea"))
    return files


@pytest.fixture(params=["small", "large"])
def paths(request):
    clear_cache()
    return request.getfixturevalue(request.param)


class Counted(DFAFeatures):
    cache = True

    def measure_lead(self, record, lead):
        MEASURED.append(record.name)
        return super().measure_lead(record, lead)


def features(**common):
    families = make_union(DFAFeatures(**common), RRFeatures(**common))
    return make_pipeline(Crop(**common), QRSTCanceller(**common), LeadSelector(**common), families)


@pytest.mark.parametrize("common", [{}, {"cache": False}, {"n_jobs": 2}])
def test_paths_give_what_records_give(paths, common):
    expected = features(cache=False).fit_transform(list(map(read_record, paths)))
    for X in (paths, np.array(list(map(str, paths))), pd.DataFrame({"path": paths})):
        np.testing.assert_array_equal(features(**common).fit_transform(X), expected)
    np.testing.assert_array_equal(features(**common).fit(paths[:2]).transform(paths), expected)


def test_a_record_step_gives_records(paths):
    atrial, expected = (QRSTCanceller().transform(X) for X in (paths[:2], list(map(read_record, paths[:2]))))
    assert atrial == expected == pickle.loads(pickle.dumps(atrial))
    assert isinstance(atrial[0], Record)
    assert atrial[1].crop(5).quality == expected[1].crop(5).quality


def test_a_search_measures_each_file_once_for_each_candidate_and_any_n_jobs_agrees(paths, monkeypatch):
    monkeypatch.setattr(time, "time", lambda now=time.time: now() + 60)  # a file's key changes once it has settled
    model = make_pipeline(QRSTCanceller(), Counted(), ThresholdClassifier())
    search = GridSearchCV(model, {"counted__short": [(4, 16), (12, 32)]}, cv=3, error_score="raise")
    MEASURED.clear()
    search.fit(paths, COHORT.target)
    assert sorted(MEASURED) == sorted(2 * 2 * [path.stem for path in paths])  # candidates and leads
    model = make_pipeline(QRSTCanceller(), DFAFeatures(), ThresholdClassifier())
    parallel = GridSearchCV(model, {"dfafeatures__short": [(4, 16), (12, 32)]}, cv=3, n_jobs=2).fit(
        paths, COHORT.target
    )
    np.testing.assert_array_equal(search.decision_function(paths), parallel.decision_function(paths))


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_changed_file_is_read_again(tmp_path, on_disk):
    cache = tmp_path / "cache" if on_disk else True
    model = make_pipeline(Crop(1, cache=cache), DFAFeatures(cache=cache))
    path = save(tmp_path / "a.csv", COHORT.records[0].signal)
    before, stat = model.fit_transform([path]), path.stat()
    save(path, COHORT.records[1].signal)
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert path.stat().st_size == stat.st_size
    after = model.fit_transform([path])
    np.testing.assert_array_equal(after, model.fit_transform([read_record(path)]))
    assert not np.allclose(before, after)


def test_a_file_that_has_been_looked_up_is_watched_with_its_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "time", lambda now=time.time: now() + 60)  # files that were just written are not trusted
    record, mean_rr = COHORT.records[0], RRFeatures(measures="rr_mean_ms")
    path = write_record(record, tmp_path / "a.hea")
    assert mean_rr.transform([path]) == mean_rr.transform([path]) != 500
    write_record(record.replace(beat_times=np.arange(1, 29) / 2), tmp_path / "b.hea")
    (tmp_path / "b.atr").rename(tmp_path / "a.atr")
    assert mean_rr.transform([path]) == 500
    write_record(record.replace(beat_times=np.arange(1, 29) / 4 + 4), tmp_path / "c.hea")
    mean_rr.transform([path])
    (tmp_path / "a.atr").write_bytes((tmp_path / "c.atr").read_bytes())
    assert mean_rr.transform([path]) == 250


def test_a_bad_file_is_named_or_gives_a_nan_row(paths, tmp_path):
    flat, missing = save(tmp_path / "flat.csv", np.zeros((2, 2000))), tmp_path / "missing.csv"
    with pytest.raises(RecordError, match="'flat': QRSTCanceller"):
        features().fit_transform([paths[0], flat])
    with pytest.raises(FileNotFoundError, match="missing"):
        features().fit_transform([paths[0], missing])
    for _ in range(2):  # the second time from the cache
        with pytest.warns(AfskWarning) as caught:
            table = features(on_error="nan").fit_transform([paths[0], flat, missing])
        assert np.isnan(table).all(axis=1).tolist() == [False, True, True]
        assert all(any(name in str(warning.message) for warning in caught) for name in ("'flat'", "missing.csv"))


def test_leads_of_files_are_matched_by_name(tmp_path):
    ramp = np.arange(200) / 100
    X = [save(tmp_path / "a.csv", [ramp, 2 * ramp]), save(tmp_path / "b.csv", [2 * ramp, ramp], ("V1", "II"))]
    table = make_pipeline(Crop(), FunctionFeatures(top)).set_output(transform="pandas").fit_transform(X)
    assert table.to_dict("list") == {"top_II": [1.99, 1.99], "top_V1": [3.98, 3.98]}


def test_rows_outlast_signals_in_a_cache_that_is_too_small(paths):
    bound, model = cache_info().max_bytes, make_pipeline(QRSTCanceller(), Counted())
    set_cache(max_bytes=100_000)
    try:
        expected = model.fit_transform(paths)
        MEASURED.clear()
        np.testing.assert_array_equal(model.fit_transform(paths), expected)
        assert MEASURED == []
    finally:
        set_cache(max_bytes=bound)
