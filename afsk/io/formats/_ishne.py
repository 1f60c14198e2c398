"""ISHNE Holter files: a header of 522 bytes, a comment, and frames of 16-bit samples.

They are read here, since ecgdatakit loads a whole day at once and takes a cut file for a short one.
"""

import struct
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from afsk._core import STANDARD_LEADS
from afsk.io.formats._decoding import read_head
from afsk.io.formats._metadata import describe, years_between
from afsk.io.formats._source import COUNTS, Channel, Options, Source

_HEADER_BYTES = 522
_MOST_LEADS = 12
_LEADS = dict(enumerate(["X", "Y", "Z", *STANDARD_LEADS, "ES", "AS", "AI"], start=2))
_LEAD_FAULT = -(2**15)
_FRAMES_AT_ONCE = 2**18
_DAMAGED = "it is cut short, damaged or not valid ISHNE; copy or export it again"


class IshneSource(Source):
    def __init__(self, path: Path, options: Options) -> None:
        head = read_head(path, _HEADER_BYTES)
        if len(head) < _HEADER_BYTES:
            raise ValueError(_DAMAGED)
        comment_bytes, announced, _, start = struct.unpack_from("<4I", head, 10)
        (n_leads,), (fs,) = struct.unpack_from("<h", head, 156), struct.unpack_from("<h", head, 272)
        self._path, self._start = path, start or _HEADER_BYTES + comment_bytes
        if not (0 < n_leads <= _MOST_LEADS and fs > 0 and _HEADER_BYTES <= self._start < path.stat().st_size):
            raise ValueError(_DAMAGED)
        present, rest = divmod(path.stat().st_size - self._start, 2 * n_leads)
        # Writers differ on whether the announced size counts the samples of one lead, those of all, or bytes.
        is_whole = announced <= present or announced in (present * n_leads, present * n_leads * 2)
        n_times = present + bool(rest) if is_whole else announced
        codes, gains = (struct.unpack_from(f"<{n_leads}h", head, place) for place in (158, 206))
        self._gains = [gain if gain > 0 else 1 for gain in gains]
        channels = [
            Channel(_LEADS.get(code, f"lead{row}"), float(fs), n_times, "nV" if gain > 0 else COUNTS, is_ecg=True)
            for row, (code, gain) in enumerate(zip(codes, gains, strict=True))
        ]
        super().__init__(channels, (), _patient(head))
        if n_times > present:
            self.intact_s = present / fs

    def read(self, rows: Sequence[int], first: int, last: int) -> NDArray[np.float64]:
        samples, width = np.empty((len(rows), last - first)), len(self.channels)
        for begin in range(first, last, _FRAMES_AT_ONCE):
            count = min(_FRAMES_AT_ONCE, last - begin)
            digits = np.fromfile(self._path, "<i2", count * width, offset=self._start + 2 * width * begin)
            samples[:, begin - first : begin - first + count] = digits.reshape(count, width).T[list(rows)]
        samples[samples == _LEAD_FAULT] = np.nan
        samples *= [[self._gains[row]] for row in rows]
        return samples


def _patient(head: bytes) -> dict[str, object]:
    sex, _, *days = struct.unpack_from("<8h", head, 128)  # The dates of birth and of recording, each day first
    age = start = None
    with suppress(ValueError):
        age = years_between(date(*days[2::-1]), date(*days[:2:-1]))
    with suppress(ValueError):
        start = time(*struct.unpack_from("<3h", head, 150))
        start = datetime.combine(date(*days[:2:-1]), start)  # type: ignore[assignment]
    return describe(age, {1: "M", 2: "F"}.get(sex), start=start)
