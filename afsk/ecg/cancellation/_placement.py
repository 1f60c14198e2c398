"""What every cancellation method starts from, and the ways they share of laying beats back down."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk.ecg._gaps import bridge_leads
from afsk.ecg._segments import cut_leads
from afsk.ecg.beats._classes import ONE_OFF, groups

PAD = 8  # samples added to a model before it is shifted, which keep the interpolator's ringing outside it


class Windows(NamedTuple):
    """The beats `rows` of one class, as windows of `length` samples from `starts` on, which begin with the QRS."""

    rows: NDArray[np.intp]
    starts: NDArray[np.float64]
    qrs_length: int
    length: int


@dataclass(frozen=True)
class Beats:
    """A stretch of ECG without its baseline wander, and its beats. Positions and limits are in samples."""

    signal: NDArray[np.float64]  # (n_leads, n_times)
    usable: NDArray[np.bool_]
    fs: float
    positions: NDArray[np.float64]
    classes: NDArray[np.int64]
    limits: NDArray[np.int64]  # (n_beats, 3): start, QRS end and stop from the position, margins included
    joint: bool = False  # the adaptive method then takes all leads together, and clears `usable` at artefacts

    @property
    def n_times(self) -> int:
        return self.signal.shape[1]

    @cached_property
    def starts(self) -> NDArray[np.float64]:
        return self.positions + self.limits[:, 0]

    @cached_property
    def stops(self) -> NDArray[np.float64]:
        """Where each beat's T wave ends, or the next QRS cuts it short."""
        return np.minimum(self.positions + self.limits[:, 2], np.append(self.starts[1:], np.inf))

    @cached_property
    def windows(self) -> list[Windows]:
        """Where the beats of each class lie."""
        members = [rows for rows in groups(self.classes) if len(rows) > 1]
        limits = [self.limits[rows[0]].tolist() for rows in members]
        return [
            Windows(rows, self.starts[rows], qrs_end - start, stop - start + 1)
            for rows, (start, qrs_end, stop) in zip(members, limits, strict=True)
        ]

    def groups(self) -> Iterator[Group]:
        """The samples of each class."""
        for rows, starts, qrs_length, length in self.windows:
            at = np.round(starts).astype(int)[:, None] + np.arange(length)
            own = (at >= 0) & (at < self.n_times) & (at <= np.round(self.stops[rows, None]))
            valid = np.take(self.usable, at, axis=1, mode="clip") & own
            yield Group(rows, starts, qrs_length, cut_leads(self.signal, starts, length), valid)


@dataclass(frozen=True)
class Group:
    """The aligned beats of one class. `valid` is False in gaps and from the next QRS on."""

    rows: NDArray[np.intp]
    starts: NDArray[np.float64]
    qrs_length: int
    segments: NDArray[np.float64]  # (n_leads, n_beats, length)
    valid: NDArray[np.bool_]

    def mean(self) -> NDArray[np.float64]:
        """The mean beat, of shape (n_leads, length).

        It sums mean slopes, so that a beat cut short by the next one leaves no step behind.
        """
        both = self.valid[:, :, 1:] & self.valid[:, :, :-1]
        slopes = (np.diff(self.segments) * both).sum(axis=1) / np.maximum(both.sum(axis=1), 1)
        shape = np.cumsum(np.insert(slopes, 0, 0.0, axis=1), axis=1)
        misfit = ((self.segments - shape[:, None]) * self.valid).sum(axis=(1, 2))
        return shape + (misfit / np.maximum(self.valid.sum(axis=(1, 2)), 1))[:, None]

    def filled(self) -> NDArray[np.float64]:
        """The segments, with the mean beat wherever they are not valid."""
        return np.where(self.valid, self.segments, self.mean()[:, None])


def join(beats: Beats, models: list[tuple[Group, NDArray[np.float64]]]) -> NDArray[np.float64]:
    """Lay each beat's model down at its place, with straight lines in between, so that there is no step.

    A shape seen once has no template. It is its own model, which leaves the atrial signal blank there.
    """
    ventricular = np.zeros(beats.signal.shape)
    covered = np.zeros(beats.n_times, dtype=bool)
    for group, model in models:
        padded = np.pad(model, ((0, 0), (0, 0), (PAD, PAD)), mode="edge")
        for k, row in enumerate(group.rows):
            first = max(int(np.ceil(group.starts[k])), 0)
            last = min(int(beats.stops[row]) + 1, beats.n_times)
            if first < last:
                offset = first + PAD - group.starts[k : k + 1]
                ventricular[:, first:last] = cut_leads(padded[:, k], offset, last - first)[:, 0]
                covered[first:last] = True
    blank_one_offs(beats, ventricular, covered)
    return bridge_leads(ventricular, np.broadcast_to(covered, ventricular.shape))


def blank_one_offs(beats: Beats, ventricular: NDArray[np.float64], covered: NDArray[np.bool_]) -> None:
    """Count all of each beat that has no template as ventricular."""
    for row in np.flatnonzero(beats.classes == ONE_OFF):
        span = slice(max(round(beats.starts[row]), 0), max(round(beats.stops[row]) + 1, 0))
        ventricular[:, span], covered[span] = beats.signal[:, span], True
