"""A record's beats: those that it carries, and detected ones wherever those do not reach."""

import numpy as np
from numpy.typing import NDArray

from afsk._analysis._gaps import Scan, scan
from afsk._core import Floats, runs, standard_name, warn
from afsk.ecg import LOWEST_BEAT_FS, find_beats
from afsk.record import Gap, Record

LONGEST_PAUSE_S = 5.0  # a longer interval is far more often a run of unseen beats than a pause
_BEAT_REACH_S = 0.5  # how far a beat's waves extend to either side
_SAME_BEAT_S = 0.2  # no two beats are closer than this
_CONTEXT_S = 10.0  # the detector judges a peak by the beats around it
_SAMPLE_S, _SAMPLES = 20.0, 3  # supplied beats are compared with the signal at their start, middle and end
_ON_QRS_S = 0.1  # annotators mark any point of a QRS
_LEAST_AGREEMENT, _FEWEST_COMPARED = 0.65, 6  # true marks agree with over 0.9 of ours, and foreign ones with about 0.3


def named_as_surface(record: Record) -> list[int]:
    """Return the leads that have a standard name and are not marked as intracardiac. "lead1" is only a position."""
    return [
        row
        for row, name in enumerate(record.leads)
        if standard_name(name) and name not in record.intracardiac and name not in ("lead1", "lead2", "lead3")
    ]


def surface_rows(record: Record) -> list[int]:
    """Return the surface leads beside a catheter. Standard leads rule out others, such as a stimulator's channel."""
    return named_as_surface(record) or [row for row, name in enumerate(record.leads) if name not in record.intracardiac]


def surface(record: Record) -> Record:
    """Return the record without its intracardiac channels. If it has no others, that leaves the beats it carries."""
    if not record.intracardiac:
        return record
    rows = surface_rows(record)
    if rows:
        return record.pick(rows)
    if record.beat_times is None:
        raise ValueError(
            "all its channels are intracardiac, and beats and rhythm come from the surface ECG; read a surface lead too"
        )
    return record.replace(signal=None, leads=None, gaps=(), quality=None)


def complete_beats(whole: Scan, supplied: Floats | None) -> tuple[Floats, Scan]:
    """The supplied beat times, with detected ones in their holes. What stays without a beat becomes a gap."""
    visible, duration = whole.visible, whole.signal.shape[1] / whole.fs
    if supplied is None or not len(supplied):
        times = find_beats(whole.signal, visible, whole.fs) / whole.fs
    else:
        _check_places(whole, visible, supplied)
        times = np.concatenate([supplied, *(_detect(whole, visible, *hole) for hole in _holes(supplied, duration))])
        times.sort()
    if supplied is not None and len(times) > len(supplied):
        warn(f"the supplied beats leave part of the signal out, so {len(times) - len(supplied)} more were detected")
    return times, with_beatless_gaps(whole, times)


def with_beatless_gaps(whole: Scan, times: Floats) -> Scan:
    """The scan with a gap wherever these beats leave a hole."""
    visible, holes = whole.visible, _holes(times, whole.signal.shape[1] / whole.fs)
    return whole.with_gaps([gap for hole in holes for gap in _beatless(whole, visible, *hole)])


def with_beats(record: Record) -> Record:
    """Return a raw record bridged, with all its beats and gaps. An atrial signal, or beats alone, stay as they are."""
    record = surface(record)
    if record.beat_times is not None and (record.quality is not None or not record.has_signal):
        return record
    times, whole = complete_beats(scan(record), record.beat_times)
    samples = {} if whole.signal is record.signal else {"signal": whole.signal}
    return record.replace(beat_times=times, gaps=whole.gaps, **samples)


