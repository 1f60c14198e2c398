"""Keeping the many fits of scikit-learn's own searches from repeating a step's warnings.

afsk's searches need none of this, since they gather their warnings and emit them once.
"""

import uuid
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from afsk._core import Advice, Notice

_memos: dict[int, "Memo"] = {}  # by id, since a user's step need not be hashable


@dataclass
class Memo:
    """What is remembered for as long as a step lasts, without changing the step.

    A search clones its estimator, and then clones that again for each fit. All clones of a step have its `family`, and
    the clones of one clone have its `search` and are each a fit.
    """

    family: str = field(default_factory=lambda: uuid.uuid4().hex)
    search: str = ""
    is_fit: bool = False
    has_run: bool = False
    leads: tuple[str, ...] = ()  # of the last table of a step that was not fitted


def memo_of(step: Any) -> Memo:
    """Return the step's memo."""
    if id(step) not in _memos:
        set_memo(step, Memo())
    return _memos[id(step)]


def set_memo(step: Any, memo: Memo) -> None:
    """Give a new step its memo."""
    weakref.finalize(step, _memos.pop, id(step), None)
    _memos[id(step)] = memo


def share_warning_registry(step: Any, clone: Any) -> None:
    """Let a clone know the warnings that its relatives have given."""
    memo = memo_of(step)
    set_memo(clone, Memo(memo.family, memo.search or uuid.uuid4().hex, is_fit=bool(memo.search)))


def not_yet_given(step: Any, notices: Sequence[Notice]) -> list[Notice]:
    """Return the notices without the advice that the step's family has given, and without what its search has said."""
    memo = memo_of(step)
    fresh = []
    for notice in notices:
        if notice.category is Advice:
            given = _registry(memo.family)
        elif memo.is_fit:
            given = _registry(memo.search)
        else:
            given = set()
        key = notice._replace(about="") if notice.source else notice  # an unnamed record's label is its row in a fold
        if key not in given:
            fresh.append(notice)
            given.add(key)
    return fresh


@lru_cache(maxsize=256)
def _registry(name: str) -> set[Notice]:
    """Return the notices that this process has given under a name."""
    return set()
