"""Choose the beats: the series of peaks with the most evidence, less a cost for intervals unusual in their stretch."""

import numpy as np
from numpy.typing import NDArray

from afsk._core import kernel
from afsk.ecg.beats._evidence import weigh
from afsk.ecg.beats._peaks import REFRACTORY_S, Peaks
from afsk.ecg.beats._qrs_envelope import running_quantile

# Usual intervals lie between two quantiles of those nearby, so the range is wide in AF and narrow in regular rhythm.
_INTERVALS, _SHORT_SHARE, _LONG_SHARE = 15, 0.3, 0.75
_LEEWAY = 0.92  # an interval may be a little shorter at no cost
_LONGEST_USUAL_S = 3.0
# Costs are in points of evidence, and less than a clear beat has: rhythm settles only the doubtful peaks.
_SHORT_COST = 24.0  # approached as an interval shrinks to nothing
_PAUSE_COST = 11.5  # reached at twice the usual length and then constant, so that a true pause is left empty
_SURE = 5.5  # the first guess at the intervals leaves out peaks with less evidence
_ROUNDS = 2  # a third changes next to nothing


def select_beats(peaks: Peaks, duration: float) -> NDArray[np.int64]:
    """The indices of the peaks that are beats."""
    evidence = weigh(peaks, duration)
    possible = np.flatnonzero(evidence > -_PAUSE_COST)  # no rhythm can make up for less
    time, evidence = peaks.time[possible], evidence[possible]
    unknown = np.ones(len(time))
    chosen = _best_series(time, evidence - _SURE, unknown, unknown, 0.0)
    for _ in range(_ROUNDS):
        if np.count_nonzero(chosen) > 2:
            chosen = _best_series(time, evidence, *_usual_intervals(time, time[chosen]), 1.0)
    return possible[chosen]


def _usual_intervals(
    time: NDArray[np.float64], beats: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The shortest and the longest usual interval at each time."""
    intervals = beats[1:] - beats[:-1]
    slot = np.searchsorted(beats[1:-1], time, side="right")
    short = _LEEWAY * running_quantile(intervals, _INTERVALS, _SHORT_SHARE)
    long = running_quantile(intervals, _INTERVALS, _LONG_SHARE)
    return np.minimum(short, _LONGEST_USUAL_S)[slot], np.minimum(long, _LONGEST_USUAL_S)[slot]


def _best_series(
    time: NDArray[np.float64],
    evidence: NDArray[np.float64],
    short: NDArray[np.float64],
    long: NDArray[np.float64],
    rhythm_weight: float,
) -> NDArray[np.bool_]:
    chosen, (previous, leader) = np.zeros(len(time), dtype=bool), np.zeros((2, len(time) + 1), dtype=np.int64)
    _mark_best_series(time, evidence, short, long, rhythm_weight, previous, leader, chosen)
    return chosen


@kernel()
def _mark_best_series(
    time: NDArray[np.float64],
    evidence: NDArray[np.float64],
    short: NDArray[np.float64],
    long: NDArray[np.float64],
    rhythm_weight: float,
    previous: NDArray[np.int64],
    leader: NDArray[np.int64],
    chosen: NDArray[np.bool_],
) -> None:
    """Dynamic programming. A series that ends at peak k has place k + 1; the empty one has 0.

    `previous` gets the place before each, and `leader` the best place up to each.
    """
    n = len(time)
    total = np.zeros(n + 1)
    for k in range(n):
        for j in range(k, 0, -1):
            interval = time[k] - time[j - 1]
            excess, lack = min(interval / long[k] - 1, 1.0), 1 - interval / short[k]
            place = leader[j] if excess == 1 else j  # all earlier peaks cost the same, so only the best matters
            score = total[place] - rhythm_weight * (_PAUSE_COST * max(excess, 0.0) + _SHORT_COST * max(lack, 0.0))
            if interval >= REFRACTORY_S and score > total[k + 1]:
                total[k + 1], previous[k + 1] = score, place
            if excess == 1:
                break
        total[k + 1] += evidence[k]
        leader[k + 1] = k + 1 if total[k + 1] > total[leader[k]] else leader[k]
    place = leader[n]
    while place:
        chosen[place - 1] = True
        place = previous[place]
