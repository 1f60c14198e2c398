"""What a label means: which of two classes is the event, and how a time to an event is held."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_NO_EVENT = re.compile(
    r"(n|no|not|none|false|neg|negative|absent|without|censored|controls?|healthy|normal|sinus|n?sr)([\W_].*)?"
    r"|non.*|.*[\W_]free|free[\W_].*",
    re.IGNORECASE,
)
_MOST_CODES = 10
SURVIVAL = np.dtype([("event", bool), ("time", np.float64)])  # as scikit-survival takes it


def event_class(classes: Sequence[Any]) -> Any:
    """Of sorted classes, the event: the largest number, the one of two that is no denial, or else the last."""
    with suppress(ValueError, TypeError):
        return max(classes, key=lambda label: float(str(label).replace("\N{MINUS SIGN}", "-")))
    events = [label for label in classes if not _NO_EVENT.fullmatch(str(label))]
    return events[0] if len(classes) == 2 and len(events) == 1 else classes[-1]


def are_measurements(numbers: Sequence[float]) -> bool:
    """Whether numbers are a continuous outcome, such as ages, and no codes of classes."""
    kinds = set(numbers)
    is_sparse = len(kinds) > len(numbers) / 2 and max(kinds) - min(kinds) > len(kinds)
    return len(kinds) > 2 and (len(kinds) > _MOST_CODES or is_sparse or any(number % 1 for number in kinds))


def as_survival(event: ArrayLike, time: ArrayLike) -> NDArray[Any]:
    """An array with the fields event and time. `event` has two values, such as 0 and 1, or no and yes."""
    events, times = np.asarray(event), np.asarray(time)
    if len(kinds := np.unique(events).tolist()) > 2:
        raise ValueError(
            f"an event has two values, such as 0 and 1, and this has {len(kinds)}; it comes before the time"
        )
    try:
        times = times.astype(np.float64)
    except ValueError as error:
        raise ValueError(f"a time to an event has to be a number: {error}") from None
    if not np.all((times >= 0) & (times < np.inf)):
        raise ValueError("a time to an event has to be a number from 0 up")
    target = np.empty(len(times), SURVIVAL)
    is_denial = len(kinds) == 1 and (str(kinds[0]) in ("0", "0.0") or _NO_EVENT.fullmatch(str(kinds[0])))
    target["event"], target["time"] = False if is_denial else events == event_class(kinds), times
    return target
