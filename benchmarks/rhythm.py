"""How well AF is told from other rhythms, by models that were fitted without the records they are scored on.

The settings were chosen on two thirds of the 2017 challenge's records, and on every second patient of the other
databases. The rest is called "unseen". The parts are strips, hospitals, catheter, ectopy, holters, measures.
"""

import os
import sys
import warnings
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from sklearn.metrics import f1_score, roc_auc_score
from sklearn.model_selection import StratifiedKFold, cross_val_predict

from afsk import DFAFeatures, EntropyFeatures, HurstFeatures, QRSTCanceller, Record, RhythmFeatures, RRFeatures
from afsk._models.rhythm._reviewed import seconds_in, stretches_of
from afsk._models.rhythm._shipped_networks import RHYTHMS, RhythmModel, shipped_model
from afsk._models.training._recordings import HOSPITALS, challenge_strips, holters, hospital_strips, resting_strips
from afsk._models.training._rhythm_fit import all_training_rows, fit_rhythm_parameters
from afsk.datasets import load_aftdb, load_iafdb, selected_headers
from afsk.pipelines import rhythm_pipeline
from afsk.prediction import find_episodes, predict_rhythm, predict_termination, screen, sliding_predictions

FOLDS = 6  # of the patients, but those of Holters with a signal are left out one by one
ECTOPIC = ("106", "119", "208", "215", "223")
training_rows = cache(all_training_rows)


@cache
def places() -> dict[tuple[str, str], int]:
    """Each patient's place in the order of their database. It decides the fold, and whether they are unseen."""
    patients = training_rows().groupby("database")["patient"].unique().to_dict()
    patients |= {name: [header.stem for header in selected_headers(name)] for name in ("cinc2017", *HOSPITALS)}
    return {(name, patient): k for name, found in patients.items() for k, patient in enumerate(sorted(found))}


@cache
def model_without(fold: int | None) -> RhythmModel:
    """Fitted without the unseen third of the challenge's records, and without one fold of the other patients."""
    rows = training_rows()
    place = np.array([places()[key] for key in zip(rows["database"], rows["patient"], strict=True)])
    left_out = np.where(rows["database"] == "cinc2017", place % 3 == 0, place % FOLDS == fold)
    return RhythmModel(fit_rhythm_parameters(rows[~left_out | (rows["database"] == "simulated")]))


@cache
def model_without_patient(database: str, patient: str) -> RhythmModel:
    """Fitted on everything but one patient."""
    rows = training_rows()
    return RhythmModel(fit_rhythm_parameters(rows[(rows["database"] != database) | (rows["patient"] != patient)]))


@cache
def model_without_hospital(hospital: str) -> RhythmModel:
    """Fitted without one hospital's ECGs, and without all that was simulated from them."""
    rows = training_rows()
    return RhythmModel(fit_rhythm_parameters(rows[rows["database"] != hospital]))


def using(model: RhythmModel) -> AbstractContextManager[object]:
    return patch("afsk._models.rhythm._verdict.shipped_model", lambda: model)


def _share(flags) -> str:
    return f"{np.sum(flags)} of {len(flags)}"


def _f1_interval(truth: np.ndarray, called: np.ndarray) -> str:
    draws = np.random.default_rng(0).integers(len(truth), size=(2000, len(truth)))
    scores = 2 * (truth & called)[draws].sum(axis=1) / (truth[draws].sum(axis=1) + called[draws].sum(axis=1))
    return "{:.3f} ({:.2f}-{:.2f})".format(f1_score(truth, called), *np.percentile(scores, [2.5, 97.5]))


def strips() -> pd.Series:
    """The challenge's unseen third, LUDB by folds, and the AF Termination Database, which no model learns from."""
    records = [strip.record for k, strip in enumerate(challenge_strips()) if k % 3 == 0]
    truth = np.array([record.rhythms[0].name for record in records])
    with using(model_without(None)):
        called = predict_rhythm(records)["rhythm"].to_numpy(str)
        noisy = predict_termination([record for record, label in zip(records, truth, strict=True) if label == "noise"])
        atrial = QRSTCanceller(on_error="nan", cache=False).transform(records)
        passed = np.array([not record.failure and screen(record) is None for record in atrial])
    print(pd.crosstab(pd.Series(truth, name="labelled"), pd.Series(called, name="called")), end="\n\n")
    resting = []
    for strip in resting_strips():
        with using(model_without(places()["ludb", strip.patient] % FOLDS)):
            resting.append((strip.record.rhythms[0].name, predict_rhythm(strip.record)["rhythm"].item() == "AF"))
    ludb, aftdb = pd.DataFrame(resting).groupby(0)[1], load_aftdb().records
    return pd.Series(
        {
            "cinc2017, AF F1 (95 % interval)": _f1_interval(truth == "AF", called == "AF"),
            "cinc2017, AF F1 of screen": _f1_interval(truth == "AF", passed),
            **{
                f"cinc2017, {name} F1": f"{f1_score(truth == name, called == name):.3f}"
                for name in ("sinus", "other", "noise")
            },
            "cinc2017, noisy records with a termination probability": _share(noisy["probability"].notna()),
            **{f"ludb, {name} called AF": _share(flags) for name, flags in ludb},
            "aftdb, called AF": _share(predict_rhythm(aftdb)["rhythm"] == "AF"),
            "aftdb, with a termination probability": _share(predict_termination(aftdb)["probability"].notna()),
        }
    )


