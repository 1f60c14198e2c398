"""Search for the numbers of the beat detector's evidence: ``python -m benchmarks.fit_beats [SEED]``.

It changes one number at a time, and keeps a change that makes fewer errors on the development records of
`benchmarks.beats` and on pure noise. It starts from the shipped numbers or, with a seed, from those moved at random.
It prints what it finds and changes no file, since a stored model has to keep the detector that it learnt with.
"""

import sys
from collections.abc import Iterator
from itertools import product

import numba
import numpy as np

from afsk import Record
from afsk._core import read_only
from afsk.ecg import _evidence, highpass, lowpass
from afsk.ecg._gaps import bridged_with_mask
from afsk.ecg.beats._peaks import Peaks, find_peaks
from afsk.ecg.beats._selection import select_beats
from benchmarks.beats import TOLERANCE_S, conditions, count_matches

Case = tuple[Peaks, Record, bool]  # the last says that only the labelled part counts
_STEPS = (0.2, 0.1)  # as shares of a number
_NOISE_BANDS_HZ = ((0.5, 100), (1, 10), (0.5, 25), (15, 100))
_LEAST_GAIN = 3  # errors; a smaller gain is chance
_KERNELS = {name: getattr(_evidence, name).py_func for name in ("_mark_side_waves", "_count_twins")}
# These define the scales on which the others are measured. The windows, which are whole numbers, stay too.
_FIXED = {"TALL", "_TWO_LEADS", "_PERFECT", "_ALIKE"}


def _case(record: Record, labelled_part: bool) -> Case:
    signal, usable = bridged_with_mask(record.signal, record.fs)
    return find_peaks(read_only(np.ascontiguousarray(signal)), usable, record.fs), record, labelled_part


def _noises(seed: int) -> Iterator[Record]:
    """Simulated noise in several bands, in which every beat is false."""
    rng = np.random.default_rng(seed)
    for n_leads, (low, high) in product((1, 2, 12), _NOISE_BANDS_HZ):
        noise = rng.normal(size=(n_leads, 600 * 250))
        yield Record(lowpass(highpass(noise, 250, low), 250, high), 250, beat_times=[])


def errors(cases: list[Case]) -> int:
    """The missed and the false beats."""
    total = 0
    for peaks, record, labelled_part in cases:
        times, labels = peaks.time[select_beats(peaks, record.duration)], record.beat_times
        if labelled_part:
            times = times[(times > labels[0] - TOLERANCE_S) & (times < labels[-1] + TOLERANCE_S)]
        total += len(labels) + len(times) - 2 * count_matches(labels.tolist(), times.tolist())
    return total


def _use(name: str, value: float) -> None:
    setattr(_evidence, name, value)
    for kernel, function in _KERNELS.items():  # compiled code holds a copy of each number
        if name in function.__code__.co_names:
            setattr(_evidence, kernel, numba.njit(function))


def search(numbers: dict[str, float], cases: list[Case]) -> Iterator[tuple[str, float, int]]:
    """Yield each change that is kept, with the errors after it."""
    fewest = errors(cases)
    for step in _STEPS:
        for name in numbers:
            for value in (numbers[name] * (1 + step), numbers[name] / (1 + step)):
                _use(name, value)
                if (count := errors(cases)) <= fewest - _LEAST_GAIN:
                    numbers[name], fewest = value, count
                    yield name, value, count
                    break
            _use(name, numbers[name])


def main(seed: int | None) -> None:
    development, held_out = [], []
    for title, *halves in conditions():
        for cases, records in zip((development, held_out), halves, strict=True):
            cases += [_case(record, title == "ludb") for record in records]
    for cases, noises in ((development, _noises(0)), (held_out, _noises(1))):
        cases += [_case(record, False) for record in noises]
    numbers = {name: value for name, value in vars(_evidence).items() if type(value) is float and name not in _FIXED}
    print(f"Shipped: {errors(development)} errors on the development records, {errors(held_out)} on the others")
    if seed is not None:
        for name, share in zip(numbers, np.random.default_rng(seed).uniform(0.8, 1.2, len(numbers)), strict=True):
            numbers[name] *= share
            _use(name, numbers[name])
        print(f"Moved: {errors(development)} and {errors(held_out)}")
    for name, value, count in search(numbers, development):
        print(f"{name} = {value:.3g}: {count}", flush=True)
    print(f"Found, for {len(numbers)} numbers: {errors(development)} and {errors(held_out)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else None)
