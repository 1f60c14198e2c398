"""Why four parts of afsk are our own, and not a library's: ``python -m benchmarks.libraries``."""

import logging
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pooch
import wfdb
from scipy import signal

from afsk import read_record
from afsk._core import sha256
from afsk.datasets._transfer import Server
from afsk.ecg import highpass, resample
from benchmarks.timing import race
from tests.datasets.mirror import Mirror

_SHAPES = {"2 leads, 60 s at 128 Hz": (2, 60, 128), "12 leads, 10 s at 500 Hz": (12, 10, 500)}
_FILES, _BREAKS = 20, 6


def _times() -> Iterator[str]:
    for title, (n_leads, seconds, fs) in _SHAPES.items():
        x = np.random.default_rng(0).normal(size=(n_leads, seconds * fs))
        sections = signal.butter(2, 0.5, "highpass", fs=fs, output="sos")
        taps = signal.firwin(24 * 125 + 1, 1 / 125, window=("kaiser", 8))
        ratio = (125, 16) if fs == 128 else (32, 125)
        with tempfile.TemporaryDirectory() as folder:
            names = [f"ECG{lead}" for lead in range(n_leads)]
            wfdb.wrsamp("r", fs, ["mV"] * n_leads, names, x.T.copy(), fmt=["16"] * n_leads, write_dir=folder)
            pairs = {
                "sosfiltfilt": (partial(highpass, x, fs), partial(signal.sosfiltfilt, sections, x, -1, "even", 6 * fs)),
                "resample_poly": (
                    partial(resample, x, fs, fs * ratio[0] / ratio[1]),
                    partial(signal.resample_poly, x, *ratio, axis=1, window=taps),
                ),
                "wfdb.rdrecord": (partial(read_record, f"{folder}/r"), partial(wfdb.rdrecord, f"{folder}/r")),
            }
            for peer, calls in pairs.items():
                ours, theirs = race(*calls)
                yield f"{peer}, {title}: {theirs.seconds / ours.seconds:.1f} times our time"


def _headers() -> Iterator[str]:
    for line in ("r 1 3.6e2 100", "r 1 360 100 2014-05-08 05:05:15"):
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            Path(folder, "r.hea").write_text(f"{line}\nr.dat 16 200/mV 16 0 0 0 0 II\n")
            np.arange(100, dtype="<i2").tofile(Path(folder, "r.dat"))
            theirs = "refuses it"
            with suppress(ValueError):
                theirs = f"reads {wfdb.rdrecord(f'{folder}/r').fs:g} Hz"
            yield f"The header {line!r}: afsk reads {read_record(f'{folder}/r').fs:g} Hz, and wfdb {theirs}"


def _downloads() -> Iterator[str]:
    """From a server of our own on loopback, which breaks off the first file halfway, six times in a row."""
    pooch.get_logger().setLevel(logging.ERROR)
    for peer in ("afsk", "pooch"):
        with Mirror() as mirror, tempfile.TemporaryDirectory() as folder:
            threading.Thread(target=mirror.serve_forever, daemon=True).start()
            Path(folder, "all").write_bytes(content := bytes(2**24))
            checksum, url = sha256(Path(folder, "all")), f"http://127.0.0.1:{mirror.server_port}/"
            mirror.files = {f"{number}.dat": content for number in range(_FILES)}
            mirror.faults["0.dat"] = ["cut"] * _BREAKS
            ours = Server(url)
            theirs = pooch.create(folder, url, registry=dict.fromkeys(mirror.files, checksum), retry_if_failed=4)
            for name in mirror.files:
                with suppress(OSError):
                    theirs.fetch(name) if peer == "pooch" else ours.download(name, Path(folder, name), checksum, int)
            whole = sum(Path(folder, name).exists() for name in mirror.files)
            mirror.shutdown()
        yield f"{peer}: {whole} of {_FILES} files arrive, over {mirror.connections} connections"


if __name__ == "__main__":
    for part in (_times, _headers, _downloads):
        print(*part(), sep="\n", flush=True)