def _called(records: list[Record], model: RhythmModel) -> pd.DataFrame:
    with using(model):
        table = predict_rhythm(records)
    return table.assign(called=table["rhythm"].where(table["flutter_frequency"].isna(), "flutter"))


def _hospital_figures(table: pd.DataFrame) -> dict[str, str | float]:
    af, flutter = table[table["label"] == "AF"], table[table["label"] == "flutter"]
    rest, both = table[table["label"].isin(["sinus", "other"])], pd.concat([af, flutter])
    return {
        **{f"AF found, {name}": _share(own["called"] == "AF") for name, own in af.groupby("hospital")},
        "AF found (93 %)": _share(af["called"] == "AF"),
        "flutter named as flutter (70 %)": _share(flutter["called"] == "flutter"),
        "flutter called AF": _share(flutter["called"] == "AF"),
        "others named AF or flutter (2.5 %)": _share(rest["called"].isin(["AF", "flutter"])),
        "AF or flutter called sinus": _share(both["called"] == "sinus"),
        "AUC, flutter against AF": round(roc_auc_score(both["label"] == "flutter", both["flutter_probability"]), 3),
    }


def hospitals() -> pd.DataFrame:
    """12-lead ECGs, by a model that never saw their hospital, and by models that saw all but their fold of patients.

    Only one hospital has flutter, so the first kind of model knows its flutter almost only from simulation.
    """
    tables = []
    for hospital in HOSPITALS:
        strips = list(hospital_strips(hospital))
        records, model = [strip.record for strip in strips], model_without_hospital(hospital)
        labels = np.array([record.rhythms[0].name for record in records])
        about = {"hospital": hospital, "label": labels, "unseen": np.arange(len(records)) % 2 == 1}
        tables.append(_called(records, model).assign(design="hospital left out", **about))
        tables.append(_called([record.crop(0, 7.3) for record in records], model).assign(design="7.3 s", **about))
        for fold in range(FOLDS):
            about = {"hospital": hospital, "label": labels[fold::FOLDS], "unseen": fold % 2 == 1}
            tables.append(_called(records[fold::FOLDS], model_without(fold)).assign(design="fold left out", **about))
    figures = {}
    for design, table in pd.concat(tables).groupby("design", sort=False):
        figures[design] = _hospital_figures(table)
        figures[f"{design}, unseen"] = _hospital_figures(table[table["unseen"]])
    return pd.DataFrame(figures)


def catheter() -> pd.DataFrame:
    """Surface leads where a catheter proves AF or flutter: what their windows of 10 s are called, and their episodes.

    No window should be called sinus. No model learns from these patients, but the first five informed the settings.
    """
    home = Path(os.environ.get("AFSK_DATA", ""), "electrograms")
    data, rows = load_iafdb(data_home=home if home.is_dir() else None), []
    for k, record in enumerate(data.records):
        surface = record.pick(data.surface_leads[k])
        windows = [surface.crop(start, start + 10) for start in np.arange(0, record.duration - 10, 10)]
        called = _called(windows, shipped_model())["called"]
        row = {"patient": f"{data.groups[k]}, {data.diagnoses[k]}"}
        row |= {name: (called == name).sum() for name in RHYTHMS}
        timeline = find_episodes(surface).attrs["timeline"]
        row |= {f"{name}, s": np.diff(stretches_of(timeline, name)).sum() for name in RHYTHMS}
        rows.append(row)
    return pd.DataFrame(rows).groupby("patient").sum().round()


def ectopy() -> pd.DataFrame:
    """The minutes of Holters without AF, but with many ventricular beats, each by a model fitted without it."""
    counts = {}
    for holter in (holter for holter in holters("mitdb") if holter.patient in ECTOPIC):
        with using(model_without_patient("mitdb", holter.patient)):
            minutes = sliding_predictions(holter.record.replace(beat_times=None))
        counts[holter.patient] = {**minutes["rhythm"].value_counts(), "probabilities": minutes["probability"].count()}
    return pd.DataFrame(counts).T


