"""Record what a release promises. Run it once, with that release installed: `python pin.py FOLDER`."""

import contextlib
import inspect
import json
import pickle
import shutil
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import typer
from sklearn.pipeline import make_pipeline

import afsk
from afsk import datasets, evaluation, pipelines, prediction
from afsk.cli._app import app
from afsk.record import Gap, Record, Rhythm
from afsk.tables import batch_cohort, batch_episodes, batch_evaluate

MODULES = (
    "record io datasets preprocessing features classifiers pipelines evaluation prediction tables report "
    "measures ecg stats plotting papers papers.challenge_2004 cache exceptions"
)


def parameters(member):
    """Each parameter as [name, kind, default]."""
    if inspect.isclass(member) and issubclass(member, BaseException):
        return []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else "..." if callable(p.default) else repr(p.default)]
        for p in inspect.signature(member).parameters.values()
    ]


def names():
    """Every public name, with its parameters, its own public members and the module that pickles name."""
    found = {}
    for module in ["afsk", *(f"afsk.{name}" for name in MODULES.split())]:
        for name in import_module(module).__all__:
            member = getattr(import_module(module), name)
            entry = {"home": member.__module__, "parameters": parameters(member)} if callable(member) else {}
            if inspect.isclass(member):
                ours = [vars(base) for base in member.__mro__ if base.__module__.startswith("afsk")]
                entry["members"] = {
                    key: parameters(getattr(member, key)) if inspect.isfunction(value) else None
                    for space in reversed(ours)
                    for key, value in space.items()
                    if not key.startswith(("_", "set_")) or key == "set_output"
                }
            found[f"{module}.{name}"] = entry
    return found


def flags():
    """Every command's options, and its arguments by name."""
    root = typer.main.get_command(app)
    commands = {"": root, **root.commands}
    return {name: sorted(flag for p in command.params for flag in p.opts) for name, command in commands.items()}


def columns(record):
    """The columns of every family, pipeline and table."""
    found = {name: getattr(afsk, name)() for name in afsk.__all__ if name.endswith("Features")}
    for name in pipelines.__all__:
        found[name] = getattr(pipelines, name)()["features"]
    twelve_leads = datasets.make_outcome_cohort(1).records
    found = {
        name: list(step.fit(twelve_leads if name == "SpatialFeatures" else [record]).get_feature_names_out())
        for name, step in found.items()
    }
    for name in ("feature_table", "predict_termination", "sliding_features", "sliding_predictions"):
        options = {"window": record.duration} if name.startswith("sliding") else {}
        found[name] = list(getattr(prediction, name)(record, **options).reset_index())
    return found


def answer(estimator, X):
    """What an estimator makes of X, as one array. Every eighth sample stands for a signal."""
    for method in ("decision_function", "predict_proba"):
        if hasattr(estimator, method):
            return getattr(estimator, method)(X)
    result = estimator.transform(X)
    return result[0].signal[:, ::8].copy() if isinstance(result, list) else np.asarray(result)


def stored(cohort):
    """Fitted estimators with their input and answer, and records. All are simulated."""
    raw = cohort.records[0].replace(leads=["II", "V1"], rhythms=[Rhythm(0, 20, "AFIB")])
    (atrial,) = afsk.QRSTCanceller().transform([raw])
    table, labels = np.random.default_rng(0).normal(size=(12, 3)), list("NT" * 6)
    cases = {}
    for name in afsk.__all__:
        if name.endswith("Classifier"):
            seed = {"random_state": 0} if "MLP" in name else {}
            cases[name] = getattr(afsk, name)(**seed).fit(table, labels), table
        elif hasattr(step := getattr(afsk, name), "transform"):
            X = [raw if name in ("ECGFilter", "QRSTCanceller") else atrial]
            if name == "SpatialFeatures":
                X = afsk.QRSTCanceller().transform(datasets.make_outcome_cohort(1).records)
            cases[name] = step().fit(X), X
    plain = make_pipeline(
        afsk.LeadSelector(1), afsk.SpectralFeatures().set_output(transform="pandas"), afsk.ThresholdClassifier()
    )
    cases["plain pipeline"] = plain.fit(afsk.QRSTCanceller().transform(cohort.records), cohort.target), [atrial]
    cases["termination_pipeline"] = pipelines.termination_pipeline().fit(cohort.records, cohort.target), [raw]
    records = {
        "raw": raw,
        "atrial": atrial,
        "beats": Record(None, 128, name="simulated", beat_times=[0.5, 1.25, 4.0], gaps=[Gap(0, 2, 3, "noise")]),
    }
    return {"cases": {name: (*case, answer(*case)) for name, case in cases.items()}, "records": records}