def beat_runs(record: Record) -> list[Floats]:
    """The record's beat times, detected if need be, and split wherever a beat could have gone unseen."""
    record = surface(record)
    if not record.has_signal:
        times, blind = np.asarray(record.beat_times), np.array([(gap.start, gap.end) for gap in record.gaps])
    else:
        times, whole = record.beat_times, scan(record, clipping=record.quality is None)  # type: ignore[assignment]
        if times is None or record.quality is None:
            times, whole = complete_beats(whole, times)
        blind = runs(~whole.visible.any(axis=0)) / record.fs
    starts, ends = np.sort(blind.reshape(-1, 2), axis=0).T
    times = times[np.searchsorted(starts, times, side="right") == np.searchsorted(ends, times, side="right")]
    listed = np.diff(np.searchsorted(starts, times)) > 0
    pauses = np.diff(times) > LONGEST_PAUSE_S
    count = np.count_nonzero(pauses & ~listed)
    if count:
        warn(f"{count} of its intervals between beats last over {LONGEST_PAUSE_S:g} s, and are left out")
    return [run for run in np.split(times, np.flatnonzero(listed | pauses) + 1) if len(run)]


def _check_places(whole: Scan, visible: NDArray[np.bool_], supplied: Floats) -> None:
    """Warn of beats from another record or clock. Noise adds beats or hides them, so the shorter list is counted."""
    spans = [(supplied[0], supplied[-1])]
    if supplied[-1] - supplied[0] > _SAMPLES * _SAMPLE_S:
        spans = [(start, start + _SAMPLE_S) for start in np.linspace(supplied[0], supplied[-1] - _SAMPLE_S, _SAMPLES)]
    agreeing = compared = 0
    for start, stop in spans:
        given, detected = _between(supplied, start, stop), _detect(whole, visible, start, stop)
        agreeing += int((np.abs(given[:, None] - detected) < _ON_QRS_S).any(axis=0).sum())
        compared += min(len(given), len(detected))
    if compared >= _FEWEST_COMPARED and agreeing < _LEAST_AGREEMENT * compared:
        warn(
            "many of the supplied beats are not where the signal shows a QRS; check that they belong to this record, "
            "its start and its sampling rate, or leave them out to have the beats detected"
        )


def _holes(times: Floats, duration: float) -> list[tuple[float, float]]:
    """The beats on either side of each overlong interval, with imagined ones just beyond the record's ends."""
    edges = np.concatenate([[-_BEAT_REACH_S], times, [duration + _BEAT_REACH_S]])
    return [(edges[k], edges[k + 1]) for k in (edges[1:] - edges[:-1] > LONGEST_PAUSE_S).nonzero()[0]]


def _detect(whole: Scan, visible: NDArray[np.bool_], before: float, after: float) -> Floats:
    """The beats that the signal shows between two times. One too coarse for the detector shows none."""
    if whole.fs < LOWEST_BEAT_FS:
        return np.empty(0)
    first = max(round((before - _CONTEXT_S) * whole.fs), 0)
    span = np.s_[:, first : round((after + _CONTEXT_S) * whole.fs)]
    x, seen = np.ascontiguousarray(whole.signal[span]), np.ascontiguousarray(visible[span])
    return _between((first + find_beats(x, seen, whole.fs)) / whole.fs, before, after)


def _between(times: Floats, before: float, after: float) -> Floats:
    return times[(times > before + _SAME_BEAT_S) & (times < after - _SAME_BEAT_S)]


def _beatless(whole: Scan, visible: NDArray[np.bool_], before: float, after: float) -> list[Gap]:
    """Gaps for the parts between two distant beats that are no gaps yet, unless they are mere margins of one."""
    first, last = (round(time * whole.fs) for time in (before + _BEAT_REACH_S, after - _BEAT_REACH_S))
    return [
        Gap(lead, (first + start) / whole.fs, (first + stop) / whole.fs, "noise")
        for lead, seen in enumerate(visible)
        for start, stop in runs(seen[first:last]).tolist()
        if stop - start > 2 * _BEAT_REACH_S * whole.fs
    ]
