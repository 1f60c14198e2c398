"""The parts of a lead that lie between its gaps."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from afsk._analysis._gaps import scan
from afsk._core import read_only, runs
from afsk.ecg import Resampled
from afsk.record import Record


def resampled_parts(record: Record, lead: int | Sequence[int], rate: float | None) -> list[Resampled]:
    """The parts at `rate`, or the record's own. Each is computed when it is sliced, so a day at 1 kHz takes no memory.

    A slice has shape (n_times,) for one lead. For several it has (n_leads, n_times), and is usable in all.
    """
    whole = scan(record, clipping=False, leads=np.atleast_1d(lead).tolist())
    signal = whole.signal if np.ndim(lead) else whole.signal[0]
    spans = runs(whole.usable.all(axis=0)).tolist() if whole.gaps else [(0, record.n_times)]
    parts = [Resampled(signal[..., a:b], record.fs, rate or record.fs) for a, b in spans if b - a > 1]
    if not parts:
        raise ValueError("the signal is flat or missing throughout; check the electrodes")
    return parts


def stretches(record: Record, lead: int | Sequence[int], rate: float) -> list[NDArray[np.float64]]:
    """The parts as read-only arrays."""
    return [read_only(part[:]) for part in resampled_parts(record, lead, rate)]
