"""Signals of WFDB records, in one segment or many."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import wfdb
from numpy.typing import NDArray

from afsk.io._channels import millivolts_per
from afsk.io._source import Channel, check_channel_count

_MAX_HEADER_BYTES = 2**24
_NOTHING = "~"  # WFDB's name for a segment or a signal file that holds no samples.
_BITS = {"8": 8, "16": 16, "24": 24, "32": 32, "61": 16, "80": 8, "160": 16, "212": 12}


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Explain a failure inside wfdb, which meets a damaged file with exceptions of any type."""
    try:
        yield
    except (MemoryError, PermissionError):
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename or what).name
        raise ValueError(f"{missing} is missing; put it beside the record's header") from None
    except Exception as error:
        raise ValueError(f"{what} is damaged or not WFDB ({error}); copy or export it again") from error


def header_lines(header: Path) -> list[list[str]]:
    """The fields of each line of a header, without the comments."""
    with header.open("rb") as stream:
        raw = stream.read(_MAX_HEADER_BYTES)
    try:
        text = raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    return [fields for fields in map(str.split, text.splitlines()) if fields and fields[0][0] != "#"]


class _Segment:
    """A header with its signal files."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with parsing(path.name):
            lines = header_lines(path)
            count = int(lines[0][1])
        check_channel_count(count)
        with parsing(path.name):
            self.header = header = wfdb.rdheader(str(path.with_suffix("")))
        if not header.fs > 0:
            raise ValueError(f"{path.name} gives a sampling rate of {header.fs}; correct its first line")
        self._whole: dict[tuple[int, ...], NDArray[np.float64]] = {}
        self.channels: list[Channel] = []
        self.has_files = False
        self.n_frames: int = header.sig_len or 0
        if isinstance(header, wfdb.MultiRecord) or count == 0:
            return
        if len(lines) - 1 != count:
            raise ValueError(f"{path.name} announces {count} signals and lists {len(lines) - 1}; correct it")

        present = {name for name in header.file_name if (path.parent / name).is_file()}
        self.has_files = bool(present)
        if not self.n_frames and present:
            self.n_frames = self._frames_on_disk(min(present)) or self._decode([0]).shape[1]
        for row, fields in enumerate(lines[1:]):
            file, per_frame = header.file_name[row], header.samps_per_frame[row]
            # wfdb drops letters outside ASCII, and so takes microvolts, written with a mu, for volts.
            units = re.search(r"/(\S+)", fields[2]) if len(fields) > 2 else None
            self.channels.append(
                Channel(
                    name=(header.sig_name[row] or f"lead{row}").strip(),
                    fs=float(header.fs * per_frame),
                    n_times=self.n_frames * per_frame,
                    units=units[1] if units else "",
                    fault=self._fault(file, file in present),
                )
            )

    def _fault(self, file: str, present: bool) -> str | None:
        if not present:
            return f"its signal file {file} is missing; put it beside {self.path.name}"
        frames = self._frames_on_disk(file)
        if frames is not None and frames < self.n_frames:
            return f"{file} is cut short, with {frames} of {self.n_frames} samples; copy it again"
        return None

    def _frames_on_disk(self, file: str) -> int | None:
        """None for the formats whose size does not simply give their length."""
        header = self.header
        rows = [row for row, name in enumerate(header.file_name) if name == file]
        bits = _BITS.get(header.fmt[rows[0]], 0) * sum(header.samps_per_frame[row] for row in rows)
        size = (self.path.parent / file).stat().st_size - (header.byte_offset[rows[0]] or 0)
        return max(size, 0) * 8 // bits if bits else None

    def read(self, rows: Sequence[int], first: int, last: int) -> NDArray[np.float64]:
        for row in rows:
            if self.channels[row].fault:
                raise ValueError(self.channels[row].fault)
        # wfdb cannot seek without a length in the header, nor in format 8, which stores differences.
        if not self.header.sig_len or "8" in self.header.fmt:
            if tuple(rows) not in self._whole:
                self._whole = {tuple(rows): self._decode(rows)}
            return self._whole[tuple(rows)][:, first:last].copy()
        per_frame = self.header.samps_per_frame[rows[0]]
        frame, skipped = divmod(first, per_frame)
        samples = self._decode(rows, sampfrom=frame, sampto=-(-last // per_frame))
        return samples[:, skipped : skipped + last - first]

    def _decode(self, rows: Sequence[int], **span: Any) -> NDArray[np.float64]:
        distinct = sorted(set(rows))
        with parsing(f"the signal of {self.path.name}"):
            # Smoothing would average an ECG that has several samples a frame down to the frame rate.
            record = wfdb.rdrecord(str(self.path.with_suffix("")), channels=distinct, smooth_frames=False, **span)
        return np.array([record.e_p_signal[distinct.index(row)] for row in rows], dtype=np.float64)


class WfdbSource:
    """A WFDB record. Where a segment is empty or lacks a channel, the samples are NaN."""

    def __init__(self, path: Path) -> None:
        self._main = main = _Segment(path)
        self.frame_rate = float(main.header.fs)
        self.n_frames = main.n_frames
        self.channels, self.has_files = main.channels, main.has_files
        self._names: list[str] = []
        if isinstance(main.header, wfdb.MultiRecord):
            self._names = main.header.seg_name
            self._edges = np.cumsum([0, *main.header.seg_len])
            self.n_frames = int(self._edges[-1])
            layout = self._segment(next((name for name in self._names if name != _NOTHING), _NOTHING))
            self.has_files = main.header.layout == "variable" or layout.has_files
            self.channels = [
                channel._replace(n_times=self.n_frames * per_frame, fault=None)
                for channel, per_frame in zip(layout.channels, layout.header.samps_per_frame, strict=True)
            ]

    def _segment(self, name: str) -> _Segment:
        return _Segment(self._main.path.with_name(f"{name}.hea"))

    def read(self, rows: Sequence[int], first: int, last: int) -> NDArray[np.float64]:
        if not self._names:
            return self._main.read(rows, first, last)
        edges = self._edges * round(self.channels[rows[0]].fs / self.frame_rate)
        samples = np.full((len(rows), last - first), np.nan)
        for index in range(np.searchsorted(edges, first, "right") - 1, np.searchsorted(edges, last)):
            begin, end = max(first, int(edges[index])), min(last, int(edges[index + 1]))
            if self._names[index] != _NOTHING and begin < end:
                piece = samples[:, begin - first : end - first]
                self._fill(piece, rows, self._segment(self._names[index]), begin - int(edges[index]))
        return samples

    def _fill(self, piece: NDArray[np.float64], rows: Sequence[int], segment: _Segment, first: int) -> None:
        names = [channel.name for channel in segment.channels]
        same_order = self._main.header.layout == "fixed" or names == [c.name for c in self.channels]
        for lead, row in zip(piece, rows, strict=True):
            wanted = self.channels[row]
            if not same_order and wanted.name not in names:
                continue
            own = row if same_order else names.index(wanted.name)
            if own >= len(names) or segment.channels[own].fs != wanted.fs:
                raise ValueError(f"{segment.path.name} does not match the record's layout; read it on its own")
            found, expected = (millivolts_per(c.units or "mV") for c in (segment.channels[own], wanted))
            scale = found / expected if found and expected else 1.0
            lead[:] = scale * segment.read([own], first, first + len(lead))[0]
