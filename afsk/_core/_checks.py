"""The checks of arguments. Each raises ParameterError, naming the argument."""

import math
from collections.abc import Iterable
from itertools import combinations
from numbers import Integral, Real
from typing import Any

from afsk._core._notices import warn


class ParameterError(ValueError):
    """An argument is wrong whatever the record, so no record is blamed for it and no `on_error` hides it."""


def check_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """`value` has to be one of `choices`."""
    options = tuple(choices)
    if value not in options:
        raise ParameterError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")


def check_count(name: str, value: Any, least: int) -> int:
    """Return a parameter that has to be a whole number."""
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, Integral)):
        raise ParameterError(f"{name} must be a whole number, not {value!r}")
    if value < least:
        raise ParameterError(f"{name} must be at least {least}, not {value!r}")
    return int(value)


def check_positive(name: str, value: Any, *, or_zero: bool = False, optional: bool = False) -> float:
    """Return a parameter that has to be a finite, positive number. An `optional` None comes back as NaN."""
    if value is None and optional:
        return math.nan
    is_number = type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))
    if not is_number or not (0 < value < math.inf or (or_zero and value == 0)):
        raise ParameterError(
            f"{name} must be a positive number{' or 0' * or_zero}{' or None' * optional}, not {value!r}"
        )
    return float(value)


def check_range(name: str, value: Any, least: float | None = None) -> tuple[float, float]:
    """Return a parameter that has to be a pair (low, high), with `low` from `least` on, or else above 0."""
    try:
        low, high = (float(end) for end in value)
    except (TypeError, ValueError):
        low = high = math.nan
    if isinstance(value, str) or not (low > 0 if least is None else low >= least) or not low < high < math.inf:
        bound = "0 <" if least is None else f"{least:g} <="
        raise ParameterError(f"{name} must be a pair (low, high) with {bound} low < high, not {value!r}")
    return low, high


def check_same_order(**inputs: Any) -> None:
    """Check that pandas objects, whose rows are matched by position, do not say otherwise by their indexes."""
    indexes = {name: value.index for name, value in inputs.items() if hasattr(value, "iloc")}
    for (first, a), (second, b) in combinations(indexes.items(), 2):
        if len(a) != len(b) or list(a) == list(b):
            continue
        remedy = f"give {second}.loc[{first}.index] to match by label, or {second}.to_numpy() if the order is right"
        labels, others = set(a), set(b)
        if labels == others:
            raise ParameterError(
                f"{second} has the index of {first} in another order, and rows are matched by position; {remedy}"
            )
        only_counts = any(list(index) == list(range(len(index))) for index in (a, b))
        if only_counts or labels.isdisjoint(others):
            warn(
                f"{first} and {second} have different indexes, and their rows are matched by position; give "
                f"{second}.to_numpy() if the order is right, or else match them with "
                f'{first}.align({second}, join="inner", axis=0)'
            )
            continue
        raise ParameterError(
            f"the indexes of {first} and {second} differ, and rows are matched by position: "
            f"{[label for label in a if label not in others][:5]} are only in {first}, and "
            f"{[label for label in b if label not in labels][:5]} only in {second}. Keep the rows that both have, "
            f'with {first}.align({second}, join="inner", axis=0), or give {second}.to_numpy() if the order is right'
        )
