"""One warning for all the values of a call that cannot be trusted."""

from collections.abc import Sequence
from typing import NamedTuple

_MOST_NAMED = 3


class Doubt(NamedTuple):
    """Why some of a record's values cannot be trusted, and which leads that concerns, if not all."""

    cause: str
    leads: str
    record: str


def summed_up(doubts: Sequence[Doubt], n_records: int) -> str:
    """A sentence for each cause, which counts its records and names the first few."""
    sentences = []
    for cause in dict.fromkeys(doubt.cause for doubt in doubts):
        where = [f"{d.record} ({d.leads})" if d.leads else d.record for d in doubts if d.cause == cause]
        count = f"{len(where)} of {n_records} records: " * (n_records > 1)
        more = f" and {len(where) - _MOST_NAMED} more" * (len(where) > _MOST_NAMED)
        sentences.append(f"{cause}. This concerns {count}{', '.join(where[:_MOST_NAMED])}{more}")
    return ". ".join(sentences)
