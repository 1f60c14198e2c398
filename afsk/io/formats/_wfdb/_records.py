"""Reading a WFDB record, in one segment or many, and writing one."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from afsk._core import Content, date_and_time
from afsk.io.formats._annotations import labelled_beats, rhythm_marks
from afsk.io.formats._channels import millivolts_per
from afsk.io.formats._metadata import describe
from afsk.io.formats._source import Channel, Options, Source, check_duration
from afsk.io.formats._wfdb._header import NOTHING, named_files, read_header
from afsk.io.formats._wfdb._marks import annotation_files, encode_annotations, read_annotations
from afsk.io.formats._wfdb._samples import SignalFile
from afsk.record import Record

_LARGEST = 2**31 - 1  # of format 32, which spares small atrial waves the rounding of format 16
_MISSING = -(2**31)
_HIGHEST_GAIN = 1e12


def record_files(header: Path, annotations: str | None) -> list[Path]:
    """The files beside a header that belong to its record."""
    named = named_files(header)
    in_segments = [file for part in named if part.suffix == ".hea" for file in named_files(part)]
    return [*named, *in_segments, *annotation_files(header, annotations)]


class _Segment:
    """A header with its signal files."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise ValueError(f"{path.name} is missing; put it beside the record's header")
        self.path, self.header = path, read_header(path)
        signals = self.header.signals
        self._rows_in: dict[str, list[int]] = {}
        for row, signal in enumerate(signals):
            self._rows_in.setdefault(signal.file, []).append(row)
        self.files = {
            name: SignalFile(path.parent / name, [signals[row] for row in rows])
            for name, rows in self._rows_in.items()
            if (path.parent / name).is_file()
        }
        self.n_frames = self.header.n_frames or min((file.n_frames for file in self.files.values()), default=0)
        self.channels = [
            Channel(
                name=signal.name or f"lead{row}",
                fs=self.header.fs * signal.per_frame,
                n_times=self.n_frames * signal.per_frame,
                units=signal.units,
                fault=self._fault(signal.file),
            )
            for row, signal in enumerate(signals)
        ]

    def _fault(self, name: str) -> str | None:
        if name not in self.files:
            return f"its signal file {name} is missing; put it beside {self.path.name}"
        frames = self.files[name].n_frames
        if frames < self.n_frames:
            return f"{name} is cut short, with {frames} of {self.n_frames} samples; copy it again"
        return None

    def read(self, rows: Sequence[int], first: int, last: int) -> NDArray[np.float64]:
        fault = next(filter(None, (self.channels[row].fault for row in rows)), None)
        if fault:
            raise ValueError(fault)
        per_frame = self.header.signals[rows[0]].per_frame
        frame, skipped = divmod(first, per_frame)
        samples = np.empty((len(rows), (-(-last // per_frame) - frame) * per_frame))
        for name, file in self.files.items():
            own = self._rows_in[name]
            file.fill([(own.index(row), lead) for row, lead in zip(rows, samples, strict=True) if row in own], frame)
        return samples[:, skipped : skipped + last - first]


class WfdbSource(Source):
    """Where a segment is empty or lacks a channel, the samples are NaN."""

    def __init__(self, path: Path, options: Options) -> None:
        self._main = main = _Segment(path)
        super().__init__(
            main.channels, main.header.notes, describe(comments=main.header.comments, start=main.header.start)
        )
        self._segments, fs = main.header.segments, main.header.fs
        n_frames = sum(length for _, length in self._segments) or main.n_frames
        check_duration(n_frames / fs)
        has_files = self._open_segments(n_frames) if self._segments else bool(main.files)
        self.annotations = read_annotations(annotation_files(path, options.annotations), fs, n_frames / fs)
        if not has_files:
            if self.annotations.beat_times is None and not self.annotations.rhythms:
                raise ValueError(self._nothing_to_read(options))
            self.beats_only = Channel("", fs, n_frames)

    def _open_segments(self, n_frames: int) -> bool:
        """Take the channels from the first segment, and say whether there are signal files."""
        self._edges = np.cumsum([0, *(length for _, length in self._segments)])
        self._is_variable = self._segments[0][1] == 0  # Then the first only lists the signals.
        layout = self._segment(next((name for name, _ in self._segments if name != NOTHING), NOTHING))
        self.channels = [
            channel._replace(n_times=n_frames * signal.per_frame, fault=None)
            for channel, signal in zip(layout.channels, layout.header.signals, strict=True)
        ]
        self._per_frame = [signal.per_frame for signal in layout.header.signals]
        return self._is_variable or bool(layout.files)

    def _nothing_to_read(self, options: Options) -> str:
        path = self._main.path
        cause = next((channel.fault for channel in self.channels if channel.fault), "it has no signal file")
        beside = sorted(path.parent.glob(f"{glob.escape(path.stem)}.*"))
        tried = [path, *annotation_files(path, options.annotations)]
        others = ", ".join(file.name for file in beside if file not in tried)
        if not others:
            return f"{cause}, and it has no annotated beats to read instead"
        if options.annotations is None:
            return f"{cause}; the samples are needed here, and the annotations in {others} cannot stand in for them"
        return f"{cause}; to read beats alone from {others}, give its extension as annotations="

    def _segment(self, name: str) -> _Segment:
        return _Segment(self._main.path.with_name(f"{name}.hea"))

    def read(self, rows: Sequence[int], first: int, last: int) -> NDArray[np.float64]:
        if not self._segments:
            return self._main.read(rows, first, last)
        edges = self._edges * self._per_frame[rows[0]]
        samples = np.full((len(rows), last - first), np.nan)
        for index in range(np.searchsorted(edges, first, "right") - 1, np.searchsorted(edges, last)):
            begin, end = max(first, int(edges[index])), min(last, int(edges[index + 1]))
            name = self._segments[index][0]
            if name != NOTHING and begin < end:
                piece = samples[:, begin - first : end - first]
                self._fill(piece, rows, self._segment(name), begin - int(edges[index]))
        return samples

    def _fill(self, piece: NDArray[np.float64], rows: Sequence[int], segment: _Segment, first: int) -> None:
        names = [channel.name for channel in segment.channels]
        same_order = not self._is_variable or names == [channel.name for channel in self.channels]
        last = first + piece.shape[1]
        for lead, row in zip(piece, rows, strict=True):
            wanted = self.channels[row]
            if not same_order and wanted.name not in names:
                continue
            if not same_order and names.count(wanted.name) > 1:
                raise ValueError(f"{segment.path.name} has several signals called {wanted.name!r}; read it on its own")
            own = row if same_order else names.index(wanted.name)
            found = segment.channels[own] if own < len(names) else None
            if found is None or found.fs != wanted.fs or found.n_times < last:
                raise ValueError(f"{segment.path.name} does not match the record's layout; read it on its own")
            have, want = (millivolts_per(channel.units or "mV") for channel in (found, wanted))
            if (have is None) != (want is None):
                raise ValueError(f"{segment.path.name} has {wanted.name!r} in {found.units!r}; read it on its own")
            lead[:] = (have / want if have and want else 1.0) * segment.read([own], first, last)[0]


def write_wfdb(record: Record, header: Path) -> dict[Path, Content]:
    """The header, and beside it a .dat file if there is a signal and an .atr file if there are annotations."""
    if not re.fullmatch(r"[-\w]+", header.stem, re.ASCII):
        raise ValueError(f"the name of a WFDB record has only letters, digits, - and _; rename {header.stem!r}")
    n_frames = record.n_times or round(record.duration * record.fs) + 1
    lines = [f"{header.stem} {record.n_leads} {np.format_float_positional(record.fs, trim='-')} {n_frames}"]
    if record.start_time:
        day, clock = date_and_time(record.start_time)
        lines[0] += f" {clock.isoformat()}" + (f" {day.day:02}/{day.month:02}/{day.year:04}" if day else "")
    digits = np.empty((record.n_times, record.n_leads), dtype="<i4")
    for name, lead, column in zip(record.leads, record.signal, digits.T, strict=True):
        # With a power of ten, values of a few decimals come back exactly.
        peak = max(np.nan_to_num(np.abs(lead)).max(), _LARGEST / _HIGHEST_GAIN)
        gain = 10.0 ** np.floor(np.log10(_LARGEST / peak))
        column[:] = np.nan_to_num(np.rint(lead * gain), nan=_MISSING)
        checksum = column.sum(dtype=np.int64).astype(np.int16)
        scale = np.format_float_positional(gain, trim="-")
        lines.append(f"{header.stem}.dat 32 {scale}(0)/mV 32 0 {column[0]} {checksum} 0 {' '.join(name.split())}")
    about = describe(record.metadata.get("age"), record.metadata.get("sex"))
    lines += [f"# {key}: {value}" for key, value in about.items()]
    files: dict[Path, Content] = {header: ("\n".join(lines) + "\n").encode()}
    if record.has_signal:
        files[header.with_suffix(".dat")] = digits.tofile
    marks, beats = rhythm_marks(record.rhythms), labelled_beats(record, (n_frames - 1) / record.fs)
    if marks or beats:
        files[header.with_suffix(".atr")] = encode_annotations(marks, record.fs, beats)
    return files
