"""`afsk cohort`: a label table of segments, from the rhythms of long recordings."""

from __future__ import annotations

import os
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from afsk._core import ParameterError, collect_notices, warn
from afsk.cli._batch import recordings
from afsk.cli._options import Batch
from afsk.cli._output import write_table
from afsk.cli._runner import exit_status, run_batch
from afsk.datasets import cut_episodes
from afsk.io import LABEL_TABLE
from afsk.prediction import find_episodes

_COLUMNS = ("record", "start", "stop", "label", "patient", "model_labelled")
_ABOUT_A_COHORT = "few segments"  # this warning of `cut_episodes` would be given for each file


def run_cohort(paths: Sequence[Path], out: Path, rules: dict[str, Any], reading: dict[str, Any], batch: Batch) -> int:
    """`rules` are arguments of `cut_episodes`. Return the exit status."""
    if out.suffix.lower() not in (".csv", ".tsv"):
        raise ParameterError("a label table is a .csv or .tsv file; give --out such a name")
    try:
        cut_episodes([], **rules)
    except ValueError as error:
        raise ParameterError(str(error)) from None
    files = recordings(paths, out, LABEL_TABLE)
    names = Counter(file.stem for file in files)
    with run_batch(partial(_segments, rules, reading), files, batch, out, (rules, reading)) as results:
        rows, removed = [], Counter[str]()
        for file, done in zip(files, results, strict=True):
            segments, counts = done.value or ((), {})
            path = _seen_from(out.parent, file)
            patient = file.stem if names[file.stem] == 1 else path
            rows += [(path, start, start + rules["duration"], label, patient, mark) for start, label, mark in segments]
            removed.update(counts)
        table = pd.DataFrame(rows, columns=_COLUMNS)
        print(_summary(table, len(files), removed), file=sys.stderr)
        if rows:
            write_table(table, out, source=", ".join(str(path.resolve()) for path in paths))
    return exit_status(files, results) or int(not rows)


def _segments(rules: dict[str, Any], reading: dict[str, Any], file: Path) -> tuple[list[Any], dict[str, int]]:
    with collect_notices() as notices:
        found = cut_episodes(file, detector=find_episodes, **rules, **reading)
    for category, message in notices:
        if not message.startswith(_ABOUT_A_COHORT):
            warn(message, category)
    segments = zip(found.starts.tolist(), found.target.tolist(), found.model_labelled.tolist(), strict=True)
    return list(segments), {f"{label or 'all'}: {rule}": count for (label, rule), count in found.removed.items()}


def _seen_from(folder: Path, file: Path) -> str:
    """Relative, so that the table moves with the recordings, and starting with nothing that a spreadsheet would run."""
    path = file.parent.resolve() / file.name
    with suppress(ValueError):  # on another drive
        path = Path(os.path.relpath(path, folder.resolve()))
    return "./" * path.as_posix().startswith(tuple("=+-@#")) + path.as_posix()


def _summary(table: pd.DataFrame, n_files: int, removed: Counter[str]) -> str:
    counts = ", ".join(f"{count} {label}" for label, count in table["label"].value_counts().sort_index().items())
    lines = [f"Cut {counts or 'nothing'} from {table['record'].nunique()} of {n_files} recordings"]
    if removed:
        lines += ["Removed:", *(f"  {rule}: {count}" for rule, count in sorted(removed.items()))]
    if by_model := table["model_labelled"].sum():
        lines.append(f"{by_model} are model-labelled: they rest on detected episodes, which nobody has checked")
    if len(table):
        lines.append("Each recording counts as a patient; correct the patient column where one has several")
    return "\n".join(lines)
