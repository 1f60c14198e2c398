"""How long the commands take the first time ever, when they compile, and later."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.processes import python
from benchmarks.recordings import headers
from benchmarks.timing import Row


def rows() -> Iterator[Row]:
    python("-m", "compileall", "-q", "afsk")  # as installing does
    ecg = str(headers("chapman")[0])
    for command in ("features", "predict"):
        with tempfile.TemporaryDirectory() as folder:
            compiled = str(Path(folder, "compiled"))
            first, *later = (python("-m", "afsk", command, ecg, NUMBA_CACHE_DIR=compiled)[0] for _ in range(4))
        yield f"The first afsk {command}, which compiles (a later one)", first, min(later), np.nan