def save_ecg(record, folder):
    """The file that the stored tables are of."""
    np.savetxt(Path(folder, "simulated.csv"), record.signal.T, delimiter=",", header="II,V1", comments="")


def tables(record, folder):
    """Write the commands' tables for one simulated record."""
    with tempfile.TemporaryDirectory() as scratch:
        save_ecg(record, scratch)
        for command in ("features", "predict"):
            options = ["simulated.csv", "--fs", "128", "--out", folder.absolute() / f"{command}.csv"]
            subprocess.run([sys.executable, "-m", "afsk", command, *options], cwd=scratch, check=True)


def models(cohort, folder):
    """Write model files. Return their probabilities for a record as long as the training's, and a longer one."""
    frequency = [afsk.QRSTCanceller(), afsk.AtrialFeatures("atrial_frequency")]
    wave = [afsk.QRSTCanceller(), afsk.LeadSelector(), afsk.HurstFeatures(main_wave=True)]
    kinds = {
        "default": None,
        "uncropped": make_pipeline(*frequency),
        "beginning": make_pipeline(afsk.Crop(0, 15), *frequency),
        "main-wave": make_pipeline(*wave),
    }
    X = [cohort.records[0], cohort.records[0].replace(signal=np.hstack([r.signal for r in cohort.records[:2]]))]
    answers = {}
    for name, pipeline in kinds.items():
        model = prediction.train_model(cohort, pipeline, cv=2, out=folder / f"simulated-{name}.afsk")
        answers[f"simulated-{name}.afsk"] = prediction.predict_with_model(X, model)["probability"].to_numpy()
    return {"X": X, "answers": answers, "trained": model}


def outcome_models(folder):
    """Write a model file with covariates for each kind of outcome. Return their input, answers and evaluations."""
    cohort = datasets.make_outcome_cohort(16)
    clinic = cohort.table[["record", "age", "sex"]]
    recurs = cohort.table["event"].map({0: "no", 1: "yes"})
    outcomes = {
        "classes": {"label": recurs},
        "continuous": {"label": cohort.atrial_frequency.round(2)},
        "time-to-event": {"time": cohort.table["time"], "event": recurs},
    }
    X = cohort.records
    answers, evaluations = {}, {}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for record in X:
            afsk.write_record(record, f"{record.name}.hea")
        for kind, columns in outcomes.items():
            name = f"simulated-{kind}.afsk"
            clinic.assign(**columns).to_csv("labels.csv", index=False)
            evaluations[kind] = batch_evaluate("labels.csv", cv=2, covariates=["age", "sex"], model_out=folder / name)
            answers[name] = prediction.predict_with_model(X[:2], folder / name, covariates=clinic[:2]).to_dict("list")
    return {"X": X[:2], "covariates": clinic[:2].to_dict("list"), "answers": answers, "evaluations": evaluations}


def review_tables(record, folder):
    """Write the tables that afsk reads again: the episodes of one simulated record, and the segments cut from it."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        save_ecg(record, ".")
        batch_episodes("simulated.csv", "episodes.csv", fs=128)
        batch_cohort("simulated.csv", "cohort.csv", fs=128, task="rhythm", duration=5)
        for name in ("episodes.csv", "cohort.csv"):
            shutil.copyfile(name, folder / name)


def results(cohort):
    """What else a user may have pickled. The record that is still a file names one in the current folder."""
    with tempfile.TemporaryDirectory() as scratch:
        save_ecg(cohort.records[0], scratch)
        labels = pd.DataFrame({"record": [Path(scratch, "simulated.csv")], "label": ["N"]})
        (lazy,) = datasets.load_cohort(labels, fs=128).records
    vars(lazy)["path"] = Path("simulated.csv")
    return {
        "scores": evaluation.leave_one_out(afsk.ThresholdClassifier(), np.arange(6.0)[:, None], list("NNNTTT")),
        "shipped": prediction.load_termination_model(),
        "file record": lazy,
    }


if __name__ == "__main__":
    folder, cohort = Path(sys.argv[1]).absolute(), datasets.make_af_cohort(6, duration=20)
    surface = {"names": names(), "flags": flags(), "columns": columns(cohort.records[0])}
    lines = (
        f'"{part}": {{\n' + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items()) + "\n}"
        for part, entries in surface.items()
    )
    folder.mkdir()
    (folder / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    kept = stored(cohort) | {"models": models(cohort, folder), "results": results(cohort)}
    kept["outcome models"] = outcome_models(folder)
    (folder / "simulated.pickle").write_bytes(pickle.dumps(kept))
    tables(kept["records"]["raw"], folder)
    review_tables(kept["records"]["raw"], folder)
