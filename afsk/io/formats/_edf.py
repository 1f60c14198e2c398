"""EDF, EDF+ and BDF files, through edfio.

Writing is to EDF+, which has 16 bits a sample, whole blocks only, and no mark for a missing sample.
"""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import edfio
import numpy as np
from numpy.typing import NDArray

from afsk._core import Content, date_and_time, runs
from afsk.io.formats._annotations import RHYTHM_MARK, beat_events, beats_among, rhythm_marks, timed_rhythms, with_beats
from afsk.io.formats._metadata import describe, years_between
from afsk.io.formats._source import Channel, Options, Source, check_channel_count, check_duration, parsing
from afsk.record import Record

# The texts of the annotations that we act on. MISSING is followed by the number of a signal.
MISSING, END = "Missing signal ", "Recording ends"

_NO_DATE = date(1985, 1, 1)  # what EDF holds in place of one
_FIELD_BYTES = 256  # The general header is this long, and so is each signal's.
_START = slice(168, 184)
_BLOCK_COUNT = slice(236, 244)
_BYTES_AT_ONCE = 2**23
_ONSET_JITTER_S = 0.002  # Onsets are often rounded to the millisecond.
_EVENT = re.compile(rb"([-+]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\0]*)")

_LABEL_LENGTH = 16
_NUMBER_LENGTH = 8
_LONGEST_BLOCK_S = 60
_YEARS = range(1985, 2085)


class _Blocks(NamedTuple):
    """Where the data blocks lie in the file, and the annotations in each block."""

    start: int
    size: int
    count: int  # type: ignore[assignment]
    annotations: tuple[tuple[int, int], ...]


