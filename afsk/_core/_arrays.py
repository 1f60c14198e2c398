"""Signals, rates, beats and spans, in the one form that the rest of afsk expects."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._core._checks import check_positive

Floats = NDArray[np.float64]
MOST_ECG_LEADS = 16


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
