"""The rhythm of whole records: AF, sinus, other, or noise. Flutter is "other", with a rate."""

from typing import NamedTuple

import numpy as np

from afsk._analysis import describe_beats, minutes, surface
from afsk._core import Floats, warn
from afsk._models.rhythm._ectopy import is_ectopy, without_a_few
from afsk._models.rhythm._shipped_networks import AF, FLUTTER, NOISE, OTHER, RHYTHMS, likeliest, shipped_model
from afsk.ecg import FEWEST_INTERVALS, rhythm_rows, window_sums
from afsk.record import Record

SHORTEST_S = 6.5  # so that ECGs of nominally 7 s count
_EPISODE_S = 30.0  # of AF make an episode, by clinical convention
_LEAST_COVERED = 0.5  # the share of a span that its intervals must fill
_EDGES_S = 1.5  # what is lost before the first beat and after the last
_ENDING_S = 15.0  # the termination model reads a minute's end as if it were AF
_MOST_NOISE = 0.15  # Measuring f-waves needs a cleaner signal than telling the rhythm does.
_NOISY_AF = "the signal is unusable: it looks like AF, but is too noisy to measure"
_REASONS = {
    "sinus": "this does not look like AF but like sinus rhythm",
    "other": "this does not look like AF but like another rhythm, such as premature beats, flutter or pacing",
    "noise": "the signal is unusable: it is too noisy to tell the rhythm",
}


class Verdict(NamedTuple):
    """A record's rhythm. `reason` is None for usable AF, and else says why nothing should be predicted from it."""

    rhythm: str
    af_probability: float
    reason: str | None
    flutter_probability: float = np.nan
    flutter_frequency: float = np.nan  # the atrial rate in Hz, only where it is flutter


def judge_rhythm(record: Record, atrial: Record | None = None) -> Verdict:
    """Judge one record. `atrial` spares a second search for beats and gaps."""
    if record.failure:
        raise ValueError(record.failure)
    record, atrial = surface(record), atrial and surface(atrial)
    if record.duration < SHORTEST_S:
        raise ValueError(f"the signal is unusable: it lasts {record.duration:.3g} s, and a rhythm needs {SHORTEST_S:g}")
    inner = _unpadded(record)
    record, analysed = (inner, None) if inner else (record, atrial)
    series, spans = describe_beats(record, analysed), minutes(record)
    if not record.has_signal and np.isfinite(series["rr"]).sum() < FEWEST_INTERVALS:
        raise ValueError(f"it has fewer than {FEWEST_INTERVALS} intervals between beats; give 10 s of beats or more")
    mean = _of_strip(series, *spans[0]) if len(spans) == 1 else _mean_of_minutes(series, spans)
    rhythm = str(likeliest(mean)[0])
    if mean[0, NOISE] == 1:
        covered = np.nansum(series["rr"])
        cause = f"beats show in {covered:.3g} s of {record.duration:.3g}, and the rest is flat, missing or noise"
        return Verdict(rhythm, 0.0, f"the signal is unusable: {cause}")
    af = float(mean[0, AF])
    is_raw = record.has_signal and record.quality is None and record.beat_fit is None
    flutter = float(mean[0, FLUTTER]) if is_raw else np.nan
    if rhythm == "flutter" and is_raw:
        rate = float(np.quantile(series["flutter_rate"], 0.5, method="lower"))
        return Verdict("other", af, f"this does not look like AF but like {flutter_text(rate)}", flutter, rate)
    if rhythm == "flutter":  # Cancellation takes most of its waves, so it has no rate.
        rhythm = "other"
    if rhythm == "other" and len(spans) == 1 and (rest := without_a_few(series, np.ptp(spans))):
        rhythm = "sinus" if likeliest(shipped_model().probabilities(rhythm_rows(rest, spans))) == "sinus" else rhythm
    doubt = _NOISY_AF if mean[0, NOISE] > _MOST_NOISE else None
    return Verdict(rhythm, af, (atrial and _too_little_signal(atrial)) or _REASONS.get(rhythm, doubt), flutter)


