"""The experiment loop, against release a2533dc, on the 60 N and T records with one patient left out at a time.

Each version runs in a process of its own, and they take short turns. A ratio is the median over the turns, and both
must give the same scores. BASELINE names a folder with that release's source; by default it is taken from git.
"""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from afsk.datasets import load_aftdb
from afsk.datasets._databases import AFTDB
from afsk.datasets._physionet import Store
from benchmarks.processes import HERE, environment_for, python
from benchmarks.recordings import headers
from benchmarks.timing import Row

RELEASE = "a2533dc"
_TURNS = 5
_N_TWELVE_LEADS = 25

Turn = Callable[[], tuple[float, Any]]  # does some work, and returns its seconds and its result


def _paths(classes: tuple[str, ...]) -> list[str]:
    with Store(AFTDB) as store:
        return [str(header) for header in store.fetch(load_aftdb(classes=classes).names.tolist())]


def _release(folder: str) -> Path:
    if "BASELINE" in os.environ:
        return Path(os.environ["BASELINE"]).resolve()
    archive = subprocess.run(["git", "archive", RELEASE, "afsk"], cwd=HERE, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return Path(folder)


@contextmanager
def _version(source: Path, data: dict[str, Any]) -> Iterator[Callable[..., Turn]]:
    """Yield a function that makes a turn at one of the tasks in `benchmarks/turns.py`, with the afsk in `source`."""
    command = [sys.executable, "-P", str(HERE / "benchmarks" / "turns.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=source, env=environment_for(source), **pipes) as process:
        print(json.dumps(data), file=process.stdin, flush=True)

        def task(name: str, on_the_clock: bool = False, **options: Any) -> Turn:
            def turn() -> tuple[float, Any]:
                print(json.dumps([name, options]), file=process.stdin, flush=True)
                clock, processor, values = json.loads(process.stdout.readline())
                return clock if on_the_clock else processor, values

            return turn

        yield task


def _race(title: str, ours: Turn, theirs: Turn, target: float, turns: int = _TURNS, count: int = 1) -> Row:
    """Return our median time for one of `count` items, and the time that the median ratio gives the other."""
    seconds = []
    for _ in range(turns):
        (own, result), (other, expected) = ours(), theirs()
        np.testing.assert_allclose(result, expected, atol=1e-6, err_msg=title)
        seconds.append((own, other))
    own, other = np.transpose(seconds)
    return title, np.median(own) / count, np.median(own) * np.median(other / own) / count, target


def rows() -> Iterator[Row]:
    cohort = load_aftdb(classes=("N", "T"))
    data = {
        "paths": _paths(("N", "T")),
        "target": cohort.target.tolist(),
        "groups": cohort.groups.tolist(),
        "others": _paths(("S",)),
        "twelve_leads": [str(header) for header in headers("chapman")[::20][:_N_TWELVE_LEADS]],
    }
    with ExitStack() as stack:
        release = _release(stack.enter_context(tempfile.TemporaryDirectory()))
        now, then = (stack.enter_context(_version(source, data)) for source in (HERE, release))
        for version in (now, then):  # These compile.
            for name in ("rows", "minutes", "ensemble"):
                version(name)()
        yield from _searches(now, then)
        yield _race(f"A fit of the ensemble ({RELEASE})", now("ensemble"), then("ensemble"), 2.5, count=20)
        yield from _tables(now, then, len(data["paths"]))

        def predict(source: Path) -> Turn:
            return lambda: (python("-m", "afsk", "predict", data["paths"][0], source=source)[0], 0)

        yield _race(f"A warm afsk predict ({RELEASE})", predict(HERE), predict(release), 1.5, 15)


def _searches(now: Callable[..., Turn], then: Callable[..., Turn]) -> Iterator[Row]:
    titles = {"dfa": "16 DFA candidates", "entropy": "15 of entropy"}
    for family, target in (("dfa", 5), ("entropy", 2)):
        ours, theirs = now("search", kind="ours", family=family), then("search", kind="GridSearchCV", family=family)
        yield _race(f"FeatureSearchCV from files, {titles[family]} (GridSearchCV in {RELEASE})", ours, theirs, target)
    for family, target in (("dfa", 4), ("entropy", 3)):
        ours, theirs = now("nested", family=family), then("nested", family=family)
        yield _race(f"nested_search, {titles[family]} ({RELEASE})", ours, theirs, target, 3)
    for last, target in (("threshold", 10), ("logistic", 2)):
        ours = now("search", kind="ours", family="dfa", last=last, cached=True)
        theirs = then("by_hand", family="dfa", last=last)
        yield _race(f"FeatureSearchCV, cached, {last} (hand-made tables and cross_val_score)", ours, theirs, target, 9)
    two, one = (now("search", on_the_clock=True, kind="ours", family="entropy", n_jobs=n_jobs) for n_jobs in (2, 1))
    yield _race("The entropy search on two started workers (one)", two, one, 1.4)
    ours, theirs = (version("search", kind="GridSearchCV", family="dfa", cached=True) for version in (now, then))
    yield _race(f"Plain GridSearchCV, cached ({RELEASE})", ours, theirs, 1.6)


def _tables(now: Callable[..., Turn], then: Callable[..., Turn], n_minutes: int) -> Iterator[Row]:
    few = now("rows", families=["rhythm", "f_waves"])
    yield _race(
        f"A 12-lead row of rhythm and f-waves alone (all, in {RELEASE})", few, then("rows"), 1.5, 15, _N_TWELVE_LEADS
    )
    yield _race(f"A 12-lead row of all families ({RELEASE})", now("rows"), then("rows"), 1, 15, _N_TWELVE_LEADS)
    yield _race(f"A minute's prediction ({RELEASE})", now("minutes"), then("minutes"), 1, 15, n_minutes)
