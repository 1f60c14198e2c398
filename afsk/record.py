"""`Record`: one recording, with its beats, gaps and quality."""

from __future__ import annotations

import hashlib
import operator
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property, partial
from numbers import Integral
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._compat import released
from afsk._core import (
    as_beats,
    as_lead_names,
    as_rate,
    as_signal,
    blaming,
    derivable,
    doubt_of_array,
    later,
    lead_index,
    record_label,
    resolve_span,
    standard_names,
    warn,
)

if TYPE_CHECKING:
    from afsk.io import as_array, as_records

__getattr__ = partial(released, __name__)
__all__ = ["Gap", "LeadFWaves", "LeadQuality", "Record", "Rhythm", "as_array", "as_records"]
T = TypeVar("T")

_SAME_BEAT_S = 0.1  # marks of one beat may lie anywhere on its QRS
_PER_BEAT = ("beat_times", "beat_classes", "beat_fit", "beat_labels")
_DECIDE_QUALITY = {"signal", "fs", "gaps", *_PER_BEAT}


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


class LeadFWaves(NamedTuple):
    """Whether one lead of an atrial signal shows f-waves. `afsk.FWaveFeatures` puts this in a table.

    Attributes
    ----------
    quality
        From 0 to 1. The f-waves can be trusted from 0.5 up.
    frequency
        The best guess of their rate in Hz, whether or not it can be trusted.
    filtered
        Whether the samples have been cut to a narrow band since, in which any noise would look like f-waves.
    """

    quality: float
    frequency: float
    filtered: bool = False


class EnvelopeWaves(LeadFWaves):
    """The same for the envelope of an electrogram, whose quality is 0 without contact, and else from 0.5 up."""

    __slots__ = ()