def holter_times(database: str) -> pd.DataFrame:
    """The seconds of each rhythm in each recording, and those in our episodes. With a signal, we find the beats."""
    rows = []
    for holter in holters(database):
        record, place = holter.record, places()[database, holter.patient]
        model = model_without_patient(database, holter.patient) if record.has_signal else model_without(place % FOLDS)
        with using(model):
            episodes = find_episodes(record.replace(beat_times=None) if record.has_signal else record)
        spans, flutter = (stretches_of(episodes.attrs["timeline"], name) for name in ("AF", "flutter"))
        row = {"database": database, "patient": holter.patient, "unseen": place % 2 == 1}
        for name, labels in {"AF": ["AF"], "other": ["sinus", "other"], "flutter": ["flutter"]}.items():
            labelled = stretches_of(record.rhythms, *labels)
            row |= {name: np.diff(labelled).sum(), f"{name} found": seconds_in(labelled, spans).sum()}
            row[f"{name} as flutter"] = seconds_in(labelled, flutter).sum()
        borders = stretches_of(record.rhythms, "AF").ravel()
        apart = np.diff(borders, prepend=0, append=record.duration) >= 30
        borders = borders[apart[:-1] & apart[1:]]
        row["errors"] = np.abs(borders[:, None] - spans.ravel()).min(axis=1, initial=np.inf).tolist()
        rows.append(row)
    return pd.DataFrame(rows)


def _scores(times: pd.DataFrame) -> dict[str, float]:
    total = times.sum(numeric_only=True)
    return {
        "patients": times["patient"].nunique(),
        "AF, min": total["AF"] / 60,
        "AF found, %": 100 * total["AF found"] / total["AF"],
        "other left alone, %": 100 - 100 * total["other found"] / total["other"],
        "other called flutter, %": 100 * total["other as flutter"] / total["other"],
        "flutter, min": total["flutter"] / 60,
        "flutter called AF, % (50)": 100 * total["flutter found"] / total["flutter"],
        "median border error, s": np.median(times["errors"].sum()),
    }


def episodes() -> pd.DataFrame:
    """Time in and out of AF. The border error is for borders with 30 s of one rhythm on each side."""
    ecg, beats = pd.concat(map(holter_times, ("mitdb", "cpsc2021"))), holter_times("ltafdb-annotations")
    each = pd.concat([ecg, beats]).groupby(["database", "patient"]).sum(numeric_only=True)
    wrong = pd.DataFrame({"AF missed, s": each["AF"] - each["AF found"], "other called AF, s": each["other found"]})
    wrong["other called flutter, s"] = each["other as flutter"]
    worst = wrong.sum(axis=1) > 0.01 * (each["AF"] + each["other"])
    print(wrong.join(each[["AF", "other"]])[worst].round().to_string(), end="\n\n")
    groups = {"mitdb and cpsc2021": ecg, "ltafdb, beats alone": beats}
    groups |= {f"{name}, unseen": times[times["unseen"]] for name, times in groups.items()}
    return pd.DataFrame({name: _scores(times) for name, times in groups.items()}).T.round(2)


def measures() -> pd.Series:
    """AF F1 when our other families join in: the mean of three 5-fold runs on the challenge's records alone."""
    families = {
        "DFAFeatures": DFAFeatures(on_error="nan", cache=False),
        "HurstFeatures": HurstFeatures(on_error="nan", cache=False),
        "EntropyFeatures": EntropyFeatures(on_error="nan", cache=False),
        "RRFeatures": RRFeatures(on_error="nan", cache=False),
    }
    records = [strip.record for strip in challenge_strips()]
    truth = np.array([record.rhythms[0].name for record in records])
    atrial = QRSTCanceller(on_error="nan", cache=False).transform(records)
    own = RhythmFeatures(on_error="nan", cache=False).transform(records)
    extra = {name: family.transform(atrial) for name, family in families.items()}
    tables = {"RhythmFeatures": own} | {f"and {name}": np.hstack([own, more]) for name, more in extra.items()}
    tables["those four alone"] = np.hstack(list(extra.values()))

    def score(table: np.ndarray, seed: int) -> float:
        learn = rhythm_pipeline(random_state=seed).set_params(features="passthrough")
        folds = StratifiedKFold(5, shuffle=True, random_state=seed)
        return f1_score(truth == "AF", cross_val_predict(learn, table, truth, cv=folds) == "AF")

    return pd.Series(
        {name: np.mean([score(table, seed) for seed in range(3)]) for name, table in tables.items()}
    ).round(3)


PARTS = {
    "strips": strips,
    "hospitals": hospitals,
    "catheter": catheter,
    "ectopy": ectopy,
    "holters": episodes,
    "measures": measures,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or PARTS:
        print(PARTS[part]().to_string(), end="\n\n", flush=True)
