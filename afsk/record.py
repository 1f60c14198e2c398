"""`Record`, and the one function that turns any accepted input into records."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Integral, Number, Real
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk.exceptions import RecordError

__all__ = ["Gap", "LeadQuality", "Record", "Rhythm", "as_records"]

_MOST_ECG_LEADS = 16


class Gap(NamedTuple):
    """A stretch of one lead, from `start` to `end` in seconds, that analyses leave out.

    `cause` is "missing", "flat", "clipped" or "noise".
    """

    lead: int
    start: float
    end: float
    cause: str = "missing"


class Rhythm(NamedTuple):
    """An annotated rhythm, such as "AFIB" or "N", from `start` to `end` in seconds."""

    start: float
    end: float
    name: str


class LeadQuality(NamedTuple):
    """How far the atrial signal of one lead can be trusted.

    Attributes
    ----------
    qa
        Mean correlation of the beats with their templates; 1 is best.
    residue
        RMS of the atrial signal within 50 ms of a beat over its RMS elsewhere; 1 is best.
    usable
        Share of the lead that lies outside gaps.
    clarity
        Share of the atrial signal's power that lies in its main peak and that peak's first harmonic.
    flags
        Any of "lead_off", "gaps", "clipped", "high_residue", "uncancelled_beats",
        "peak_at_band_edge" and "peak_at_heart_rate_harmonic".
    """

    qa: float
    residue: float
    usable: float
    clarity: float
    flags: tuple[str, ...] = ()


class _Shared(NamedTuple):
    """Samples that another record holds: checked and read-only already, so they need no copy."""

    samples: NDArray[np.float64]


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Record:
    """One immutable recording.

    Parameters
    ----------
    signal : array of shape (n_leads, n_times) or (n_times,), or None
        In mV, with NaN for missing samples. None makes a record of beats alone.
    fs : float
        Sampling rate in Hz.
    leads : sequence of str, optional
        One name per lead; "lead0", "lead1", ... by default.
    name : str
        Shown in messages and tables. No model sees it.
    beat_times : array of shape (n_beats,), optional
        Increasing times in seconds from the first sample.
    beat_classes : array of shape (n_beats,), optional
        Morphology class of each beat: 0 is the most common, and -1 a shape seen once.
    gaps : sequence of Gap
        Stretches to leave out, whatever `signal` holds there.
    quality : sequence of LeadQuality, optional
        One per lead, as `QRSTCanceller` measures it.
    rhythms : sequence of Rhythm
        Annotated rhythms.
    failure : str, optional
        Why an earlier step with ``on_error="nan"`` gave up on this record. Its features are NaN.

    Examples
    --------
    >>> Record(np.zeros((2, 1280)), fs=128, leads=["II", "V1"], name="ward-3")
    Record('ward-3', leads=('II', 'V1'), 10 s at 128 Hz)
    """

    signal: NDArray[np.float64]
    fs: float
    leads: tuple[str, ...]
    name: str
    beat_times: NDArray[np.float64] | None
    beat_classes: NDArray[np.int64] | None
    gaps: tuple[Gap, ...]
    quality: tuple[LeadQuality, ...] | None
    rhythms: tuple[Rhythm, ...]
    failure: str | None

    def __init__(
        self,
        signal: ArrayLike | None,
        fs: float,
        *,
        leads: Sequence[str] | None = None,
        name: str = "",
        beat_times: ArrayLike | None = None,
        beat_classes: ArrayLike | None = None,
        gaps: Iterable[Gap] = (),
        quality: Iterable[LeadQuality] | None = None,
        rhythms: Iterable[Rhythm] = (),
        failure: str | None = None,
    ) -> None:
        try:
            if isinstance(signal, _Shared):
                samples = signal.samples
            else:
                samples = _frozen(np.empty((0, 0)) if signal is None else _as_signal(signal).copy())
            times, classes = _as_beats(beat_times, beat_classes)
            if signal is None and times is None and failure is None:
                raise ValueError("it has neither a signal nor beats; give one of them")
            vars(self).update(
                signal=samples,
                fs=_as_rate(fs),
                leads=_as_lead_names(leads, len(samples)),
                name=str(name),
                beat_times=times,
                beat_classes=classes,
                gaps=tuple(Gap(*gap) for gap in gaps),
                quality=None if quality is None else tuple(quality),
                rhythms=tuple(Rhythm(*rhythm) for rhythm in rhythms),
                failure=failure,
            )
            self._check_parts_agree()
        except ValueError as error:
            raise RecordError(f"{_label(name)}: {error}") from None

    def _check_parts_agree(self) -> None:
        if self.quality is not None and len(self.quality) != self.n_leads:
            raise ValueError(f"quality has {len(self.quality)} entries for {self.n_leads} leads")
        if any(not 0 <= gap.lead < max(self.n_leads, 1) or gap.end < gap.start for gap in self.gaps):
            raise ValueError("each gap needs a lead of this record, and an end after its start")
        if self.has_signal and self.beat_times is not None and np.any(self.beat_times > self.duration):
            raise ValueError(
                f"a beat at {self.beat_times[-1]:g} lies past the end, at {self.duration:g} s; "
                "beat_times are in seconds, so divide sample numbers by fs"
            )

    @property
    def n_leads(self) -> int:
        """Number of leads; 0 for a record of beats alone."""
        return self.signal.shape[0]

    @property
    def n_times(self) -> int:
        """Number of samples in each lead."""
        return self.signal.shape[1]

    @property
    def has_signal(self) -> bool:
        """Whether there are samples, and not only beats."""
        return self.signal.size > 0

    @property
    def duration(self) -> float:
        """Length in seconds; without a signal, the time of the last beat or rhythm."""
        if self.has_signal:
            return self.n_times / self.fs
        last_beat = [] if self.beat_times is None else self.beat_times[-1:].tolist()
        return float(max([0.0, *last_beat, *(rhythm.end for rhythm in self.rhythms)]))

    @property
    def usable(self) -> NDArray[np.bool_]:
        """Mask of shape (n_leads, n_times): False for missing samples and within gaps."""
        mask = np.isfinite(self.signal)
        for gap in self.gaps if self.has_signal else ():
            mask[gap.lead, max(round(gap.start * self.fs), 0) : round(gap.end * self.fs)] = False
        return mask

    def replace(self, **changes: Any) -> Record:
        """Return a copy with some of the constructor's arguments changed."""
        arguments: dict[str, Any] = self._arguments() | {"signal": _Shared(self.signal) if self.has_signal else None}
        if "beat_times" in changes:
            arguments["beat_classes"] = None
        return Record(**arguments | changes)

    def pick(self, leads: int | str | Sequence[int | str]) -> Record:
        """Return a record of some leads, given by index or by name in any letter case."""
        wanted = [leads] if isinstance(leads, str | int | np.integer) else leads
        rows = [self._lead_index(lead) for lead in wanted]
        return self.replace(
            signal=self.signal[rows],
            leads=[self.leads[row] for row in rows],
            gaps=[g._replace(lead=new) for new, row in enumerate(rows) for g in self.gaps if g.lead == row],
            quality=None if self.quality is None else [self.quality[row] for row in rows],
        )

    def _lead_index(self, lead: int | str) -> int:
        if isinstance(lead, str):
            rows = [row for row, name in enumerate(self.leads) if name.casefold() == lead.casefold()]
            if len(rows) == 1:
                return rows[0]
            if rows:
                raise RecordError(f"{_label(self.name)}: {len(rows)} leads are called {lead!r}; use an index")
        elif isinstance(lead, Integral) and -self.n_leads <= lead < self.n_leads:
            return int(lead) % self.n_leads
        raise RecordError(f"{_label(self.name)}: it has no lead {lead!r}; choose from {list(self.leads)}")

    def crop(self, start: float | None = None, stop: float | None = None) -> Record:
        """Return the part from `start` to `stop` in seconds. As in a slice, negative times count from the end."""
        length = self.duration
        begin, end = (
            default if time is None else min(max(time + length if time < 0 else time, 0.0), length)
            for time, default in ((start, 0.0), (stop, length))
        )
        signal = None
        if self.has_signal:
            first, last = round(begin * self.fs), round(end * self.fs)
            signal, begin, end = self.signal[:, first:last], first / self.fs, last / self.fs
        if end <= begin:
            raise RecordError(
                f"{_label(self.name)}: nothing lies between start={start} and stop={stop}; "
                f"choose times within its {length:g} s"
            )
        times, classes = self.beat_times, self.beat_classes
        if times is not None:
            inside = slice(*np.searchsorted(times, [begin, end if end < length else np.inf]))
            times = times[inside] - begin
            times = times if signal is None else np.minimum(times, signal.shape[1] / self.fs)
            classes = None if classes is None else classes[inside]

        def clipped(spans: Iterable[Any]) -> list[Any]:
            return [
                span._replace(start=max(span.start, begin) - begin, end=min(span.end, end) - begin)
                for span in spans
                if span.start < end and span.end > begin
            ]

        return self.replace(
            signal=signal,
            beat_times=times,
            beat_classes=classes,
            gaps=clipped(self.gaps),
            rhythms=clipped(self.rhythms),
        )

    @cached_property
    def _fingerprint(self) -> bytes:
        """A digest of everything the record holds: its identity in the cache."""
        digest = hashlib.sha256()
        for value in self._arguments().values():
            if isinstance(value, np.ndarray):
                digest.update(repr(value.shape).encode())
                digest.update(value.ravel().data)
            else:
                digest.update(repr(value).encode())
        return digest.digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Record) and self._fingerprint == other._fingerprint

    def __hash__(self) -> int:
        return hash(self._fingerprint)

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _FIELDS}

    def __getstate__(self) -> dict[str, Any]:
        # A parallel search sends every record with every fit; this spares the workers hashing it each time.
        return self._arguments() | {"_fingerprint": self._fingerprint}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update({k: _frozen(v) if isinstance(v, np.ndarray) else v for k, v in state.items()})

    def __repr__(self) -> str:
        beats = "" if self.beat_times is None else f", {len(self.beat_times)} beats"
        failure = "" if self.failure is None else f", failure={self.failure!r}"
        return f"Record({self.name!r}, leads={self.leads}, {self.duration:g} s at {self.fs:g} Hz{beats}{failure})"