class _Shared(NamedTuple):
    """Samples that are checked and read-only already, so they need no copy."""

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
        One per lead, as `QRSTCanceller` measures it. `crop` and `replace` measure it again when the samples,
        gaps or beats change.
    rhythms : sequence of Rhythm
        Annotated rhythms.
    failure : str, optional
        Why an earlier step with ``on_error="nan"`` gave up on this record. Its features are NaN.
    beat_fit : array of shape (n_leads, n_beats), optional
        Correlation of each beat with its template, NaN in a gap. `LeadQuality.qa` is its mean.
    metadata : mapping, optional
        Plain values that describe the recording, such as "age", "sex", "comments" and "start_time". None of our steps
        reads them.
    f_waves : sequence of LeadFWaves, optional
        One per lead, as `QRSTCanceller` judges them from all leads. They are dropped when the samples, gaps or beats
        change, unless they are `filtered`, and the next step that needs them judges them again.
    beat_labels : array of shape (n_beats,), optional
        Each beat's annotated label, as in WFDB: "N", "V", "A" and so on.
    intracardiac : sequence of str or int
        The leads that a catheter recorded inside the heart, by name or index. The attribute holds their names. Beats
        and rhythm come from the other leads, and the steps that are made for the surface ECG warn of these.
    calibrated : bool, default=True
        False if the samples are not in true mV, so that a measure of voltage warns.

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
    beat_fit: NDArray[np.float64] | None
    metadata: Mapping[str, Any]
    f_waves: tuple[LeadFWaves, ...] | None
    beat_labels: NDArray[np.str_] | None
    intracardiac: tuple[str, ...]
    calibrated: bool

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
        beat_fit: ArrayLike | None = None,
        metadata: Mapping[str, Any] | None = None,
        f_waves: Iterable[LeadFWaves] | None = None,
        beat_labels: ArrayLike | None = None,
        intracardiac: str | Iterable[str | int] = (),
        calibrated: bool = True,
    ) -> None:
        with blaming(record_label(name)):
            is_given = not isinstance(signal, _Shared)
            if isinstance(signal, _Shared):
                samples = signal.samples
            else:
                samples = _frozen(np.empty((0, 0)) if signal is None else as_signal(signal).copy())
            times, classes = (None if v is None else _frozen(v) for v in as_beats(beat_times, beat_classes))
            if signal is None and times is None and failure is None:
                raise ValueError("it has neither a signal nor beats; give one of them")
            names = as_lead_names(leads, len(samples))
            vars(self).update(
                signal=samples,
                fs=as_rate(fs),
                leads=names,
                name=str(name),
                beat_times=times,
                beat_classes=classes,
                gaps=tuple(_as_gap(*gap) for gap in gaps),
                quality=None if quality is None else tuple(quality),
                rhythms=tuple(Rhythm(*rhythm) for rhythm in rhythms),
                failure=failure,
                beat_fit=None if beat_fit is None else _frozen(np.array(beat_fit, dtype=np.float64)),
                metadata=MappingProxyType(dict(sorted((metadata or {}).items()))),
                f_waves=None if f_waves is None else tuple(f_waves),
                beat_labels=None if beat_labels is None else _frozen(np.array(beat_labels, dtype=str)),
                intracardiac=_marked_leads(names, intracardiac),
                calibrated=bool(calibrated),
            )
            self._check_parts_agree()
        if is_given and (doubt := doubt_of_array(samples, self.fs)):
            warn(doubt, about=record_label(name))

    def _check_parts_agree(self) -> None:
        for name, each in (("quality", self.quality), ("f_waves", self.f_waves)):
            if each is not None and len(each) != self.n_leads:
                raise ValueError(f"{name} has {len(each)} entries for {self.n_leads} leads")
        if self.beat_fit is not None and self.beat_fit.shape != (self.n_leads, *np.asarray(self.beat_times).shape):
            raise ValueError(f"beat_fit has shape {self.beat_fit.shape}; give one value for each lead and beat")
        if self.beat_labels is not None and self.beat_labels.shape != np.shape(self.beat_times):  # type: ignore[arg-type]
            raise ValueError("beat_labels needs one label for each of beat_times")
        for gap in self.gaps:
            if not (0 <= gap.lead < max(self.n_leads, 1) and 0 <= gap.start <= gap.end):
                raise ValueError(f"a gap needs a lead of this record, and seconds from its start in order, not {gap}")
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
    def start_time(self) -> str | None:
        """The clock time of the first sample, such as "2024-03-01 22:15:00", or "22:15:00" if no date is known."""
        return self.metadata.get("start_time")

    @property
    def usable(self) -> NDArray[np.bool_]:
        """Mask of shape (n_leads, n_times): False for missing samples and within gaps."""
        return np.isfinite(self.signal) & outside(self.gaps if self.has_signal else (), self.signal.shape, self.fs)

    def replace(self, **changes: Any) -> Record:
        """Return a copy with some of the constructor's arguments changed."""
        arguments: dict[str, Any] = self._arguments() | {"signal": _Shared(self.signal) if self.has_signal else None}
        if "beat_times" in changes:
            arguments |= {
                "beat_classes": None,
                "beat_fit": self._at(changes["beat_times"], self.beat_fit, np.nan),
                "beat_labels": self._at(changes["beat_times"], self.beat_labels, "N"),
            }
        if "signal" in changes and "leads" in changes:  # its rows may be other leads now
            arguments["beat_fit"] = arguments["f_waves"] = None
        if self.intracardiac and "intracardiac" not in changes:
            arguments["intracardiac"] = self._intracardiac_after(changes)
        is_same = _DECIDE_QUALITY.isdisjoint(changes)
        if not is_same and self.f_waves and not self.f_waves[0].filtered:
            arguments["f_waves"] = None
        if not is_same and self.quality is not None and "quality" not in changes:
            return with_quality(trusted_record(**arguments | changes | {"quality": None}))
        record = trusted_record(**arguments | changes)
        if is_same and {"leads", "intracardiac"}.isdisjoint(changes):
            vars(record)["_found"] = self._found
        return record

    def _intracardiac_after(self, changes: Mapping[str, Any]) -> list[str]:
        """Return which leads are intracardiac after `replace`: the same rows, unless they may be other leads now."""
        if "leads" not in changes:
            return list(self.intracardiac)
        leads = changes["leads"]
        if "signal" in changes:
            names = [leads] if isinstance(leads, str) else list(() if leads is None else leads)
            return [name for name in names if name in self.intracardiac]
        renamed = zip(self.leads, as_lead_names(leads, self.n_leads), strict=True)
        return [new for old, new in renamed if old in self.intracardiac]

    def _at(self, beat_times: ArrayLike | None, values: NDArray[Any] | None, otherwise: Any) -> NDArray[Any] | None:
        """The values of its beats at these times, and `otherwise` where it has none."""
        if values is None or self.beat_times is None or beat_times is None or not len(self.beat_times):
            return None
        times = np.ravel(beat_times)
        nearest = np.searchsorted((self.beat_times[1:] + self.beat_times[:-1]) / 2, times)
        return np.where(np.abs(self.beat_times[nearest] - times) <= _SAME_BEAT_S, values[..., nearest], otherwise)

    def pick(self, leads: int | str | Sequence[int | str]) -> Record:
        """Return a record of some leads, given by index or by name in any letter case or usual spelling.

        A limb lead that it lacks is derived from two others.
        """
        wanted = [leads] if isinstance(leads, str | int | np.integer) else leads
        whole = self._with_limb_leads(wanted)
        if whole is not self:
            return whole.pick([lead if isinstance(lead, str) else self._lead_index(lead) for lead in wanted])
        rows = [self._lead_index(lead) for lead in wanted]
        return self.replace(
            signal=self.signal[rows],
            leads=[self.leads[row] for row in rows],
            gaps=[g._replace(lead=new) for new, row in enumerate(rows) for g in self.gaps if g.lead == row],
            quality=None if self.quality is None else [self.quality[row] for row in rows],
            beat_fit=None if self.beat_fit is None else self.beat_fit[rows],
            f_waves=None if self.f_waves is None else [self.f_waves[row] for row in rows],
        )

    def _with_limb_leads(self, wanted: Iterable[object]) -> Record:
        """The record with those of these leads added that it lacks, and that follow from its limb leads."""
        names, pair, weights = derivable(self.leads, wanted)
        if not names:
            return self
        gaps = [g._replace(lead=self.n_leads + k) for k in range(len(names)) for g in self.gaps if g.lead in pair]
        fit = (
            None
            if self.beat_fit is None
            else np.vstack([self.beat_fit, *[self.beat_fit[pair].mean(axis=0)] * len(names)])
        )
        signal = np.vstack([self.signal, weights @ self.signal[pair]])
        return self.replace(signal=signal, leads=[*self.leads, *names], gaps=[*self.gaps, *gaps], beat_fit=fit)

    def _lead_index(self, lead: int | str) -> int:
        with blaming(record_label(self.name)):
            return lead_index(self.leads, lead)

    def crop(self, start: float | None = None, stop: float | None = None) -> Record:
        """Return the part from `start` to `stop` in seconds. As in a slice, negative times count from the end."""
        with blaming(record_label(self.name)):
            begin, end = resolve_span(start, stop, self.duration, self.fs if self.has_signal else None)
        if (begin, end) == (0, self.duration):
            return self
        signal = self.signal[:, round(begin * self.fs) : round(end * self.fs)] if self.has_signal else None
        beats: dict[str, Any] = {}
        if self.beat_times is not None:
            inside = slice(*np.searchsorted(self.beat_times, [begin, end if end < self.duration else np.inf]))
            beats = {name: None if (v := getattr(self, name)) is None else v[..., inside] for name in _PER_BEAT}
            last = np.inf if signal is None else signal.shape[1] / self.fs
            beats["beat_times"] = np.minimum(beats["beat_times"] - begin, last)

        def clipped(spans: Iterable[Any]) -> list[Any]:
            return [
                span._replace(start=max(span.start, begin) - begin, end=min(span.end, end) - begin)
                for span in spans
                if span.start < end and span.end > begin
            ]

        return self.replace(
            signal=signal,
            gaps=clipped(self.gaps),
            rhythms=clipped(self.rhythms),
            metadata=later(self.metadata, begin),
            **beats,
        )

    @staticmethod
    def from_frame(
        frame: Any, fs: float | None = None, *, leads: Any = None, units: str | None = None, name: str | None = None
    ) -> Record:
        """Make a record of a DataFrame with a column for each lead. The arguments are those of `afsk.read_record`.

        As in a CSV file, a time column or index gives the rate, a name such as "II (uV)" the unit, and only the ECG's
        columns are taken. What `to_frame` put in ``attrs`` comes back. A part of such a frame keeps its beats and
        rhythms only if it keeps its times.
        """
        return released(__name__, "from_frame")(frame, fs, leads, units, name)

    def to_frame(self) -> Any:
        """Return a DataFrame in mV, indexed by `time_s`, with NaN in gaps. Beats and rhythms are in its ``attrs``."""
        return released(__name__, "to_frame")(self)

    @staticmethod
    def from_mne(raw: Any, *, leads: Any = None, name: str | None = None) -> Record:
        """Make a record of an MNE Raw's ECG channels, or of `leads`.

        Time that is marked as bad becomes NaN, and a join between recordings a gap. A bad channel is left out, unless
        `leads` names it.
        """
        return released(__name__, "from_mne")(raw, leads, name)

    def to_mne(self) -> Any:
        """Return an MNE Raw in volts. Beats are the annotations "QRS" or "QRS V", and rhythms such as "(AFIB"."""
        return released(__name__, "to_mne")(self)

    @cached_property
    def _fingerprint(self) -> bytes:
        """A digest of everything the record holds."""
        digest = hashlib.sha256()
        for value in self._arguments().values():
            if isinstance(value, np.ndarray):
                digest.update(repr(value.shape).encode())
                digest.update(value.ravel().data)
            else:
                digest.update(repr(value).encode())
        return digest.digest()

    @cached_property
    def _key(self) -> bytes:
        """Its identity in the cache."""
        return self._fingerprint

    @cached_property
    def _found(self) -> dict[Hashable, Any]:
        """What has been worked out from its samples, leads, gaps and beats. No pickle holds it, so it is all small."""
        return {}

    def _once(self, key: Hashable, work_out: Callable[[], T]) -> T:
        if key not in self._found:
            self._found[key] = work_out()
        return self._found[key]

    def _loaded(self) -> Record:
        """The record in memory. One that is still a file is read, with the warnings and errors that that brings."""
        return self

    def __float__(self) -> float:
        raise TypeError(
            "a classifier or scaler was given records, and takes numbers; "
            "put a feature step before it, such as SpectralFeatures() or DFAFeatures()"
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Record) and self._fingerprint == other._fingerprint

    def __hash__(self) -> int:
        return hash(self._fingerprint)

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _FIELDS} | {"metadata": dict(self.metadata)}

    def __getstate__(self) -> dict[str, Any]:
        # A parallel search sends every record with every fit; this spares the workers hashing it each time.
        return self._arguments() | {"_fingerprint": self._fingerprint}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update({k: _frozen(v) if isinstance(v, np.ndarray) else v for k, v in state.items()})
        if any(name not in state for name in _FIELDS):  # pickled by a release with fewer fields
            known = {name: state[name] for name in _FIELDS if name in state}
            known["gaps"] = [gap for gap in self.gaps if gap.end > 0]  # one before the start covers nothing
            vars(self).pop("_fingerprint", None)
            self.__init__(**known | {"signal": self.signal if self.has_signal else None})  # type: ignore[misc]
        vars(self)["metadata"] = MappingProxyType(dict(self.metadata))

    def __repr__(self) -> str:
        beats = "" if self.beat_times is None else f", {len(self.beat_times)} beats"
        failure = "" if self.failure is None else f", failure={self.failure!r}"
        return f"Record({self.name!r}, leads={self.leads}, {self.duration:g} s at {self.fs:g} Hz{beats}{failure})"


