"""Reading one lead of a record for a figure."""

from afsk._core import distinct_names
from afsk.features import FeatureExtractor
from afsk.measures import Stretches
from afsk.record import Record


def checked(record: Record) -> Record:
    """The record, if it has a signal to draw."""
    if not isinstance(record, Record):
        raise TypeError(
            f"give one Record, not {type(record).__name__}; take it out of its list, "
            "or wrap an array as Record(signal, fs)"
        )
    if not record.has_signal:
        raise ValueError(f"{record!r} has no signal to draw")
    return record


def stretches(record: Record, lead: int | str, fs: float | None = None) -> Stretches:
    """A lead as the feature families see it, so that a figure shows the numbers of their columns."""
    return Stretches(FeatureExtractor().stretches(checked(record).pick(lead), 0, fs))


def lead_name(record: Record, lead: int | str) -> str:
    """The lead's name, with its index if the names do not tell the leads apart."""
    return distinct_names(record.leads)[record._lead_index(lead)]


def heading(record: Record, lead: int | str) -> str:
    """The names of the record and the lead."""
    return ", ".join(filter(None, (record.name, lead_name(record, lead))))
