"""The one vocabulary of lead names, and the limb leads that follow from two others."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
# Each as a sum of leads I and II, by its name in lower case.
LIMB_LEADS = {"i": (1, 0), "ii": (0, 1), "iii": (-1, 1), "avr": (-0.5, -0.5), "avl": (1, -0.5), "avf": (-0.5, 1)}
_SPELLINGS = {name.casefold(): name for name in STANDARD_LEADS}
_SPELLINGS |= {f"c{n}": f"V{n}" for n in range(1, 7)}
_SPELLINGS |= {spelling: "I" * n for n in (1, 2, 3) for spelling in ("d" + "i" * n, f"d{n}", f"lead{n}")}
_PREFIX = re.compile(r"(mdc)?(ecg|ekg)?(lead|derivation|ableitung)?(?=\D)")
_NUMBERED = re.compile(r"lead\d+")


@lru_cache(maxsize=4096)
def standard_name(name: str) -> str | None:
    """The standard lead that a name means, such as "II" for "Lead II", "lead2", "DII" or "MDC_ECG_LEAD_II"."""
    key = re.sub(r"[\s_.:]|(?<=\w)-", "", name.casefold())
    return _SPELLINGS.get(key) or _SPELLINGS.get(_PREFIX.sub("", key, count=1))


def standard_names(leads: Sequence[str]) -> list[str | None]:
    """Beside "lead0" or "lead4", "lead2" is a position and no name."""
    counts = any(_NUMBERED.fullmatch(lead) and not standard_name(lead) for lead in leads)
    return [None if counts and _NUMBERED.fullmatch(lead) else standard_name(lead) for lead in leads]


def folded(leads: Sequence[str]) -> list[str]:
    """Lead names as they are compared: in any letter case and spelling."""
    return [(standard or lead).casefold() for lead, standard in zip(leads, standard_names(leads), strict=True)]


def rows_called(leads: Sequence[str], name: str) -> list[int]:
    """The leads with this very name in any letter case, or else those that mean the same."""
    same = [row for row, lead in enumerate(leads) if lead.casefold() == name.strip().casefold()]
    return same or [row for row, lead in enumerate(standard_names(leads)) if lead and lead == standard_name(name)]


def derivable(leads: Sequence[str], wanted: Iterable[object]) -> tuple[list[str], list[int], NDArray[np.float64]]:
    """The wanted limb leads that are absent, two leads that give them, and the weights of those for each."""
    own = folded(leads)
    pair = [own.index(name) for name in LIMB_LEADS if own.count(name) == 1][:2]
    asked = (standard_name(name) or "" for name in wanted if isinstance(name, str) and not rows_called(leads, name))
    if len(pair) < 2 or not (absent := [name for name in dict.fromkeys(asked) if name.casefold() in LIMB_LEADS]):
        return [], [], np.empty((0, 2))
    to_pair = np.linalg.inv([LIMB_LEADS[own[row]] for row in pair])
    return absent, pair, np.array([LIMB_LEADS[name.casefold()] for name in absent]) @ to_pair


def positions(n_leads: int) -> tuple[str, ...]:
    """The names of leads that have none."""
    return tuple(f"lead{row}" for row in range(n_leads))


def as_lead_names(leads: Sequence[str] | None, n_leads: int) -> tuple[str, ...]:
    """One name for each lead, which is its position unless names are given."""
    if leads is None:
        return positions(n_leads)
    names = (leads,) if isinstance(leads, str) else tuple(str(lead) for lead in leads)
    if len(names) != n_leads:
        raise ValueError(f"{len(names)} lead names for {n_leads} leads; give one name per row of the signal")
    return names


def is_named(leads: Sequence[str]) -> bool:
    """Whether the names tell the leads apart."""
    return len(set(folded(leads))) == len(leads) and tuple(leads) != positions(len(leads))


def distinct_names(leads: Sequence[str]) -> list[str]:
    """Lead names for a reader: with each one's index, if any are the same."""
    return list(leads) if len(set(leads)) == len(leads) else [f"{name} ({row})" for row, name in enumerate(leads)]


def lead_index(leads: Sequence[str], lead: object, noun: str = "lead") -> int:
    """The row of a lead that is given by its name or its index."""
    if isinstance(lead, Integral) and not isinstance(lead, bool) and -len(leads) <= int(lead) < len(leads):
        return int(lead) % len(leads)
    rows = rows_called(leads, lead) if isinstance(lead, str) else []
    if not rows:
        raise ValueError(f"it has no {noun} {lead!r}; choose from {list(leads)}, by name or by index from 0")
    if len(rows) > 1:
        raise ValueError(f"{len(rows)} {noun}s are called {lead!r}; use an index, one of {rows}")
    return rows[0]