_FIELDS = tuple(field.name for field in fields(Record))


class RecordList(list[Record]):
    """A list of records that can also be indexed as an array is, by a mask or by positions."""

    hint = ""  # ends any error about them
    _labelled: tuple[Any, list[Record]] | None = None

    @property
    def row_labels(self) -> Any:
        """The index of the pandas column that they came from; None without one, or once the list has been changed."""
        labels, records = self._labelled or (None, [])
        return labels if len(records) == len(self) and all(map(operator.is_, records, self)) else None

    @row_labels.setter
    def row_labels(self, labels: Any) -> None:
        self._labelled = None if labels is None else (labels, list(self))

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, int) or (not isinstance(key, slice) and np.ndim(key) == 0):
            return super().__getitem__(key)
        rows = np.arange(len(self))[key if isinstance(key, slice) else np.asarray(key) if len(key) else []]
        part = RecordList(map(super().__getitem__, rows))
        part.row_labels = None if self.row_labels is None else self.row_labels[rows]
        return part


def doubt_of_renaming(own: Sequence[str], given: Sequence[str]) -> list[str]:
    """Return a warning if names that are given by position turn one standard lead into another."""
    pairs = zip(standard_names(own), standard_names(given), strict=True)
    changes = [f"{old} as {new}" for old, new in pairs if old and new and old != new]
    if not changes:
        return []
    return [f"lead_names= relabels its lead {', '.join(changes)}; leave that out if its own names are right"]


