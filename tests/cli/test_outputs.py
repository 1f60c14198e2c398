"""afsk destroys only its own unchanged output, and one run at a time writes an output."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from pkgutil import resolve_name

import pandas as pd
import psutil
import pytest

from afsk import write_record
from afsk.datasets import load_cohort
from afsk.report import evaluation_report
from afsk.tables import batch_evaluate

LABELS = "record,label,prediction\n" + "".join(f"ecgs/r{k},{'NT'[k % 2]},N\n" for k in range(4))
# Each command that writes, with a file that it writes.
WRITERS = {
    **{f"features ecgs/r0 --out t.{end}": f"t.{end}" for end in ("csv", "tsv", "xlsx", "json", "html", "parquet")},
    "predict ecgs/r0 --out t.csv": "t.csv",
    "episodes ecgs/r0 --out t.csv": "t.csv",
    "episodes ecgs/r0 --annotate marks": "marks/r0.af",
    "extract ecgs/r0 --out out": "out/r0.dat",
    "extract ecgs/r0 --out out --format csv": "out/r0.csv",
    "cohort ecgs/r0 --task rhythm --duration 10 --out t.csv": "t.csv",
    "evaluate labels.csv --folds 2 --out t.csv": "t.csv",
    "evaluate labels.csv --folds 2 --html t.html": "t.html",
    "evaluate labels.csv --folds 2 --export out": "out/scores.csv",
    "train labels.csv --folds 2 --out t.afsk": "t.afsk",
    "report rr.txt": "rr.html",
    "report rr.txt --out t.html": "t.html",
    "demo --save out": "out/labels.csv",
    "benchmark --external --data-home {data} --out t.csv": "t.csv",
    "reproduce ghosh --data-home {data} --out out": "out/ghosh/ghosh.txt",
}


def foreign_files(folder):
    """The content of each kind of file that a user may have under an output's name."""
    clinic = pd.DataFrame({"record": ["r0", "r1"], "status": ["alive", "dead"], "age": [71, 64]})
    clinic.to_excel(folder / "clinic.xlsx", index=False)
    return [
        b"record,age,sex\nr0,71,F\nr1,64,M\n",
        b"Ring the ward about r0 on Monday.\n",
        (folder / "clinic.xlsx").read_bytes(),
        LABELS.encode(),
        b"II,V1\n" + b"0.125,0.5\n" * 50,
    ]


