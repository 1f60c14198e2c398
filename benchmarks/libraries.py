"""Why five parts of afsk are our own, and not a library's: ``python -m benchmarks.libraries``."""

import logging
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pooch
import wfdb
from scipy import signal

from afsk import read_record
from afsk._core import sha256
from afsk.cache import clear_cache
from afsk.datasets import load_aftdb
from afsk.datasets._transfer import Server
from afsk.ecg import Resampled, _filters, quantile
from afsk.prediction import feature_table, predict_termination
from benchmarks.recordings import headers
from benchmarks.timing import race
from tests.datasets.mirror import Mirror

_SHAPES = {"2 leads, 60 s at 128 Hz": (2, 60, 128), "12 leads, 10 s at 500 Hz": (12, 10, 500)}
_FILES, _BREAKS = 20, 6


def _sosfilt(leads: Any, ends: Any, pairs: Any) -> None:
    sections = np.array([row for row in pairs.reshape(-1, 6) if tuple(row) != _filters._PASS_ALL])
    forwards = signal.sosfilt(sections, np.hstack([ends[:, 0], leads, ends[:, 1]]))
    both_ways = signal.sosfilt(sections, forwards[:, ::-1])[:, ::-1]
    leads[:] = both_ways[:, ends.shape[-1] : -ends.shape[-1]]


@cache
def _taps(factor: int) -> Any:
    return signal.firwin(24 * factor + 1, 1 / factor, window=("kaiser", 8))


def _resample_poly(self: Any, start: int, stop: int) -> Any:
    if not hasattr(self, "whole"):
        taps = _taps(max(self._up, self._down, 2))
        self.whole = signal.resample_poly(self._x, self._up, self._down, -1, taps, "antireflect")
    return self.whole[..., start:stop].copy()


def _patched(patches: list[tuple[Any, str, Any]], task: Callable[[], Any]) -> None:
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        for one in patches:
            stack.enter_context(patch.object(*one))
        clear_cache()
        task()


def _whole_tasks() -> Iterator[str]:
    """Time what a user waits for, with the library's function in place of each of ours."""
    tasks = {
        "A 12-lead row": partial(feature_table, headers("chapman")[:16]),
        "A minute's prediction": partial(predict_termination, load_aftdb("learning").records[:16]),
    }
    for title, task in tasks.items():
        _patched([], task)  # It imports the modules that are to be patched.
        ours = [module for name, module in sys.modules.items() if name.startswith("afsk.")]
        users = [module for module in ours if vars(module).get("quantile") is quantile]
        peers: dict[str, list[tuple[Any, str, Any]]] = {
            "numpy.quantile": [(module, "quantile", partial(np.quantile, axis=-1)) for module in users],
            "sosfilt": [(_filters, "_both_ways", _sosfilt)],
            "resample_poly": [(Resampled, "_filtered", _resample_poly)],
        }
        own, *others = race(*(partial(_patched, patches, task) for patches in [[], *peers.values()]), warm_up=False)
        for peer, theirs in zip(peers, others, strict=True):
            yield f"{title}, with {peer}: {theirs.seconds / own.seconds - 1:.0%} longer"


def _reading() -> Iterator[str]:
    for title, (n_leads, seconds, fs) in _SHAPES.items():
        x = np.random.default_rng(0).normal(size=(seconds * fs, n_leads))
        with tempfile.TemporaryDirectory() as folder:
            names = [f"ECG{lead}" for lead in range(n_leads)]
            wfdb.wrsamp("r", fs, ["mV"] * n_leads, names, x, fmt=["16"] * n_leads, write_dir=folder)
            ours, theirs = race(partial(read_record, f"{folder}/r"), partial(wfdb.rdrecord, f"{folder}/r"))
        yield f"wfdb.rdrecord, {title}: {theirs.seconds / ours.seconds:.1f} times our time"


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
    for part in (_whole_tasks, _reading, _headers, _downloads):
        print(*part(), sep="\n", flush=True)