def trusted_record(signal: Any, **arguments: Any) -> Record:
    """Return a record of samples that a step or a reader has made, whose size is then no sign of a wrong unit."""
    if signal is not None and not isinstance(signal, _Shared):
        with blaming(record_label(arguments["name"])):
            signal = _Shared(_frozen(as_signal(signal).copy()))
    return Record(signal, **arguments)


def with_quality(atrial: Record) -> Record:
    """The record with the quality of the samples, gaps and beats that it holds."""
    from afsk import ecg  # here, so that reading a file does not wait for the kernels

    if not atrial.has_signal:
        return atrial
    usable = atrial.usable
    times = np.empty(0) if atrial.beat_times is None else atrial.beat_times
    qualities = ecg.lead_quality(
        ecg.bridge_leads(atrial.signal, np.broadcast_to(True, usable.shape)),
        usable,
        atrial.fs,
        times,
        np.zeros(len(times), dtype=np.int64) if atrial.beat_classes is None else atrial.beat_classes,
        np.empty((atrial.n_leads, 0)) if atrial.beat_fit is None else atrial.beat_fit,
        {gap.lead for gap in atrial.gaps if gap.cause == "clipped"},
    )
    return atrial.replace(quality=[LeadQuality(*quality) for quality in qualities])


def with_nan_in_gaps(record: Record) -> NDArray[np.float64]:
    """Its samples, for whatever knows no gaps."""
    return np.where(record.usable, record.signal, np.nan)


