"""The measures against their peers. Each row first checks that both give the same value."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from functools import partial
from typing import Any

import antropy
import EntropyHub
import fathon
import neurokit2
import numpy as np
from MFDFA import MFDFA
from numpy.typing import NDArray

from afsk import MainAtrialWave, QRSTCanceller, measures
from afsk.datasets import load_aftdb
from afsk.ecg import resample
from benchmarks.timing import Row, race

Signal = NDArray[np.float64]

TARGET_BY_LENGTH = {100: 1, 1_000: 1, 10_000: 100, 100_000: 1}
R = 0.2
# Peers take seconds on the longest series, so they run once there, having compiled on the shorter ones.
_LONGEST_REPEATED = 10_000


def _compare(
    task: str, ours: Callable[[], Any], peers: dict[str, Callable[[], Any]], target: float, once: bool = False
) -> Row:
    """Race against the fastest of `peers`, all of which must return our value."""
    if once:
        mine = race(ours)[0]
        theirs = race(*peers.values(), repeats=1, warm_up=False)
    else:
        mine, *theirs = race(ours, *peers.values(), repeats=9)
    for name, timing in zip(peers, theirs, strict=True):
        np.testing.assert_allclose(mine.value, timing.value, rtol=1e-8, err_msg=f"{task}: {name} differs")
    seconds, name = min((timing.seconds, name) for name, timing in zip(peers, theirs, strict=True))
    return f"{task} ({name})", mine.seconds, seconds, target


def _sample_entropy(x: Signal, kind: str, target: float) -> Row:
    ours, peer = partial(measures.sample_entropy, x, 2, R), {"antropy": partial(antropy.sample_entropy, x, order=2)}
    return _compare(f"Sample entropy, {x.size:,} samples of {kind}", ours, peer, target, x.size > _LONGEST_REPEATED)


def _entropies(wave: Signal) -> Iterator[Row]:
    for n, target in TARGET_BY_LENGTH.items():
        yield _sample_entropy(wave[:n].copy(), "an atrial wave", target)
    yield _sample_entropy(np.random.default_rng(0).normal(size=10_000), "white noise", 50)
    x = wave[:10_000].copy()
    peers = {
        "antropy": partial(antropy.app_entropy, x, order=2),
        "NeuroKit2": lambda: neurokit2.entropy_approximate(x, dimension=2, tolerance=R * x.std())[0],
    }
    yield _compare("Approximate entropy, 10,000 samples", partial(measures.approximate_entropy, x, 2, R), peers, 30)


def _newer_entropies(x: Signal, kind: str) -> Iterator[Row]:
    z, scales = x / x.std(), np.arange(1, 11)
    peer = {"EntropyHub": lambda: EntropyHub.FuzzEn(z, 2, r=(R, 2.0))[0][-1]}
    yield _compare(f"Fuzzy entropy, 10,000 samples of {kind}", partial(measures.fuzzy_entropy, x), peer, 10, True)
    peer = {"NeuroKit2": lambda: neurokit2.entropy_fuzzy(z, dimension=2, tolerance=R)[0]}
    yield _compare("The same with power 1", partial(measures.fuzzy_entropy, x, power=1), peer, 10, True)
    method = EntropyHub.MSobject("SampEn", m=2, r=R * x.std())
    peers = {
        "EntropyHub": lambda: EntropyHub.MSEn(x, method, Scales=len(scales))[0],
        "NeuroKit2": lambda: neurokit2.entropy_multiscale(x, scales.tolist(), 2, R * x.std())[1]["Value"],
    }
    ours = partial(measures.multiscale_entropy, x, scales)
    with redirect_stdout(None):  # EntropyHub prints its progress
        row = _compare(f"Multiscale entropy, 10 scales, {kind}", ours, peers, 50, True)
    yield row


def _dfa(x: Signal) -> Iterator[Row]:
    scales = measures.dfa_scales(4, 600)
    task = f"DFA, {x.size:,} samples, {scales.size} scales"
    ours = partial(measures.dfa_fluctuations, x, scales)
    # MFDFA also cuts boxes from the far end, so the definitions agree only for sizes that divide the length.
    agree = x.size % scales == 0
    yield _compare(task, lambda: ours()[agree], {"MFDFA": lambda: MFDFA(x, scales, q=2)[1][agree, 0]}, 100)
    profile = fathon.fathonUtils.toAggregated
    yield _compare(task, ours, {"fathon": lambda: fathon.DFA(profile(x)).computeFlucVec(scales)[1]}, 100)

    def exponent_on_antropys_scales() -> float:
        steps = np.arange(int(np.log(0.1 * x.size / 4) / np.log(1.2)) + 1)
        n = np.unique((4 * 1.2**steps).astype(int))
        centred = np.log(n) - np.log(n).mean()
        return centred @ np.log(measures.dfa_fluctuations(x, n)) / (centred @ centred)

    peer = {"antropy": partial(antropy.detrended_fluctuation, x)}
    yield _compare("DFA exponent on antropy's scales", exponent_on_antropys_scales, peer, 5)


def rows() -> list[Row]:
    record = load_aftdb("learning", classes="N").records[0]
    (atrial,) = QRSTCanceller().transform([record])
    (main,) = MainAtrialWave().transform([atrial])
    # A lead lasts 60,000 samples at 1 kHz, so the longest series runs on into the other lead.
    wave = resample(main.signal, main.fs, 1000)[::-1].ravel()
    noise = np.random.default_rng(0).normal(size=10_000)
    newer = [*_newer_entropies(wave[:10_000].copy(), "an atrial wave"), *_newer_entropies(noise, "white noise")]
    return [*_entropies(wave), *newer, *_dfa(atrial.signal[1].copy())]
