"""How long `afsk predict` takes on one minute: the first time ever, when it compiles, and later."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from afsk import write_record
from afsk.datasets import load_aftdb
from benchmarks.processes import python
from benchmarks.timing import Row

_LIBRARIES = "import numba, pandas, sklearn.pipeline"


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        write_record(load_aftdb("learning").records[0], path := Path(folder, "minute.hea"))

        def predict() -> float:
            return python("-m", "afsk", "predict", str(path), NUMBA_CACHE_DIR=str(Path(folder, "compiled")))[0]

        python("-m", "compileall", "-q", "afsk")  # as installing does
        yield "The first command, which compiles (8 s)", predict(), 8, 1
        later, bare = np.min([(predict(), python("-c", _LIBRARIES)[0]) for _ in range(5)], axis=0)
        yield "A later command (1.5 s)", later, 1.5, 1
        yield "The same (importing scikit-learn, pandas and numba)", later, bare, np.nan