class EdfSource(Source):
    """edfio is handed the header and a few blocks at a time, since it would load a BDF file whole."""

    def __init__(self, path: Path, options: Options) -> None:
        self._path = path
        with parsing("EDF or BDF"):
            announced = self._read_header()
            edf = self._decode(0, 0)
            self._block_s = float(edf.data_record_duration)
            self._per_block = [signal.samples_per_data_record for signal in edf.signals]
            super().__init__([_describe(signal, row) for row, signal in enumerate(edf.signals)], ())
            self.metadata = _patient(edf, self._head)
        count = self._blocks.count
        if not self.channels or not (count or announced > 0) or not 0 < self._block_s < math.inf:
            raise ValueError("it holds no samples; give the EDF file that has the signals")
        check_duration(max(announced, count) * self._block_s)
        if not count:
            raise ValueError("it is cut short after its header; copy it again")
        if -1 < announced < count:
            self.notes.append(f"its header announces {announced} data blocks, but it holds {count}; all are read")
        onsets, events = _events(path.absolute(), path.stat().st_mtime_ns, self._blocks)
        self._starts = self._place_blocks(onsets, edf.reserved[3:5] == "+D")
        duration = self._follow(events, self._starts[-1] + self._block_s)
        if announced > count:
            self.intact_s, duration = duration, duration + (announced - count) * self._block_s
        check_duration(duration)
        self.channels = [channel._replace(n_times=round(duration * channel.fs)) for channel in self.channels]

    def _read_header(self) -> int:
        """Find the blocks, and return how many are announced; -1 stands for a number that is not known."""
        with self._path.open("rb") as stream:
            head = stream.read(_FIELD_BYTES)
            n_signals = int(head[252:])
            check_channel_count(n_signals)
            fields = stream.read(_FIELD_BYTES * max(n_signals, 0))
        self._head, self._is_bdf = head + fields, head[0] == 0xFF
        lengths = [int(fields[216 * n_signals + 8 * row :][:8]) for row in range(n_signals)]
        edges = ((2 + self._is_bdf) * np.cumsum([0, *lengths])).tolist()
        if min(lengths) < 0 or len(fields) < _FIELD_BYTES * n_signals or int(head[184:192]) != len(self._head):
            raise ValueError("the header contradicts itself")
        annotations = tuple(
            (edges[row], edges[row + 1]) for row in range(n_signals) if fields[16 * row + 1 :][:14] == b"DF Annotations"
        )
        count = (self._path.stat().st_size - len(self._head)) // edges[-1]
        self._blocks = _Blocks(len(self._head), edges[-1], count, annotations)
        return int(head[_BLOCK_COUNT])

    def _decode(self, first: int, last: int) -> Any:
        content = bytearray(self._head)
        content[_BLOCK_COUNT] = b"%-8d" % (last - first)
        with self._path.open("rb") as stream:
            stream.seek(self._blocks.start + first * self._blocks.size)
            content += stream.read((last - first) * self._blocks.size)
        return (edfio.read_bdf if self._is_bdf else edfio.read_edf)(bytes(content), header_encoding="latin-1")

    def _place_blocks(self, onsets: NDArray[np.float64], is_interrupted: bool) -> NDArray[np.float64]:
        """When each block starts. The onsets are believed even of a file that calls itself continuous."""
        starts = np.arange(len(onsets), dtype=np.float64) * self._block_s
        if not np.isfinite(onsets).all() and is_interrupted:
            raise ValueError("it is an interrupted recording whose blocks lack their times; export it again")
        timed = np.flatnonzero(np.isfinite(onsets))
        if not is_interrupted and not np.diff(onsets[timed]).any():  # Some writers fill in no times.
            return starts
        pauses = np.diff(onsets[timed] - starts[timed])
        pauses[np.abs(pauses) <= _ONSET_JITTER_S] = 0
        if (pauses < 0).any():
            raise ValueError(f"its time goes backwards at data block {timed[pauses.argmin() + 1] + 1}; export it again")
        if pauses.any():
            self.notes.append(
                f"it is interrupted for {pauses.sum():g} s in all, first at "
                f"{starts[timed[(pauses > 0).argmax() + 1]]:g} s; the missing samples are NaN"
            )
        starts += np.bincount(timed[1:], pauses, len(starts)).cumsum()
        return starts

    def _follow(self, events: Sequence[tuple[float, float, str]], end: float) -> float:
        """Take beats, rhythms and missing stretches from the annotations, and return the recording's length."""
        end = min([end, *(time for time, _, text in events if text == END and time > self._starts[-1])])
        beats, labels = beats_among(events, end)
        marks = [text for _, _, text in events if RHYTHM_MARK.fullmatch(text)]
        self.annotations = with_beats(beats, labels, timed_rhythms(events, end))
        self._missing = [event for event in events if event[2].startswith(MISSING)]
        if len(events) > len(beats) + len(marks) + len(self._missing) + any(event[2] == END for event in events):
            self.left_out.append("annotations")
        return end

    def read(self, rows: Sequence[int], first: int, last: int) -> NDArray[np.float64]:
        fs, per_block = self.channels[rows[0]].fs, self._per_block[rows[0]]
        starts = np.rint(self._starts * fs).astype(np.int64)
        samples = np.full((len(rows), last - first), np.nan)
        for block, stop in self._runs(starts, per_block, first, last):
            with parsing("EDF or BDF"):
                signals = self._decode(block, stop).signals
                begin, end = max(starts[block], first), min(starts[stop - 1] + per_block, last)
                for lead, row in zip(samples, rows, strict=True):
                    lead[begin - first : end - first] = signals[row].data[begin - starts[block] : end - starts[block]]
        for lead, row in zip(samples, rows, strict=True):
            for time, duration, _ in (event for event in self._missing if event[2] == f"{MISSING}{row}"):
                lead[
                    slice(*np.clip(np.rint([time * fs, (time + duration) * fs]) - first, 0, len(lead)).astype(int))
                ] = np.nan
        return samples

    def _runs(self, starts: NDArray[np.int64], per_block: int, first: int, last: int) -> Iterator[tuple[int, int]]:
        """Ranges of blocks that follow each other without a pause, and together hold the samples."""
        blocks = np.arange(np.searchsorted(starts, first - per_block, "right"), np.searchsorted(starts, last))
        at_once = _BYTES_AT_ONCE // self._blocks.size + 1
        for run in np.split(blocks, np.flatnonzero(np.diff(starts[blocks]) != per_block) + 1):
            for block in run[::at_once].tolist():
                yield block, min(block + at_once, int(run[-1]) + 1)


@lru_cache(maxsize=4)
def _events(path: Path, modified: int, blocks: _Blocks) -> tuple[NDArray[np.float64], list[tuple[float, float, str]]]:
    """Each block's onset, which edfio does not tell, and each annotation's time, duration and text."""
    onsets, events = np.full(blocks.count, np.nan), []
    with path.open("rb", buffering=0) as stream:
        for order, (begin, end) in enumerate(blocks.annotations):
            for block in range(blocks.count):
                stream.seek(blocks.start + block * blocks.size + begin)
                found = _EVENT.findall(stream.read(end - begin))
                if found and not order and found[0][2].startswith(b"\x14"):  # An empty text marks the block's own time.
                    onsets[block] = float(found[0][0])
                for time, duration, texts in found:
                    events += [(float(time), float(duration or 0), text) for text in texts.split(b"\x14") if text]
    zero = float(np.nan_to_num(onsets[0]))
    return onsets, [(time - zero, duration, text.decode(errors="replace")) for time, duration, text in events]