_FIELDS = tuple(field.name for field in fields(Record))


def as_records(X: Any, fs: float | None = None) -> list[Record]:
    """Turn any input that a transformer accepts into a list of records.

    Parameters
    ----------
    X : list of Record, list of arrays, or array
        Arrays have shape (n_records, n_leads, n_times) or (n_records, n_times); the arrays in a list
        have shape (n_leads, n_times) or (n_times,).
    fs : float, optional
        Sampling rate of the arrays in Hz. There is no default. Records keep their own.

    Examples
    --------
    >>> as_records(np.zeros((3, 256)), fs=128)[0]
    Record('', leads=('lead0',), 2 s at 128 Hz)
    """
    if isinstance(X, Record):
        return [X]
    items = X if isinstance(X, list | tuple) else _rows(X)
    if len(items) == 0:
        raise ValueError("X holds no records; give at least one")
    return [item if isinstance(item, Record) else _wrap(item, fs, row) for row, item in enumerate(items)]


def _rows(X: Any) -> Sequence[Any]:
    if hasattr(X, "toarray"):
        raise TypeError("sparse input is not supported; give a dense array")
    if X is None or isinstance(X, str | PathLike | Mapping):
        raise TypeError(
            f"X must be a list of records or an array, not {type(X).__name__}; "
            "open files with afsk.read_record, and pass a dataset's .records"
        )
    if isinstance(X, Iterable) and not hasattr(X, "shape") and not hasattr(X, "__array__"):
        return list(X)
    array = X if isinstance(X, np.ma.MaskedArray) else np.asarray(X)
    if array.dtype == object and array.ndim == 2 and array.size and isinstance(array[0, 0], Record):
        return list(array.ravel()) if array.shape[1] == 1 else list(array)
    if array.ndim == 2 and array.shape[1] == 0:
        raise ValueError(f"X has no samples: 0 feature(s) (shape={array.shape}) while a minimum of 1 is required.")
    if array.ndim == 2 and array.shape[1] <= _MOST_ECG_LEADS and len(array) > 200:
        raise ValueError(
            f"X has shape {array.shape}, which reads as {len(array)} records of {array.shape[1]} samples; "
            "for one recording with time down the rows, transpose it and pass [X.T]"
        )
    return list(np.atleast_1d(array))


