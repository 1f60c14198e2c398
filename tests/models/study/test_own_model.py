"""Training, the model file, and what a prediction checks. All ECGs are simulated."""

import json
import pickle
import shutil
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils import Bunch

from afsk import AtrialFeatures, Crop, FunctionFeatures, QRSTCanceller, SpectralFeatures, write_record
from afsk.datasets import make_af_cohort
from afsk.evaluation import nested_search
from afsk.exceptions import AfskWarning
from afsk.pipelines import termination_pipeline
from afsk.prediction import load_model, predict_with_model, train_model
from afsk.preprocessing import RecordTransformer

pytestmark = pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
SIMULATED = make_af_cohort(8, duration=20)
RECORDS = [record.replace(leads=["II", "V1"]) for record in SIMULATED.records]
FRAME = pd.DataFrame({"record": pd.Series(RECORDS, dtype=object), "age": np.arange(50.0, 58), "sex": list("mffm") * 2})
COHORT = Bunch(records=RECORDS, target=SIMULATED.target, groups=np.repeat(list("abcd"), 2), frame=FRAME)
FAST, SLOW = (
    make_af_cohort(1, duration=20, atrial_frequency=f).records[0].replace(leads=["II", "V1"]) for f in (7, 4.5)
)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "simulated.afsk"
    train_model(COHORT, make_pipeline(QRSTCanceller(), AtrialFeatures("atrial_frequency")), out=path)
    return path


@pytest.fixture(scope="module")
def model(file):
    return load_model(file)


def rewritten(file, target, **changes):
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(name, json.dumps(json.loads(content) | changes) if name.endswith(".json") else content)
    return target


def test_the_score_is_that_of_a_nested_search_on_the_records():
    grid = {"crop__start": [-9, -20], "classify__C": [0.01, 10]}
    expected = nested_search(termination_pipeline(), grid, RECORDS, COHORT.target, COHORT.groups, cv=2)
    model = train_model(COHORT, grid=grid, cv=2)
    assert [model.score[name] for name in ("accuracy", "auc")] == [expected.accuracy, expected.auc]
    assert model.seconds[1] == -int(model.chosen["crop__start"]) == -model.pipeline["crop"].start


def test_a_record_that_fails_is_left_out_with_a_warning():
    flat = RECORDS[0].replace(signal=0 * RECORDS[0].signal, name="flat")
    other = RECORDS[1].replace(leads=["I", "aVF"], name="other")
    cohort = Bunch(records=[flat, other, *RECORDS], target=["N", "T", *COHORT.target], groups=None)
    with pytest.warns(AfskWarning) as said:
        model = train_model(
            cohort, make_pipeline(QRSTCanceller(), SpectralFeatures(measures="dominant_frequency")), cv=2
        )
    text = " ".join(str(warning.message) for warning in said)
    assert all(
        part in text for part in ("flat is left out", "other is left out: its leads I, aVF", "no patient column")
    )
    assert (model.score["records"], model.leads) == (8, [["II", "V1"]])


def test_a_prediction_takes_the_span_of_the_training(model):
    joined = FAST.replace(signal=np.hstack([FAST.signal, FAST.signal, SLOW.signal]))
    table = predict_with_model([joined, SLOW, FAST, SLOW.crop(0, 15), SLOW.crop(0, 9)], model)
    assert table["prediction"].tolist()[:4] == ["T", "T", "N", "T"]
    assert table["probability"].iloc[0] == table["probability_T"].iloc[1]
    assert table["status"].tolist()[3:] == ["ok", "declined"]
    assert "lasts 15 s" in table["note"].iloc[3]
    from_the_start = replace(model, pipeline=make_pipeline(Crop(0, 20), model.pipeline))
    assert predict_with_model([joined], from_the_start)["prediction"].tolist() == ["N"]


