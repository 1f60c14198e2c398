"""Whether other features beat the frozen predictor, how stable it is, and what it makes of AF that goes on.

Run as ``python -m benchmarks.termination [PART]...``, where a part is the name of a function.
"""

import sys
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, StratifiedGroupKFold
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

from afsk import (
    AtrialFeatures,
    Crop,
    HurstFeatures,
    LeadSelector,
    MainAtrialWave,
    QRSTCanceller,
    RRFeatures,
    SpectralFeatures,
    read_record,
)
from afsk._engine import split_at
from afsk.datasets import load_aftdb
from afsk.evaluation import compare_pipelines, leave_one_out, nested_search, permutation_test
from afsk.pipelines import imminent_termination_pipeline, termination_pipeline
from afsk.prediction import feature_table, predict_termination
from benchmarks.recordings import headers

FROZEN = ["atrial_frequency", "final_frequency", "rr_mean_ms"]
ENDING = ["last_frequency_change", "last_amplitude_change_db"]
CANDIDATES = {
    "frozen": FROZEN,
    "atrial frequency alone": ["atrial_frequency"],
    "final frequency alone": ["final_frequency"],
    "atrial frequency + ending": ["atrial_frequency", *ENDING],
    "frozen + ending": [*FROZEN, *ENDING],
    "clearest lead's peak + ending": ["dominant_frequency", *ENDING],
    "H(2) + ending": ["hurst_q2", *ENDING],
}
# Chosen and committed before any was scored. Two leads have no spatial measures.
NEWER = {
    "frozen": FROZEN,
    "frozen + size": [*FROZEN, "f_wave_peak_to_peak_mv"],
    "frozen + shape": [*FROZEN, "organization_index", "spectral_entropy", "harmonic_decay"],
    "frozen + entropies": [*FROZEN, "fuzzy_entropy", "multiscale_entropy", "wavelet_entropy", "lempel_ziv"],
    "shape and fuzzy entropy": ["organization_index", "harmonic_decay", "fuzzy_entropy", "rr_mean_ms"],
}


def newer_measures() -> str:
    """The choice among `NEWER`, made inside the folds, against the frozen features."""
    data = load_aftdb(classes=("N", "T"))
    table, (extract, classifier) = feature_table(data.records), split_at(termination_pipeline(), "scale")
    table[FROZEN] = extract.fit_transform(data.records)  # as the pipeline has them, even where no f-waves show
    picks = [FunctionTransformer(pd.DataFrame.filter, kw_args={"items": chosen}) for chosen in NEWER.values()]
    frozen = Pipeline([("pick", picks[0]), *classifier.steps])
    search = GridSearchCV(frozen, {"pick": picks}, scoring="neg_log_loss", cv=StratifiedGroupKFold(5))
    result = compare_pipelines(search, frozen, table, data.target, data.groups)
    chosen = Counter(list(NEWER)[[*NEWER.values()].index(b["pick"].kw_args["items"])] for b in result.first.best_params)
    return f"Newer measures: {result}; AUC {result.first.auc:.3f} against {result.second.auc:.3f}\n{dict(chosen)}"


