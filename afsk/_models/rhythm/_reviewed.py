"""What a reviewer's marks say, in the words that the model uses."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from afsk._core import MARKED_SINUS, Floats
from afsk.io import AF_NAMES
from afsk.record import Rhythm

_WORDS = dict.fromkeys(AF_NAMES, "AF") | {"AFL": "flutter", "NOISE": "noise", "N": "sinus", "SBR": "sinus"}


def marked_rhythms(rhythms: Iterable[Rhythm], metadata: Mapping[str, Any]) -> list[Rhythm]:
    """Return the marks as "AF", "flutter", "sinus", "noise" and "other", in order.

    Time that a table leaves unmarked is "N" among a record's rhythms, and is left out here.
    """
    marks = []
    for start, end, code in rhythms:
        if code == "N" and MARKED_SINUS in metadata:
            spans = np.reshape(metadata[MARKED_SINUS], (-1, 2)).clip(start, end)
            marks += [Rhythm(first, last, "sinus") for first, last in spans.tolist() if first < last]
        else:
            marks.append(Rhythm(start, end, _WORDS.get(code, "other")))
    return marks


def stretches_of(rhythms: Iterable[Rhythm], *names: str) -> Floats:
    """The start and the end of each rhythm with one of these names."""
    return np.array([(start, end) for start, end, name in rhythms if name in names]).reshape(-1, 2)


def seconds_in(stretches: Floats, spans: Floats) -> Floats:
    """How much of each span lies in the stretches. Both are rows of (start, end), and the stretches are in order."""
    edges = np.concatenate([[0.0, 0.0], stretches.ravel()])
    so_far = np.cumsum(np.diff(edges, prepend=0) * (np.arange(len(edges)) % 2))
    return np.diff(np.interp(spans, edges, so_far))[:, 0]
