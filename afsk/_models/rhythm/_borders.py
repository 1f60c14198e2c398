"""From the rhythm of short cells to episodes: which cells are in one, and at which beat it starts and ends."""

import numpy as np
from numpy.typing import NDArray

from afsk._core import Floats, runs

Mask = NDArray[np.bool_]
States = NDArray[np.int64]

CELL_S = 5.0
_SUREST = 5.0  # log odds; no one cell may decide more than this
_SWITCH = 5.0  # the log odds that a change of rhythm has to outweigh
_LONGEST_BRIDGE_S = 30.0  # Across more noise than this, AF may have stopped and started again.
_REACH_S, _CONTEXT_S = 7.5, 20.0  # how far a border may move, and the beats that show the rhythm on each side
_FEWEST_BEATS = 3
_LEAST_VARIANCE = 0.1  # as a share of the variance of both sides together


def likeliest_course(log_odds: Floats, unreadable: Mask | None = None) -> Mask:
    """The cells that are in a rhythm, from each one's log odds of it. Short noise between such cells is in it too."""
    unreadable = np.zeros(len(log_odds), dtype=bool) if unreadable is None else unreadable
    evidence = np.where(unreadable, 0, np.clip(log_odds, -_SUREST, _SUREST))
    # Viterbi for two states: `lead` is how far the best course that ends in the rhythm is ahead of the best other.
    leads, lead = [], 0.0
    for value in evidence.tolist():
        lead = min(max(lead, -_SWITCH), _SWITCH) + value
        leads.append(lead)
    is_in, state = np.zeros(len(leads), dtype=bool), lead > 0
    for cell in reversed(range(len(leads))):
        state = leads[cell] > 0 if abs(leads[cell]) > _SWITCH else state
        is_in[cell] = state
    is_in &= ~unreadable
    for first, last in runs(unreadable).tolist():
        if first > 0 and last < len(is_in) and (last - first) * CELL_S <= _LONGEST_BRIDGE_S:
            is_in[first:last] = is_in[first - 1] and is_in[last]
    return is_in


def beat_traits(series: dict[str, Floats]) -> Floats:
    """What changes at the border of an episode, of shape (n_beats, 3): the rate, its unrest, and the P wave."""
    unknown = np.full(len(series["time"]), np.nan)
    change, p_wave = series.get("rr_change", unknown), series.get("p_likeness", unknown)
    return np.column_stack([np.log(series["rr"]), np.log(change + 2), p_wave])


def episode_spans(
    states: States, unreadable: Mask, edges: Floats, times: Floats, traits: Floats
) -> tuple[Floats, States]:
    """The start and the end of each run of cells in a state other than 0, and that state.

    A border lies at a beat, or at an end of the recording.
    """
    cells = np.concatenate([[0], 1 + np.flatnonzero(np.diff(states)), [len(states)]])
    limits, borders = edges[cells], edges[cells]
    is_lost = unreadable & (states == 0)
    for k, cell in enumerate(cells[1:-1].tolist(), 1):
        if is_lost[cell - 1] or is_lost[cell]:
            borders[k] = times[np.clip(np.searchsorted(times, borders[k]) - is_lost[cell], 0, len(times) - 1)]
        else:
            borders[k] = _change_point(times, traits, *limits[k - 1 : k + 2])
    borders = np.maximum.accumulate(borders)
    kept = (states[cells[:-1]] > 0) & (np.diff(borders) > 0)
    return np.column_stack([borders[:-1], borders[1:]])[kept], states[cells[:-1]][kept]


def _change_point(times: Floats, traits: Floats, previous: float, border: float, following: float) -> float:
    """The beat near `border` that best splits the beats around it into two normal distributions."""
    first, last = np.searchsorted(times, [max(previous, border - _CONTEXT_S), min(following, border + _CONTEXT_S)])
    near, known = times[first:last], np.isfinite(traits[first:last])
    lowest, highest = max(border - _REACH_S, (previous + border) / 2), min(border + _REACH_S, (border + following) / 2)
    candidates = np.arange(_FEWEST_BEATS - 1, len(near) - _FEWEST_BEATS)
    candidates = candidates[(near[candidates] > lowest) & (near[candidates] < highest)]
    if not len(candidates):
        return float(times[np.abs(times - border).argmin()])
    values = np.where(known, traits[first:last], 0)
    moments = np.cumsum([known, values, values**2], axis=1)
    before, both = moments[:, candidates], moments[:, -1:]
    floor = _LEAST_VARIANCE * _variance(both) + 1e-9
    cost = sum(side[0] * np.log(_variance(side) + floor) for side in (before, both - before))
    return float(near[candidates[np.sum(cost, axis=1).argmin()]])


def _variance(moments: Floats) -> Floats:
    count = np.maximum(moments[0], 1)
    return np.maximum(moments[2] / count - (moments[1] / count) ** 2, 0)
