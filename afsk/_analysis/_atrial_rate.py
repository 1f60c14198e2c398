"""The one atrial rate of a record: the mean of its course, in the leads that show f-waves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._analysis._atrial_waves import f_waves, tremor_of, without_tremor
from afsk._analysis._gaps import Scan, scan
from afsk._core import Floats
from afsk.ecg import SAME_RATE_HZ, TRUSTED_QUALITY, AtrialCourse, agreeing_leads, at_course_rate, courses_of
from afsk.record import Record

_ALIKE_HZ = SAME_RATE_HZ / 2


class Tracked(NamedTuple):
    """The leads in which the course is tracked, at its sampling rate. `rate` is theirs in Hz, or NaN if unknown."""

    signal: Floats
    usable: NDArray[np.bool_]
    beat_times: Floats | None
    rate: float

    def courses(self) -> tuple[AtrialCourse, Floats]:
        """Return the course, and each frame's own peak near it."""
        return courses_of(*self)


def leads_to_track(atrial: Record, trusted: bool = True) -> Tracked:
    """Return the leads that show f-waves at one rate, or all that a tremor spares if none does.

    Without `trusted`, return all leads as they are.
    """
    whole = scan(atrial, clipping=False)
    if not trusted:
        return Tracked(*at_course_rate(whole.signal, whole.fs, whole.usable), atrial.beat_times, np.nan)
    clean, silent = without_tremor(atrial, whole, tremor_of(atrial))
    votes = ~np.isin(np.arange(atrial.n_leads), silent)
    quality, frequency, _ = np.array(f_waves(atrial)).T
    shows = quality >= TRUSTED_QUALITY
    if not shows.any():
        return Tracked(*_at_course_rate(clean, votes), atrial.beat_times, np.nan)
    if (shows & votes).any():  # of some leads that were picked, a derived one may be the only one with f-waves
        shows &= votes
    shows[shows] = ~_is_outvoted(frequency[shows])
    signal, usable = _at_course_rate(clean, shows)
    agrees = agreeing_leads(signal, usable, atrial.beat_times, frequency[shows])
    return Tracked(signal[agrees], usable[agrees], atrial.beat_times, float(frequency[shows][agrees].mean()))


def _at_course_rate(whole: Scan, leads: NDArray[np.bool_]) -> tuple[Floats, NDArray[np.bool_]]:
    rows = slice(None) if leads.all() else leads  # A slice makes no copy, which matters for a whole day.
    return at_course_rate(whole.signal[rows], whole.fs, whole.usable[rows])


def _is_outvoted(rates: Floats) -> NDArray[np.bool_]:
    """Return which leads are alone with their rate while others agree. A loose electrode can give the highest peak."""
    n_alike = np.count_nonzero(abs(rates[:, None] - rates) <= _ALIKE_HZ, axis=1)
    return (n_alike == 1) & (n_alike.max() > 1)


def dissenting_leads(atrial: Record, rate: float) -> list[str]:
    """Return the leads with f-waves far from the record's `rate`, if they are at least as many as those near it."""
    shown = [
        (name, own.frequency)
        for name, own in zip(atrial.leads, f_waves(atrial), strict=True)
        if own.quality >= TRUSTED_QUALITY
    ]
    far = [name for name, frequency in shown if abs(frequency - rate) > SAME_RATE_HZ]
    return far if 2 * len(far) >= len(shown) else []


def atrial_rate(atrial: Record) -> float:
    """Return the record's `atrial_frequency` in Hz, or NaN if no lead shows f-waves."""
    tracked = leads_to_track(atrial)
    if np.isnan(tracked.rate):
        return np.nan
    course, _ = tracked.courses()
    return float(course.frequency.mean())
