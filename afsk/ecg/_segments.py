"""Pieces of signals: overlapping blocks that bound the memory, and segments cut or pasted between samples."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._core import kernel

_LOBES = 6
TAPS = 2 * _LOBES  # a fixed number, so that the compiler keeps them all in registers
_TAP_ANGLES = np.pi * (np.arange(TAPS) - _LOBES + 1)
_TAP_SINES, _TAP_COSINES = (np.cos(_TAP_ANGLES) * wave(_TAP_ANGLES / _LOBES) for wave in (np.sin, np.cos))
_NUDGE = 1e-13  # of a sample: keeps the interpolator off its 0 / 0


class Block(NamedTuple):
    """It answers for the samples from `first` to `last`, and sees those from `start` to `stop`."""

    start: int
    first: int
    last: int
    stop: int

    @property
    def seen(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def own(self) -> slice:
        return slice(self.first, self.last)

    @property
    def own_of_seen(self) -> slice:
        return slice(self.first - self.start, self.last - self.start)


def blocks(n_times: int, size: float, overlap: int = 0) -> list[Block]:
    """Equal blocks of about `size` samples, each of which sees `overlap` more on either side."""
    count = max(round(n_times / size), 1)
    edges = [k * n_times // count for k in range(count + 1)]
    return [Block(max(a - overlap, 0), a, b, min(b + overlap, n_times)) for a, b in pairwise(edges)]


def with_samples(signal: NDArray[np.float64], parts: list[Block]) -> Iterator[tuple[Block, NDArray[np.float64]]]:
    """Each block with a copy of what it sees, made one block ahead, so that the caller may change the signal."""
    ahead = signal[..., parts[0].seen].copy()
    for block, following in pairwise(parts):
        samples, ahead = ahead, signal[..., following.seen].copy()
        yield block, samples
    yield parts[-1], ahead


def cut_leads(
    signal: NDArray[np.float64], starts: NDArray[np.float64], length: int, *, summed: bool = False
) -> NDArray[np.float64]:
    """The segments (n_leads, n_starts, length) that begin at `starts`, or their sum as one. Beyond the ends is 0."""
    segments = np.zeros((len(signal), 1 if summed else len(starts), length))
    if not signal.flags.carray:  # or numba would compile a second kernel
        signal = signal.copy()
    _carry(signal, starts, segments, True, np.zeros((2, length + 2 * TAPS)))
    return segments


def paste_leads(segments: NDArray[np.float64], starts: NDArray[np.float64], signal: NDArray[np.float64]) -> None:
    """The transpose of `cut_leads`: add each segment to the signal at its start, or a single one at every start."""
    _carry(signal, starts, np.ascontiguousarray(segments), False, np.zeros((2, segments.shape[2] + 2 * TAPS)))


def correlate(signal: NDArray[np.float64], taps: NDArray[np.float64], margin: int) -> NDArray[np.float64]:
    """Slide each lead's taps, a multiple of `TAPS`, along it and along `margin` zeros on either side."""
    padded = signal
    if margin:
        padded = np.zeros((len(signal), signal.shape[1] + 2 * margin))
        padded[:, margin:-margin] = signal
    sums = np.zeros((len(signal), padded.shape[1] - taps.shape[1] + 1))
    for lead in range(len(sums)):
        _add_filtered(padded[lead], taps[lead], sums[lead])
    return sums


def autocorrelate(signal: NDArray[np.float64], n_lags: int) -> NDArray[np.float64]:
    """The sum of the products of each lead's samples, for each lag from 0 on."""
    n_taps = -(-signal.shape[1] // TAPS) * TAPS
    padded = np.zeros((len(signal), n_taps + n_lags - 1))
    padded[:, : signal.shape[1]] = signal
    return correlate(padded, padded[:, :n_taps], 0)


@kernel(reorder_sums=True)
def _add_filtered(source: NDArray[np.float64], taps: NDArray[np.float64], target: NDArray[np.float64]) -> None:
    for group in range(len(taps) // TAPS):
        first = group * TAPS
        for i in range(len(target)):
            total = target[i]
            for k in range(TAPS):
                total += taps[first + k] * source[first + i + k]
            target[i] = total


@kernel()
def _carry(
    signal: NDArray[np.float64],
    starts: NDArray[np.float64],
    segments: NDArray[np.float64],
    cutting: bool,
    scratch: NDArray[np.float64],
) -> None:
    """Carry samples between the signal and the segments, either way, through a Lanczos interpolator."""
    length, source, taps = segments.shape[2], scratch[0], scratch[1, :TAPS]
    reach = length + TAPS - 1
    for row in range(len(starts)):
        whole = int(np.floor(starts[row]))
        _interpolator(starts[row] - whole if cutting else 1 - starts[row] + whole, taps)
        first = whole - _LOBES + 1
        outside = -first if first < 0 else 0  # samples before the signal's start
        for lead in range(len(signal) if outside < reach else 0):
            segment, part = segments[lead, row % segments.shape[1]], signal[lead, first + outside :][: reach - outside]
            if len(part) == reach and cutting:
                _add_filtered(part, taps, segment)
            elif cutting:
                for i in range(reach):
                    source[i] = part[i - outside] if 0 <= i - outside < len(part) else 0.0
                _add_filtered(source, taps, segment)
            else:
                for i in range(length):
                    source[TAPS - 1 + i] = segment[i]
                _add_filtered(source[outside:], taps, part)


@kernel()
def _interpolator(fraction: float, taps: NDArray[np.float64]) -> None:
    """Fill in the taps for a point `fraction` of a sample past tap `_LOBES - 1`."""
    shift = np.pi * (fraction * (1 - 2 * _NUDGE) + _NUDGE)
    sine, cosine, total = np.sin(shift / _LOBES), np.cos(shift / _LOBES), 0.0
    for k in range(TAPS):
        angle = _TAP_ANGLES[k] - shift
        taps[k] = (_TAP_SINES[k] * cosine - _TAP_COSINES[k] * sine) / (angle * angle)
        total += taps[k]
    for k in range(TAPS):
        taps[k] /= total
