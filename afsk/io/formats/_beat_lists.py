"""Series of RR intervals or beat times, which must never be taken for an ECG."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from afsk._core import Floats
from afsk.io.formats._channels import is_ecg_name, millivolts_per
from afsk.io.formats._source import COUNTS, Channel, Options, Source
from afsk.io.formats._time_axis import SECONDS_PER

_CLOCK_HZ = 1000.0  # A record needs a rate, and lists are written to the millisecond.
_TYPICAL_RR_S = (0.25, 2.0)  # 240 to 30 beats a minute; these span less than 1000, so they tell s from ms
_LOWEST_COUNTS_S = 1.6  # Given a rate, a series about 2048 is a 12-bit converter at rest, and not a pulse of 29.
_LOWEST_CLOCK_HZ = 20.0  # No device times its beats more coarsely, so a lower rate is that of a resampled series.
_SHORTEST_DROPOUT_S = _TYPICAL_RR_S[0]  # One lost beat takes at least this long.
_SMOOTHEST_INTERVALS = 0.4  # a persistence that real intervals seldom reach, and those resampled to 4 Hz mostly do
_FEWEST_JUDGED = 100
_RESAMPLED = "it holds RR intervals resampled to an even rate, which are no beats; export one interval for each beat"
_INTERVALS = re.compile(r"(rri?|r-r|nni?|ibi|inter[-_ ]?beat)s?([-_ ]?int(erval+[se]?)?)?|intervals?", re.IGNORECASE)
_TIMES = re.compile(r"(beats?|qrs|r?[-_ ]?peaks?|r)([-_ ]?(times?|samples?|ind(ex|ices)|locs?))?", re.IGNORECASE)


class Beats(NamedTuple):
    """Beat times in seconds, any warnings, and the spans in which beats were lost.

    If they come from a list of intervals, `rows` has the place of each interval in it.
    """

    times: Floats
    notes: tuple[str, ...] = ()
    dropouts: tuple[tuple[float, float], ...] = ()
    rows: np.ndarray | None = None


def names_beats(name: str) -> bool:
    return bool(_INTERVALS.fullmatch(name) or _TIMES.fullmatch(name))


def as_beats(values: Floats, name: str, units: str, options: Options) -> Beats | None:
    """The beat times that a series lists, with any warnings; None if it is no such list."""
    known = values[np.isfinite(values)]
    is_named = names_beats(name)
    if not is_named and (options.units or is_ecg_name(name) or millivolts_per(units) or units == COUNTS):
        return None
    if len(known) < 3:
        return None
    steps, unit_s = np.diff(known), SECONDS_PER.get(units.casefold())
    if not _INTERVALS.fullmatch(name) and steps.min() > 0 and (found := _beat_times(known, name, unit_s, options.fs)):
        return found
    unit_s = _unit(known, unit_s)
    if unit_s is None or not (is_named or _look_like_intervals(known * unit_s, options.fs)):
        return None
    if options.fs and options.fs < _LOWEST_CLOCK_HZ:
        raise ValueError(_RESAMPLED)
    notes = []
    skipped = len(values) - np.count_nonzero(known > 0)
    if skipped:
        notes.append(f"{skipped} entries are no intervals and are skipped, so later beats may come early")
    if options.fs and not is_named:
        notes.append("it is read as RR intervals, despite fs=; if it is an ECG, name it ECG or give units=")
    if len(steps) >= _FEWEST_JUDGED and steps.any() and _persistence(steps) > _SMOOTHEST_INTERVALS:
        notes.append("its intervals are as smooth as a resampled series; if they are one, export one for each beat")
    rows = np.flatnonzero(np.isfinite(values) & (values > 0))
    return Beats(np.r_[0, np.cumsum(values[rows])] * unit_s, tuple(notes), rows=rows)


def with_choice(beats: Beats | None, names: Sequence[str]) -> Beats | None:
    """Return the beats with a warning, if they come from the first of several lists."""
    if beats is None or len(names) < 2:
        return beats
    note = f"of the lists {list(names)}, the beats are taken from {names[0]!r}; remove it to have another read"
    return beats._replace(notes=(*beats.notes, note))


def _unit(intervals: Floats, stated_s: float | None) -> float | None:
    """The seconds per unit that make these a heart's intervals."""
    units = [stated_s] if stated_s else [1.0, 1e-3]
    return next((unit for unit in units if _TYPICAL_RR_S[0] <= np.median(intervals) * unit <= _TYPICAL_RR_S[1]), None)