class FirstSeconds(RecordTransformer):
    def transform_record(self, record):
        return record.crop(0, 12)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([Crop(-15), Crop(0, 10)], []),
        ([Crop(-15, -5)], []),
        ([Crop(5)], []),
        ([Crop(-15)], []),
        ([FirstSeconds()], []),
        ([], [Crop(0, 12)]),
    ],
)
def test_a_pipeline_that_crops_gives_its_own_answer(before, after, tmp_path):
    steps = *before, QRSTCanceller(), *after, AtrialFeatures("atrial_frequency")
    model = train_model(COHORT, make_pipeline(*steps), cv=2)
    X = [SLOW, FAST.replace(signal=np.hstack([FAST.signal, FAST.signal[:, :1280], SLOW.signal]))]
    for given in (X, [write_record(record, tmp_path / f"{k}.hea") for k, record in enumerate(X)]):
        table = predict_with_model(given, model)
        assert table["status"].tolist() == ["ok", "ok"]
        np.testing.assert_allclose(table["probability"], model.pipeline.predict_proba(X)[:, 1], atol=1e-6)


@pytest.mark.parametrize("wrap", [lambda pipeline: pipeline, lambda pipeline: GridSearchCV(pipeline, {}, cv=2)])
def test_long_recordings_train_the_model_of_their_ends(wrap):
    pipeline = wrap(termination_pipeline().set_params(crop__start=-20))
    long = [r.replace(signal=np.hstack([np.tile(FAST.signal, 31), r.signal])) for r in RECORDS]
    ends, whole = (train_model(Bunch(**COHORT | {"records": X}), pipeline, cv=2) for X in (RECORDS, long))
    assert (whole.seconds, whole.score) == ([20, 20], ends.score)


@pytest.mark.parametrize(
    ("last", "kept"),
    [
        ([LogisticRegression()], 7),
        ([SimpleImputer(), LogisticRegression()], 8),
        ([HistGradientBoostingClassifier()], 8),
    ],
)
def test_a_flat_ecg_is_left_out_unless_the_pipeline_takes_its_missing_features(last, kept):
    records = [RECORDS[0].replace(signal=0 * RECORDS[0].signal), *RECORDS[1:]]
    frame = FRAME.assign(record=pd.Series(records, dtype=object), age=FRAME["age"].mask(FRAME.index == 3))
    ecg = make_pipeline(QRSTCanceller(on_error="nan"), AtrialFeatures("atrial_frequency"))
    pipeline = make_pipeline(make_column_transformer((ecg, "record"), (SimpleImputer(), ["age"])), *last)
    model = train_model(Bunch(records=records, target=COHORT.target, frame=frame), pipeline, cv=2)
    assert model.score["records"] == kept
    assert predict_with_model(frame[3:4], model)["status"].item() == "ok"


def test_a_prediction_checks_the_leads(model):
    more = SLOW.replace(signal=np.vstack([FAST.signal, SLOW.signal[::-1]]), leads=["I", "III", "v1", "II"])
    others = SLOW.replace(leads=["I", "aVF"])
    table = predict_with_model([SLOW, more, others, SLOW.replace(leads=None)], model)
    assert table["status"].tolist() == ["ok", "ok", "declined", "ok"]
    assert table["probability"].iloc[1] == table["probability"].iloc[0]
    assert ["learnt from the leads II, V1" in note for note in table["note"]] == [False, False, True, True]
    assert predict_with_model([others], model, any_leads=True)["prediction"].tolist() == ["T"]


def test_a_prediction_notes_another_rhythm(model):
    with pytest.warns(AfskWarning, match="its rhythm is AF, as in 0 of the 8 training records"):
        predict_with_model([SLOW], replace(model, rhythms={"sinus": 8}))
    table = predict_with_model([SLOW, SLOW.replace(signal=0 * SLOW.signal)], model)
    assert table[["status", "rhythm"]].to_numpy().tolist() == [["ok", "AF"], ["declined", "noise"]]


