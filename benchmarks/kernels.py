"""The measures against their peers, on a real recording. Each row first checks that both give the same value."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import antropy
import fathon
import neurokit2
import numpy as np
from MFDFA import MFDFA
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.stats import entropy
from sklearn.pipeline import make_pipeline

from afsk import MainAtrialWave, QRSTCanceller, measures
from afsk.datasets import load_aftdb
from afsk.ecg import resample
from benchmarks.timing import Row, race

Signal = NDArray[np.float64]

LENGTHS = (100, 300, 1_000, 3_000, 10_000, 30_000, 100_000)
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


def _entropy_peers(x: Signal, kind: str) -> dict[str, Callable[[], float]]:
    from_antropy, from_neurokit = {
        "sample": (antropy.sample_entropy, neurokit2.entropy_sample),
        "approximate": (antropy.app_entropy, neurokit2.entropy_approximate),
    }[kind]
    return {
        "antropy": partial(from_antropy, x, order=2),
        "NeuroKit2": lambda: from_neurokit(x, dimension=2, tolerance=R * x.std())[0],
    }


def _entropies(wave: Signal) -> Iterator[Row]:
    for n in LENGTHS:
        x = wave[:n].copy()
        ours, target = partial(measures.sample_entropy, x, 2, R), 50 if n == 10_000 else 1
        peers = _entropy_peers(x, "sample")
        yield _compare(f"Sample entropy, {n:,} samples", ours, peers, target, once=n > _LONGEST_REPEATED)
    x = wave[:10_000].copy()
    ours = partial(measures.approximate_entropy, x, 2, R)
    yield _compare("Approximate entropy, 10,000 samples", ours, _entropy_peers(x, "approximate"), 30)

    ms, rs = (1, 2, 3), (0.1, 0.2, 0.35)
    both = measures.sample_entropy, measures.approximate_entropy
    singly = {"our single calls": lambda: [[[f(x, m, r) for r in rs] for m in ms] for f in both]}
    yield _compare("Both entropies, 3 m by 3 r", partial(measures.entropy_grid, x, ms, rs), singly, 1)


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


# No peer library has the definitions of the next three, so plain NumPy stands in.


def _numpy_hurst(x: Signal) -> float:
    lags = np.arange(1, 20)
    log_moments = np.log([np.mean((x[lag:] - x[:-lag]) ** 2) for lag in lags])
    return np.mean([np.polyfit(np.log(lags[:end]), log_moments[:end], 1)[0] for end in range(5, 20)]) / 2


def _numpy_rescaled_range(x: Signal, scales: NDArray[np.int64]) -> list[float]:
    blocks = (x[: x.size // n * n].reshape(-1, n) for n in scales)
    centred = (block - block.mean(axis=1, keepdims=True) for block in blocks)
    return [np.mean(np.ptp(c.cumsum(axis=1), axis=1) / np.sqrt((c * c).mean(axis=1))) for c in centred]


def _numpy_regularity(x: Signal) -> float:
    symbols = np.minimum((6 * (x - x.min()) / np.ptp(x)).astype(int), 5)
    words = (sliding_window_view(symbols, n) @ 6 ** np.arange(n) for n in range(1, 11))
    counts = [np.unique(word, return_counts=True)[1] for word in words]
    e, single = np.array([(entropy(c), np.sum(c == 1) / c.sum()) for c in counts]).T
    return 1 - np.min(np.diff(e, prepend=0) + single * e[0]) / e[0]


def _others(wave: Signal, atrial: Signal, fs: float) -> Iterator[Row]:
    last, slow, scales = wave[-15_000:], resample(atrial, fs, 32), measures.dfa_scales(200, 20_000)
    for task, ours, plain, arguments in (
        ("H(2), 15,000 samples", measures.generalized_hurst, _numpy_hurst, (last,)),
        ("R/S, 60,000 samples", measures.rescaled_range, _numpy_rescaled_range, (wave[:60_000], scales)),
        ("Regularity, 1,920 samples", measures.regularity, _numpy_regularity, (slow,)),
    ):
        yield _compare(task, partial(ours, *arguments), {"plain NumPy": partial(plain, *arguments)}, 1)


def rows() -> list[Row]:
    record = load_aftdb("learning", classes="N").records[0]
    steps = make_pipeline(QRSTCanceller(), MainAtrialWave())
    (atrial,), (main,) = steps[0].transform([record]), steps.transform([record])
    # A lead lasts 60,000 samples at 1 kHz, so the longest series runs on into the other lead.
    wave = resample(main.signal, main.fs, 1000)[::-1].ravel()
    lead = atrial.signal[1].copy()
    return [*_entropies(wave), *_dfa(lead), *_others(wave, lead, atrial.fs)]
