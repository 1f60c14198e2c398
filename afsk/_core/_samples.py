"""Signals, rates, beats, spans and clock times in the one form that afsk expects, and doubts of their units."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._core._checks import check_positive

Floats = NDArray[np.float64]
MOST_ECG_LEADS = 16

NO_GAIN = "converter counts without a gain, so its amplitudes are not in mV; measures of amplitude will be wrong"
_PLAUSIBLE_RANGE_MV = (0.02, 50.0)
_LOWEST_FS = 100.0
_SHORTEST_S = 2.0
_SAMPLE_S = 10.0
_SPIKY = 12.0  # A QRS changes this many times as fast as the usual sample, and a wave or noise does not.
_ANY_DAY = date(2000, 1, 1)


def as_rate(fs: object) -> float:
    """Check a sampling rate."""
    return check_positive("the sampling rate fs, in Hz,", fs)


def as_signal(signal: ArrayLike) -> NDArray[np.float64]:
    """Convert to contiguous float64 of shape (n_leads, n_times), copying only where needed."""
    if np.iscomplexobj(signal):
        raise ValueError("Complex data not supported; give real samples")
    if isinstance(signal, np.ma.MaskedArray):
        signal = np.ma.filled(signal.astype(np.float64), np.nan)
    array = np.asarray(signal, dtype=np.float64)
    if array.ndim == 1 or (array.ndim == 2 and array.shape[1] == 1):
        array = array.reshape(1, -1)
    if array.ndim != 2:
        raise ValueError(f"a signal has shape (n_leads, n_times) or (n_times,), not {array.shape}")
    if array.size == 0:
        raise ValueError("the signal has no samples; give at least one")
    if array.shape[0] > max(array.shape[1], MOST_ECG_LEADS):
        raise ValueError(
            f"shape {array.shape} reads as {array.shape[0]} leads of {array.shape[1]} samples; "
            "transpose it to (n_leads, n_times)"
        )
    if np.isinf(array).any():
        raise ValueError("the signal holds infinite values; mark missing samples with NaN, not inf")
    return np.ascontiguousarray(array)


def read_only(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """A view like a record's samples, so that a kernel is compiled for one kind of array."""
    view = x.view()
    view.flags.writeable = False
    return view


def runs(mask: ArrayLike) -> NDArray[np.intp]:
    """The (start, stop) of each run of True, as an array of shape (n_runs, 2)."""
    padded = np.zeros(np.size(mask) + 2, dtype=bool)
    padded[1:-1] = mask
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)


def resolve_span(start: float | None, stop: float | None, duration: float, fs: float | None) -> tuple[float, float]:
    """The part of `duration` seconds that `start` and `stop` select as in a slice, on the samples of any `fs`."""
    begin, end = (
        default if time is None else min(max(time + duration if time < 0 else time, 0.0), duration)
        for time, default in ((start, 0.0), (stop, duration))
    )
    if fs is not None and begin < end:
        begin, end = round(begin * fs) / fs, round(end * fs) / fs
    if not begin < end:
        raise ValueError(f"nothing lies between start={start} and stop={stop}; choose times within its {duration:g} s")
    return begin, end


def as_beats(
    beat_times: ArrayLike | None, beat_classes: ArrayLike | None
) -> tuple[NDArray[np.float64] | None, NDArray[np.int64] | None]:
    """Checked copies of the beats' times and classes."""
    if beat_times is None:
        if beat_classes is not None:
            raise ValueError("beat_classes need beat_times")
        return None, None
    times = np.array(beat_times, dtype=np.float64)
    if times.ndim != 1 or not np.isfinite(times).all() or (times[:1] < 0).any() or (times[1:] <= times[:-1]).any():
        raise ValueError("beat_times must be one increasing series of seconds, from 0 on, without repeats")
    if beat_classes is None:
        return times, None
    classes = np.array(beat_classes, dtype=np.int64)
    if classes.shape != times.shape:
        raise ValueError(f"{classes.size} beat_classes for {times.size} beats; give one per beat")
    return times, classes


def doubt_of_units(leads: Iterable[NDArray[np.float64]], remedy: str) -> str | None:
    """Why they cannot, or "" if they can, or None if they are flat. `remedy` has a {} for the likely unit."""
    known = [values for lead in leads if len(values := lead[np.isfinite(lead)])]
    size = max((np.ptp(np.quantile(lead, [0.001, 0.999])) for lead in known), default=0.0)
    if not size:
        return None
    # A converter's zero is in the middle of its range, where a voltage would swing about 0.
    if size > 1 and all(np.median(x) > _PLAUSIBLE_RANGE_MV[1] and x.min() >= 0 and not (x % 1).any() for x in known):
        return f"it seems to hold {NO_GAIN}"
    if _PLAUSIBLE_RANGE_MV[0] <= size <= _PLAUSIBLE_RANGE_MV[1]:
        return ""
    likely = remedy.format("uV" if size > 1 else "V")
    return f"it states no unit, and with a range of {size:.3g} its amplitudes are probably not in mV; {likely}"


def doubt_of_array(signal: NDArray[np.float64], fs: float) -> str | None:
    """The same for an array, which may be any series, and so is doubted only if it has the spikes of an ECG."""
    sample = signal[:, : round(_SAMPLE_S * fs)]
    if fs < _LOWEST_FS or sample.shape[1] < _SHORTEST_S * fs:
        return None
    size = np.fmax.reduce(np.fmax.reduce(sample, axis=1) - np.fmin.reduce(sample, axis=1))
    if not size > 0 or _PLAUSIBLE_RANGE_MV[0] <= size <= _PLAUSIBLE_RANGE_MV[1]:
        return None
    changes = np.nan_to_num(abs(np.diff(sample[:, :: round(fs / _LOWEST_FS)])))
    usual, largest = np.quantile(changes, [0.5, 0.99], axis=1)
    return doubt_of_units(sample, "if they are in {}, convert them to mV") if (largest > _SPIKY * usual).any() else None


def clock_after(start: Any, seconds: float) -> str | None:
    """The clock time some seconds after `start`, to the millisecond. None if either is not known."""
    if start is None or not seconds < float("inf"):
        return None
    has_date = "-" in str(start)[:5]
    begin = (
        datetime.fromisoformat(str(start)) if has_date else datetime.combine(_ANY_DAY, time.fromisoformat(str(start)))
    )
    moment = begin + timedelta(milliseconds=round(1000 * seconds))
    precision = "milliseconds" if moment.microsecond else "seconds"
    return moment.isoformat(" ", precision) if has_date else moment.time().isoformat(precision)


def date_and_time(start: Any) -> tuple[date | None, time]:
    """The two parts of a start time."""
    day, _, clock = str(clock_after(start, 0)).rpartition(" ")
    return date.fromisoformat(day) if day else None, time.fromisoformat(clock)


# The key of the spans that a reviewer marked as sinus rhythm, in a table that leaves other time unmarked.
MARKED_SINUS = "rhythm_marks_sinus"


def later(metadata: Mapping[str, Any], seconds: float) -> Mapping[str, Any]:
    """The metadata of a part that begins so much later."""
    if seconds and MARKED_SINUS in metadata:
        spans = tuple((start - seconds, end - seconds) for start, end in metadata[MARKED_SINUS])
        metadata = {**metadata, MARKED_SINUS: spans}
    if seconds and "start_time" in metadata:
        return {**metadata, "start_time": clock_after(metadata["start_time"], seconds)}
    return metadata
