"""The PhysioNet/Computers in Cardiology Challenge 2004, under its own rules."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from afsk.classifiers import MLPEnsembleClassifier, ThresholdClassifier
from afsk.datasets import load_aftdb
from afsk.evaluation import Scores, find_pairs, leave_one_out, nested_search, predict_pairs, score_predictions
from afsk.features import (
    AtrialFeatures,
    DFAFeatures,
    EntropyFeatures,
    FeatureExtractor,
    HurstFeatures,
    RRFeatures,
    SpectralFeatures,
)
from afsk.pipelines import imminent_termination_pipeline, mainardi_2004_pipeline, termination_pipeline
from afsk.preprocessing import LeadSelector, QRSTCanceller

__all__ = [
    "FROZEN_IN",
    "blind_entry",
    "challenge_scores",
    "family_scores",
    "make_entry",
    "scenario_scores",
    "search_scores",
]

FROZEN_IN = "97939b8"
"""The commit that froze the blind entry, before the answers were opened."""

# Event, test set, column of the entry, and the challenge's best score (Petrutiu et al., with five tries).
_EVENTS = (
    ("A: N or T", "test-a", "prediction", "29/30"),
    ("A: the 2004 paper's ensemble", "test-a", "ensemble", "26/30"),
    ("B: S or T, by record", "test-b", "prediction", ""),
    ("B: S or T, by pairs", "test-b", "by_pairs", "20/20"),
    ("B: the 2004 paper's ensemble", "test-b", "ensemble", ""),
)

# The grids hold settings from the literature, but for the main wave and DFA's (12, 32): those were known to do well on
# these records, so even a nested score with them is somewhat high.
_SEARCHES: tuple[tuple[FeatureExtractor, dict[str, list[Any]]], ...] = (
    (SpectralFeatures(), {"band": [(3, 9), (3.8, 8), (4, 9)]}),  # Julián, Mainardi, Petrutiu
    (EntropyFeatures(main_wave=True), {"r": [0.2, 0.35]}),  # the usual tolerance, and Julián's
    (HurstFeatures(main_wave=True), {"q": [1, 2]}),
    (DFAFeatures(), {"short": [(4, 16), (12, 32)], "main_wave": [False, True]}),  # Mainardi's, and one atrial cycle
)


def blind_entry() -> pd.DataFrame:
    """The predictions as they were frozen, with the columns of `make_entry`.

    Returns
    -------
    DataFrame
        A row for each test record.
    """
    return pd.read_csv(Path(__file__).with_name("blind_entry.csv"))


def make_entry(data_home: str | Path | None = None) -> pd.DataFrame:
    """Predict sets A and B from the learning set's labels alone.

    Event 1 also learns from set B, all of which terminates. `prediction` and `probability` (of T) are ours
    record by record, `by_pairs` and `partner` ours for set B by pairs, and `ensemble` is the 2004 paper's.

    Returns
    -------
    DataFrame
        A row for each test record.
    """
    learning, a, b = (load_aftdb(subset, data_home=data_home) for subset in ("learning", "test-a", "test-b"))
    terminating = np.where(learning.target == "N", "N", "T")
    first = termination_pipeline().fit(learning.records + b.records, [*terminating, *["T"] * len(b.records)])
    ensemble = mainardi_2004_pipeline().fit(learning.records, terminating)
    soon = load_aftdb("learning", ("S", "T"), data_home)
    second = imminent_termination_pipeline().fit(soon.records, soon.target)
    second_ensemble = mainardi_2004_pipeline().fit(soon.records, soon.target)
    set_a, set_b = (
        pd.DataFrame(
            {
                "record": test.names,
                "prediction": ours.predict(test.records),
                "probability": ours.predict_proba(test.records)[:, 1].round(4),
                "ensemble": theirs.predict(test.records),
            }
        )
        for test, ours, theirs in ((a, first, ensemble), (b, second, second_ensemble))
    )
    pairs = find_pairs(b.records)
    set_b["by_pairs"] = predict_pairs(second.decision_function(b.records), pairs)
    set_b.loc[pairs.ravel(), "partner"] = np.asarray(b.names)[pairs[:, ::-1].ravel()]
    return pd.concat([set_a, set_b], ignore_index=True)


def challenge_scores(data_home: str | Path | None = None) -> pd.DataFrame:
    """Score the frozen entry, and the same protocol run with the present code, which is not blind.

    Returns
    -------
    DataFrame
        The numbers of records that are right.
    """
    entries = {
        "blind": blind_entry().set_index("record"),
        "present code (not blind)": make_entry(data_home).set_index("record"),
    }
    rows = {}
    for event, subset, column, published in _EVENTS:
        test = load_aftdb(subset, data_home=data_home)
        rows[event] = {
            name: _count(score_predictions(test.target, entry.loc[test.names, column].tolist(), groups=test.groups))
            for name, entry in entries.items()
        } | {"in 2004": published}
    return pd.DataFrame(rows).T


def scenario_scores(
    data_home: str | Path | None = None, progress: Callable[[str], None] = lambda text: None
) -> pd.DataFrame:
    """Leave-one-out over all labelled records in the four scenarios of Julián et al. These are not blind.

    Returns
    -------
    DataFrame
        The numbers of records that are right.
    """
    rows = {}
    for scenario, classes in (("N-T", "NT"), ("N-S", "NS"), ("T-S", "TS"), ("N against both", "NST")):
        progress(scenario)
        data = load_aftdb(classes=tuple(classes), data_home=data_home)
        target = np.where(data.target == "N", "N", "T") if len(classes) == 3 else data.target
        pipeline = termination_pipeline() if "N" in classes else imminent_termination_pipeline()
        by_record = leave_one_out(pipeline, data.records, target, auc=False)
        by_patient = leave_one_out(pipeline, data.records, target, data.groups)
        low, high = by_patient.intervals["auc"]
        rows[scenario] = {
            "by record": _count(by_record),
            "by patient": _count(by_patient),
            "AUC by patient": f"{by_patient.auc:.2f} ({low:.2f}-{high:.2f})",
        }
    return pd.DataFrame(rows).T


def family_scores(
    data_home: str | Path | None = None, progress: Callable[[str], None] = lambda text: None
) -> pd.DataFrame:
    """Each family with its defaults and each classifier, N against T by patient, on the learning set.

    Returns
    -------
    DataFrame
        The numbers of records that are right.
    """
    data = load_aftdb("learning", ("N", "T"), data_home)
    families = {
        "dominant frequency": [LeadSelector(), SpectralFeatures(measures="dominant_frequency")],
        "the papers' highest peak": [
            LeadSelector(peak="highest"),
            SpectralFeatures(measures="dominant_frequency", peak="highest"),
        ],
        "SpectralFeatures": [LeadSelector(), SpectralFeatures()],
        "DFAFeatures": [LeadSelector(), DFAFeatures()],
        "HurstFeatures (main atrial wave)": [LeadSelector(), HurstFeatures(main_wave=True)],
        "EntropyFeatures (main atrial wave)": [LeadSelector(), EntropyFeatures(main_wave=True)],
        "RRFeatures": [RRFeatures()],
        "AtrialFeatures": [AtrialFeatures()],
    }
    cohort, rows = (data.records, data.target, data.groups), {}
    for family, steps in families.items():
        progress(family)
        rows[family] = {
            type(last).__name__: _count(leave_one_out(make_pipeline(QRSTCanceller(), *steps, last), *cohort, auc=False))
            for last in (ThresholdClassifier(), MLPEnsembleClassifier(random_state=0))
        }
    return pd.DataFrame(rows).T


def search_scores(
    data_home: str | Path | None = None, progress: Callable[[str], None] = lambda text: None
) -> pd.DataFrame:
    """Each family with a threshold on all N and T records, its settings searched anew without each patient.

    Returns
    -------
    DataFrame
        The numbers of records that are right.
    """
    data = load_aftdb(classes=("N", "T"), data_home=data_home)
    cohort, rows = (data.records, data.target, data.groups), {}
    for family, grid in _SEARCHES:
        name = type(family).__name__
        progress(name)
        pipeline = make_pipeline(QRSTCanceller(), LeadSelector(), family, ThresholdClassifier())
        named = {f"{name.lower()}__{parameter}": values for parameter, values in grid.items()}
        peaks = {key: "highest" for key in pipeline.get_params() if key.endswith("__peak")}
        ours, theirs = (
            _count(nested_search(each, named, *cohort, auc=False))
            for each in (pipeline, clone(pipeline).set_params(**peaks))
        )
        rows[name] = {"by patient": ours, "with the papers' peak": theirs, "searched": ", ".join(grid)}
    return pd.DataFrame(rows).T


def _count(scores: Scores) -> str:
    low, high = scores.intervals["accuracy"]
    return f"{scores.correct.sum()}/{len(scores.target)} ({100 * low:.0f}-{100 * high:.0f} %)"
