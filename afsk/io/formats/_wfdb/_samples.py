"""WFDB signal files, in which a frame holds one or more samples of each signal in turn."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk.io.formats._wfdb._header import Signal

_Digits = NDArray[np.integer]

_SAMPLES_AT_ONCE = 2**20  # Bounds the memory spent on signals that share the file but are not asked for.
_DIFFERENCES = 8
_FLAC_BITS = {508: 8, 516: 16, 524: 24}


def _signed(values: _Digits, bits: int) -> _Digits:
    sign = 1 << (bits - 1)
    return ((values & (2 * sign - 1)) ^ sign) - sign


def _unpack_24(raw: NDArray[np.uint8]) -> _Digits:
    low, middle, high = raw.reshape(-1, 3).T.astype(np.int32)
    return _signed(low | middle << 8 | high << 16, 24)


def _unpack_212(raw: NDArray[np.uint8]) -> _Digits:
    first, shared, second = raw.reshape(-1, 3).T.astype(np.int16)
    return _signed(np.column_stack([first | shared << 8, second | shared >> 4 << 8]), 12)


def _unpack_310(raw: NDArray[np.uint8]) -> _Digits:
    first, second = raw.view("<u2").reshape(-1, 2).T.astype(np.int32)
    return _signed(np.column_stack([first >> 1, second >> 1, first >> 11 | second >> 11 << 5]), 10)


class _Packing(NamedTuple):
    """`n_samples` samples of `bits` bits each are packed into `n_bytes` bytes."""

    bits: int
    n_samples: int
    n_bytes: int
    unpack: Callable[[NDArray[np.uint8]], _Digits]


_PACKINGS = {
    _DIFFERENCES: _Packing(8, 1, 1, lambda raw: raw.view(np.int8)),
    16: _Packing(16, 1, 2, lambda raw: raw.view("<i2")),
    24: _Packing(24, 1, 3, _unpack_24),
    32: _Packing(32, 1, 4, lambda raw: raw.view("<i4")),
    61: _Packing(16, 1, 2, lambda raw: raw.view(">i2")),
    80: _Packing(8, 1, 1, lambda raw: raw.astype(np.int16) - 2**7),
    160: _Packing(16, 1, 2, lambda raw: raw.view("<u2").astype(np.int32) - 2**15),
    212: _Packing(12, 2, 3, _unpack_212),
    310: _Packing(10, 3, 4, _unpack_310),
    311: _Packing(10, 3, 4, lambda raw: _signed(raw.view("<i4")[:, None] >> np.array([0, 10, 20]), 10)),
}


class SignalFile:
    """One file, with the lines of all the signals in it. `n_frames` is what it really holds."""

    def __init__(self, path: Path, signals: Sequence[Signal]) -> None:
        self._path, self._signals = path, signals
        self._format, self._offset = signals[0].format, signals[0].offset
        self._width = sum(signal.per_frame for signal in signals)
        if self._format in _FLAC_BITS:
            self._bits = _FLAC_BITS[self._format]
            with self._flac() as flac:
                self.n_frames = max(flac.frames - self._offset, 0) // signals[0].per_frame
        elif packing := _PACKINGS.get(self._format):
            self._bits = packing.bits
            size = max(path.stat().st_size - self._offset, 0)
            self.n_frames = size * packing.n_samples // packing.n_bytes // self._width
        else:
            raise ValueError(f"{path.name} is said to be in format {self._format}, which WFDB lacks; check the header")

    def fill(self, leads: Sequence[tuple[int, NDArray[np.float64]]], first: int) -> None:
        """Write signals, each given by its place in the file, from frame `first` on into their arrays."""
        for skew in {self._signals[place].skew for place, _ in leads}:
            alike = [
                (place, lead.reshape(-1, self._signals[place].per_frame))
                for place, lead in leads
                if self._signals[place].skew == skew
            ]
            done = 0
            for frames in self._pieces(first + skew, first + skew + len(alike[0][1])):
                for place, lead in alike:
                    lead[done : done + len(frames)] = frames[:, self._columns(place)]
                done += len(frames)
            for place, lead in alike:
                lead[done:] = np.nan  # A skewed signal ends early.
                self._calibrate(place, lead, first + skew)

    def _columns(self, place: int) -> slice:
        start = sum(signal.per_frame for signal in self._signals[:place])
        return slice(start, start + self._signals[place].per_frame)

    def _calibrate(self, place: int, lead: NDArray[np.float64], first: int) -> None:
        signal = self._signals[place]
        if self._format == _DIFFERENCES:
            earlier = sum(int(frames[:, self._columns(place)].sum()) for frames in self._pieces(0, first))
            lead[:] = signal.initial + earlier + lead.cumsum().reshape(lead.shape)
        else:
            lead[lead == -(2 ** (self._bits - 1))] = np.nan  # The lowest value marks a missing sample.
        lead -= signal.baseline
        lead /= signal.gain

    def _pieces(self, first: int, last: int) -> Iterator[_Digits]:
        last, stride = min(last, self.n_frames), _SAMPLES_AT_ONCE // self._width + 1
        decode = self._decode_flac if self._format in _FLAC_BITS else self._decode
        return (decode(start, min(start + stride, last)) for start in range(first, last, stride))

    def _decode(self, first: int, last: int) -> _Digits:
        packing, count = _PACKINGS[self._format], (last - first) * self._width
        group, skipped = divmod(first * self._width, packing.n_samples)
        raw = np.zeros(-(-(skipped + count) // packing.n_samples) * packing.n_bytes, dtype=np.uint8)
        with self._path.open("rb") as stream:
            stream.seek(self._offset + group * packing.n_bytes)
            if stream.readinto(raw.data) <= len(raw) - packing.n_bytes:  # The last group may be partial.
                raise ValueError(f"{self._path.name} became shorter while it was read; read it again")
        return packing.unpack(raw).ravel()[skipped : skipped + count].reshape(-1, self._width)

    def _decode_flac(self, first: int, last: int) -> _Digits:
        per_frame = self._signals[0].per_frame
        with self._flac() as flac:
            flac.seek(self._offset + first * per_frame)
            values = flac.read((last - first) * per_frame, dtype="int32", always_2d=True)
            values >>= 32 - {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}[flac.subtype]
            return values.reshape(last - first, per_frame, -1).swapaxes(1, 2).reshape(last - first, self._width)

    @contextmanager
    def _flac(self) -> Iterator[Any]:
        import soundfile

        try:
            with self._path.open("rb") as stream, soundfile.SoundFile(stream) as flac:
                if flac.format != "FLAC" or flac.channels * self._signals[0].per_frame != self._width:
                    raise ValueError("it does not match its header")
                yield flac
        except (soundfile.SoundFileError, ValueError) as error:
            raise ValueError(f"{self._path.name} is cut short, damaged or not FLAC; copy it again") from error
