"""A whole study, by the manual, and the options of `evaluate`, `train` and `predict --model`."""

import html
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from afsk import read_record
from afsk.prediction import load_model, predict_with_model

pytestmark = pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")
MANUAL = Path(__file__).parents[2] / "docs" / "study.md"


@pytest.fixture(autouse=True)
def labels(afsk, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    table = {"record": [f"r{k}" for k in range(8)], "label": list("NT" * 4), "id": list("aabbccdd")}
    pd.DataFrame(table | {"group": ["amiodarone"] * 4 + ["placebo"] * 4}).to_csv("ecgs/labels.csv", index=False)


def test_from_unannotated_holters_to_predictions(afsk, monkeypatch, tmp_path):
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")
    text = MANUAL.read_text("utf-8").partition("## From Holters to a model")[2]
    simulate, commands, python, *_ = re.findall(r"^```\w+\n(.*?)^```", text, re.S | re.M)
    exec(simulate, names := {})
    assert read_record("holters/h0").rhythms == ()
    said = {words[1]: afsk(*words[1:]) for words in map(shlex.split, commands.splitlines())}
    assert [result.code for result in said.values()] == [0] * 6

    np.testing.assert_allclose(pd.read_csv("episodes.csv")["start_s"], [0, 103] * 4, atol=5)
    labels = pd.read_csv("labels.csv")
    assert (labels["label"].tolist(), labels["model_labelled"].all()) == (list("TNN") * 4, True)
    np.testing.assert_allclose(labels["stop"][::3], 40, atol=3)
    for part in ("nested search: 12 records from 4 patients", "12/12", "12 are model-labelled", "rr_mean_ms", "30 s"):
        assert part in said["evaluate"].out
    for figure in ("ROC curve", "Atrial rate", "Final atrial rate", "Mean RR", "Heat map of the search"):
        assert f'alt="{figure}' in Path("evaluation.html").read_text("utf-8")
    by_commands, predicted = load_model("model.afsk"), pd.read_csv("predictions.csv").iloc[0]
    assert (by_commands.model_labelled, by_commands.leads) == (True, [["V1"]])
    assert predicted[["status", "prediction", "analysed_s"]].tolist() == ["ok", "T", 30]
    assert "ends by itself" in Path("n1.html").read_text("utf-8")

    Path("model.afsk").unlink()
    exec(python, names)
    assert (names["model"].score, names["model"].chosen) == (by_commands.score, by_commands.chosen)
    assert predict_with_model(["new/n1"], "model.afsk")["probability"].item() == pytest.approx(predicted["probability"])


def test_evaluate_names_the_patients_and_what_is_not_usable_af(afsk):
    result = afsk("evaluate", "ecgs/labels.csv")
    assert "looks like a study arm" in result.err
    assert "2, from the column 'group'" in result.out
    beat = np.exp(-(((np.arange(100) - 40) / 1.5) ** 2)) + 0.15 * np.exp(-(((np.arange(100) - 20) / 4) ** 2))
    for name, signal in (("regular", np.tile(beat, 40)), ("flat", np.zeros(4000))):
        pd.DataFrame({"II": signal, "V1": signal}).to_csv(f"ecgs/{name}.csv", index=False)
        with Path("ecgs/labels.csv").open("a") as table:
            table.write(f"{name},N,e,placebo\n")
    options = ["--patient", "id", "--fs", "128", "--pipeline", "julian-2013", "--folds", "2", "--out", "held.csv"]
    result = afsk("evaluate", "ecgs/labels.csv", *options)
    assert (result.code, "study arm" in result.err) == (1, False)
    for part in ("5, from the column 'id'", "cropped to the last 15 s", "left out: 1\n  flat: ", "\n  regular: "):
        assert part in result.out
    assert pd.read_csv("held.csv")["rhythm"].eq("AF").tolist() == [True] * 8 + [False]


def test_an_own_pipeline_with_covariates_and_code(afsk):
    Path("clinic_pipeline.py").write_text(
        "from sklearn.compose import make_column_transformer\n"
        "from sklearn.preprocessing import OneHotEncoder\n"
        "from afsk import FunctionFeatures\n"
        "def spread(x, fs): return x.std()\n"
        "def make(): return make_column_transformer((FunctionFeatures(spread), 'record'), (OneHotEncoder(), ['group']))"
    )
    result = afsk("train", "ecgs/labels.csv", "--patient", "id", "--pipeline", "clinic_pipeline.py:make", "-o", "m")
    assert (result.code, "spread_II, spread_V1" in result.out) == (0, True)
    assert "--covariates TABLE.csv --trust" in result.err
    predict = ["predict", "ecgs/r0", "--model", "m"]
    assert "needs clinic_pipeline.spread" in afsk(*predict).err
    result = afsk(*predict, "--trust")
    assert (result.code, "also needs group" in result.err) == (2, True)
    assert "r0.hea,ok," in afsk(*predict, "--trust", "--covariates", "ecgs/labels.csv").out


def test_grids(afsk):
    Path("grid.json").write_text('[{"features__atrial__final": [3, 4.5]}, {"cancel__lowpass": [null]}]')
    grids = [
        "grid.json",
        "features__rr__measures=('rr_sd_ms','rr_mean_ms'),rr_sd_ms",
        "cancel__mains=none",
        "crop__start=[-20]",
    ]
    options = [word for grid in grids for word in ("--grid", grid)]
    assert (
        "6 candidates"
        in afsk("evaluate", "ecgs/labels.csv", "--patient", "id", "--folds", "2", *options, "--html", "e.html").out
    )
    for setting in (
        "final=4.5",
        "lowpass=None",
        "mains=None",
        "start=-20",
        "measures=rr_sd_ms",
        "measures=('rr_sd_ms', 'rr_mean_ms')",
    ):
        assert setting in html.unescape(Path("e.html").read_text("utf-8"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("evaluate ecgs/labels.csv --pipeline best", "one of corino-2006"),
        ("evaluate ecgs/labels.csv --pipeline nowhere:make", "No module named 'nowhere'"),
        ("evaluate ecgs/labels.csv --pipeline math:pi", "no estimator"),
        ("evaluate ecgs/labels.csv --pipeline rhythm --task imminent", "only one"),
        ("evaluate ecgs/labels.csv --grid C=1,2", "classify__C"),
        ("evaluate ecgs/labels.csv --grid classify__C=-1,2", "'C' parameter"),
        ("evaluate ecgs/labels.csv --grid cancel__method=best", "method must be"),
        ("evaluate ecgs/labels.csv --grid grid.json", "grid.json"),
        ("evaluate ecgs/labels.csv --patient who", "one of the columns"),
        ("evaluate ecgs/labels.csv --positive S", "not among the labels"),
        ("evaluate ecgs/labels.csv --folds 9", "more than the 2 patients"),
        ("train ecgs/labels.csv --out ecgs/labels.csv", "one of the inputs"),
        ("predict ecgs --trust", "need --model"),
        ("predict ecgs --model ecgs/labels.csv --out ecgs/labels.csv", "one of the inputs"),
        ("cohort ecgs --out l.csv --classes AF", "classes must be"),
    ],
)
def test_a_wrong_option_gives_status_2(afsk, line, cause):
    result = afsk(*line.split())
    assert (result.code, cause in result.err) == (2, True), result.err


def test_a_cohort_of_nothing_says_why(afsk):
    result = afsk("cohort", "ecgs/r0", "--out", "cohort.csv")
    assert (result.code, Path("cohort.csv").exists()) == (1, False)
    assert "T: episodes that last until the recording" in result.err
