"""Clusters, interrupted runs, wrong options and the first run's wait."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

from afsk import FunctionFeatures, write_record
from afsk.datasets import make_af_cohort
from afsk.tables import batch_evaluate, batch_features

pytestmark = pytest.mark.filterwarnings("ignore::afsk.exceptions.AfskWarning")


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as up:
        yield up


@pytest.mark.parametrize("command", [["features"], ["predict", "--window", "15"]])
def test_a_cluster_and_processes_give_the_same_table(afsk, cluster, command):
    alone = afsk(*command, "ecgs")
    assert alone.code == 0
    assert afsk(*command, "ecgs", "--scheduler", cluster.scheduler_address).out == alone.out
    assert afsk(*command, "ecgs", "-j", "2").out == alone.out


def test_parquet_holds_the_table_and_replaces_only_our_own(afsk, monkeypatch):
    monkeypatch.setattr("afsk._engine._rows._PIECE_S", 0)  # so that the first piece has only a failure
    for _ in range(2):
        table = batch_features(["missing.edf", "ecgs"], "t.parquet")
    written = pd.read_parquet("t.parquet").drop(columns=["afsk_version", "settings"])
    pd.testing.assert_frame_equal(written, table)
    pd.DataFrame({"record": ["r0"], "label": [1]}).to_parquet("mine.parquet")
    assert "is kept as mine.kept-1.parquet" in afsk("features", "ecgs/r0", "--out", "mine.parquet").err
    assert pd.read_parquet("mine.kept-1.parquet")["label"].tolist() == [1]


def test_workers_write_the_atrial_signals(afsk, cluster):
    assert afsk("extract", "ecgs", "--out", "here").code == 0
    assert afsk("extract", "ecgs", "--out", "there", "--scheduler", cluster.scheduler_address).code == 0
    here, there = ({file.name: file.read_bytes() for file in Path(name).iterdir()} for name in ("here", "there"))
    assert len(here) >= 16
    assert here == there


def evaluate_with(function, **options):
    """The cause for each file that fails, when a function measures eight records of which r5 is shorter."""
    Path("ecgs/labels.csv").write_text(
        "record,label,stop\n" + "".join(f"r{k},{k % 2},{30 - (k == 5)}\n" for k in range(8))
    )
    failures = batch_evaluate("ecgs/labels.csv", FunctionFeatures(function), cv=2, **options).table.attrs["failures"]
    return {Path(path).name[:2]: cause for path, cause in failures.items()}


@pytest.mark.parametrize("where", ["cluster", "processes"])
@pytest.mark.parametrize("always", [False, True])
def test_a_worker_that_dies_loses_at_most_the_file_that_kills_it(afsk, cluster, monkeypatch, where, always):
    def dies(x, fs, marker=Path("died").absolute()):  # noqa: B008
        if len(x) < 30 * fs and (always or not marker.exists()):
            marker.touch()
            os._exit(1)
        return x.std()

    monkeypatch.setattr(cluster.scheduler, "allowed_failures", 1)
    failures = evaluate_with(dies, **{"scheduler": cluster.scheduler_address} if where == "cluster" else {"n_jobs": 2})
    assert (Path("died").exists(), "r5" in failures, "--window" in failures.get("r5", "")) == (True, always, always)
    assert where == "cluster" or len(failures) == always  # Dask also blames what was waiting on that worker


def test_a_file_too_large_for_memory_is_one_failed_row(afsk):
    (record,) = make_af_cohort(1).records
    write_record(record.replace(signal=record.signal.repeat(1500, axis=1), fs=128), "ecgs/day.hea")
    script = """
