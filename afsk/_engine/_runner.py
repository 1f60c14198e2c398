"""The one loop over records: in this process, in joblib's workers or on a Dask cluster.

Steps, tables, batches, studies and searches all use `run`. Each item gives an `Outcome`, which carries its warnings
and its failure back to the caller. Whoever takes the outcomes emits the warnings, or keeps them in a table.
"""

import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from types import FunctionType
from typing import Any

from joblib import effective_n_jobs

from afsk._core import TOO_LARGE, Notice, Outcome, attempt, emit, keep_freed_memory, own_jobs
from afsk._engine._journal import Journal
from afsk._engine._workers import in_workers, on_cluster

_DIED = f"the process that took it died. Most likely {TOO_LARGE}"


def run(
    work: Callable[[Any], Any],
    items: Sequence[Any],
    *,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    keep_going: bool = False,
    prepare: Callable[[Any], Any] | None = None,
    journal: Journal | None = None,
    advance: Callable[[int], None] | None = None,
) -> Generator[Outcome, None, None]:
    """Yield the outcome of ``work(item)`` for each item, in order.

    Parameters
    ----------
    work : callable
        For other processes, it has to be picklable.
    items : sequence
    n_jobs : int, optional
        The number of workers, as in joblib.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the work.
    keep_going : bool
        Whether a bad item, or the death of its worker, becomes its outcome's failure. Otherwise the error is raised.
    prepare : callable, optional
        Turns an item into what `work` takes. It runs in this process just before the item is sent, so that only a few
        prepared items are in memory at a time.
    journal : Journal, optional
        Gives the outcomes that an interrupted run has finished, and keeps the new ones.
    advance : callable, optional
        Is called with an item's position when that item has been done.
    """

    def argument(position: int) -> Any:
        return items[position] if prepare is None else prepare(items[position])

    task = partial(_task, work, keep_going)
    to_do = [position for position in range(len(items)) if journal is None or position not in journal.finished]
    completed: Iterator[tuple[int, Outcome | None]]
    if scheduler is not None:
        completed = on_cluster(scheduler, task, to_do, argument)
    elif (len(to_do) > 1 or journal is not None) and n_workers(n_jobs) > 1:
        completed = in_workers(n_jobs, task, to_do, argument, keep_going, guarded=journal is not None)
    else:
        completed = ((position, task(argument(position))) for position in to_do)

    early: dict[int, Outcome] = {}
    with closing(completed):  # type: ignore[type-var]
        for wanted in range(len(items)):
            if journal is not None and wanted in journal.finished:
                yield journal.read(wanted)
                continue
            while wanted not in early:
                position, outcome = next(completed)
                early[position] = Outcome(failure=_DIED) if outcome is None else outcome
                if journal is not None:
                    journal.add(position, early[position])
                if advance is not None:
                    advance(position)
            yield early.pop(wanted)
        next(completed, None)  # or the workers would be stopped, as after an error


def values_of(outcomes: Iterable[Outcome]) -> list[Any]:
    """Return the values of these outcomes, and emit their warnings."""
    outcomes = list(outcomes)
    emit([notice for outcome in outcomes for notice in outcome.notices])
    return [outcome.value for outcome in outcomes]


def n_workers(n_jobs: int | None) -> int:
    """Return the number of workers that `run` uses for this `n_jobs`."""
    return effective_n_jobs(own_jobs(n_jobs))


def _task(work: Callable[[Any], Any], keep_going: bool, item: Any) -> Outcome:
    keep_freed_memory()
    # Python's warnings can be caught only in the main thread. A table's notes hold afsk's alone.
    if keep_going or threading.current_thread() is not threading.main_thread():
        return attempt(work, item, keep_going=keep_going)
    with warnings.catch_warnings(record=True) as caught:
        outcome = attempt(work, item, keep_going=False)
    return outcome._replace(notices=(*outcome.notices, *dict.fromkeys(map(_as_notice, caught))))


def _as_notice(caught: warnings.WarningMessage) -> Notice:
    """Return the warning of another library, or of the user's code, so that it too comes back from a worker once."""
    takes_text = not isinstance(caught.category.__init__, FunctionType)
    return Notice(str(caught.message), caught.category if takes_text else UserWarning)
