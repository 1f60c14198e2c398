"""An open recording in any format, from which records are cut."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from afsk._core import (
    NO_GAIN,
    TOO_LARGE,
    as_lead_names,
    as_rate,
    blaming,
    cause_of,
    derivable,
    doubt_of_units,
    later,
    lead_index,
    record_label,
    resolve_span,
    standard_name,
    warn,
)
from afsk.io.formats._annotations import Annotations
from afsk.io.formats._channels import Leads, choose_channels, in_our_words, intracardiac_rows, millivolts_per
from afsk.io.formats._registry import WFDB, identify, is_member, load, main_file
from afsk.io.formats._source import (
    COUNTS,
    MAX_RATE_HZ,
    MAX_VALUES_AT_ONCE,
    RATE_TOLERANCE,
    Channel,
    Options,
    PathArgument,
    Source,
    check_duration,
    with_flags,
)
from afsk.io.tables._reviews import reviewed
from afsk.record import Gap, Record, Rhythm, doubt_of_renaming, trusted_record

_UNITS_CHECKED_S = 600


class Recording:
    """The chosen leads and the annotations of a file. Positions are sample numbers at `fs`.

    `whole` says that all of it will be read at once, which spares text a second parsing. `rhythms` are a
    reviewer's marks, which replace the file's own. With a `source` in memory, `path` is only its name.
    """

    def __init__(
        self,
        path: PathArgument,
        fs: float | None = None,
        leads: Leads = None,
        units: str | None = None,
        annotations: str | None = "auto",
        *,
        lead_names: Sequence[str] | None = None,
        axes: str | Sequence[str] | None = None,
        true_fs: float | None = None,
        intracardiac: Leads = None,
        rhythms: Any = None,
        source: Source | None = None,
        whole: bool = False,
    ) -> None:
        self.name = str(path) if source else Path(path).stem
        self._spell = str if source else with_flags
        self.fs: float
        self.n_times: int
        self.rows: list[int] = []
        self.intracardiac: list[int] = []  # of the rows
        self._calibrated = True
        self._picks: list[int | str] = []  # from the rows, if a limb lead has to be derived
        self._block_start, self._block = 0, np.empty((0, 0))
        with self._naming_errors():
            fs = None if fs is None else as_rate(fs)
            true_fs = None if true_fs is None else as_rate(true_fs)
            if fs and true_fs:
                raise ValueError("both fs= and true_fs= were given; leave one out")
            if units is not None and not millivolts_per(str(units)):
                raise ValueError(f"units must be 'V', 'mV', 'uV' or 'nV', not {units!r}")
            options = Options(fs, units, annotations, whole, axes=axes, true_fs=true_fs)
            self.source: Source = source or self._open(Path(path), options)
            self.annotations: Annotations = self.source.annotations
            self.metadata = self.source.metadata
            self._intact_s = self.source.intact_s
            self._note(*self.source.notes)
            if self.source.beats_only:
                self._keep_beats_only(self.source.beats_only, leads)
            else:
                self._name_channels(lead_names)
                self._choose_leads(self._stored(leads), units, intracardiac)
            if fs is not None and abs(fs / self.fs - 1) > RATE_TOLERANCE:
                raise ValueError(
                    f"it states a sampling rate of {self.fs:g} Hz, but fs={fs:g} was given; "
                    f"leave fs out, or overrule the file with true_fs={fs:g} in its place"
                )
            if true_fs:
                self._overrule_rate(true_fs)
            check_duration(self.n_times / self.fs)
            review = reviewed(
                rhythms,
                self.name,
                self.fs,
                self.n_times / self.fs,
                None if source else main_file(Path(path).expanduser()),
            )
            if review:
                self.annotations = self.annotations._replace(rhythms=review[0])
                self.metadata = self.metadata | review[1]

    def _open(self, path: Path, options: Options) -> Source:
        member = path.name if is_member(path) else None
        file, known = identify(path.parent if member else path)
        self.name, self.format = member or file.stem, known.name
        if known is not WFDB and options.annotations not in ("auto", None):
            raise ValueError(f"only WFDB records have annotation files; leave out annotations={options.annotations!r}")
        return load(known.reader)(file, options._replace(member=member))

    def _overrule_rate(self, true_fs: float) -> None:
        """Take the samples to be at another rate. What the file marks stays on the same samples."""
        if self.source.beats_only:
            raise ValueError("it holds beats and no signal; leave out true_fs=")
        stretch = self.fs / true_fs
        beats, rhythms, labels = self.annotations
        rhythms = tuple(Rhythm(start * stretch, end * stretch, name) for start, end, name in rhythms)
        self.annotations = Annotations(None if beats is None else beats * stretch, rhythms, labels)
        self._intact_s *= stretch
        self.fs = true_fs

    def _name_channels(self, names: Sequence[str] | None) -> None:
        """Give them the user's names, or our spelling of their own."""
        channels = self.source.channels
        if names is not None:
            names = as_lead_names(names, len(channels))
            self._note(*doubt_of_renaming([channel.name for channel in channels], names))
            given = zip(channels, names, strict=True)
            channels = [channel._replace(name=name, is_ecg=None) for channel, name in given]
        self._channels = in_our_words(channels)

    def _stored(self, leads: Leads) -> Leads:
        """The channels to read. In place of limb leads that the file lacks, those are two that give them."""
        wanted = [leads] if isinstance(leads, str) else list(leads) if isinstance(leads, Iterable) else []
        names = [channel.name for channel in self._channels]
        absent, pair, _ = derivable(names, wanted)
        if not absent:
            return wanted or leads
        asked = [own if (own := standard_name(str(x))) in absent else lead_index(names, x, "channel") for x in wanted]
        rows = list(dict.fromkeys([*pair, *(row for row in asked if isinstance(row, int))]))
        self._picks = [lead if isinstance(lead, str) else rows.index(lead) for lead in asked]
        return rows

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        with blaming(record_label(self.name)):
            try:
                yield
            except PermissionError as error:
                raise ValueError(f"{error.filename} may not be read; check its permissions") from error
            except MemoryError as error:
                raise ValueError(f"by its header, {TOO_LARGE}") from error
            except ValueError as error:
                raise ValueError(self._spell(cause_of(error, record_label(self.name)))) from error

    def _note(self, *notes: str) -> None:
        for note in notes:
            warn(self._spell(note), about=record_label(self.name))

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

    def _choose_leads(self, leads: Leads, units: str | None, intracardiac: Leads) -> None:
        if leads is None and self.source.needs_leads:
            raise ValueError(self.source.needs_leads)
        inside = intracardiac_rows(self._channels)
        if intracardiac is not None and not isinstance(intracardiac, bool):
            inside += choose_channels(self._channels, intracardiac)[0]
        is_asked_for = intracardiac is not None and intracardiac is not False
        self.rows, notes = choose_channels(self._channels, leads, inside if is_asked_for else ())
        self.intracardiac = [lead for lead, row in enumerate(self.rows) if row in inside]
        self._note(*notes)
        others = [channel.name for row, channel in enumerate(self._channels) if row not in self.rows]
        if leads is None and (left_out := (*others, *self.source.left_out)):
            self.metadata = {**self.metadata, "left_out": left_out}
        chosen = [self._channels[row] for row in self.rows]
        self.fs, self.n_times = chosen[0].fs, chosen[0].n_times
        if not self.n_times:
            raise ValueError("it holds no samples; copy or export it again")
        if not 0 < self.fs <= MAX_RATE_HZ:
            raise ValueError(f"its sampling rate of {self.fs:g} Hz is not between 0 and {MAX_RATE_HZ:,}; check it")
        scales = [millivolts_per(units or channel.units or "mV") for channel in chosen]
        for channel, scale in zip(chosen, scales, strict=True):
            if scale is None and channel.units == COUNTS:
                self._note(f"channel {channel.name!r} holds {NO_GAIN}")
            elif scale is None:
                self._note(
                    f"channel {channel.name!r} is in {channel.units!r}, which is no known voltage, so its "
                    "values are left as they are; give units= to convert them"
                )
        comments = " ".join(self.metadata.get("comments", ()))
        self._calibrated = None not in scales and "uncalibrated" not in comments.casefold()
        self._scales = np.array([[scale or 1.0] for scale in scales])
        self._assumed_mv = [lead for lead, channel in enumerate(chosen) if not (units or channel.units)]

    @property
    def leads(self) -> tuple[str, ...]:
        read = tuple(self._channels[row].name for row in self.rows)
        return tuple(lead if isinstance(lead, str) else read[lead] for lead in self._picks) or read

    def span(self, start: float | None, stop: float | None) -> tuple[int, int]:
        """Sample numbers for times in seconds. As in a slice, negative times count from the end."""
        with blaming(record_label(self.name)):
            begin, end = resolve_span(start, stop, self.n_times / self.fs, self.fs)
        with self._naming_errors():
            if end > self._intact_s + 0.5 / self.fs:
                raise ValueError(
                    f"it is cut short, with {self._intact_s:g} of {self.n_times / self.fs:g} s; "
                    f"copy it again, or read what there is with stop={self._intact_s:.10g}"
                )
        return round(begin * self.fs), round(end * self.fs)

    def read(self, first: int, last: int, read_ahead: int = 0) -> Record:
        """Cut out a record. `read_ahead` more samples are kept for the next call."""
        beats, rhythms, labels = self.annotations.between(first / self.fs, last / self.fs)
        if beats is not None:
            beats = np.minimum(beats, (last - first) / self.fs)
        names = [self._channels[row].name for row in self.rows]
        begin, end = first / self.fs, last / self.fs
        gaps = [
            Gap(0, start - begin, min(stop, end) - begin)
            for start, stop in self.source.dropouts
            if start < end and stop > begin
        ]
        about: dict[str, Any] = {"name": self.name, "leads": names, "gaps": gaps}
        about["metadata"] = later(self.metadata, begin)
        with self._naming_errors():
            signal = self._samples(first, last, read_ahead) if self.rows else None
            about |= {"intracardiac": self.intracardiac, "calibrated": self._calibrated}
            record = trusted_record(signal, fs=self.fs, beat_times=beats, beat_labels=labels, rhythms=rhythms, **about)
        return record.pick(self._picks) if self._picks else record

    def _samples(self, first: int, last: int, read_ahead: int) -> NDArray[np.float64]:
        if not self._block_start <= first < last <= self._block_start + self._block.shape[1]:
            count = len(self.rows) * (last - first)
            if count > MAX_VALUES_AT_ONCE:
                raise ValueError(
                    f"{count:,} samples exceed the limit of {MAX_VALUES_AT_ONCE:,} for one record in memory; "
                    "read a part with stop=, or use afsk.io.iter_windows or the --window of features and predict"
                )
            end = round(min(last + read_ahead, self.n_times, self._intact_s * self.fs))
            self._block = self.source.read(self.rows, first, max(end, last))
            self._block *= self._scales
            self._block_start = first
            self._check_assumed_units()
        return self._block[:, first - self._block_start : last - self._block_start]

    def _check_assumed_units(self) -> None:
        leads = (self._block[lead, : round(_UNITS_CHECKED_S * self.fs)] for lead in self._assumed_mv)
        doubt = doubt_of_units(leads, "if they are voltages, give the unit, such as units={!r}")
        if doubt is not None:
            self._assumed_mv = []
            self._calibrated = self._calibrated and not doubt
            self._note(*filter(None, [doubt]))
