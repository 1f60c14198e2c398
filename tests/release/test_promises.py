"""Programs written against a release, and what they stored, keep working. Each folder here pins one release."""

import inspect
import json
import pickle
import re
import shutil
import typing
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning

from afsk import Record
from afsk.datasets import load_cohort
from afsk.prediction import find_episodes, load_model, predict_with_model
from afsk.report import evaluation_report
from tests.release import pin

pytestmark = pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
RELEASES = [Path(__file__).parent / commit for commit in ("68f81b9", "aabb7c7", "a2533dc")]
# The second release changed the canceller, so what the first sent through it is held to a share of the answer's size.
THROUGH_THE_CANCELLER = {"68f81b9": {"QRSTCanceller": 0.25, "termination_pipeline": 0.1}}


@pytest.fixture(scope="module", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        stored = pickle.loads((request.param / "simulated.pickle").read_bytes())
    return json.loads((request.param / "surface.json").read_text(encoding="utf-8")) | stored | {"folder": request.param}


def assert_accepts_old_calls(now, then, name):
    def by_position(parameters):
        return [p[0] for p in parameters if p[1] == "POSITIONAL_OR_KEYWORD"]

    assert by_position(now)[: len(by_position(then))] == by_position(then), name
    defaults, old_names = {p[0]: p[2] for p in now}, {p[0] for p in then}
    for parameter, _, default in then:
        assert parameter in defaults, (name, parameter)
        assert default in (None, defaults[parameter]), (name, parameter)
    assert all(p[0] in old_names or p[2] is not None or p[1].startswith("VAR_") for p in now), name


def test_names_and_arguments(release):
    current = pin.names()
    for name, then in release["names"].items():
        assert name in current
        assert_accepts_old_calls(current[name].get("parameters", []), then.get("parameters", []), name)
        for member, parameters in then.get("members", {}).items():
            assert member in current[name]["members"], (name, member)
            if parameters is not None:
                assert_accepts_old_calls(current[name]["members"][member], parameters, (name, member))


def test_every_name_is_where_old_pickles_look_for_it(release):
    for name, then in release["names"].items():
        module, _, member = name.rpartition(".")
        if "home" in then:
            assert getattr(import_module(then["home"]), member) is getattr(import_module(module), member)


def test_commands_and_flags(release):
    current = pin.flags()
    for command, flags in release["flags"].items():
        assert set(flags) <= set(current[command]), command


def test_columns(release):
    current = pin.columns(release["records"]["raw"].replace(leads=None))
    for name, then in release["columns"].items():
        is_table = "status" in then  # tables may gain columns; a model's input may not
        assert [column for column in current[name] if column in then or not is_table] == then, name


def test_pickled_estimators_give_the_same_answers(release):
    for name, (estimator, X, then) in release["cases"].items():
        now = pin.answer(estimator, X)
        if share := THROUGH_THE_CANCELLER.get(release["folder"].name, {}).get(name):
            assert np.linalg.norm(now - then) < share * np.linalg.norm(then), name
        else:
            np.testing.assert_allclose(now, then, rtol=1e-6, atol=1e-9, err_msg=name)
        assert repr(clone(estimator)) == repr(estimator)
        np.testing.assert_array_equal(pin.answer(pickle.loads(pickle.dumps(estimator)), X), now)


def test_pickled_records_open_whole(release):
    raw, atrial, beats = (release["records"][name] for name in ("raw", "atrial", "beats"))
    assert (raw.signal.shape, raw.fs, raw.leads, raw.rhythms) == ((2, 2560), 128, ("II", "V1"), ((0, 20, "AFIB"),))
    assert len(atrial.quality) == 2
    assert len(atrial.beat_times) == len(atrial.beat_classes) > 10
    assert beats == Record(None, 128, name="simulated", beat_times=[0.5, 1.25, 4.0], gaps=[(0, 2, 3, "noise")])
    for record in (raw, atrial, beats):
        assert record == record.replace() == pickle.loads(pickle.dumps(record))
        assert not record.signal.flags.writeable


@pytest.mark.parametrize("command", ["features", "predict"])
def test_a_stored_table_joins_a_new_one_and_may_be_written_again(release, afsk, command):
    stored = pd.read_csv(shutil.copyfile(release["folder"] / f"{command}.csv", "table.csv"))
    pin.save_ecg(release["records"]["raw"], ".")
    assert afsk(command, "simulated.csv", "--fs", "128", "--out", "table.csv").code == 0
    new = pd.read_csv("table.csv")
    assert [column for column in new if column in stored] == list(stored)
    steady = ["record", "status", "atrial_frequency", "rr_mean_ms", "usable"]
    pd.testing.assert_frame_equal(new[steady], stored[steady], rtol=0.01)


@pytest.mark.parametrize("release", RELEASES[1:], indirect=True, ids=lambda folder: folder.name)
def test_stored_models_and_results(release, tmp_path, monkeypatch):
    X, answers, trained = release["models"].values()
    for name, then in answers.items():
        table = predict_with_model(X, load_model(release["folder"] / name))
        np.testing.assert_allclose(table["probability"], then, atol=1e-6, err_msg=name)
    np.testing.assert_allclose(predict_with_model(X, trained)["probability"], then, atol=1e-6)
    results, raw = release["results"], release["records"]["raw"]
    assert "6 records" in repr(results["scores"])
    stored = pd.read_csv(release["folder"] / "predict.csv")
    assert results["shipped"].predict_proba([raw])[0, 1] == pytest.approx(stored["probability"].item())
    monkeypatch.chdir(tmp_path)
    pin.save_ecg(raw, ".")
    np.testing.assert_allclose(results["file record"].signal, raw.signal)


@pytest.mark.parametrize("release", RELEASES[2:], indirect=True, ids=lambda folder: folder.name)
def test_stored_models_of_each_outcome_and_their_evaluations(release, tmp_path):
    X, covariates, answers, evaluations = release["outcome models"].values()
    for name, then in answers.items():
        now = predict_with_model(X, release["folder"] / name, covariates=pd.DataFrame(covariates))
        then = pd.DataFrame(then, index=now.index).drop(columns="note")
        pd.testing.assert_frame_equal(now[then.columns], then, check_dtype=False, atol=1e-6, obj=name)
    for kind, evaluation in evaluations.items():
        assert "16 records" in repr(evaluation)
        assert len(evaluation.scores.table) == 16
        page = evaluation_report(evaluation, tmp_path / f"{kind}.html").read_text(encoding="utf-8")
        assert "Not drawn" not in page


@pytest.mark.parametrize("release", RELEASES[2:], indirect=True, ids=lambda folder: folder.name)
def test_stored_episodes_and_segments_are_read_again(release, tmp_path):
    pin.save_ecg(release["records"]["raw"], tmp_path)
    episodes = find_episodes(tmp_path / "simulated.csv", fs=128, rhythms=release["folder"] / "episodes.csv")
    assert episodes[["start_s", "end_s"]].to_numpy().tolist() == [[0, 20]]
    cohort = load_cohort(shutil.copy(release["folder"] / "cohort.csv", tmp_path), fs=128)
    assert cohort.names.tolist() == [f"simulated@{start}s" for start in (0, 5, 10, 15)]
    assert cohort.target.tolist() == ["AF"] * 4


def test_every_public_name_has_its_source_and_its_types():
    for name in pin.names():
        module, _, member = name.rpartition(".")
        if callable(found := getattr(import_module(module), member)):
            assert re.search(rf"(def|class) {member}\b", inspect.getsource(found))
            assert isinstance(typing.get_type_hints(found), dict)
