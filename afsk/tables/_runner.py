"""The same work on each of many files: here, in processes or on a cluster, and resumed after an interruption."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from functools import partial
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import pandas as pd

from afsk._core import TOO_LARGE, ParameterError, attempt, progress, say, time_left, warn
from afsk._engine import Arguments, Journal, in_processes, on_cluster
from afsk.io import Named, check_marks, find_records, review_files
from afsk.tables._write import claim_table, is_our_table

File = str | PathLike[str]
Paths = File | Iterable[File]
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
        known = {"fs", "true_fs", "stop", "leads", "units", "annotations", "rhythms", "lead_names", "axes"}
        known.add("intracardiac")
        unknown = reading.keys() - known
        if unknown:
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


def with_failures(table: pd.DataFrame, files: Sequence[Path], results: Sequence[Done]) -> pd.DataFrame:
    failures = {str(file): done.failure for file, done in zip(files, results, strict=True) if done.failure}
    table.attrs.update(failures=failures, n_files=len(files))
    return table


@contextmanager
def stream_batch(
    work: Callable[..., Any],
    files: Sequence[Path],
    batch: Batch,
    out: Path | None,
    settings: Any,
    targets: Sequence[Path] | None = None,
) -> Iterator[Iterator[Done]]:
    """Yield an iterator over what comes of each file, in order. Write the output inside the block.

    `work` can be pickled, returns what JSON can hold, and raises ValueError or OSError for a bad file. Until the block
    ends, each value is also kept beside `out`. A later run with the same `settings` (all that the values depend on but
    the files and how they are read, by its repr) takes it from there. Work that writes a file gets its target too.
    """

    n_done = 0

    def paths(row: int) -> tuple[Path, ...]:
        return (files[row], targets[row]) if targets else (files[row],)

    def in_order() -> Generator[Done, None, None]:
        nonlocal n_done
        ahead, started = dict[int, Done](), time.monotonic()
        to_do = (row for row in range(len(files)) if row not in earlier)
        with progress(batch.verbose) as show, closing(_as_completed(work, to_do, paths, batch)) as coming:

            def show_with_count(text: str) -> None:
                left = time_left(time.monotonic() - started, n_done - len(earlier), len(files) - n_done)
                show(f"[{n_done}/{len(files)}] {left}{text}")

            _show.set(show_with_count)
            say_how_far("starting")
            for wanted in range(len(files)):
                while wanted not in ahead and wanted not in earlier:
                    row, done = next(coming)
                    done = done or Done(None, [], _DIED)
                    ahead[row], n_done = done, n_done + 1
                    if done.failure is None:  # a failure may have been a passing one
                        journal.add(row, done)
                    say_how_far(str(files[row]))
                yield Done(*journal.read(earlier[wanted])) if wanted in earlier else ahead.pop(wanted)
            next(coming, None)  # or the workers would be stopped, as after an error

    marks = [(file, file.stat().st_mtime_ns) for file in review_files(batch.reading.get("rhythms"))]
    tasks, annotations = map(paths, range(len(files))), batch.reading.get("annotations") or "auto"
    with (
        Journal(out, (settings, joblib.hash(batch.reading), marks), tasks, annotations) as journal,
        closing(in_order()) as results,
    ):
        earlier = journal.earlier() if batch.resume else {}
        earlier = {row: place for row, place in earlier.items() if not targets or targets[row].exists()}
        n_done = len(earlier)
        if n_done:
            batch.say(f"Resuming: {n_done} of {len(files)} files are done; --restart redoes them")
        try:
            yield results
        except BaseException:
            if n_done and journal.is_kept:
                batch.say("Run the same command again to go on from here")
            raise


@contextmanager
def run_batch(*arguments: Any) -> Iterator[list[Done]]:
    """`stream_batch`, for work that needs all the results at once. Their warnings are given."""
    with stream_batch(*arguments) as coming:
        results = list(coming)
        for note in (note for done in results for note in done.notes):
            warn(note)
        yield results


def say_how_far(text: str) -> None:
    """Show progress within a file. In a worker it does nothing."""
    _show.get()(text)


def _as_completed(
    work: Callable[..., Any], rows: Iterable[int], paths: Arguments, batch: Batch
) -> Generator[tuple[int, Done | None], None, None]:
    def absolute(row: int) -> tuple[Path, ...]:  # a worker has another folder
        return tuple(map(Path.absolute, paths(row)))

    if batch.scheduler is not None:
        yield from on_cluster(batch.scheduler, partial(_attempt, work), rows, absolute)
    elif (n_jobs := joblib.effective_n_jobs(batch.n_jobs)) > 1:
        yield from in_processes(n_jobs, partial(_attempt, work), rows, absolute)
    else:
        yield from ((row, _attempt(work, *paths(row))) for row in rows)


def _attempt(work: Callable[..., Any], *paths: Path) -> Done:
    value, notices, failure = attempt(work, *paths)
    return Done(value, list(map(str, notices)), failure)
