import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from afsk import __version__
from afsk.datasets import make_af_cohort

COHORT = make_af_cohort(8, duration=30)


def table(result):
    return pd.read_csv(io.StringIO(result.out))


def save_text(name, signal=COHORT.records[0].signal):
    np.savetxt(name, signal.T, delimiter=",", header="II,V1", comments="")


def test_help_and_version_load_nothing_heavy():
    for flag, expected in (("--help", "reproduce"), ("--version", __version__)):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "afsk", flag], capture_output=True, text=True, check=True
        )
        assert expected in done.stdout
        assert "numpy" not in done.stderr


def test_demo_says_that_it_is_simulated(afsk):
    result = afsk("demo")
    assert result.code == 0
    assert result.out.startswith("SIMULATED")
    assert result.out.count("accuracy   ") == 2


def test_demo_does_not_overwrite_other_files(afsk):
    assert "new folder" in afsk("demo", "--save", "ecgs").err


def test_features_carry_on_past_a_bad_file(afsk):
    Path("ecgs/r2.dat").write_bytes(b"cut")
    result = afsk("features", "ecgs", "missing.edf")
    rows = table(result).set_index("record")
    assert result.code == 1
    assert rows.index[rows["status"] == "failed"].tolist() == ["r2", "missing"]
    assert re.search(r"2 of 9 failed:\n.*r2.*\n.*missing", result.err)
    good = rows[rows["status"] == "ok"]
    np.testing.assert_allclose(good["atrial_frequency"], np.delete(COHORT.atrial_frequency, 2), atol=0.3)
    assert good[["qa", "residue", "usable"]].notna().all(axis=None)


def test_windows_leads_and_jobs(afsk):
    rows = table(afsk("features", "ecgs/r0", "--window", "15", "--step", "5", "--leads", "v1"))
    assert rows["start_s"].tolist() == [0, 5, 10, 15]
    assert set(rows["lead"]) == {"V1"}
    folder = str(Path("ecgs").resolve())  # workers outlive a test, and keep their first working folder
    assert afsk("predict", folder, "-j", "2").out == afsk("predict", folder).out


def test_a_second_run_does_not_read_its_own_table(afsk):
    for _ in range(2):
        assert afsk("predict", "ecgs", "--out", "ecgs/out.csv").code == 0
    assert len(pd.read_csv("ecgs/out.csv")) == 8


def test_an_interrupted_write_keeps_the_old_file(afsk, monkeypatch):
    Path("out.csv").write_text("old")

    def half_then_full_disk(path, content):
        path.write_text(content[:10].decode())
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", half_then_full_disk)
    assert "No space" in afsk("predict", "ecgs/r0", "--out", "out.csv").err
    assert Path("out.csv").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == [".out.csv.afsk-progress", "ecgs", "out.csv"]


def test_predict_declines_plainly(afsk):
    t = np.arange(30 * 128) / 128
    save_text(
        "sinus.csv",
        np.array([np.exp(-(((t % 0.9 - 0.3) / 0.02) ** 2))] * 2)
        + np.random.default_rng(0).normal(0, 0.01, (2, len(t))),
    )
    result = afsk("predict", "sinus.csv", "ecgs/r1.hea", "--fs", "128")
    assert result.code == 0
    assert "sinus.csv: declined: this does not look like AF" in result.err
    assert table(result)["probability"].isna().tolist() == [True, False]


def test_hostile_names_stay_text(afsk):
    save_text("=SUM(A1).csv")
    for command in ("features", "predict"):
        assert table(afsk(command, "=SUM(A1).csv", "--fs", "128")).loc[0, "record"] == "'=SUM(A1)"
    save_text("<script>$x^$.csv")
    assert afsk("report", "<script>$x^$.csv", "--fs", "128", "--out", "page.html").code == 0
    page = Path("page.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page


def test_evaluate_by_patient_with_a_bad_file(afsk):
    labels = pd.DataFrame(
        {"record": [f"r{k}" for k in range(9)], "label": [*COHORT.target, "N"], "patient": list("aabbccdde")}
    )
    labels.to_csv("ecgs/labels.csv", index=False)
    result = afsk("evaluate", "ecgs/labels.csv", "--out", "held-out.csv")
    assert result.code == 1
    assert "Leave one patient out: 8 records from 4 patients" in result.out
    assert "r8" in result.err
    assert pd.read_csv("held-out.csv")["label"].tolist() == list(COHORT.target)
    labels[:8].drop(columns="patient").to_csv("ecgs/labels.csv", index=False)
    result = afsk("evaluate", "ecgs/labels.csv")
    assert (result.code, "Leave one record out" in result.out, "no patient column" in result.err) == (0, True, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["features", "ecgs", "--step", "5"], "--step needs --window"),
        (["features", "ecgs", "--window", "-5"], "positive"),
        (["features", "ecgs", "--out", "nowhere/table.csv"], "no folder"),
        (["features", "ecgs", "--out", "ecgs/r0.dat"], "one of the inputs"),
        (["features", "empty"], "no recording in empty"),
        (["predict", "plain.csv"], "sampling rate"),
        (["predict", "ecgs/r0", "--leads", "aVF"], "aVF"),
        (["report", "ecgs"], "is a folder"),
        (["report", "missing"], "missing"),
        (["report", "ecgs/r0", "--start", "99"], "30"),
        (["evaluate", "plain.csv"], "column"),
        (["reproduce", "nobody"], "choose from"),
        (["reproduce", "--out", "plain.csv"], "plain.csv is a file"),
        (["demo", "--save", "plain.csv"], "plain.csv is a file"),
        (["extract", "ecgs", "--out", "plain.csv"], "plain.csv is a file"),
        (["episodes", "ecgs", "--annotate", "plain.csv"], "plain.csv is a file"),
    ],
)
def test_a_mistake_gets_a_message(afsk, arguments, cause):
    Path("empty").mkdir()
    save_text("plain.csv")
    result = afsk(*arguments)
    assert result.code != 0
    assert cause in result.err


@pytest.mark.parametrize("arguments", [["--debug", "report", "missing"], ["report", "missing", "--debug"]])
def test_debug_lets_the_error_through_with_its_traceback(afsk, arguments):
    with pytest.raises(FileNotFoundError, match="missing"):
        afsk(*arguments)


def test_benchmark_on_real_data(afsk, data_dir):
    out = afsk("benchmark", "--data-home", str(data_dir)).out
    assert int(re.search(r"highest peak +(\d+)/20", out)[1]) >= 17
    assert re.search(r"A: N or T +25/30", out)
    assert re.search(r"by pairs +20/20", out)
    assert all(name in out for name in ("RRFeatures", "MLPEnsembleClassifier", "N against both", "not blind"))
    searched = dict(re.findall(r"(\w+)Features +\d+/60 \(.*?\) +(\d+)/60", out))
    assert searched.keys() == {"Spectral", "Entropy", "Hurst", "DFA"}
    assert min(map(int, searched.values())) >= 0.78 * 60


def test_reproduce_writes_tables_and_figures(afsk, data_dir):
    result = afsk("reproduce", "mainardi-2005", "--out", "results", "--data-home", str(data_dir))
    assert "published" in result.out
    assert {path.suffix for path in Path("results/mainardi-2005").iterdir()} >= {".csv", ".png"}
