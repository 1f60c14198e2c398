"""Steps that change a record's time axis."""

import numpy as np

from afsk._analysis import repair
from afsk._core import check_choice, check_positive, warn
from afsk._engine import Cache
from afsk.ecg import resample
from afsk.preprocessing._base import RecordTransformer
from afsk.record import Record

_DEFAULT_CROP_S = 60.0


class Resampler(RecordTransformer):
    """Bring every record to one sampling rate. Beats and gaps keep their times.

    Parameters
    ----------
    target_fs : float, default=128
        The new rate in Hz.
    method : {"polyphase", "spline"}, default="polyphase"
        A windowed-sinc filter, or a cubic spline. Going down always filters first, against aliasing.
    {common}

    Examples
    --------
    >>> Resampler(250).transform([Record(np.sin(np.arange(1000)), fs=500)])
    [Record('', leads=('lead0',), 2 s at 250 Hz)]
    """

    def __init__(
        self,
        target_fs: float = 128.0,
        method: str = "polyphase",
        *,
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        cache: Cache = True,
    ) -> None:
        self.target_fs = target_fs
        self.method = method
        super().__init__(fs=fs, n_jobs=n_jobs, on_error=on_error, cache=cache)

    def _check_parameters(self) -> None:
        check_positive("target_fs", self.target_fs)
        check_choice("method", self.method, ("polyphase", "spline"))

    def transform_record(self, record: Record) -> Record:
        if record.fs == self.target_fs or not record.has_signal:
            return record.replace(fs=self.target_fs)
        record = repair(record)
        signal = resample(record.signal, record.fs, self.target_fs, self.method)
        times = record.beat_times
        return record.replace(
            signal=signal,
            fs=self.target_fs,
            beat_times=None if times is None else np.minimum(times, signal.shape[1] / self.target_fs),
            beat_classes=record.beat_classes,
            beat_fit=record.beat_fit,
        )


class Crop(RecordTransformer):
    """Keep a part of each record, with its beats and gaps.

    Parameters
    ----------
    start, stop : float, optional
        In seconds. As in a slice, negative times count from the end, so ``Crop(-15)`` keeps the last 15 s.
        With neither, the last minute is kept, which is what the papers analyse. A record that is too short
        for a given time keeps what it has, with a warning.
    {common}

    Examples
    --------
    >>> Crop(-2).transform([Record(np.arange(1000), fs=100)])[0].duration
    2.0
    """

    def __init__(
        self,
        start: float | None = None,
        stop: float | None = None,
        *,
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        cache: Cache = True,
    ) -> None:
        self.start = start
        self.stop = stop
        super().__init__(fs=fs, n_jobs=n_jobs, on_error=on_error, cache=cache)

    def _check_parameters(self) -> None:
        for name, time in (("start", self.start), ("stop", self.stop)):
            if time is not None and not (isinstance(time, int | float | np.number) and np.isfinite(time)):
                raise ValueError(f"{name} must be a time in seconds or None, not {time!r}")
        start, stop = self.start or 0, self.stop
        if stop is not None and (start < 0) == (stop < 0) and stop <= start:
            raise ValueError(f"stop ({stop}) must come after start ({start})")

    def transform_record(self, record: Record) -> Record:
        if self.start is None and self.stop is None:
            return record.crop(-_DEFAULT_CROP_S)
        part = record.crop(self.start, self.stop)
        if record.has_signal and max(abs(self.start or 0), abs(self.stop or 0)) > record.duration + 1 / record.fs:
            warn(f"it lasts only {record.duration:g} s, so {part.duration:g} s are kept")
        return part
