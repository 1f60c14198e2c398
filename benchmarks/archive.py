"""How time and memory grow with the ECGs in one HDF5 file, laid out as CODE-15's are. It needs 4.5 GB of disk."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np

from afsk import read_record
from afsk.ecg import resample
from benchmarks.processes import Probe, probe
from benchmarks.recordings import headers
from benchmarks.timing import Row

SMALL, LARGE = 2000, 20_000
_SETUP = """
from afsk.tables import batch_features
options = dict(fs=400, lead_names="I II III aVR aVL aVF V1 V2 V3 V4 V5 V6".split(), brief=True)
batch_features([f"{path}/{{row}}" for row in range(50)], "{out}", **options)
"""


def _write(path: Path, ecgs: np.ndarray, count: int) -> Path:
    with h5py.File(path, "w") as file:
        file["exam_id"], tracings = np.arange(count), file.create_dataset("tracings", (count, *ecgs.shape[1:]), "f4")
        for first in range(0, count, len(ecgs)):
            tracings[first : first + len(ecgs)] = ecgs
    return path


def _features(path: Path, count: int) -> Probe:
    out = path.with_suffix(".csv")
    statement = f"assert len(batch_features('{path}', '{out}', **options)) == {count}"
    return probe(statement, _SETUP.format(path=path, out=out))


def rows() -> Iterator[Row]:
    signals = (resample(read_record(header).signal, 500, 400) for header in headers("chapman")[:500])
    ecgs = np.array([np.pad(x, ((0, 0), (48, 48))).T for x in signals], np.float32)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as pool:
        small, large = (_write(Path(folder, f"{count}.hdf5"), ecgs, count) for count in (SMALL, LARGE))
        running, tenths = pool.submit(_features, large, LARGE), []
        while not running.done():  # again and again beside the large one, so that both meet the same load
            tenths.append(_features(small, SMALL))
    whole, tenth = running.result(), Probe(*np.mean(tenths[:-1] or tenths, axis=0))
    yield f"{LARGE:,} ECGs of one HDF5 file to CSV ({SMALL:,})", whole.seconds, tenth.seconds, 1 / 10.5
    yield f"Memory of that whole process, in MB ({SMALL:,})", whole.peak, tenth.peak, np.nan
