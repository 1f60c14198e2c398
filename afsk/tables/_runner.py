"""The same work on each of many files: here, in processes or on a cluster, and resumed after an interruption."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs
from joblib.externals.loky.process_executor import TerminatedWorkerError

from afsk._core import TOO_LARGE, ParameterError, collect_notices, progress, say, warn
from afsk.io import check_not_input, find_records, review_files
from afsk.tables._cluster import on_cluster
from afsk.tables._journal import Journal
from afsk.tables._write import check_table_output, is_our_table

File = str | PathLike[str]
Paths = File | Iterable[File]
_Task = tuple[Any, ...]  # the arguments of `_attempt`
_DIED = f"the process that took it died. Most likely {TOO_LARGE}"
_show: ContextVar[Callable[[str], None]] = ContextVar("afsk_progress", default=lambda text: None)


class Batch:
    """The options that all batches share. `reading` holds those of `read_record`."""

    def __init__(
        self,
        n_jobs: int | None = None,
        scheduler: str | None = None,
        resume: bool = True,
        verbose: bool = False,
        **reading: Any,
    ) -> None:
        if unknown := reading.keys() - {"fs", "leads", "units", "annotations", "rhythms", "lead_names", "axes"}:
            raise TypeError(f"there is no option {unknown.pop()!r}; see help(afsk.tables)")
        if scheduler is not None and n_jobs not in (None, 1):
            raise ParameterError("the scheduler's workers do the files, so leave out the number of jobs")
        self.n_jobs, self.scheduler, self.resume, self.reading = n_jobs, scheduler, resume, reading
        self.verbose, self.say = verbose, say if verbose else str


class Done(NamedTuple):
    """What came of one file: the work's value and its warnings, or else why it failed."""

    value: Any
    notes: list[str]
    failure: str | None = None


def as_paths(paths: Paths) -> list[Path]:
    return [Path(path).expanduser() for path in ([paths] if isinstance(paths, str | PathLike) else paths)]


def as_path(path: File | None) -> Path | None:
    return None if path is None else Path(path).expanduser()


def recordings(paths: Paths, out: Path | None, batch: Batch, replacing: str | None = None) -> list[Path]:
    """The recordings, without the table that an earlier run left among them. The table `out` is checked."""
    given = as_paths(paths)
    files = [
        path for path in find_records(given, axes=batch.reading.get("axes")) if path in given or not is_our_table(path)
    ]
    if not files:
        raise ValueError(f"no recording in {', '.join(map(str, given))}")
    check_table_output(out, files, replacing)
    return files


def with_failures(table: pd.DataFrame, files: Sequence[Path], results: Sequence[Done]) -> pd.DataFrame:
    failures = {str(file): done.failure for file, done in zip(files, results, strict=True) if done.failure}
    table.attrs.update(failures=failures, n_files=len(files))
    return table


@contextmanager
def run_batch(
    work: Callable[..., Any],
    files: Sequence[Path],
    batch: Batch,
    out: Path | None,
    settings: Any,
    targets: Sequence[Path] | None = None,
) -> Iterator[list[Done]]:
    """Yield what came of each file, in order. Write the output inside the block.

    `work` can be pickled, returns what JSON can hold, and raises ValueError or OSError for a bad file. Until the block
    ends, each value is also kept beside `out`. A later run with the same `settings` (all that the values depend on but
    the files and how they are read, by its repr) takes it from there. Work that writes a file gets its target too.
    """
    tasks = [(file, targets[row]) if targets else (file,) for row, file in enumerate(files)]
    marks = [(file, file.stat().st_mtime_ns) for file in review_files(batch.reading.get("rhythms"))]
    check_not_input(filter(None, [out, *(targets or ())]), [file for file, _ in marks])
    with Journal(out, (settings, batch.reading, marks), tasks, batch.reading.get("annotations") or "auto") as journal:
        earlier = journal.earlier() if batch.resume else {}
        done = {row: Done(*entry) for row, entry in earlier.items() if not targets or targets[row].exists()}
        if done:
            batch.say(f"Resuming: {len(done)} of {len(files)} files are done; --restart redoes them")
        try:
            with progress(batch.verbose) as show:
                _show.set(lambda text: show(f"[{len(done)}/{len(files)}] {text}"))
                say_how_far("starting")
                to_do = [(work, row, *task) for row, task in enumerate(tasks) if row not in done]
                for row, result in _as_completed(to_do, batch):
                    done[row] = result
                    if result.failure is None:  # a failure may have been a passing one
                        journal.add(row, result)
                    say_how_far(str(files[row]))
            for note in (note for row in range(len(files)) for note in done[row].notes):
                warn(note)
            yield [done[row] for row in range(len(files))]
        except BaseException:
            if done and journal.path:
                batch.say("Run the same command again to go on from here")
            raise


def say_how_far(text: str) -> None:
    """Show progress within a file. In a worker it does nothing."""
    _show.get()(text)


def _as_completed(tasks: list[_Task], batch: Batch) -> Iterator[tuple[int, Done]]:
    if batch.scheduler is None and (effective_n_jobs(batch.n_jobs) == 1 or not tasks):
        return (_attempt(*task) for task in tasks)
    tasks = [(work, row, *map(Path.absolute, paths)) for work, row, *paths in tasks]  # a worker has another folder
    if batch.scheduler is None:
        return _in_processes({task[1]: task for task in tasks}, effective_n_jobs(batch.n_jobs))
    return on_cluster(batch.scheduler, _attempt, tasks, lambda task: (task[1], Done(None, [], _DIED)))


def _in_processes(left: dict[int, _Task], n_jobs: int) -> Iterator[tuple[int, Done]]:
    """The system kills a process that takes too much memory. The files that were under way are then tried alone."""
    suspects: list[int] = []
    while left:
        rows = [suspects.pop(0)] if suspects else list(left)
        try:
            calls = [delayed(_attempt)(*left[row]) for row in rows]
            for row, done in Parallel(n_jobs, return_as="generator_unordered")(calls):
                del left[row]
                yield row, done
        except TerminatedWorkerError:
            if len(rows) > 1:
                suspects = list(left)[: 2 * n_jobs]
            elif left.pop(rows[0], None):
                yield rows[0], Done(None, [], _DIED)


def _attempt(work: Callable[..., Any], row: int, *paths: Path) -> tuple[int, Done]:
    value = failure = None
    with collect_notices() as notices:
        try:
            value = work(*paths)
        except ParameterError:
            raise
        except (ValueError, OSError, MemoryError) as error:
            failure = TOO_LARGE if isinstance(error, MemoryError) else str(error)
    return row, Done(value, list(map(str, notices)), failure)
