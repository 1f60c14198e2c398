"""Tasks in processes or on a Dask cluster, in whatever order they finish. A worker's death loses one task at most."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from joblib import Parallel, delayed
from joblib.externals.loky.process_executor import TerminatedWorkerError

from afsk._core import ParameterError, end_with_parent, say
from afsk._engine._cache import source_digest

T = TypeVar("T")
Arguments = Callable[[int], tuple[Any, ...]]  # of each task, by its number; made only when it is sent
_CONNECTING_S = 10
_RECOUNT_S = 5.0
_PARCEL_S, _PARCELS_PER_WORKER = 1.0, 3  # Dask spends milliseconds on each, and no worker should wait for its next


def in_processes(
    n_jobs: int, function: Callable[..., T], rows: Iterable[int], arguments: Arguments
) -> Iterator[tuple[int, T | None]]:
    """Yield each row with its result, or with None if it kills the process that takes it alone."""
    left, suspects = dict.fromkeys(rows), list[int]()
    while left:
        tried = [suspects.pop(0)] if suspects else list(left)
        try:
            calls = (delayed(_each)(function, [(row, arguments(row))]) for row in tried)
            for ((row, result),) in Parallel(
                n_jobs, return_as="generator_unordered", initializer=end_with_parent, initargs=(os.getpid(),)
            )(calls):
                del left[row]
                yield row, result
        except TerminatedWorkerError:
            if len(tried) > 1:
                suspects = list(islice(left, 2 * n_jobs))
            else:
                del left[tried[0]]
                yield tried[0], None


def on_cluster(
    address: str, function: Callable[..., T], rows: Iterable[int], arguments: Arguments
) -> Iterator[tuple[int, T | None]]:
    """The same on Dask's workers. They get parcels of about a second's work, and only a few wait at a time."""
    with _client(address) as client:
        from distributed import KilledWorker, as_completed

        _check_workers(client)
        waiting, sent, coming = deque(rows), dict[Any, list[int]](), as_completed(loop=client.loop)
        started, n_done, n_threads, counted = time.monotonic(), 0, 1, -_RECOUNT_S

        def send(parcel: list[int]) -> None:
            work = partial(_each, function, [(row, arguments(row)) for row in parcel])  # Dask would search a list
            future = client.submit(work, pure=False)
            coming.add(future)
            sent[future] = parcel

        while waiting or sent:
            elapsed = time.monotonic() - started
            if elapsed >= counted + _RECOUNT_S:  # a cluster may grow
                n_threads, counted = max(sum(client.nthreads().values()), 1), elapsed
            while waiting and len(sent) < (room := _PARCELS_PER_WORKER * n_threads):
                size = min(_PARCEL_S * n_done / (elapsed + 1e-9) / n_threads, len(waiting) / room)
                send([waiting.popleft() for _ in range(max(int(size), 1))])
            future = next(coming)
            parcel = sent.pop(future)
            try:
                yield from future.result()
            except KilledWorker:  # Dask has tried it on several workers
                if len(parcel) == 1:
                    yield parcel[0], None
                for row in parcel if len(parcel) > 1 else ():
                    send([row])
            n_done += len(parcel)


def _each(function: Callable[..., T], tasks: Sequence[tuple[int, tuple[Any, ...]]]) -> list[tuple[int, T]]:
    return [(row, function(*arguments)) for row, arguments in tasks]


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
    """Other code would give other numbers, with nothing to show it."""
    if not client.nthreads():
        say(f"Waiting for workers to join {client.scheduler.address}")
        client.wait_for_workers(1)
    answers = client.run(source_digest, on_error="return")
    others = [worker for worker, answer in answers.items() if answer != source_digest()]
    if others:
        raise ValueError(f"afsk is missing or differs on the workers {', '.join(others)}; install this one there")
