"""The files that the commands read and write."""

import io
import os
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from afsk import QRSTCanceller, read_record, write_record
from afsk.datasets import make_af_cohort
from afsk.prediction import predict_termination

RECORD = make_af_cohort(1, duration=20).records[0]
NAMES = ["<script>", "=SUM(A1)", "Łódź"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    write_record(RECORD, "in/a")


@pytest.fixture
def named():
    Path("named").mkdir()
    for name in NAMES:
        write_record(RECORD, f"named/{name}.csv")
    return "named"


@pytest.mark.parametrize(("name", "file"), [("wfdb", "a.hea"), ("edf", "a.edf"), ("csv", "a.csv"), ("mat", "a.mat")])
def test_extract_writes_the_atrial_signal(afsk, name, file):
    assert afsk("extract", "in", "--out", "out", "--format", name).code == 0
    (expected,), written = QRSTCanceller().transform([read_record("in/a")]), read_record(f"out/{file}")
    assert written.leads == expected.leads
    assert_allclose(written.signal, expected.signal, atol=1e-4)
    assert name == "csv" or len(written.beat_times) == len(expected.beat_times)


def test_extract_keeps_namesakes_apart_and_goes_on_after_a_failure(afsk):
    Path("in/ward").mkdir()
    write_record(RECORD, "in/ward/A.edf")
    Path("in/broken.csv").write_text("nothing here\n")
    result = afsk("extract", "in", "--out", "out")
    assert result.code == 1
    assert sorted(path.name for path in Path("out").glob("*.hea")) == ["in_a.hea", "ward_A.hea"]
    assert "1 of 3 failed" in result.err


@pytest.mark.parametrize("out", ["in", "link", "copies"])
def test_extract_never_overwrites_an_input(afsk, out):
    Path("link").symlink_to("in")
    Path("copies").mkdir()
    os.link("in/a.dat", "copies/a.dat")
    before = {path: path.read_bytes() for path in Path("in").iterdir()}
    assert "one of the inputs" in afsk("extract", "in/a", "--out", out).err
    assert {path: path.read_bytes() for path in Path("in").iterdir()} == before


@pytest.mark.parametrize(
    ("name", "read"),
    [("t.xlsx", pd.read_excel), ("t.json", pd.read_json), ("t.tsv", pd.read_table), ("t.csv", pd.read_csv)],
)
def test_a_table_is_what_its_name_says(afsk, named, name, read):
    afsk("predict", named, "--out", name)
    back = read(name)
    assert back["record"].str.lstrip("'").tolist() == NAMES
    assert back["record"][1].startswith("'") == name.endswith("sv")
    assert_allclose(back["probability"], predict_termination([RECORD])["probability"].item(), atol=1e-6)


def test_names_stay_text_in_html(afsk, named):
    afsk("predict", named, "--out", "t.html")
    assert "<td>&lt;script&gt;</td>" in Path("t.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["t.xls", "t.feather", "t.csv.gz"])
def test_no_csv_under_another_formats_name(afsk, name):
    assert "we write no" in afsk("features", "in", "--out", name).err


@pytest.mark.parametrize(("is_terminal", "shown"), [(False, "Łódź".encode()), (True, b"\\u0141\xf3d\\u017a")])
def test_a_table_is_whole_on_a_legacy_console(afsk, named, monkeypatch, is_terminal, shown):
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\n", write_through=True)
    console.isatty = lambda: is_terminal
    with monkeypatch.context() as changed:
        changed.setattr("sys.stdout", console)
        assert afsk("features", named).code == 0
    assert [line.split(b",")[0] for line in console.buffer.getvalue().splitlines()[1:]] == [
        b"<script>",
        b"'=SUM(A1)",
        shown,
    ]


def test_files_from_recorders_give_features_or_the_true_cause(afsk, data_dir):
    devices = data_dir / "devices"
    afsk("features", str(devices), "--out", "all.csv")
    table = pd.read_csv("all.csv", index_col="record")
    failed = table.loc[table["status"] == "failed", "note"]
    assert (len(table), sorted(failed.index)) == (22, ["bard", "carto", "cpsc2018", "sph"])
    assert failed[["carto", "cpsc2018", "sph"]].str.contains("no sampling rate").all()
    assert "longer record" in failed["bard"]
    assert afsk("report", str(devices / "prucka.txt")).code == 0
    page = Path("prucka.html").read_text(encoding="utf-8")
    assert "977 Hz" in page
    assert "PATIENT, TEST" not in page
