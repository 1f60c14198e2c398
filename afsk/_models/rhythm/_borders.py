"""From the rhythm of short cells to episodes: which cells are AF, and at which beat each episode starts and ends."""

import numpy as np
from numpy.typing import NDArray

from afsk._core import Floats, runs

Mask = NDArray[np.bool_]

CELL_S = 5.0
_SUREST = 5.0  # log odds; no one cell may decide more than this
_SWITCH = 5.0  # the log odds that a change of rhythm has to outweigh
_LONGEST_BRIDGE_S = 30.0  # Across more noise than this, AF may have stopped and started again.
_REACH_S, _CONTEXT_S = 7.5, 20.0  # how far a border may move, and the beats that show the rhythm on each side
_FEWEST_BEATS = 3
_LEAST_VARIANCE = 0.1  # as a share of the variance of both sides together


def af_cells(log_odds: Floats, unreadable: Mask) -> Mask:
    """The likeliest course of AF. Short noise between AF cells is part of the episode."""
    evidence = np.where(unreadable, 0, np.clip(log_odds, -_SUREST, _SUREST))
    # Viterbi for two states: `lead` is how far the best course that ends in AF is ahead of the best that does not.
    leads, lead = [], 0.0
    for value in evidence.tolist():
        lead = min(max(lead, -_SWITCH), _SWITCH) + value
        leads.append(lead)
    is_af, state = np.zeros(len(leads), dtype=bool), lead > 0
    for cell in reversed(range(len(leads))):
        state = leads[cell] > 0 if abs(leads[cell]) > _SWITCH else state
        is_af[cell] = state
    is_af &= ~unreadable
    for first, last in runs(unreadable).tolist():
        if first > 0 and last < len(is_af) and (last - first) * CELL_S <= _LONGEST_BRIDGE_S:
            is_af[first:last] = is_af[first - 1] and is_af[last]
    return is_af


def beat_traits(series: dict[str, Floats]) -> Floats:
    """What changes at the border of an episode, of shape (n_beats, 3): the rate, its unrest, and the P wave."""
    unknown = np.full(len(series["time"]), np.nan)
    change, p_wave = series.get("rr_change", unknown), series.get("p_likeness", unknown)
    return np.column_stack([np.log(series["rr"]), np.log(change + 2), p_wave])


def episode_spans(is_af: Mask, unreadable: Mask, edges: Floats, times: Floats, traits: Floats) -> Floats:
    """The start and the end of each episode: at a beat, or at an end of the recording."""
    cells = runs(is_af).ravel()
    borders = edges[cells]
    limits = np.concatenate([edges[:1], borders, edges[-1:]])
    for k, cell in enumerate(cells.tolist()):
        if not 0 < cell < len(is_af):
            continue
        starts = k % 2 == 0
        if unreadable[cell - 1 if starts else cell]:
            borders[k] = times[np.clip(np.searchsorted(times, borders[k]) - (not starts), 0, len(times) - 1)]
        else:
            borders[k] = _change_point(times, traits, *limits[k : k + 3])
    spans = np.maximum.accumulate(borders).reshape(-1, 2)
    return spans[spans[:, 1] > spans[:, 0]]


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