def alternatives() -> str:
    """Each candidate by patient, then the choice among them made inside the folds."""
    data = load_aftdb(classes=("N", "T"))
    peak = make_pipeline(LeadSelector(), SpectralFeatures(measures="dominant_frequency"))
    hurst = make_pipeline(LeadSelector(), MainAtrialWave(), Crop(-15), HurstFeatures(measures="hurst_q"))
    families = make_union(AtrialFeatures(), RRFeatures(), peak, hurst, verbose_feature_names_out=False)
    table = make_pipeline(QRSTCanceller(), families).fit_transform(data.records)
    columns = list(families.get_feature_names_out())
    picks = {
        name: FunctionTransformer(np.take, kw_args={"indices": [columns.index(c) for c in chosen], "axis": 1})
        for name, chosen in CANDIDATES.items()
    }
    _, classifier = split_at(termination_pipeline(), "scale")
    model = Pipeline([("pick", picks["frozen"]), *classifier.steps])
    scores = {
        name: leave_one_out(clone(model).set_params(pick=p), table, data.target, data.groups)
        for name, p in picks.items()
    }
    for method in ("average", "warped", "asvc", "spatiotemporal"):
        pipeline = termination_pipeline().set_params(cancel__method=method)
        scores[f"frozen, {method} canceller"] = leave_one_out(pipeline, data.records, data.target, data.groups)
    scores["nested choice of features"] = nested = nested_search(
        model, {"pick": list(picks.values())}, table, data.target, data.groups, scoring="neg_log_loss"
    )
    names = {str(pick.kw_args): name for name, pick in picks.items()}
    chosen = Counter(names[str(best["pick"].kw_args)] for best in nested.best_params)
    rows = {name: {"correct of 60": s.correct.sum(), "AUC": round(s.auc, 3)} for name, s in scores.items()}
    return f"{pd.DataFrame.from_dict(rows, orient='index').to_string()}\nChosen in the outer folds: {dict(chosen)}"


def stability() -> pd.DataFrame:
    """Fit on the other patients' whole records, then predict altered ones. A refusal counts as wrong."""
    random = np.random.default_rng(0)
    changes = {
        "as recorded": lambda r: r,
        "first lead": lambda r: r.pick(0),
        "second lead": lambda r: r.pick(1),
        "last 30 s": lambda r: r.crop(-30),
        "last 15 s": lambda r: r.crop(-15),
        "last 10 s": lambda r: r.crop(-10),
        "middle 10 s": lambda r: r.crop(25, 35),
        "without the last 2 s": lambda r: r.crop(0, -2),
        "30 µV of noise": lambda r: r.replace(signal=r.signal + random.normal(0, 0.03, r.signal.shape)),
    }
    columns = {}
    for classes, pipeline in (
        (("N", "T"), termination_pipeline()),
        (("S", "T"), imminent_termination_pipeline()),
    ):
        data = load_aftdb(classes=classes)
        extract, model = split_at(pipeline.set_params(cancel__on_error="nan"), "scale")
        with warnings.catch_warnings(action="ignore"):
            tables = {
                name: extract.fit_transform([change(r) for r in data.records]) for name, change in changes.items()
            }
        correct = Counter()
        for test in (data.groups == patient for patient in np.unique(data.groups)):
            model.fit(tables["as recorded"][~test], data.target[~test])
            for name, table in tables.items():
                right = model.predict(np.nan_to_num(table[test])) == data.target[test]
                correct[name] += np.sum(right & np.isfinite(table[test]).all(axis=1))
        columns[f"{'-'.join(classes)}, of {len(data.records)}"] = correct
    return pd.DataFrame(columns)


def shuffled() -> str:
    data = load_aftdb(classes=("N", "T"))
    return str(permutation_test(termination_pipeline(), data.records, data.target, data.groups))


def ongoing() -> pd.DataFrame:
    """The shipped model on Holters of other patients: each minute of AF that is persistent, or lasts two more."""
    patients, minutes = [], []
    for database in ("cpsc2021", "mitdb"):
        for header in headers(database):
            record = read_record(header)
            after = 0 if "persistent" in header.read_text() else 120
            for episode in (rhythm for rhythm in record.rhythms if rhythm.name == "AFIB"):
                starts = np.arange(episode.start, episode.end - 60 - after, 60)
                minutes += [record.crop(start, start + 60) for start in starts]
                patients += [f"{database} {header.stem.removeprefix('data_').split('_')[0]}"] * len(starts)
    table = predict_termination(minutes)
    counts = {"minutes": 1, "answered": table["status"] == "ok", "called terminating": table["prediction"] == "T"}
    by_patient = pd.DataFrame(counts).groupby(np.array(patients)).sum()
    by_patient.loc["all"] = by_patient.sum()
    return by_patient


if __name__ == "__main__":
    parts = {part.__name__: part for part in (newer_measures, alternatives, stability, shuffled, ongoing)}
    for name in sys.argv[1:] or parts:
        print(parts[name](), end="\n\n", flush=True)