def _wrap(item: Any, fs: float | None, row: int) -> Record:
    if isinstance(item, str | PathLike):
        raise RecordError(f"record {row}: {item!r} is text, not a signal; open files with afsk.read_record")
    if isinstance(item, Number):
        raise ValueError("X is one series of numbers. Reshape your data: pass [X] for a single record")
    if fs is None:
        raise RecordError(f"record {row}: an array has no sampling rate; set fs= on the step, or use Record")
    try:
        return Record(_as_signal(item), _as_rate(fs))
    except ValueError as error:
        raise RecordError(f"record {row}: {error}") from None


def _label(name: str, row: int | None = None) -> str:
    """How messages refer to a record."""
    return f"record {name!r}" if name else "record" if row is None else f"record {row}"


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def _as_rate(fs: object) -> float:
    if isinstance(fs, bool) or not isinstance(fs, Real) or not 0 < float(fs) < np.inf:
        raise ValueError(f"the sampling rate fs must be a positive number in Hz, not {fs!r}")
    return float(fs)


def _as_signal(signal: ArrayLike) -> NDArray[np.float64]:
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
    if array.shape[0] > max(array.shape[1], _MOST_ECG_LEADS):
        raise ValueError(
            f"shape {array.shape} reads as {array.shape[0]} leads of {array.shape[1]} samples; "
            "transpose it to (n_leads, n_times)"
        )
    if np.isinf(array).any():
        raise ValueError("the signal holds infinite values; mark missing samples with NaN, not inf")
    return np.ascontiguousarray(array)


def _as_lead_names(leads: Sequence[str] | None, n_leads: int) -> tuple[str, ...]:
    if leads is None:
        return tuple(f"lead{row}" for row in range(n_leads))
    names = (leads,) if isinstance(leads, str) else tuple(str(lead) for lead in leads)
    if len(names) != n_leads:
        raise ValueError(f"{len(names)} lead names for {n_leads} leads; give one name per row of the signal")
    return names


def _as_beats(
    beat_times: ArrayLike | None, beat_classes: ArrayLike | None
) -> tuple[NDArray[np.float64] | None, NDArray[np.int64] | None]:
    if beat_times is None:
        if beat_classes is not None:
            raise ValueError("beat_classes need beat_times")
        return None, None
    times = _frozen(np.array(beat_times, dtype=np.float64))
    if times.ndim != 1 or not np.isfinite(times).all() or np.any(times < 0) or np.any(np.diff(times) <= 0):
        raise ValueError("beat_times must be one increasing series of seconds, from 0 on, without repeats")
    if beat_classes is None:
        return times, None
    classes = _frozen(np.array(beat_classes, dtype=np.int64))
    if classes.shape != times.shape:
        raise ValueError(f"{classes.size} beat_classes for {times.size} beats; give one per beat")
    return times, classes