def on_disk():
    return {path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def computed_once(monkeypatch):
    """What is tested here is the writing, so the slow work before it is done once for all the runs of a command."""

    def once(name, convert=lambda result: result):
        function, results = resolve_name(name), []

        def remembered(*arguments, **keywords):
            if not results:
                results.append(convert(function(*arguments, **keywords)))
            return results[0]

        monkeypatch.setattr(name, remembered)

    once("afsk.cli._external.external_tests", list)
    once("afsk.cli._studies.reproduce")
    once("afsk.cli._studies.make_af_cohort")
    once("afsk.cli._studies.leave_one_out")
    once("afsk.report._evaluation._contents")
    once("afsk.report._html.figure")


@pytest.mark.usefixtures("computed_once")
@pytest.mark.parametrize("line", WRITERS)
def test_a_foreign_or_edited_file_survives_every_command(afsk, line, request, tmp_path_factory):
    output = Path(WRITERS[line])
    words = line.format(data=request.getfixturevalue("data_dir") if "{data}" in line else "").split()
    Path("labels.csv").write_text(LABELS)
    Path("rr.txt").write_text("RR (ms)\n" + "800\n810\n" * 20)
    assert afsk(*words).code == 0
    own = output.read_bytes()
    files = set(Path().rglob("*"))
    assert afsk(*words).code == 0
    assert set(Path().rglob("*")) == files

    foreign = foreign_files(tmp_path_factory.mktemp("clinic"))
    for content in [own + b"checked\n", *foreign]:
        output.write_bytes(content)
        result = afsk(*words)
        assert content in on_disk()
        if result.code:
            assert output.read_bytes() == content
            assert output.name in result.err
        else:
            assert f"is kept as {output.stem}.kept-" in result.err


def test_a_read_only_file_stays_in_its_place(afsk):
    assert afsk("predict", "ecgs/r0", "--out", "t.csv").code == 0
    Path("t.csv").chmod(0o444)
    before, result = Path("t.csv").read_bytes(), afsk("predict", "ecgs/r1", "--out", "t.csv")
    assert (result.code, "read-only" in result.err, Path("t.csv").read_bytes()) == (2, True, before)


def test_a_foreign_file_under_the_name_of_a_growing_table_survives(afsk):
    Path("t.afsk-partial.csv").write_text("record,path,remark\nr0,r0.hea,checked\n")
    assert afsk("predict", "ecgs/r0", "--out", "t.csv").code == 0
    assert b"record,path,remark\nr0,r0.hea,checked\n" in on_disk()


def test_a_report_does_not_replace_its_label_table(afsk):
    Path("labels.csv").write_text(LABELS)
    result = afsk("evaluate", "labels.csv", "--html", "labels.csv")
    assert (result.code, "is one of the inputs" in result.err) == (2, True)
    with pytest.raises(ValueError, match="is one of the inputs"):
        evaluation_report(batch_evaluate("labels.csv", cv=2), "labels.csv")
    assert Path("labels.csv").read_text() == LABELS


@pytest.mark.skipif(os.name != "posix", reason="POSIX links and rights")
@pytest.mark.parametrize("command", ["features", "extract"])
def test_an_output_without_a_place_is_refused_before_the_work(afsk, command):
    Path("loop.csv").symlink_to("loop.csv")
    result = afsk(command, "ecgs", "--out", "loop.csv")
    assert (result.code, "loop of links" in result.err, "[0/8]" in result.err) == (2, True, False)
    Path("closed").mkdir(0o555)
    closed = "/proc" if os.geteuid() == 0 else "closed"  # no right stops root
    result = afsk(command, "ecgs", "--out", closed if command == "extract" else f"{closed}/t.csv")
    assert (result.code, "cannot write in" in result.err, "[0/8]" in result.err) == (2, True, False)


@pytest.mark.skipif(sys.platform != "linux", reason="file names that are no UTF-8")
@pytest.mark.parametrize(
    "line",
    [
        "features ward --out t.csv",
        "features ward --window 10 --out t.parquet",
        "predict ward",
        "episodes ward --out t.xlsx --annotate marks",
        "extract ward --out out",
        "cohort ward --task rhythm --duration 10 --out t.csv",
        "report ward/M\udcfcller.edf",
    ],
)
def test_a_file_with_a_latin_1_name_is_done(afsk, simulated_ecgs, line):
    Path("ward").mkdir()
    write_record(simulated_ecgs[0], "ward/a.edf").rename(os.fsdecode(b"ward/M\xfcller.edf"))
    result = afsk(*line.split())
    assert result.code == 0, result.err
    if line.startswith("cohort"):
        assert load_cohort("t.csv").records[0].duration == 10


@pytest.mark.skipif(os.name != "posix", reason="POSIX signals")
def test_a_second_run_is_refused_and_a_killed_one_leaves_no_lock_or_worker(afsk):
    for k in range(300):
        Path(f"ecgs/c{k}.hea").write_text(Path("ecgs/r0.hea").read_text())
    command = [sys.executable, "-m", "afsk", "predict", "ecgs", "--out", "t.csv", "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as first:
        while not Path(".t.csv.afsk-progress").exists():
            assert first.poll() is None
            time.sleep(0.02)
        first.send_signal(signal.SIGSTOP)
        workers = psutil.Process(first.pid).children(recursive=True)
        second = afsk("predict", "ecgs", "--out", "t.csv")
        first.kill()
    assert (second.code, "another run is writing t.csv" in second.err) == (2, True)
    assert len(workers) >= 2
    _, alive = psutil.wait_procs(workers, timeout=10)
    assert [worker for worker in alive if worker.status() != psutil.STATUS_ZOMBIE] == []
    assert afsk("predict", "ecgs", "--out", "t.csv").code == 0
    assert pd.read_csv("t.csv")["record"].is_unique
    assert len(pd.read_csv("t.csv")) == 308
    assert sorted(path.name for path in Path().iterdir()) == ["ecgs", "t.csv"]