def _describe(signal: Any, row: int) -> Channel:
    try:
        span = signal.physical_max - signal.physical_min
        sound = signal.digital_min < signal.digital_max and 0 < abs(span) < math.inf and signal.sampling_frequency > 0
    except ValueError:
        sound = False
    return Channel(
        name=_recode(signal.label) or f"lead{row}",
        fs=float(f"{signal.sampling_frequency:.12g}"),  # 36 samples in 0.1 s are 360 Hz, whatever the rounding
        n_times=0,
        units=_recode(signal.physical_dimension),
        fault=None if sound else "it is a placeholder, without samples or calibration; choose another",
    )


def _patient(edf: Any, head: bytes) -> dict[str, Any]:
    """Only EDF+ gives these fields a form; in plain EDF they are free text."""
    age = sex = None
    start: Any = None
    with suppress(ValueError):  # edfio tells it only with a block of data
        start = datetime.strptime(head[_START].decode(), "%d.%m.%y%H.%M.%S")
        start = start.time() if start.date() == _NO_DATE else start
    with suppress(ValueError, LookupError):
        sex = edf.patient.sex if edf.reserved[3:4] == "+" else None
        age = years_between(edf.patient.birthdate, edf.recording.startdate)
    return describe(age, sex, start=start)


def _recode(field: str) -> str:
    """EDF asks for ASCII, but the mu of microvolts turns up in both Latin-1 and UTF-8."""
    with suppress(UnicodeDecodeError):
        field = field.encode("latin-1").decode()
    return field.strip("\0 ")


def write_edf(record: Record, path: Path) -> dict[Path, Content]:
    if not record.has_signal:
        raise ValueError("EDF needs a signal; write beats alone as WFDB, CSV or MATLAB")
    per_block, block_s = _block(record.fs, record.n_times)
    padding, fs = -record.n_times % per_block, per_block / block_s
    marks = [*rhythm_marks(record.rhythms), *beat_events(record, (record.n_times - 1) / fs)]
    events = [edfio.EdfAnnotation(time, None, text) for time, text in marks]
    if padding:
        events.append(edfio.EdfAnnotation(record.n_times / fs, None, END))
    signals = []
    for row, (name, lead) in enumerate(zip(record.leads, record.signal, strict=True)):
        if len(name) > _LABEL_LENGTH or not (name.isascii() and name.isprintable()):
            raise ValueError(f"EDF has room for {_LABEL_LENGTH} ASCII characters in a lead's name; rename {name!r}")
        for first, last in runs(np.isnan(lead)):
            events.append(edfio.EdfAnnotation(first / fs, (last - first) / fs, f"{MISSING}{row}"))
        values = np.pad(np.nan_to_num(lead), (0, padding), mode="edge")
        # Limits of four decimals fit the header's fields without an exponent.
        limits = (float(np.floor(values.min() * 1e4 - 1) / 1e4), float(np.ceil(values.max() * 1e4 + 1) / 1e4))
        signals.append(edfio.EdfSignal(values, fs, label=name, physical_dimension="mV", physical_range=limits))
    sex = record.metadata.get("sex")
    patient = edfio.Patient(sex=sex if sex in ("F", "M") else "X")
    day, clock = date_and_time(record.start_time) if record.start_time else (None, None)
    when: dict[str, Any] = {
        "recording": edfio.Recording(startdate=day if day and day.year in _YEARS else None),
        "starttime": clock,
    }
    return {path: edfio.Edf(signals, patient=patient, **when, data_record_duration=block_s, annotations=events).write}


def _block(fs: float, n_times: int) -> tuple[int, float]:
    """The samples and seconds of a block: near one second, exact in the header, and if possible needing no padding."""
    rate = Fraction(fs).limit_denominator(10**4)
    sizes = np.arange(1, round(_LONGEST_BLOCK_S * fs) + 1)
    dividing = sorted(sizes[(n_times % sizes == 0) & (sizes >= fs / 20)].tolist(), key=lambda n: abs(np.log(n / fs)))
    for size in [*dividing, *([rate.numerator] if rate.denominator <= _LONGEST_BLOCK_S else [])]:
        seconds = f"{float(size / rate):.6f}"[:_NUMBER_LENGTH]
        if Fraction(seconds) == size / rate:
            return size, float(seconds)
    size = max(round(fs), 1)
    return size, float(f"{size / fs:.6f}"[:_NUMBER_LENGTH])
