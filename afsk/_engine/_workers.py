"""The runner's workers: joblib's, or those of a Dask cluster. A worker's death loses one task at most."""

import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from joblib import effective_n_jobs
from joblib.externals.loky.process_executor import TerminatedWorkerError
from joblib.parallel import get_active_backend

from afsk._core import ParameterError, end_with_parent, say
from afsk._engine._cache import source_digest

T = TypeVar("T")
_CONNECTING_S = 10
_RECOUNT_S = 5.0
_PARCEL_S = 1.0  # Dask spends milliseconds on each parcel
_PARCELS_PER_WORKER = 3  # so that no worker waits for its next


def in_workers(
    n_jobs: int | None,
    function: Callable[[Any], T],
    rows: Iterable[int],
    argument: Callable[[int], Any],
    keep_going: bool,
    guarded: bool,
) -> Iterator[tuple[int, T | None]]:
    """Yield each row with ``function(argument(row))``, in whatever order they finish.

    With `keep_going`, a row that kills the process that takes it alone gives None. `guarded` workers end when this
    process is killed. That needs new workers, so it is only for long runs.
    """
    from sklearn.utils.parallel import Parallel, delayed  # these pass scikit-learn's configuration on

    options: dict[str, Any] = {}
    if get_active_backend()[0].supports_return_generator:
        options["return_as"] = "generator_unordered"
    if guarded:
        options.update(initializer=end_with_parent, initargs=(os.getpid(),))
    left = dict.fromkeys(rows)
    suspects: list[int] = []
    while left:
        tried = [suspects.pop(0)] if suspects else list(left)
        calls = (delayed(_each)(function, [(row, argument(row))]) for row in tried)
        parallel = Parallel(n_jobs, **options)
        try:
            with _methods_kept():
                for ((row, result),) in parallel(calls):
                    del left[row]
                    yield row, result
        except TerminatedWorkerError:
            if not keep_going:
                raise
            if len(tried) > 1:
                suspects = list(islice(left, 2 * effective_n_jobs(n_jobs)))
            else:
                del left[tried[0]]
                yield tried[0], None


@contextmanager
def _methods_kept() -> Iterator[None]:
    """Give the classes of a script or notebook their own methods back at the end of a block.

    When an instance returns from a worker, cloudpickle replaces its class's methods with copies. Those would go on
    seeing the script's functions and variables as they were, after the user has changed them.
    """
    values = list(vars(sys.modules["__main__"]).values())
    classes = [value for value in values if isinstance(value, type) and value.__module__ == "__main__"]
    methods = [(kind, *item) for kind in classes for item in vars(kind).items() if hasattr(item[1], "__get__")]
    try:
        yield
    finally:
        for kind, name, method in methods:
            if vars(kind).get(name) is not method:
                setattr(kind, name, method)


def on_cluster(
    address: str, function: Callable[[Any], T], rows: Iterable[int], argument: Callable[[int], Any]
) -> Iterator[tuple[int, T | None]]:
    """Do the same on Dask's workers. They get parcels of about a second's work, and only a few wait at a time."""
    with _client(address) as client:
        from distributed import KilledWorker, as_completed

        _check_workers(client)
        waiting = deque(rows)
        sent: dict[Any, list[int]] = {}
        coming = as_completed(loop=client.loop)
        started = time.monotonic()
        n_done = 0
        n_threads = 1
        counted = -_RECOUNT_S

        def send(parcel: list[int]) -> None:
            work = partial(_each, function, [(row, argument(row)) for row in parcel])  # Dask would search a list
            future = client.submit(work, pure=False)
            coming.add(future)
            sent[future] = parcel

        while waiting or sent:
            elapsed = time.monotonic() - started
            if elapsed >= counted + _RECOUNT_S:  # a cluster may grow
                n_threads, counted = max(sum(client.nthreads().values()), 1), elapsed
            room = _PARCELS_PER_WORKER * n_threads
            while waiting and len(sent) < room:
                size = min(_PARCEL_S * n_done / (elapsed + 1e-9) / n_threads, len(waiting) / room)
                send([waiting.popleft() for _ in range(max(int(size), 1))])
            future = next(coming)
            parcel = sent.pop(future)
            try:
                yield from future.result()
            except KilledWorker:  # Dask has tried it on several workers
                if len(parcel) == 1:
                    yield parcel[0], None
                else:
                    for row in parcel:
                        send([row])
            n_done += len(parcel)


def _each(function: Callable[[Any], T], tasks: Sequence[tuple[int, Any]]) -> list[tuple[int, T]]:
    return [(row, function(item)) for row, item in tasks]


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ParameterError('--scheduler needs Dask; in the afsk folder, run: pip install ".[dask]"') from None
    try:
        return Client(address, timeout=_CONNECTING_S, set_as_default=False)
    except (ValueError, OSError) as error:
        raise ParameterError(f"no Dask scheduler answers at {address}: {error}") from error


def _check_workers(client: Any) -> None:
    """Refuse workers with another afsk, which would give other numbers with nothing to show it."""
    if not client.nthreads():
        say(f"Waiting for workers to join {client.scheduler.address}")
        client.wait_for_workers(1)
    answers = client.run(source_digest, on_error="return")
    others = [worker for worker, answer in answers.items() if answer != source_digest()]
    if others:
        raise ValueError(f"afsk is missing or differs on the workers {', '.join(others)}; install this one there")
