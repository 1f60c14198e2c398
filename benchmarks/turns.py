"""The tasks of `benchmarks.gains`, for any version of afsk. It reads a task on each line, and answers on one.

Each task prepares its work, and returns the call that is timed. That call returns numbers, which the versions share.
"""

import json
import sys
import time
import warnings

import numpy as np
from joblib.externals.loky import get_reusable_executor
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, ParameterGrid, cross_val_score
from sklearn.pipeline import Pipeline

import afsk
from afsk.cache import clear_cache
from afsk.evaluation import nested_search
from afsk.prediction import feature_table, predict_termination

GRIDS = {
    "dfa": {"short": [(4, 10), (4, 16), (8, 24), (12, 32)], "long": [(32, 128), (32, 256), (48, 256), (64, 512)]},
    "entropy": {"m": [1, 2, 3], "r": [0.1, 0.15, 0.2, 0.25, 0.35]},
}


def _experiment(family, last="threshold"):
    dfa, entropy = afsk.DFAFeatures(), afsk.EntropyFeatures(measures="sample_entropy", main_wave=True)
    steps = [
        ("cancel", afsk.QRSTCanceller(redetect=True)),
        ("lead", afsk.LeadSelector()),
        ("measure", {"dfa": dfa, "entropy": entropy}[family]),
        ("classify", {"threshold": afsk.ThresholdClassifier(), "logistic": LogisticRegression()}[last]),
    ]
    return Pipeline(steps), {f"measure__{name}": values for name, values in GRIDS[family].items()}


def search(data, kind, family, last="threshold", cached=False, n_jobs=None):
    kind = GridSearchCV if kind == "GridSearchCV" else afsk.FeatureSearchCV
    pipeline, grid = _experiment(family, last)
    clear_cache()
    if cached:
        kind(pipeline, grid, cv=2).fit(data["paths"], data["target"])
        by_hand(data, family, last, folds=2)()
    if n_jobs:  # New workers start on other records, so that no cache holds these.
        get_reusable_executor().shutdown()
        kind(pipeline, grid, cv=2, n_jobs=n_jobs).fit(data["others"], ["a", "b"] * (len(data["others"]) // 2))
    found = kind(pipeline, grid, cv=LeaveOneGroupOut(), n_jobs=n_jobs)
    return lambda: found.fit(data["paths"], data["target"], groups=data["groups"]).cv_results_["mean_test_score"]


def by_hand(data, family, last, folds=None):
    pipeline, grid = _experiment(family, last)
    options = {"cv": folds} if folds else {"cv": LeaveOneGroupOut(), "groups": data["groups"]}

    def tables():
        return [clone(pipeline[:-1]).set_params(**one).fit_transform(data["paths"]) for one in ParameterGrid(grid)]

    tables()
    return lambda: [cross_val_score(pipeline[-1], table, data["target"], **options).mean() for table in tables()]


def nested(data, family):
    clear_cache()
    return lambda: nested_search(*_experiment(family), data["paths"], data["target"], data["groups"]).scores


def ensemble(data):
    table = _experiment("dfa")[0][:-1].fit_transform(data["paths"])
    models = [afsk.MLPEnsembleClassifier(random_state=seed) for seed in range(20)]
    return lambda: [model.fit(table, data["target"]).training_errors_ for model in models]


def rows(data, **options):
    return lambda: feature_table(data["twelve_leads"], **options)["f_wave_rms_mv"].notna().any()


def minutes(data):
    return lambda: predict_termination(data["paths"])["rr_mean_ms"].notna().any()


def _serve(data):
    data.update(target=np.array(data["target"]), groups=np.array(data["groups"]))
    for line in sys.stdin:
        name, options = json.loads(line)
        call = globals()[name](data, **options)
        clock, processor = time.perf_counter(), time.process_time()
        values = np.ravel(call()).astype(float).tolist()
        print(json.dumps([time.perf_counter() - clock, time.process_time() - processor, values]), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    _serve(json.loads(sys.stdin.readline()))