def _beat_times(times: Floats, name: str, unit_s: float | None, fs: float | None) -> Beats | None:
    """Whole numbers without a unit count samples if there is a rate, and milliseconds otherwise."""
    steps = np.diff(times)
    is_bare_count = unit_s is None and not (times % 1).any()
    unit = _unit(steps, 1 / fs if is_bare_count and fs else unit_s)
    if unit is None or (not names_beats(name) and np.ptp(steps) * unit < 1e-6):  # Only a clock is quite even.
        return None
    notes = ["its beat times are read as ms; if they are sample numbers, give fs="] * (is_bare_count and not fs)
    if times[0] < 0 or times[0] * unit > 86400:  # A date, and not the time since the recording began
        times = times - times[0]
    return Beats(times * unit, tuple(notes))


def _persistence(steps: Floats) -> float:
    """Return the correlation of each change with the next."""
    return float(steps[1:] @ steps[:-1] / (steps @ steps))


def _look_like_intervals(seconds: Floats, fs: float | None) -> bool:
    """A converter's counts can have the same size, but they change smoothly, or else in rare and steep runs."""
    if seconds.min() < 0 or np.quantile(seconds, 0.02) < _TYPICAL_RR_S[0] / 2:
        return False
    steps = np.diff(seconds)
    if not steps.any() or (fs and np.median(seconds) > _LOWEST_COUNTS_S):
        return False
    persistence = _persistence(steps)
    kurtosis = np.mean(steps**4) / np.mean(steps**2) ** 2
    return not (persistence > 0.75 or (persistence > 0.15 and kurtosis > 10))


def paces_beats(clock: Floats, units: str, beats: Beats) -> Beats | None:
    """Make a list follow the time column beside it. None if that ticks too fast, as it does beside samples."""
    step, unit_s, span = np.ptp(clock) / (len(clock) - 1), SECONDS_PER.get(units), np.ptp(beats.times)
    if unit_s is None and step == 1:  # It only counts the rows.
        return beats
    if not step > 0:
        return None
    unit_s = unit_s or min([1.0, 1e-3, 1e-6, 1e-9], key=lambda unit: abs(np.log(np.ptp(clock) * unit / span)))
    elapsed = np.ptp(clock) * unit_s
    if not elapsed > span / 5:
        return None
    if beats.rows is not None and len(beats.rows) > 2:
        beats = _follow_clock(clock[beats.rows] * unit_s, beats)
        span = np.ptp(beats.times)
    if abs(elapsed - span) > 2 * _TYPICAL_RR_S[1] + 0.01 * span:
        note = f"its intervals add up to {span:.0f} s and its clock to {elapsed:.0f} s; beats may be missing"
        return beats._replace(notes=(*beats.notes, note))
    return beats


def _follow_clock(clock: Floats, beats: Beats) -> Beats:
    """Return the beats with a dropout wherever the clock gets ahead of the intervals, and stays ahead."""
    # A clock stamps either the beat that ends each interval, or the one that begins it.
    lag = min(clock - beats.times[1:], clock - beats.times[:-1], key=lambda lag: np.abs(np.diff(lag)).sum())
    steps = np.diff(clock)
    is_even = np.ptp(steps) < 0.1 * np.median(steps) and np.ptp(lag) > _TYPICAL_RR_S[1]
    is_too_short = np.ptp(beats.times) > 1.5 * np.ptp(clock) + 2 * _TYPICAL_RR_S[1]
    if is_even or is_too_short:
        raise ValueError(_RESAMPLED)
    jitter = np.quantile(np.abs(np.diff(lag)), 0.9, method="lower")
    lasting_lag = np.minimum.accumulate(lag[::-1])[::-1]  # A stamp that merely came late leaves none.
    jumps = np.diff(lasting_lag, prepend=lasting_lag[0])
    jumps[jumps < max(_SHORTEST_DROPOUT_S, 2 * jitter)] = 0
    after = np.flatnonzero(jumps)
    if not len(after):
        return beats
    times = beats.times + np.r_[0, np.cumsum(jumps)]
    starts = times[after]
    ends = starts + jumps[after]
    note = f"its clock shows that beats are missing for {jumps.sum():.1f} s, first at {starts[0]:.1f} s; that is a gap"
    margin = 1 / _CLOCK_HZ  # The beats on either side are no part of the gap.
    dropouts = tuple(zip((starts + margin).tolist(), (ends - margin).tolist(), strict=True))
    return Beats(np.insert(times, after + 1, ends), (*beats.notes, note), dropouts)


def hold_beats(source: Source, beats: Beats, options: Options) -> None:
    """Make an open file one of beats alone."""
    source.channels, source.notes = [], [*source.notes, *beats.notes]
    source.annotations = source.annotations._replace(beat_times=beats.times)
    source.dropouts = list(beats.dropouts)
    source.beats_only = Channel("", options.fs or _CLOCK_HZ, 0)
