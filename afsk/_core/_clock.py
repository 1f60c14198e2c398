"""A recording's start time, as text: a date and a time as in ISO 8601, or a time of day where no date is known."""

from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from typing import Any

_ANY_DAY = date(2000, 1, 1)


def clock_after(start: Any, seconds: float) -> str | None:
    """The clock time some seconds after `start`, to the millisecond. None if either is not known."""
    if start is None or not seconds < float("inf"):
        return None
    has_date = "-" in str(start)[:5]
    begin = (
        datetime.fromisoformat(str(start)) if has_date else datetime.combine(_ANY_DAY, time.fromisoformat(str(start)))
    )
    moment = begin + timedelta(milliseconds=round(1000 * seconds))
    precision = "milliseconds" if moment.microsecond else "seconds"
    return moment.isoformat(" ", precision) if has_date else moment.time().isoformat(precision)


def date_and_time(start: Any) -> tuple[date | None, time]:
    """The two parts of a start time."""
    day, _, clock = str(clock_after(start, 0)).rpartition(" ")
    return date.fromisoformat(day) if day else None, time.fromisoformat(clock)


def later(metadata: Mapping[str, Any], seconds: float) -> Mapping[str, Any]:
    """The metadata of a part that begins so much later."""
    if seconds and "start_time" in metadata:
        return {**metadata, "start_time": clock_after(metadata["start_time"], seconds)}
    return metadata
