"""One rhythm for each moment of a long recording, from the model's cells or a reviewer's marks."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import binary_dilation

from afsk._core import Floats, runs
from afsk._models.rhythm._borders import Mask, episode_spans, likeliest_course
from afsk._models.rhythm._reviewed import marked_rhythms, stretches_of
from afsk._models.rhythm._scan import Cells
from afsk._models.rhythm._shipped_networks import AF, FLUTTER, NOISE, OTHER, SINUS
from afsk.io import MARKS, Opened
from afsk.record import Rhythm

EPISODE_RHYTHMS = ("AF", "flutter")
_LEANING = np.log(1.4)  # The network for signals leans this far towards AF, which suits strips but not hours.
_ROUNDING_S = 1e-6


def rhythm_timeline(holter: Opened, cells: Cells, min_duration: float) -> tuple[list[Rhythm], Mask]:
    """Return rhythms that cover the recording and do not overlap, and which cells are unreadable.

    An episode goes on through short noise. One of under `min_duration` seconds is "other".
    """
    unreadable = cells.probabilities[:, 0, NOISE] >= 0.5
    middles = (cells.edges[:-1] + cells.edges[1:]) / 2
    if MARKS in holter.metadata:
        marks = marked_rhythms(holter.annotations.rhythms, holter.metadata)
        unreadable |= _is_inside(middles, stretches_of(marks, "noise"))
    else:
        marks = _detected(cells, unreadable, _LEANING if holter.n_leads else 0)
    marks = _painted([(name, stretches_of(marks, name)) for name in {mark.name for mark in marks}], cells.edges)
    episodes = [mark for mark in marks if mark.name in EPISODE_RHYTHMS]
    kept = [episode for episode in episodes if episode.end - episode.start >= min_duration - _ROUNDING_S]

    in_episode = _is_inside(middles, stretches_of(episodes, *EPISODE_RHYTHMS))
    # By the short windows alone, since the long ones reach far into the episodes.
    for_other = _log_odds(cells.probabilities[:, :1], [AF, FLUTTER, OTHER], [SINUS])
    is_other = likeliest_course(np.where(unreadable | in_episode, 0, for_other))
    layers = [
        *((name, stretches_of(kept, name)) for name in EPISODE_RHYTHMS),
        ("noise", cells.edges[runs(unreadable)]),
        ("sinus", stretches_of(marks, "sinus")),
        ("other", stretches_of(marks, "other", *EPISODE_RHYTHMS)),
        ("noise", cells.edges[runs(in_episode & binary_dilation(unreadable))]),  # beyond an episode's outermost beat
        ("other", cells.edges[runs(is_other)]),
        ("sinus", cells.edges[[[0, -1]]]),
    ]
    return _painted(layers, cells.edges), unreadable


def _detected(cells: Cells, unreadable: Mask, leaning: float) -> list[Rhythm]:
    """First find where the atria fibrillate or flutter, and then which of the two they do."""
    is_atrial = likeliest_course(_log_odds(cells.probabilities, [AF, FLUTTER], [OTHER, SINUS]) - leaning, unreadable)
    for_flutter = _log_odds(cells.probabilities, [FLUTTER], [AF])
    states = is_atrial.astype(int)
    for first, last in runs(is_atrial).tolist():
        states[first:last] += likeliest_course(for_flutter[first:last], unreadable[first:last])
    spans, found = episode_spans(states, unreadable, cells.edges, cells.times, cells.traits)
    names = [EPISODE_RHYTHMS[state - 1] for state in found]
    return list(map(Rhythm, spans[:, 0].tolist(), spans[:, 1].tolist(), names))


def _log_odds(probabilities: Floats, these: list[int], those: list[int]) -> Floats:
    """Each cell's log odds of some rhythms against others. A window counts as far as it is readable."""
    for_these, for_those = (probabilities[..., rhythms].sum(axis=2) + 1e-6 for rhythms in (these, those))
    return (np.log(for_these / for_those) * (1 - probabilities[..., NOISE])).mean(axis=1)


def _is_inside(times: Floats, spans: Floats) -> Mask:
    return np.searchsorted(spans.ravel(), times) % 2 == 1


def _painted(layers: Sequence[tuple[str, Floats]], limits: Floats) -> list[Rhythm]:
    """Give each moment within the limits the name of the first layer that has it, or "", and join equal neighbours."""
    edges = np.concatenate([limits[[0, -1]], *(spans.ravel() for _, spans in layers)])
    edges = np.unique(edges.clip(limits[0], limits[-1]))
    middles = (edges[:-1] + edges[1:]) / 2
    names = np.full(len(middles), "", dtype=object)
    for name, spans in reversed(layers):
        names[_is_inside(middles, spans)] = name
    changes = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
    ends = edges[np.append(changes[1:], -1)]
    return list(map(Rhythm, edges[changes].tolist(), ends.tolist(), names[changes].tolist()))
