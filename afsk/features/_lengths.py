"""The least length at which each measure means something, as ``python -m benchmarks.measures`` finds it."""

from collections.abc import Iterable

_COLUMNS_BY_LENGTH: dict[int, str] = {}
_LEAST = {name: length for length, names in _COLUMNS_BY_LENGTH.items() for name in names.split()}


def least_length(column: str) -> int:
    """In seconds of usable signal, or for an RR index in intervals. It is 0 for a column that is no measure."""
    return _LEAST.get("hurst_q2" if column.startswith("hurst_q") else column, 0)


def too_short(columns: Iterable[str], length: float) -> list[str]:
    """Those of the columns that need more than `length`."""
    return [name for name in columns if length < least_length(name)]


def needs(columns: Iterable[str]) -> str:
    """Why these columns mean little, in words that fit any record."""
    each = (f"{name} ({least_length(name)} {'intervals' if name.startswith('rr_') else 's'})" for name in columns)
    return f"the series is shorter than is needed for {', '.join(each)}"