import resource, psutil, afsk.cli
from afsk.tables import batch_features
batch_features("ecgs/r0")
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 450_000_000, -1))
afsk.cli.main()
"""
    done = subprocess.run([sys.executable, "-c", script, "features", "ecgs", "-o", "t.csv"], capture_output=True)
    table = pd.read_csv("t.csv", index_col="record")
    assert (done.returncode, table["status"].tolist()) == (1, ["failed"] + ["ok"] * 8)
    assert "--window" in table.loc["day", "note"]


def test_workers_with_other_code_are_refused(afsk, cluster, monkeypatch):
    monkeypatch.setattr("afsk._engine._workers.source_digest", lambda: str(os.getpid()))
    result = afsk("features", "ecgs", "--scheduler", cluster.scheduler_address)
    assert result.code == 1
    assert "differs on the workers" in result.err


@pytest.fixture
def interrupted(afsk, monkeypatch):
    """Runs a command, with Ctrl-C as it opens the sixth signal file."""
    opening = Path.open

    def open_or_interrupt(path, *arguments, **options):
        if path.name == "r5.dat" and path.parent.name == "ecgs":
            raise KeyboardInterrupt
        return opening(path, *arguments, **options)

    def run(*arguments):
        with monkeypatch.context() as changed:
            changed.setattr(Path, "open", open_or_interrupt)
            return afsk(*arguments)

    return run


def test_an_interrupted_run_goes_on_and_redoes_only_what_changed(afsk, interrupted):
    assert "same command again" in interrupted("features", "ecgs", "-o", "t.csv").err
    (journal,) = Path().glob(".t.csv*")
    journal.write_text(journal.read_text() + journal.read_text().splitlines()[-1][:60])
    Path("ecgs/r1.dat").write_bytes(Path("ecgs/r7.dat").read_bytes())
    Path("ecgs/r1.hea").write_text(Path("ecgs/r7.hea").read_text().replace("r7", "r1"))
    assert "4 of 8 files are done" in afsk("features", "ecgs", "-o", "t.csv").err
    assert Path("t.csv").read_text() == afsk("features", "ecgs").out
    assert not journal.exists()


@pytest.mark.parametrize("change", [[], ["--restart"], ["--leads", "V1"]])
def test_other_options_start_afresh(afsk, interrupted, change):
    interrupted("predict", "ecgs", "-o", "t.csv")
    assert ("Resuming" in afsk("predict", "ecgs", "-o", "t.csv", *change).err) == (not change)


def test_a_study_goes_on_too(afsk, interrupted):
    Path("ecgs/labels.csv").write_text("record,label\n" + "".join(f"r{k},{k % 2}\n" for k in range(8)))
    command = ["evaluate", "ecgs/labels.csv", "--folds", "2", "-o", "t.csv"]
    interrupted(*command)
    resumed = afsk(*command)
    assert ("5 of 8 files are done" in resumed.err, resumed.out) == (True, afsk(*command).out)


def test_extract_goes_on_and_remakes_what_was_deleted(afsk, interrupted):
    interrupted("extract", "ecgs", "-o", "atrial", "--format", "edf")
    Path("atrial/r2.edf").unlink()
    assert "4 of 8 files are done" in afsk("extract", "ecgs", "-o", "atrial", "--format", "edf").err
    assert sorted(file.name for file in Path("atrial").iterdir()) == [f"r{k}.edf" for k in range(8)]


def test_a_terminated_run_leaves_no_worker_and_is_resumed(afsk):
    command = ["features", "ecgs", "--window", "10", "--step", "1", "-o", "t.csv"]
    with subprocess.Popen(
        [sys.executable, "-m", "afsk", *command, "-j", "2"], stderr=subprocess.PIPE, text=True
    ) as run:
        next(line for line in run.stderr if re.match(r"\[[1-7]/8] \d+ (s|min) left", line))
        workers = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(signal.SIGTERM)
        assert run.wait() == 128 + signal.SIGTERM
    alive = psutil.wait_procs(workers, timeout=10)[1]
    assert (len(workers) >= 2, [worker for worker in alive if worker.status() != psutil.STATUS_ZOMBIE]) == (True, [])
    assert "Resuming" in afsk(*command).err


def test_python_gets_the_commands_table_in_silence(afsk, capsys):
    table = batch_features(["ecgs/r0", "missing.edf"], "python.csv", leads=["V1"])
    assert (capsys.readouterr().err, list(table.attrs["failures"])) == ("", ["missing.edf"])
    assert Path("python.csv").read_text() == afsk("features", "ecgs/r0", "missing.edf", "--leads", "V1").out


@pytest.mark.parametrize(
    "arguments",
    [
        "features ecgs --step 5",
        "features ecgs --window 0",
        "features ecgs --units furlongs",
        "features ecgs --leads II,,V1",
        "features ecgs --annotations ../x",
        "features ecgs --jobs 0",
        "features ecgs --jobs 2 --scheduler tcp://127.0.0.1:1",
        "features ecgs --scheduler nonsense://here",
        "features ecgs --out t.pdf",
        "features ecgs --out missing/t.csv",
        "predict ecgs --out ecgs",
        "predict ecgs --nonsense",
        "extract ecgs",
        "extract ecgs --out ecgs",
        "extract ecgs --out x --format wav",
        "report ecgs/r0.hea --start nan",
        "reproduce newton-1687",
        "demo --save ecgs",
    ],
)
def test_a_wrong_option_exits_2(afsk, arguments):
    result = afsk(*arguments.split())
    assert result.code == 2
    assert "error" in result.err.lower()


def test_h_is_help(afsk):
    assert afsk("-h").out == afsk("--help").out != ""
    assert "--scheduler" in afsk("extract", "-h").out


def test_compiling_is_announced_once_and_only_when_it_happens(tmp_path):
    script = """
import afsk.cli._main as cli
from afsk.measures import dfa_fluctuations
cli.app = lambda prog_name: dfa_fluctuations([i * i % 97 for i in range(200)], [4, 8])
cli.main()
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert (first.stderr.count("Compiling"), second.stderr) == (1, "")
