"""What the reader of each format provides, and the limits that all of them keep.

Readers raise a plain ValueError with the cause and the remedy; the caller adds the record's name.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

MAX_CHANNELS = 512
MAX_DAYS = 62
MAX_VALUES_AT_ONCE = 2**31  # 16 GiB as float64; a week of three leads at 1 kHz fits.
MAX_TEXT_BYTES = 16 * 2**30

RATE_TOLERANCE = 1e-3  # Two statements of a rate agree if they differ by less than this share.


class Channel(NamedTuple):
    """One signal in a file. `units` is blank if the file states none; `fault` is why it cannot be read."""

    name: str
    fs: float
    n_times: int
    units: str = ""
    fault: str | None = None


class Source(Protocol):
    """An open file."""

    channels: list[Channel]

    def read(self, rows: Sequence[int], first: int, last: int) -> NDArray[np.float64]:
        """Samples `first` to `last` of some channels of one rate, as a new array in the file's units."""


def check_channel_count(count: int) -> None:
    if count > MAX_CHANNELS:
        raise ValueError(
            f"it has {count} channels, and the limit is {MAX_CHANNELS}; export only the ECG "
            "(in a text file, with time down the rows and one column per lead)"
        )


def check_duration(seconds: float) -> None:
    if seconds > MAX_DAYS * 86400:
        raise ValueError(
            f"it lasts {seconds / 86400:.0f} days, and the limit is {MAX_DAYS}; "
            "check its length and sampling rate, or split it"
        )
