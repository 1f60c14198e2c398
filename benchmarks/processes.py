"""Measurements in a fresh process."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parents[1]

_PROBE = """
import time, warnings
warnings.simplefilter("ignore")
from afsk import *
from afsk.datasets import *
from afsk.prediction import *

def megabytes(field):
    return int(open("/proc/self/status").read().split(field + ":")[1].split()[0]) * 1024 / 1e6

{setup}
open("/proc/self/clear_refs", "w").write("5")  # the peak counts from here
before, times = megabytes("VmRSS"), []
for _ in range({repeats}):
    started = time.process_time()
    {statement}
    times.append(time.process_time() - started)
print(min(times), before, megabytes("VmHWM"))
"""


class Probe(NamedTuple):
    """The best CPU time of a statement, and its process's memory before it and at its peak, in MB."""

    seconds: float
    before: float
    peak: float


def environment_for(source: Path) -> dict[str, str]:
    """The environment in which Python takes the afsk in the folder `source`, and does linear algebra on one thread."""
    return os.environ | {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def python(*arguments: str, source: Path = HERE, **environment: str) -> tuple[float, str]:
    """The seconds on the clock, and the output, of Python with these arguments and the afsk in the folder `source`."""
    settings = environment_for(source)
    started = time.perf_counter()
    done = subprocess.run([sys.executable, *arguments], cwd=source, env=settings | environment, capture_output=True)
    if done.returncode:
        raise RuntimeError(done.stderr.decode())
    return time.perf_counter() - started, done.stdout.decode()


def probe(statement: str, setup: str = "", repeats: int = 1, source: Path = HERE) -> Probe:
    """Time a statement, with all public names imported. It needs Linux, for the memory."""
    _, output = python("-c", _PROBE.format(setup=setup, statement=statement, repeats=repeats), source=source)
    return Probe(*map(float, output.split()[-3:]))
