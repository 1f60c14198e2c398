"""The warnings of a call to a step. One sums up all doubtful values, and the fits of a search do not repeat it."""

import multiprocessing
import weakref
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from afsk._core import Advice, is_collecting, record_label, repeat, warn
from afsk.exceptions import UntrustedValueWarning
from afsk.record import RecordList

_MOST_NAMED = 3
_memos: dict[int, dict[str, Any]] = {}  # by id, since a user's step need not be hashable
_told_in_worker: set[Any] = set()  # a worker gets its steps as pickles, which know no relatives


def memo_of(step: Any) -> dict[str, Any]:
    """What is remembered for as long as a step lasts. No pickle, cache key or result holds any of it."""
    if id(step) not in _memos:
        weakref.finalize(step, _memos.pop, id(step), None)
    return _memos.setdefault(id(step), {})


def pass_on_what_was_told(step: Any, clone: Any) -> None:
    """All clones share the advice. A search clones its estimator, and that again for each fit: those share doubts."""
    memo, twins = memo_of(step), memo_of(clone)
    twins["advised"] = memo.setdefault("advised", set())
    twins["searched"], twins["doubted"] = memo.get("searched", set()), memo.get("searched")


def give_warnings(step: Any, records: RecordList, outcomes: Sequence[Any]) -> None:
    """Those of each record's `Outcome`, in order."""
    name, doubts, doubted = type(step).__name__, defaultdict[str, list[str]](list), set()
    advised, told = memo_of(step).setdefault("advised", set()), memo_of(step).get("doubted")
    if multiprocessing.parent_process():
        advised = told = _told_in_worker
    for row, outcome in enumerate(outcomes):
        repeat(outcome.earlier)
        about = record_label(records[row].name, row) if outcome.notices or outcome.error else ""
        for notice in outcome.notices:
            if notice.category is UntrustedValueWarning:
                doubts[notice.text].append(f"{about} ({notice.about})" if notice.about else about)
                doubted.add((name, notice, records[row]._key or records[row].name))
            elif notice.category is not Advice:
                warn(f"{name}: {notice}", notice.category, about)
            elif (name, notice) not in advised:
                warn(f"{name}: {notice}")
                advised.add((name, notice))
        if outcome.error:
            warn(f"{name}: {outcome.error}; its features are NaN{records.hint}", about=about)
    if told is None or is_collecting():
        told = set()
    if not doubted <= told:
        told |= doubted
        sentences = (_summed_up(cause, where, len(records)) for cause, where in doubts.items())
        warn(f"{name}: {'. '.join(sentences)}", UntrustedValueWarning)


def _summed_up(cause: str, where: Sequence[str], n_records: int) -> str:
    count = f"{len(where)} of {n_records} records: " * (n_records > 1)
    more = f" and {len(where) - _MOST_NAMED} more" * (len(where) > _MOST_NAMED)
    return f"{cause}. This concerns {count}{', '.join(where[:_MOST_NAMED])}{more}"
