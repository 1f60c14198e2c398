import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import erf
from scipy.stats import entropy

import afsk
from afsk.exceptions import UndefinedMeasureWarning
from afsk.measures import (
    Stretches,
    approximate_entropy,
    entropy_grid,
    regularity,
    sample_entropy,
    synchronization,
)


def matches(parts, length, tolerance):
    templates = np.vstack([sliding_window_view(part, length) for part in parts if len(part) >= length])
    return np.logical_and.reduce([abs(c[:, None] - c) <= tolerance for c in templates.T]).sum(axis=1)


def brute_force(parts, m, tolerance):
    short, long = matches(parts, m, tolerance), matches(parts, m + 1, tolerance)
    b, a = (matches([part[:-1] for part in parts], m, tolerance) - 1).sum(), (long - 1).sum()
    return np.log(b / a), np.log(short / len(short)).mean() - np.log(long / len(long)).mean()


def test_physionet_reference_vector(data_dir):
    x = np.loadtxt(data_dir / "reference-vectors/sampentest.txt")
    assert sample_entropy(x) == pytest.approx(2.197225, abs=5e-7)


def test_ties_match():
    x = [1, 2, 3, 5, 3, 1, 2, 4, 5, 7, 3, 2, 6, 2, 4, 8, 2]
    assert sample_entropy(x, m=2, tolerance=2) == pytest.approx(-np.log(25 / 41))


@given(
    seed=st.integers(0, 999),
    size=st.integers(200, 1100) | st.sampled_from([511, 512, 513, 1024, 2049]),
    m=st.integers(1, 4),
    tolerance=st.sampled_from([0.0, 0.1, 0.2, 0.3, 5.0]),
    n_breaks=st.sampled_from([0, 0, 1, 30]),
)
def test_equals_brute_force_where_rounding_decides_the_ties(seed, size, m, tolerance, n_breaks):
    rng = np.random.default_rng(seed)
    x = rng.integers(5, size=size) * 0.1 + 0.7
    parts = np.split(x, np.sort(rng.integers(size, size=n_breaks)))
    ours = [f(Stretches(parts), m, tolerance=tolerance) for f in (sample_entropy, approximate_entropy)]
    assert ours == pytest.approx(brute_force(parts, m, tolerance), abs=1e-12)


@pytest.mark.parametrize(("size", "m"), [(300, 2), (3000, 3), (6000, 2)])
def test_equals_antropy_without_ties(size, m):
    antropy = pytest.importorskip("antropy")
    x = np.sin(np.arange(size) / 9) + 0.2 * np.random.default_rng(size).normal(size=size)
    assert sample_entropy(x, m) == pytest.approx(antropy.sample_entropy(x, m), abs=1e-12)
    assert approximate_entropy(x, m) == pytest.approx(antropy.app_entropy(x, m), abs=1e-12)


@pytest.mark.parametrize(("size", "m"), [(3500, 2), (5121, 1), (5121, 2)])
def test_smooth_waves_equal_brute_force_across_many_tiles(size, m):
    parts = np.split(np.sin(np.arange(size) / 27).round(2), [1200, 1202])
    ours = [f(Stretches(parts), m, tolerance=0.05) for f in (sample_entropy, approximate_entropy)]
    assert ours == pytest.approx(brute_force(parts, m, 0.05), abs=1e-12)


@pytest.mark.parametrize("outlier", [0, 30, 1e9, 1.7e308])
def test_outliers_do_not_upset_the_sort(outlier):
    x = np.random.default_rng(0).normal(size=1500)
    x[700], x[900] = outlier, -outlier
    parts = np.split(x, [400])
    ours = [f(Stretches(parts), tolerance=0.3) for f in (sample_entropy, approximate_entropy)]
    with np.errstate(over="ignore"):
        assert ours == pytest.approx(brute_force(parts, 2, 0.3), abs=1e-12)


@pytest.mark.parametrize("setting", [{"NUMBA_CPU_NAME": "generic"}, {"NUMBA_DISABLE_JIT": "1"}], ids=str)
def test_the_counts_need_neither_special_instructions_nor_the_compiler(setting, tmp_path):
    x = np.random.default_rng(0).integers(9, size=1100)
    code = f"from afsk.measures import sample_entropy; print(sample_entropy({x.tolist()}, tolerance=1))"
    environment = os.environ | setting | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True)
    assert float(done.stdout) == pytest.approx(brute_force([x], 2, 1)[0], abs=1e-12)


