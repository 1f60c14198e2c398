"""An open recording in any format, from which records are cut."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from afsk._core import TOO_LARGE, as_rate, blaming, later, record_label, resolve_span, warn
from afsk.io._annotations import Annotations
from afsk.io._channels import Leads, choose_channels, millivolts_per
from afsk.io._formats import WFDB, identify, load
from afsk.io._reviews import MARKS, reviewed
from afsk.io._source import (
    COUNTS,
    MAX_RATE_HZ,
    MAX_VALUES_AT_ONCE,
    RATE_TOLERANCE,
    Channel,
    Options,
    PathArgument,
    Source,
    check_duration,
)
from afsk.record import Record

_PLAUSIBLE_RANGE_MV = (0.02, 50.0)
_UNITS_CHECKED_S = 600
_NO_GAIN = "converter counts without a gain, so its amplitudes are not in mV; measures of amplitude will be wrong"


class Recording:
    """The chosen leads and the annotations of a file. Positions are sample numbers at `fs`.

    `whole` says that all of it will be read at once, which spares text a second parsing. `rhythms` are a
    reviewer's marks, which replace the file's own.
    """

    def __init__(
        self,
        path: PathArgument,
        fs: float | None = None,
        leads: Leads = None,
        units: str | None = None,
        annotations: str | None = "auto",
        *,
        rhythms: Any = None,
        whole: bool = False,
    ) -> None:
        self.name = Path(path).stem
        self.rows: list[int] = []
        self._block_start, self._block = 0, np.empty((0, 0))
        with self._naming_errors():
            fs = None if fs is None else as_rate(fs)
            if units is not None and not millivolts_per(str(units)):
                raise ValueError(f"units must be 'V', 'mV', 'uV' or 'nV', not {units!r}")
            file, known = identify(path)
            self.name, self.format = file.stem, known.name
            if known is not WFDB and annotations not in ("auto", None):
                raise ValueError(f"only WFDB records have annotation files; leave out annotations={annotations!r}")
            self.source: Source = load(known.reader)(file, Options(fs, units, annotations, whole))
            self.annotations: Annotations = self.source.annotations
            self.metadata = self.source.metadata
            self._note(*self.source.notes)
            if self.source.beats_only:
                self._keep_beats_only(self.source.beats_only, leads)
            else:
                self._choose_leads(leads, units)
            if fs is not None and abs(fs / self.fs - 1) > RATE_TOLERANCE:
                raise ValueError(f"it states a sampling rate of {self.fs:g} Hz, but fs={fs:g} was given; leave fs out")
            check_duration(self.n_times / self.fs)
            if review := reviewed(rhythms, self.name, self.fs, self.n_times / self.fs):
                self.annotations = self.annotations._replace(rhythms=review.rhythms)
                self.metadata = {**self.metadata, MARKS: review.whose}

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        with blaming(record_label(self.name)):
            try:
                yield
            except PermissionError as error:
                raise ValueError(f"{error.filename} may not be read; check its permissions") from error
            except MemoryError as error:
                raise ValueError(f"by its header, {TOO_LARGE}") from error

    def _note(self, *notes: str) -> None:
        for note in notes:
            warn(note, about=record_label(self.name))

    def _keep_beats_only(self, clock: Channel, leads: Leads) -> None:
        if leads is not None:
            fault = next((channel.fault for channel in self.source.channels if channel.fault), None)
            raise ValueError(fault or "it holds beats and no signal; leave out leads=")
        beats, rhythms, _ = self.annotations
        beats = np.empty(0) if beats is None else beats
        self.annotations, self.fs = self.annotations._replace(beat_times=beats), clock.fs
        end = max([*beats[-1:] + 1 / self.fs, *(rhythm.end for rhythm in rhythms[-1:])])
        check_duration(end)
        self.n_times = clock.n_times or round(end * self.fs)

    def _choose_leads(self, leads: Leads, units: str | None) -> None:
        self.rows, notes = choose_channels(self.source.channels, leads)
        self._note(*notes)
        others = [channel.name for row, channel in enumerate(self.source.channels) if row not in self.rows]
        if leads is None and (left_out := (*others, *self.source.left_out)):
            self.metadata = {**self.metadata, "left_out": left_out}
        chosen = [self.source.channels[row] for row in self.rows]
        self.fs, self.n_times = chosen[0].fs, chosen[0].n_times
        if not self.n_times:
            raise ValueError("it holds no samples; copy or export it again")
        if not 0 < self.fs <= MAX_RATE_HZ:
            raise ValueError(f"its sampling rate of {self.fs:g} Hz is not between 0 and {MAX_RATE_HZ:,}; check it")
        scales = [millivolts_per(units or channel.units or "mV") for channel in chosen]
        for channel, scale in zip(chosen, scales, strict=True):
            if scale is None and channel.units == COUNTS:
                self._note(f"channel {channel.name!r} holds {_NO_GAIN}")
            elif scale is None:
                self._note(
                    f"channel {channel.name!r} is in {channel.units!r}, which is no known voltage, so its "
                    "values are left as they are; give units= to convert them"
                )
        self._scales = np.array([[scale or 1.0] for scale in scales])
        self._assumed_mv = [lead for lead, channel in enumerate(chosen) if not (units or channel.units)]

    @property
    def leads(self) -> tuple[str, ...]:
        return tuple(self.source.channels[row].name for row in self.rows)

    def span(self, start: float | None, stop: float | None) -> tuple[int, int]:
        """Sample numbers for times in seconds. As in a slice, negative times count from the end."""
        with self._naming_errors():
            begin, end = resolve_span(start, stop, self.n_times / self.fs, self.fs)
            if end > self.source.intact_s + 0.5 / self.fs:
                raise ValueError(
                    f"it is cut short, with {self.source.intact_s:g} of {self.n_times / self.fs:g} s; "
                    f"copy it again, or read what there is with stop={self.source.intact_s:.10g}"
                )
        return round(begin * self.fs), round(end * self.fs)

    def read(self, first: int, last: int, read_ahead: int = 0) -> Record:
        """Cut out a record. `read_ahead` more samples are kept for the next call."""
        beats, rhythms, labels = self.annotations.between(first / self.fs, last / self.fs)
        if beats is not None:
            beats = np.minimum(beats, (last - first) / self.fs)
        about: dict[str, Any] = {
            "leads": self.leads,
            "name": self.name,
            "metadata": later(self.metadata, first / self.fs),
        }
        with self._naming_errors():
            signal = self._samples(first, last, read_ahead) if self.rows else None
            return Record(signal, self.fs, beat_times=beats, beat_labels=labels, rhythms=rhythms, **about)

    def _samples(self, first: int, last: int, read_ahead: int) -> NDArray[np.float64]:
        if not self._block_start <= first < last <= self._block_start + self._block.shape[1]:
            if (count := len(self.rows) * (last - first)) > MAX_VALUES_AT_ONCE:
                raise ValueError(
                    f"{count:,} samples exceed the limit of {MAX_VALUES_AT_ONCE:,} for one record in memory; "
                    "read a part with start= and stop=, or use --window or afsk.io.iter_windows"
                )
            end = round(min(last + read_ahead, self.n_times, self.source.intact_s * self.fs))
            self._block = self.source.read(self.rows, first, max(end, last))
            self._block *= self._scales
            self._block_start = first
            self._check_assumed_units()
        return self._block[:, first - self._block_start : last - self._block_start]

    def _check_assumed_units(self) -> None:
        leads = (self._block[lead, : round(_UNITS_CHECKED_S * self.fs)] for lead in self._assumed_mv)
        known = [values for lead in leads if len(values := lead[np.isfinite(lead)])]
        size = max((np.ptp(np.quantile(lead, [0.001, 0.999])) for lead in known), default=0.0)
        if size > 0:
            self._assumed_mv = []
            # A converter's zero is in the middle of its range, where a voltage would swing about 0.
            if size > 1 and all(
                np.median(lead) > _PLAUSIBLE_RANGE_MV[1] and lead.min() >= 0 and not (lead % 1).any() for lead in known
            ):
                self._note(f"it seems to hold {_NO_GAIN}")
            elif not _PLAUSIBLE_RANGE_MV[0] <= size <= _PLAUSIBLE_RANGE_MV[1]:
                likely = "uV" if size > 1 else "V"
                self._note(
                    f"it states no unit, and with a range of {size:.3g} its amplitudes are probably not in mV; "
                    f"if they are voltages, give the unit, such as units={likely!r}"
                )
