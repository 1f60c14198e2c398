"""Tasks on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from afsk._core import ParameterError, say
from afsk.cache import source_digest

T = TypeVar("T")
_CONNECTING_S = 10


def on_cluster(
    address: str, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], lost: Callable[[Any], T]
) -> Iterator[T]:
    """Yield `function(*task)` for each task as it is done. Dask gives a dead worker's tasks to the others.

    For a task under which workers keep dying, it yields `lost(task)`.
    """
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise ParameterError('--scheduler needs Dask; in the afsk folder, run: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=_CONNECTING_S, set_as_default=False)
    except (ValueError, OSError) as error:
        raise ParameterError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        _check_workers(client)
        futures = {client.submit(function, *task, pure=False): task for task in tasks}
        for future in as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except KilledWorker:
                yield lost(futures[future])
            future.release()


def _check_workers(client: Any) -> None:
    """Other code would give other numbers, with nothing to show it."""
    answers = client.run(source_digest, on_error="return")
    if not answers:
        say(f"Waiting for workers to join {client.scheduler.address}")
        client.wait_for_workers(1)
        answers = client.run(source_digest, on_error="return")
    if others := [worker for worker, answer in answers.items() if answer != source_digest()]:
        raise ValueError(f"afsk is missing or differs on the workers {', '.join(others)}; install this one there")