def test_no_module_reaches_into_numba():
    internals = re.compile(r"llvmlite|numba\.(core|cpython|np|extending)|from numba import .*\b(core|extending)")
    sources = list(Path(afsk.__file__).parent.rglob("*.py"))
    assert sources
    lines = [line.strip() for path in sources for line in path.read_text(encoding="utf-8").splitlines()]
    assert list(filter(internals.search, lines)) == ["from numba.core import event"]  # documented, and optional


def test_kernels_do_without_numbas_events(monkeypatch):
    with monkeypatch.context() as changed:
        changed.delattr("numba.core.event.Listener")
        changed.setattr(afsk._core._runtime, "_announce_compiling", afsk._core._runtime._announce_compiling.__wrapped__)
        successor = afsk._core.kernel()(lambda x: x + 1)
    assert successor(1) == 2


def test_long_white_noise_has_its_closed_form():
    x = np.random.default_rng(0).normal(size=100_000)
    assert sample_entropy(x, r=1.5) == pytest.approx(-np.log(erf(1.5 / 2)), abs=0.002)


def test_the_grid_equals_single_calls():
    x, ms, rs = np.random.default_rng(0).normal(size=900), (3, 1, 2), (0.5, 0.2)
    for table, single in zip(entropy_grid(x, ms, rs), (sample_entropy, approximate_entropy), strict=True):
        assert table.tolist() == [[single(x, m, r) for r in rs] for m in ms]


def test_no_match_is_nan_and_not_infinity():
    with pytest.warns(UndefinedMeasureWarning, match="larger r"):
        assert np.isnan(sample_entropy([0, 0, 1, 0, 0, 2, 0, 0, 3], tolerance=0.1))


@pytest.mark.parametrize("bad", [{"m": 0}, {"m": 2.5}, {"r": -1}, {"r": "0.2"}, {"tolerance": np.nan}])
def test_bad_parameters_are_named(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must"):
        sample_entropy(np.arange(50), **bad)


def levels_of(parts):
    low, high = min(map(min, parts)), max(map(max, parts))
    return [[min(int(6 * (value - low) / (high - low)), 5) for value in part] for part in parts]


def entropy_and_singles(patterns):
    counts = np.array(list(Counter(patterns).values()))
    return entropy(counts), (counts == 1).sum() / counts.sum()


def windows(parts, length):
    return [tuple(part[t : t + length]) for part in parts for t in range(len(part) - length + 1)]


@given(seed=st.integers(0, 999), cut=st.integers(1, 299))
def test_regularity_equals_counting_by_hand(seed, cut):
    x = np.sin(np.arange(300)) + 0.2 * np.random.default_rng(seed).normal(size=300)
    parts = np.split(x, [cut] if seed % 2 else [])
    e, single = np.transpose([entropy_and_singles(windows(levels_of(parts), n)) for n in range(11)])
    expected = 1 - min(np.diff(e) + single[1:] * e[1]) / e[1]
    assert regularity(Stretches(parts)) == pytest.approx(expected)


@given(seed=st.integers(0, 999), cut=st.integers(1, 299))
def test_synchronization_equals_counting_by_hand(seed, cut):
    x, noise = np.random.default_rng(seed).normal(size=(2, 300))
    first, second = (np.split(s, [cut] if seed % 2 else []) for s in (x, np.roll(x, seed % 3) + noise / 5))

    def unexplained(target, source):
        alone = entropy_and_singles(windows(target, 1))[0]
        for n in range(1, 10):
            pasts, presents = windows(source, n), [window[-1] for window in windows(target, n)]
            joint, single = entropy_and_singles(zip(presents, pasts, strict=True))
            yield (joint - entropy_and_singles(pasts)[0] + single * alone) / alone

    a, b = levels_of(first), levels_of(second)
    expected = 1 - min(*unexplained(a, b), *unexplained(b, a))
    assert synchronization(Stretches(first), Stretches(second)) == pytest.approx(expected)


def test_regularity_and_synchronization_span_zero_to_one():
    x, y = np.random.default_rng(0).uniform(size=(2, 20_000))
    # Entropies of a finite sample are biased low, which leaves both indices a little above zero.
    assert 0 <= regularity(x) < 0.05
    assert 0 <= synchronization(x, y) < 0.05
    assert regularity(np.tile([0, 0, 5, 1, 1, 3], 300)) == pytest.approx(1, abs=1e-4)
    assert synchronization(x, np.roll(x, 1)) == pytest.approx(1)


def test_synchronization_needs_simultaneous_series():
    with pytest.raises(ValueError, match="same length"):
        synchronization(np.arange(9), np.arange(8))