def gap_samples(gap: Gap, fs: float) -> slice:
    """The samples of its lead that a gap covers."""
    return slice(round(gap.start * fs), None if gap.end == np.inf else round(gap.end * fs))


def outside(gaps: Iterable[Gap], shape: tuple[int, ...], fs: float) -> NDArray[np.bool_]:
    """The mask of the samples that lie in none of the gaps."""
    mask = np.ones(shape, dtype=bool)
    for gap in gaps:
        mask[gap.lead, gap_samples(gap, fs)] = False
    return mask


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def _marked_leads(leads: tuple[str, ...], marked: str | Iterable[str | int]) -> tuple[str, ...]:
    """Return the names of the intracardiac leads, in the record's order. A name marks every lead that has it."""
    rows: set[int] = set()
    for lead in [marked] if isinstance(marked, str) else marked:
        rows.update([row for row, name in enumerate(leads) if name == lead] or [lead_index(leads, lead)])
    names = tuple(leads[row] for row in sorted(rows))
    if sum(name in names for name in leads) > len(rows):
        raise ValueError("an intracardiac lead has the name of a surface lead; give each its own with leads=")
    return names


def _as_gap(lead: int, start: float, end: float, cause: str = "missing") -> Gap:
    """A gap that reaches past the first sample starts there."""
    if not isinstance(lead, Integral):
        raise ValueError(f"a gap's lead is an index, not {lead!r}")
    return Gap(int(lead), float(start if end <= 0 else max(start, 0)), float(end), cause)
