"""What the batches share: their options, their recordings, and a run with progress that can be resumed."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from functools import partial
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from afsk._core import Outcome, ParameterError, emit, progress, say, set_to, time_left
from afsk._engine import Journal, n_workers, run
from afsk.io import Named, check_marks, file_identity, find_records, review_files
from afsk.tables._write import claim_table, is_our_table

File = str | PathLike[str]
Paths = File | Iterable[File]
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
        known = {
            "fs",
            "true_fs",
            "stop",
            "leads",
            "units",
            "annotations",
            "rhythms",
            "lead_names",
            "axes",
            "intracardiac",
        }
        unknown = reading.keys() - known
        if unknown:
            raise TypeError(f"there is no option {unknown.pop()!r}; see help(afsk.tables)")
        if scheduler is not None and n_jobs not in (None, 1):
            raise ParameterError("the scheduler's workers do the files, so leave out the number of jobs")
        self.n_jobs, self.scheduler, self.resume, self.reading = n_jobs, scheduler, resume, reading
        self.verbose, self.say = verbose, say if verbose else str


def as_paths(paths: Paths) -> list[Path]:
    return [Path(path).expanduser() for path in ([paths] if isinstance(paths, str | PathLike) else paths)]


def as_path(path: File | None) -> Path | None:
    return None if path is None else Path(path).expanduser()


@contextmanager
def recordings(
    paths: Paths, out: Path | None, batch: Batch, kind: str = "", other_inputs: Iterable[Path] = ()
) -> Iterator[list[Path]]:
    """Yield the recordings, without the tables that earlier runs left among them. The table `out` is claimed."""
    given = dict.fromkeys(as_paths(paths))
    marks = batch.reading.get("rhythms")
    files = [
        path for path in find_records(given, axes=batch.reading.get("axes")) if not is_our_table(path) or path in given
    ]
    if not files:
        raise ValueError(f"no recording in {', '.join(map(str, given))}")
    with claim_table(out, chain(files, review_files(marks), other_inputs), kind):
        check_marks(marks, [Named(file.stem, file) for file in files] if marks is not None else [])
        yield files


def with_failures(table: pd.DataFrame, files: Sequence[Path], outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """Return the table with the cause for each file that failed in its `attrs`."""
    failures = {str(file): outcome.failure for file, outcome in zip(files, outcomes, strict=True) if outcome.failure}
    table.attrs.update(failures=failures, n_files=len(files))
    return table


@contextmanager
def run_batch(
    work: Callable[..., Any],
    files: Sequence[Path],
    batch: Batch,
    out: Path | None,
    settings: Any,
    extras: Sequence[Any] | None = None,
) -> Iterator[Iterator[Outcome]]:
    """Yield an iterator over the outcome of ``work(file)`` for each file. Write the output inside the block.

    `work` returns what JSON can hold. Until the block ends, each outcome is also kept beside `out`, from where a later
    run with the same `settings` takes it. Those are all that the values depend on but the files and how they are read.
    `extras` has a second argument for each file, such as the path that the work writes.
    """
    tasks = list(zip(files, extras, strict=True)) if extras else [(file,) for file in files]
    with _journal(tasks, batch, out, settings) as journal, progress(batch.verbose) as show:
        n_earlier = n_done = len(journal.finished)
        started = time.monotonic()

        def show_with_count(text: str) -> None:
            left = time_left(time.monotonic() - started, n_done - n_earlier, len(files) - n_done)
            show(f"[{n_done}/{len(files)}] {left}{text}")

        def advance(position: int) -> None:
            nonlocal n_done
            n_done += 1
            show_with_count(str(files[position]))

        if n_earlier:
            batch.say(f"Resuming: {n_earlier} of {len(files)} files are done; --restart redoes them")
        show_with_count("starting")
        is_elsewhere = batch.scheduler is not None or n_workers(batch.n_jobs) > 1
        outcomes = run(
            partial(_with_arguments, work),
            tasks,
            n_jobs=batch.n_jobs,
            scheduler=batch.scheduler,
            keep_going=True,
            prepare=_absolute if is_elsewhere else None,
            journal=journal,
            advance=advance,
        )
        try:
            with set_to(_show, show_with_count), closing(outcomes):
                yield outcomes
        except BaseException as error:
            if n_done and journal.is_kept:
                first = "Once that file is out of the way, run" if isinstance(error, FileExistsError) else "Run"
                batch.say(f"{first} the same command again to go on from here")
            raise


def with_warnings(outcomes: Iterable[Outcome]) -> list[Outcome]:
    """Return all the outcomes, and emit their warnings."""
    outcomes = list(outcomes)
    emit([notice for outcome in outcomes for notice in outcome.notices], len(outcomes))
    return outcomes


def say_how_far(text: str) -> None:
    """Show progress, as within a file. In a worker it does nothing."""
    _show.get()(text)


def _journal(tasks: Sequence[tuple[Any, ...]], batch: Batch, out: Path | None, settings: Any) -> Journal:
    """Return the journal, in which a task counts as finished while its files are unchanged and its target exists."""
    marks = [(file, file.stat().st_mtime_ns) for file in review_files(batch.reading.get("rhythms"))]
    annotations = batch.reading.get("annotations") or "auto"
    # The ECGs of an archive share their file, and differ by name.
    keys = ((file.name, file_identity(file.absolute(), annotations), extra) for file, *extra in tasks)
    journal = Journal(out, (settings, joblib.hash(batch.reading), marks), keys)
    if batch.resume:
        journal.resume()
    for position in list(journal.finished):
        if any(isinstance(extra, Path) and not extra.exists() for extra in tasks[position][1:]):
            del journal.finished[position]
    return journal


def _absolute(task: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return a task with absolute paths, since a worker has another current folder."""
    return tuple(argument.absolute() if isinstance(argument, Path) else argument for argument in task)


def _with_arguments(work: Callable[..., Any], task: tuple[Any, ...]) -> Any:
    return work(*task)
