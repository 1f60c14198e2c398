"""No output replaces an input, a recording or a label table; a command may still replace its own output."""

import os
import shutil
import stat
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from afsk import read_record, write_record
from afsk.datasets import make_af_cohort
from afsk.prediction import train_model

FIRST, SECOND = make_af_cohort(2, duration=20).records
LABELS = "record,label\n" + "".join(f"r{k},{'NT'[k % 2]}\n" for k in range(8))


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("[!.]*") if path.is_file()}


def test_extract_keeps_another_sites_recording(afsk, data_dir):
    for site in ("siteA", "siteB"):
        Path(site).mkdir()
        for file in data_dir.glob("aftdb/learning-set/n01.*"):
            shutil.copyfile(file, Path(site, file.name))
    before = contents("siteB")
    result = afsk("extract", "siteA", "--out", "siteB")
    assert (result.code, "n01.hea is not afsk's own" in result.err) == (1, True)
    assert contents("siteB") == before
    assert len(before) == 3


@pytest.mark.parametrize("format", ["wfdb", "edf", "csv", "mat"])
def test_extract_replaces_only_its_own_unchanged_output_for_the_same_source(afsk, format):
    Path("ward").mkdir()
    write_record(FIRST, "ward/r0.edf")
    options = ["--out", "out", "--format", format]
    assert afsk("extract", "ecgs/r0", *options).code == afsk("extract", "ecgs/r0", "--leads", "V1", *options).code == 0
    (written,) = [path for path in Path("out").iterdir() if path.suffix not in (".dat", ".atr")]
    assert read_record(written).leads == ("V1",)
    before = contents("out")
    assert (afsk("extract", "ward", *options).code, contents("out")) == (1, before)
    written.write_bytes(edited := written.read_bytes() + b"\n")
    assert (afsk("extract", "ecgs/r0", *options).code, written.read_bytes()) == (1, edited)


def test_the_same_output_is_written_again_without_its_receipt(afsk, monkeypatch):
    assert afsk("extract", "ecgs/r0", "--out", "out").code == 0
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("ecgs/r0.hea").absolute()))
    assert afsk("extract", "ecgs/r0", "--out", "out").code == 0


def test_names_in_another_script_stay_apart(afsk):
    for name, record in (("Иванов.edf", FIRST), ("Петров.edf", SECOND)):
        write_record(record, name)
        assert afsk("extract", name, "--out", "out").code == 0
    first, second = map(read_record, Path("out").glob("*.hea"))
    assert not np.allclose(first.signal, second.signal)


@pytest.mark.parametrize(
    "line",
    [
        "features ecgs --out ecgs/labels.csv",
        "features ecgs/r0 --out ecgs/r1.atr",
        "features ecgs/r0 --out other.csv",
        "features ecgs/r0 --out labels.xlsx",
        "features ecgs/r0 --out link.csv",
        "predict ecgs/r0 --out utf16.tsv",
        "episodes ecgs/r0 --out rr.txt",
        "train ecgs/labels.csv --pipeline precious:make --out precious.py",
        "train ecgs/labels.csv --grid grid.json --out grid.json",
        "train ecgs/labels.csv --out other.edf",
        "evaluate ecgs/labels.csv --html other.csv",
        "report ecgs/r0 --out export",
    ],
)
def test_a_named_output_replaces_nothing_precious(afsk, monkeypatch, line):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("ecgs/labels.csv").write_text(LABELS)
    Path("link.csv").symlink_to("ecgs/labels.csv")
    Path("utf16.tsv").write_text("My study\nFile\tClass\nr0\tN\n", encoding="utf-16")
    pd.read_csv("ecgs/labels.csv").to_excel("labels.xlsx")
    Path("ecgs/r1.atr").write_bytes(b"\0\0")
    Path("rr.txt").write_text("RR (ms)\n" + "731\n" * 40)
    Path("precious.py").write_text("from afsk.pipelines import termination_pipeline as make\n")
    Path("grid.json").write_text('{"classify__C": [1, 2]}')
    write_record(FIRST, "other.csv")
    shutil.copy(write_record(FIRST, "other.edf"), "export")
    before, result = contents("."), afsk(*line.split())
    assert (result.code, "write somewhere else" in result.err) == (2, True), result.err
    assert {path: data for path, data in contents(".").items() if path.suffix != ".pyc"} == before


def test_train_model_keeps_the_label_table(afsk):
    Path("ecgs/labels.csv").write_text(LABELS)
    with pytest.raises(ValueError, match="one of the inputs"):
        train_model("ecgs/labels.csv", out="ecgs/labels.csv")
    assert Path("ecgs/labels.csv").read_text() == LABELS


@pytest.mark.parametrize(
    "line",
    [
        *(f"features ecgs/r0 --out ecgs/r0.{kind}" for kind in ("csv", "tsv", "xlsx", "json", "html")),
        "episodes ecgs/r0 --annotate ecgs --out t.csv",
        "evaluate ecgs/labels.csv --folds 2 --out t.csv --html t.html",
        "train ecgs/labels.csv --folds 2 --out m.afsk",
        "report ecgs/r0",
        "cohort ecgs/r0 --task rhythm --duration 10 --out l.csv",
    ],
)
def test_a_command_runs_again_over_its_own_output(afsk, line):
    Path("ecgs/labels.csv").write_text(LABELS)
    assert [afsk(*line.split(), *more).code for more in ([], ["--leads", "V1"])] == [0, 0]


@pytest.mark.parametrize(
    ("line", "output"),
    [
        ("cohort ecgs/r0 --task rhythm --duration 10 --out l.csv", "l.csv"),
        ("episodes ecgs/r0 --annotate marks", "marks/r0.af"),
        ("report ecgs/r0", "r0.html"),
    ],
)
def test_an_output_that_was_corrected_by_hand_is_kept(afsk, line, output):
    assert afsk(*line.split()).code == 0
    Path(output).write_bytes(edited := Path(output).read_bytes().replace(b"AF", b"N ", 1))
    result = afsk(*line.split())
    assert (result.code, "so it is kept" in result.err, Path(output).read_bytes()) == (1, True, edited)


@pytest.mark.skipif(os.name != "posix", reason="POSIX permissions")
@pytest.mark.parametrize(
    ("line", "output"), [("predict ecgs/r0 -o t.csv", "t.csv"), ("extract ecgs/r0 -o o", "o/r0.dat")]
)
def test_a_replaced_output_keeps_its_rights(afsk, line, output):
    afsk(*line.split())
    assert Path(output).stat().st_mode == Path("ecgs/r0.dat").stat().st_mode
    Path(output).chmod(0o600)
    assert afsk(*line.split()).code == 0
    assert stat.S_IMODE(Path(output).stat().st_mode) == 0o600
