"""Leave-one-out grid searches from raw records, against tables made by hand and against Pipeline(memory=)."""

import tempfile
import time
from collections.abc import Callable, Iterator

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.model_selection import GridSearchCV, LeaveOneOut, ParameterGrid
from sklearn.pipeline import Pipeline, make_pipeline

from afsk import DFAFeatures, EntropyFeatures, LeadSelector, MainAtrialWave, QRSTCanceller, ThresholdClassifier
from afsk.cache import clear_cache, set_cache
from afsk.datasets import load_aftdb
from benchmarks.timing import Row

SEARCHES = {
    "DFA windows": (
        [DFAFeatures()],
        {"short": [(4, 10), (4, 12), (4, 16), (6, 20)], "long": [(32, 128), (32, 256), (48, 256), (64, 512)]},
    ),
    "entropy m and r": (
        [MainAtrialWave(), EntropyFeatures(measures="sample_entropy")],
        {"m": [1, 2, 3], "r": [0.1, 0.15, 0.2, 0.25, 0.35]},
    ),
}


class Lookup(TransformerMixin, BaseEstimator):
    """Takes one candidate's columns from a table that holds those of all."""

    def __init__(self, candidate: int = 0, width: int = 1) -> None:
        self.candidate = candidate
        self.width = width

    def fit(self, X: np.ndarray, y: object = None) -> "Lookup":
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        return X[:, self.candidate * self.width : (self.candidate + 1) * self.width]


def _timed(call: Callable[[], np.ndarray], cold: bool = True) -> tuple[float, np.ndarray]:
    if cold:
        clear_cache()
    started = time.perf_counter()
    value = call()
    return time.perf_counter() - started, value


def _search(pipeline: Pipeline, grid: dict | list, X: object, y: np.ndarray, jobs: int | None = None) -> np.ndarray:
    return GridSearchCV(pipeline, grid, cv=LeaveOneOut(), n_jobs=jobs).fit(X, y).cv_results_["mean_test_score"]


def _compare(name: str, steps: list, options: dict) -> Iterator[Row]:
    data = load_aftdb(classes=("N", "T"))
    pipeline = make_pipeline(QRSTCanceller(), LeadSelector(), *steps, ThresholdClassifier())
    grid = {f"{pipeline.steps[-2][0]}__{key}": values for key, values in options.items()}
    candidates = list(ParameterGrid(grid))
    clone(pipeline).fit(data.records, data.target)  # compiles

    def make_tables() -> np.ndarray:
        return np.hstack([clone(pipeline).set_params(**c)[:-1].fit_transform(data.records) for c in candidates])

    making, table = _timed(make_tables)
    by_hand = make_pipeline(Lookup(width=table.shape[1] // len(candidates)), ThresholdClassifier())
    searching, expected = _timed(
        lambda: _search(by_hand, {"lookup__candidate": range(len(candidates))}, table, data.target)
    )
    cold, scores = _timed(lambda: _search(pipeline, grid, data.records, data.target))
    warm, _ = _timed(lambda: _search(pipeline, grid, data.records, data.target), cold=False)
    np.testing.assert_array_equal(scores, expected)
    task = f"Search over {name}, {len(candidates)} by 60"
    yield f"{task} (making tables, then searching them)", cold, making + searching, 1 / 3
    yield f"{task} (searching ready tables)", cold, searching, 1 / 3
    yield f"{task}, second time (searching ready tables)", warm, searching, 1 / 3

    _search(pipeline, {key: values[:1] for key, values in grid.items()}, data.records, data.target, jobs=2)
    in_two, scores = _timed(lambda: _search(pipeline, grid, data.records, data.target, jobs=2))
    np.testing.assert_array_equal(scores, expected)
    yield f"{task}, n_jobs=2, workers started (making tables, then searching them)", in_two, making + searching, np.nan

    grid = [{key: [value] for key, value in candidate.items()} for candidate in candidates[:2]]
    ours, scores = _timed(lambda: _search(pipeline, grid, data.records, data.target))
    set_cache(False)
    with tempfile.TemporaryDirectory() as folder:
        slow, expected = _timed(
            lambda: _search(clone(pipeline).set_params(memory=folder), grid, data.records, data.target)
        )
    set_cache(True)
    np.testing.assert_array_equal(scores, expected)
    yield f"Search over {name}, 2 by 60 (Pipeline(memory=))", ours, slow, 20


def rows() -> Iterator[Row]:
    for name, (steps, options) in SEARCHES.items():
        yield from _compare(name, steps, options)
