"""The episodes of AF and flutter in many recordings, as one table."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from afsk._core import Outcome, ParameterError
from afsk._engine import Row, as_table, stamp
from afsk._models.rhythm import EPISODE_COLUMNS, check_min_duration, survey
from afsk.io import claim_folder, review_files, write_rhythms
from afsk.tables._batch_runs import (
    Batch,
    File,
    Paths,
    as_path,
    recordings,
    run_batch,
    say_how_far,
    with_failures,
    with_warnings,
)
from afsk.tables._write import write_table

_OF_RECORDING = ("af_burden", "unreadable_share", "flutter_burden")


def batch_episodes(
    paths: Paths, out: File | None = None, *, annotate: File | None = None, min_duration: float = 0.0, **options: Any
) -> pd.DataFrame:
    """The table of ``afsk episodes``: a row for each episode, or one without times for a recording that has none.

    `annotate` is a folder for WFDB rhythm annotations, <record>.af. `min_duration` is as for `find_episodes`, and the
    rest as for `batch_features`.

    Returns
    -------
    DataFrame
        The columns of `afsk.prediction.find_episodes`, with each recording's path, status and burdens.
    """
    check_min_duration(min_duration)
    out, folder, batch = as_path(out), as_path(annotate), Batch(**options)
    with recordings(paths, out, batch) as files:
        targets = [] if folder is None else _annotation_files(files, folder)
        inputs = [*files, *review_files(batch.reading.get("rhythms"))]
        if batch.reading.get("annotations") == "af":
            inputs += [file.with_suffix(".af") for file in files]
        work = partial(_survey, batch.reading | {"min_duration": min_duration})
        settings = ("episodes", min_duration)
        with claim_folder(folder, targets, inputs), run_batch(work, files, batch, out, settings, targets) as coming:
            results = with_warnings(coming)
            rows = [row for file, done in zip(files, results, strict=True) for row in _rows(file, done)]
            table = as_table(rows, ["record", "path", "status", *EPISODE_COLUMNS, *_OF_RECORDING])
            write_table(stamp(table, min_duration=min_duration or None, **batch.reading), out)
    for file, done in zip(files, results, strict=True):
        if done.failure is None:
            batch.say(f"{file}: {_summary(done.value)}")
    return with_failures(table, files, results)


def _annotation_files(files: Sequence[Path], folder: Path) -> list[Path]:
    name, uses = Counter(file.stem.casefold() for file in files).most_common(1)[0]
    if uses > 1:
        raise ParameterError(f"{uses} recordings are called {name}, and would share an annotation file; run them apart")
    return [folder / f"{file.stem}.af" for file in files]


def _survey(reading: dict[str, Any], file: Path, target: Path | None = None) -> dict[str, Any]:
    found = survey(file, advance=lambda end: say_how_far(f"{file}: {end / 60:.0f} min"), **reading)
    if target is not None:
        write_rhythms(target, found.rhythms, found.fs, source=str(file.resolve()))
    whole = {name: found.episodes.attrs[name] for name in (*_OF_RECORDING, "duration_s", "marks", "beats")}
    return {"episodes": found.episodes.to_dict("records"), **whole}


def _rows(file: Path, done: Outcome) -> list[Row]:
    about = {"record": file.stem, "path": str(file), "note": "; ".join(filter(None, [done.failure, *done.notes]))}
    if done.failure is not None:
        return [about | {"status": "failed"}]
    about |= {name: done.value[name] for name in (*_OF_RECORDING, "marks", "beats")}
    without = {"status": "unreadable" if done.value["unreadable_share"] == 1 else "no AF found"}
    return [about | {"status": "ok"} | row for row in done.value["episodes"] or [without]]


def _summary(found: dict[str, Any]) -> str:
    count = len(found["episodes"])
    parts = [f"{count} {'episode' if count == 1 else 'episodes'} in {found['duration_s'] / 60:.1f} min"]
    parts.append("AF burden unknown" if found["unreadable_share"] == 1 else f"AF burden {found['af_burden']:.1%}")
    if found["flutter_burden"] > 0:
        parts.append(f"flutter {found['flutter_burden']:.1%}")
    parts.append(f"unreadable {found['unreadable_share']:.1%}")
    if found["marks"] != "model":
        parts.append(f"by the marks of {found['marks']}")
    return ", ".join([*parts, f"with {found['beats']} beats"])
