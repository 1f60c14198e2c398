"""What is remembered about a step without being a part of it: no pickle, cache key or result holds any of this."""

import weakref
from typing import Any

_memos: dict[int, dict[str, Any]] = {}  # by id, since a user's step need not be hashable


def memo_of(step: Any) -> dict[str, Any]:
    """A dict that lasts as long as the step does."""
    if id(step) not in _memos:
        weakref.finalize(step, _memos.pop, id(step), None)
    return _memos.setdefault(id(step), {})