def test_covariates(tmp_path):
    ecg = make_pipeline(QRSTCanceller(), AtrialFeatures("atrial_frequency"))
    columns = [(ecg, "record"), (OneHotEncoder(sparse_output=False), ["sex"])]
    pipeline = make_pipeline(
        make_column_transformer(*columns, remainder="passthrough"), StandardScaler(), LogisticRegression()
    )
    train_model(COHORT, pipeline.set_output(transform="pandas"), cv=2, out=tmp_path / "m")
    model = load_model(tmp_path / "m")
    expected = pipeline.fit(FRAME, COHORT.target).predict_proba(FRAME)[:, 1]
    np.testing.assert_allclose(predict_with_model(FRAME[2:4], model)["probability"], expected[2:4])
    with pytest.raises(ValueError, match="needs age, sex"):
        predict_with_model(RECORDS, model)
    names = [f"in/{record.name}.edf" for record in RECORDS[:5]]
    given = pd.DataFrame({"file": names, "sex": list("mmxff"), "age": [50, 90, 52, None, "old"]})
    table = predict_with_model(RECORDS[:6], model, covariates=given[::-1])
    assert table["probability"].iloc[0] == pytest.approx(expected[0])
    assert table["status"].tolist() == ["ok"] * 2 + ["declined"] * 4
    for note, cause in zip(table["note"][1:], ["50 to 57", "only f, m", "blank", "a number", "no line"], strict=True):
        assert cause in note


def test_the_stored_model_of_format_1():
    model = load_model(Path(__file__).with_name("models") / "format-1-simulated.afsk")
    assert (model.classes, model.leads, model.afsk_version) == (["N", "T"], [["lead0", "lead1"]], "0.1.0")
    assert (model.seconds, model.score["records"], model.score["patients"]) == ([30, 30], 12, 12)
    assert predict_with_model([FAST, SLOW], model)["prediction"].tolist() == ["N", "T"]


def test_cut_foreign_and_newer_files(file, tmp_path):
    content, bad = file.read_bytes(), tmp_path / "bad"
    zeroed = content[:-1000] + bytes(100) + content[-900:]
    for damaged in (b"", content[:20], content[: len(content) // 2], content[:-1], zeroed):
        bad.write_bytes(damaged)
        with pytest.raises(ValueError, match="cut short or damaged"):
            load_model(bad)
    with zipfile.ZipFile(file) as archive:
        bare_skops = archive.read("pipeline.skops")
    for foreign in (pickle.dumps(LogisticRegression()), b"record,label\n", bare_skops):
        bad.write_bytes(foreign)
        with pytest.raises(ValueError, match="no afsk model file"):
            load_model(bad)
    with pytest.raises(ValueError, match=r"format version 3, from afsk 9.*update afsk"):
        load_model(rewritten(file, bad, format_version=3, afsk_version="9"))


@pytest.mark.filterwarnings("error::afsk.exceptions.AfskWarning")
def test_other_software_is_checked_on_the_simulated_ecg(file, model, tmp_path):
    load_model(rewritten(file, tmp_path / "m", afsk_code="other"))
    with pytest.warns(AfskWarning, match=r"scikit-learn 0\.1.*same answer"):
        load_model(rewritten(file, tmp_path / "m", scikit_learn_version="0.1"))
    with pytest.warns(AfskWarning, match="has moved by"):
        load_model(rewritten(file, tmp_path / "m", afsk_code="other", simulated_answer=[0, 1]))
    with pytest.raises(ValueError, match=r"cannot be used here.*scikit-learn 0\.1"):
        load_model(rewritten(file, tmp_path / "m", scikit_learn_version="0.1", leads=[["one"]]))


def test_nothing_is_imported_without_trust(tmp_path, monkeypatch):
    (tmp_path / "own_spread.py").write_text("def spread(x, fs):\n    return x.std()\n")
    monkeypatch.syspath_prepend(tmp_path)
    from own_spread import spread

    train_model(COHORT, FunctionFeatures(spread), cv=2, out=tmp_path / "m")
    del sys.modules["own_spread"]
    with pytest.raises(ValueError, match=r"needs own_spread\.spread.*trust"):
        load_model(tmp_path / "m")
    assert "own_spread" not in sys.modules
    assert predict_with_model([SLOW], tmp_path / "m", trust=True)["status"].tolist() == ["ok"]
    with pytest.raises(ValueError, match=r"cannot be saved.*lambda"):
        train_model(COHORT, FunctionFeatures(lambda x, fs: 1), out=tmp_path / "m")


def test_a_file_chooses_no_cache_folder(tmp_path):
    pipeline = termination_pipeline().set_params(crop__cache=str(tmp_path / "cache"))
    train_model(COHORT, pipeline, cv=2, out=tmp_path / "m")
    shutil.rmtree(tmp_path / "cache")
    load_model(tmp_path / "m").pipeline.predict([SLOW])
    assert not (tmp_path / "cache").exists()
