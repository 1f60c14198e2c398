"""The words for rhythms, and one course of rhythms from marks that lie within each other."""

import re
from collections.abc import Sequence

import numpy as np

from afsk.io.formats._annotations import overlaid
from afsk.record import Rhythm

ROUNDING_S = 1.0  # by which typed times may pass each other, or the end of their recording
_WORDS = {
    "AFIB": r"(paroxysmal|persistent|permanent)?(af|afib|atrialfibrillation)|paf|fibrillation",
    "AFL": r"afl|aflut|(a|atrial)?flutter",
    "N": r"n|n?sr|normal|(normal)?sinus(rhythm)?",
    "NOISE": r"noise|noisy|art[ei]facts?|unreadable",
    "OTHER": r"other",
}
# Those of PhysioNet's databases.
_OTHER_CODES = {"AB", "ASYS", "AT", "B", "BI", "BII", "BIII", "HGEA", "IVR", "J", "NOD", "P", "PM", "PREX", "SAB"}
_OTHER_CODES |= {"SBR", "SVT", "SVTA", "T", "VER", "VF", "VFIB", "VFL", "VT", "WPW"}


def rhythm_code(word: str) -> str | None:
    """Return WFDB's code for a rhythm, such as "AFIB" for "Atrial fibrillation" or "A-fib"; None for another word."""
    letters = re.sub(r"[\s_.(\0-]", "", word).casefold()
    for code, pattern in _WORDS.items():
        if re.fullmatch(pattern, letters):
            return code
    return letters.upper() if letters.upper() in _OTHER_CODES else None


def known_rhythm(word: str) -> str:
    """Return `rhythm_code`, and refuse a word that has none."""
    code = rhythm_code(word)
    if code is None:
        raise ValueError(f"{word!r} is no rhythm that afsk knows; write AF, flutter, sinus, noise or other")
    return code


def innermost(marks: Sequence[Rhythm]) -> tuple[Rhythm, ...]:
    """Return rhythms that do not overlap. An inner mark wins, and the outer one goes on after it."""
    _check_nested(marks)
    return overlaid(sorted(marks, key=lambda mark: (mark.start - mark.end, mark)))


def _check_nested(marks: Sequence[Rhythm]) -> None:
    """Refuse marks of two rhythms that cross or coincide, since neither is the inner one."""
    starts, ends, names = (np.array([mark[part] for mark in marks]) for part in range(3))
    for start, end, name in marks:
        crosses = (start + ROUNDING_S < starts) & (starts < end - ROUNDING_S) & (end + ROUNDING_S < ends)
        coincides = (starts == start) & (ends == end)
        for other in np.flatnonzero((crosses | coincides) & (names != name)):
            raise ValueError(
                f"{name} from {start:g} to {end:g} s overlaps {names[other]} from {starts[other]:g} to "
                f"{ends[other]:g} s, and neither lies within the other; correct one of them"
            )


def without(rhythms: Sequence[Rhythm], name: str, stretches: Sequence[tuple[float, float]]) -> list[Rhythm]:
    """Return the rhythms, in which those called `name` leave these stretches unlabelled."""
    kept = []
    for rhythm in rhythms:
        start = rhythm.start
        for begin, end in sorted(stretches) if rhythm.name == name else ():
            if start < min(begin, rhythm.end):
                kept.append(Rhythm(start, min(begin, rhythm.end), name))
            start = max(start, end)
        if start < rhythm.end:
            kept.append(rhythm._replace(start=start))
    return kept


def amid_sinus(rhythms: Sequence[Rhythm], duration: float) -> tuple[Rhythm, ...]:
    """Return rhythms that do not overlap, with "N" for all other time."""
    rest = without([Rhythm(0.0, duration, "N")], "N", [(start, end) for start, end, _ in rhythms])
    return innermost([*rhythms, *rest])
