import os
import socket
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
import wfdb
from hypothesis import settings

from afsk.cli import main
from afsk.datasets import make_af_cohort

collect_ignore = ["import_rules.py"]  # It needs import-linter, which only `make lint` installs.

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """In place of PhysioNet, for every test, doctest and subprocess: a loopback port of our own that refuses all."""
    closed = socket.socket()
    config.add_cleanup(closed.close)
    closed.bind(("127.0.0.1", 0))
    os.environ.update(AFSK_MIRROR=f"http://127.0.0.1:{closed.getsockname()[1]}", no_proxy="127.0.0.1")
    cache = tempfile.TemporaryDirectory()  # for the receipts of what the commands write
    config.add_cleanup(cache.cleanup)
    os.environ["XDG_CACHE_HOME"] = cache.name


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real recordings. Without it a test is skipped, or fails in CI."""
    folder = os.environ.get("AFSK_DATA")
    if folder and (Path(folder) / "aftdb").is_dir():
        return Path(folder).resolve()
    reason = "needs the real recordings: set AFSK_DATA to their folder"
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def simulated_ecgs():
    return make_af_cohort(8, duration=30).records


@pytest.fixture
def afsk(tmp_path, monkeypatch, capsys, simulated_ecgs):
    """Runs the command in a folder whose ecgs/ holds eight simulated records."""
    monkeypatch.chdir(tmp_path)
    Path("ecgs").mkdir()
    for k, record in enumerate(simulated_ecgs):
        wfdb.wrsamp(f"r{k}", 128, ["mV"] * 2, ["II", "V1"], record.signal.T.copy(), fmt=["16"] * 2, write_dir="ecgs")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["afsk", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run
