"""A record's gaps: those that it lists, those that its samples show, and the parts between them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._core import runs
from afsk.ecg import Resampled, bridge_leads, find_gaps, is_plainly_whole
from afsk.record import Gap, Record, outside

ALL_GAPS = "the signal is flat or missing throughout; check the electrodes"
_LEAST_NEW_SHARE = 0.1  # a stretch that is nearly all listed already is not listed again


class Scan(NamedTuple):
    """The samples (n_leads, n_times) with straight lines across all that is missing or in a gap, and those gaps."""

    signal: NDArray[np.float64]
    usable: NDArray[np.bool_]
    fs: float
    gaps: tuple[Gap, ...]

    @property
    def visible(self) -> NDArray[np.bool_]:
        """Where a beat could show. A clipped QRS is not usable, but it is still a beat."""
        hidden = [gap for gap in self.gaps if gap.cause != "clipped"]
        return self.usable if len(hidden) == len(self.gaps) else outside(hidden, self.signal.shape, self.fs)

    @property
    def shares(self) -> NDArray[np.float64]:
        """How much of each lead is usable."""
        return self.usable.mean(axis=1) if self.gaps else np.ones(len(self.usable))

    def with_gaps(self, more: Sequence[Gap]) -> Scan:
        """The same samples, with more of them left out."""
        if not more:
            return self
        usable = self.usable & outside(more, self.signal.shape, self.fs)
        return self._replace(usable=usable, gaps=tuple(sorted([*self.gaps, *more])))


def check_has_signal(record: Record) -> None:
    """Refuse a record of beats alone."""
    if not record.has_signal:
        raise ValueError("it holds beats but no signal; only RRFeatures and RhythmFeatures can use it")


def scan(record: Record, *, clipping: bool = True, leads: Sequence[int] | None = None) -> Scan:
    """Search a record, or some of its leads, for gaps. Only a raw ECG can be told to be clipped."""
    check_has_signal(record)
    signal, listed, fs = record.signal, list(record.gaps), record.fs
    if leads is not None and (rows := [range(record.n_leads)[lead] for lead in leads]) != list(range(len(signal))):
        signal = signal[rows[0] : rows[0] + 1] if len(rows) == 1 else signal[rows]
        listed = [gap._replace(lead=new) for new, row in enumerate(rows) for gap in listed if gap.lead == row]
    usable, found = outside(listed, signal.shape, fs), []
    if not listed and record._once("whole", lambda: is_plainly_whole(record.signal, fs)):
        return Scan(signal, usable, fs, ())
    for lead, x in enumerate(signal):
        for start, stop, cause in find_gaps(x, fs, clipping):
            if usable[lead, start:stop].mean() > _LEAST_NEW_SHARE:
                usable[lead, start:stop] = False
                found.append(Gap(lead, start / fs, stop / fs, cause))
    return Scan(bridge_leads(signal, usable), usable, fs, tuple(sorted([*listed, *found])))


def usable_seconds(atrial: Record) -> NDArray[np.float64]:
    """How much of each lead lies outside its gaps."""
    if atrial.quality is not None:
        return np.array([lead.usable for lead in atrial.quality]) * atrial.duration
    return np.count_nonzero(scan(atrial, clipping=False).usable, axis=1) / atrial.fs


def repair(record: Record) -> Record:
    """Return the record with its gaps listed and bridged, so that a filter can run."""
    whole = scan(record)
    return record if whole.signal is record.signal else record.replace(signal=whole.signal, gaps=whole.gaps)


def resampled_parts(record: Record, lead: int | Sequence[int], rate: float | None) -> list[Resampled]:
    """The parts at `rate`, or the record's own. Each is computed when it is sliced, so a day at 1 kHz takes no memory.

    A slice has shape (n_times,) for one lead. For several it has (n_leads, n_times), and is usable in all.
    """
    whole = scan(record, clipping=False, leads=np.atleast_1d(lead).tolist())
    signal = whole.signal if np.ndim(lead) else whole.signal[0]
    spans = runs(whole.usable.all(axis=0)).tolist() if whole.gaps else [(0, record.n_times)]
    parts = [Resampled(signal[..., a:b], record.fs, rate or record.fs) for a, b in spans if b - a > 1]
    if not parts:
        raise ValueError(ALL_GAPS)
    return parts