def _unpadded(record: Record) -> Record | None:
    """A raw ECG without the zeros at its ends, if it has some, and is more than them."""
    if not record.has_signal or record.quality is not None or record.signal[:, [0, -1]].any(axis=0).all():
        return None
    filled = np.flatnonzero(record.signal.any(axis=0)) / record.fs
    is_enough = len(filled) and np.ptp(filled) >= max(SHORTEST_S, _LEAST_COVERED * record.duration)
    return record.crop(filled[0], filled[-1] + 1 / record.fs) if is_enough else None


def flutter_text(frequency: float) -> str:
    """Flutter with its atrial rate."""
    return f"atrial flutter at {60 * frequency:.0f} a minute"


def screen(atrial: Record) -> str | None:
    """Return why no prediction should be made for a record, or None if it looks like usable AF.

    It asks the model of `predict_rhythm`, which is surer when it is given the raw ECG. This is no diagnosis.

    Parameters
    ----------
    atrial : Record
        As `QRSTCanceller` returns it.

    Returns
    -------
    str or None
        The reason, in words.
    """
    if atrial.quality is None or atrial.beat_times is None:
        raise ValueError("screen needs the output of QRSTCanceller")
    return _too_little_signal(atrial) or judge_rhythm(atrial).reason


def _of_strip(series: dict[str, Floats], start: float, end: float) -> Floats:
    """The probabilities of the whole, or of its first or last 30 s if only those are AF."""
    parts = [(start, start + _EPISODE_S), (end - _EPISODE_S, end), (end - _ENDING_S, end)]
    each = span_probabilities(series, np.array([(start, end), *(parts if end - start >= 1.5 * _EPISODE_S else [])]))
    best, (whole, ending) = int(each[:3, AF].argmax()), likeliest(each[[0, -1]])
    if whole == "AF" and ending not in ("AF", "noise"):
        warn(f"its last {_ENDING_S:g} s do not look like AF, so the episode may have ended already")
    if (
        whole in ("AF", "noise")
        or each[best, AF] <= 0.5
        or ("shape" in series and is_ectopy(series["rr"], series["shape"]))
    ):
        return each[:1]
    warn(f"only its {'first' if best == 1 else 'last'} {_EPISODE_S:g} s look like AF, so its measures mix two rhythms")
    return each[best : best + 1]


def _mean_of_minutes(series: dict[str, Floats], spans: Floats) -> Floats:
    """The mean probabilities of the readable minutes, or of the others if those are more."""
    each = span_probabilities(series, spans)
    readable = likeliest(each) != "noise"
    return each[readable if readable.mean() >= _LEAST_COVERED else ~readable].mean(axis=0, keepdims=True)


def _too_little_signal(atrial: Record) -> str | None:
    """Why no lead of an atrial signal is enough to measure, if none is."""
    usable = max((q.usable for q in atrial.quality or () if "lead_off" not in q.flags), default=0.0)
    if usable >= _LEAST_COVERED and usable * atrial.duration >= SHORTEST_S:
        return None
    return (
        f"the signal is unusable: its best lead has {usable * atrial.duration:.3g} s of {atrial.duration:.3g}, "
        f"and a prediction needs half of the record and at least {SHORTEST_S:g} s"
    )


def span_probabilities(series: dict[str, Floats], spans: Floats) -> Floats:
    """The probability of each of the `RHYTHMS` in each (start, end). A span mostly without beats is noise."""
    probabilities = shipped_model().probabilities(rhythm_rows(series, spans))
    windows = np.searchsorted(series["time"], spans)
    for row in np.flatnonzero(probabilities[:, AF] > 0.5) if "shape" in series else ():
        if is_ectopy(*(series[name][slice(*windows[row])] for name in ("rr", "shape"))):
            probabilities[row, [AF, OTHER]] = np.sort(probabilities[row, [AF, OTHER]])
    covered = window_sums(np.where(series["rr"] > 0, series["rr"], 0), windows)
    probabilities[covered + _EDGES_S < _LEAST_COVERED * (spans[:, 1] - spans[:, 0])] = np.eye(len(RHYTHMS))[NOISE]
    return probabilities
