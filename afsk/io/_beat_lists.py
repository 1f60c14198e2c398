"""Series of RR intervals or beat times, which must never be taken for an ECG."""

import re

import numpy as np

from afsk._core import Floats
from afsk.io._channels import is_ecg_name, millivolts_per
from afsk.io._source import COUNTS, Channel, Options, Source
from afsk.io._time_axis import SECONDS_PER

Beats = tuple[Floats, list[str]]  # Their times, and any warnings

_CLOCK_HZ = 1000.0  # A record needs a rate, and lists are written to the millisecond.
_TYPICAL_RR_S = (0.25, 2.0)  # 240 to 30 beats a minute; these span less than 1000, so they tell s from ms
_LOWEST_COUNTS_S = 1.6  # Given a rate, a series about 2048 is a 12-bit converter at rest, and not a pulse of 29.
_INTERVALS = re.compile(r"(rri?|r-r|nni?|ibi|inter[-_ ]?beat)s?([-_ ]?int(erval+[se]?)?)?|intervals?", re.IGNORECASE)
_TIMES = re.compile(r"(beats?|qrs|r?[-_ ]?peaks?|r)([-_ ]?(times?|samples?|ind(ex|ices)|locs?))?", re.IGNORECASE)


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
    notes = []
    if skipped := len(values) - np.count_nonzero(known > 0):
        notes.append(f"{skipped} entries are no intervals and are skipped, so later beats may come early")
    if options.fs and not is_named:
        notes.append("it is read as RR intervals, despite fs=; if it is an ECG, name it ECG or give units=")
    return np.r_[0, np.cumsum(known[known > 0])] * unit_s, notes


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
    return times * unit, notes


def _look_like_intervals(seconds: Floats, fs: float | None) -> bool:
    """A converter's counts can have the same size, but they change smoothly, or else in rare and steep runs."""
    if seconds.min() < 0 or np.quantile(seconds, 0.02) < _TYPICAL_RR_S[0] / 2:
        return False
    steps = np.diff(seconds)
    if not steps.any() or (fs and np.median(seconds) > _LOWEST_COUNTS_S):
        return False
    persistence = steps[1:] @ steps[:-1] / (steps @ steps)
    kurtosis = np.mean(steps**4) / np.mean(steps**2) ** 2
    return not (persistence > 0.75 or (persistence > 0.15 and kurtosis > 10))


def paces_beats(clock: Floats, units: str, beats: Beats) -> Beats | None:
    """Check a list against the time column beside it. None if that ticks too fast, as it does beside samples."""
    step, unit_s, span = np.ptp(clock) / (len(clock) - 1), SECONDS_PER.get(units), np.ptp(beats[0])
    if unit_s is None and step == 1:  # It only counts the rows.
        return beats
    scales = [unit_s] if unit_s else [1.0, 1e-3, 1e-6, 1e-9]
    elapsed = min((np.ptp(clock) * scale for scale in scales), key=lambda seconds: abs(seconds - span))
    if not elapsed > span / 5:
        return None
    if abs(elapsed - span) > 2 * _TYPICAL_RR_S[1] + 0.01 * span:
        beats[1].append(f"its intervals add up to {span:.0f} s and its clock to {elapsed:.0f} s; beats may be missing")
    return beats


def hold_beats(source: Source, beats: Beats, options: Options) -> None:
    """Make an open file one of beats alone."""
    source.channels, source.notes = [], [*source.notes, *beats[1]]
    source.annotations = source.annotations._replace(beat_times=beats[0])
    source.beats_only = Channel("", options.fs or _CLOCK_HZ, 0)
