"""A label table of segments, from the rhythms of long recordings."""

import os
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from afsk._core import Advice, ParameterError, collect_notices, emit, printable
from afsk._models.rhythm import find_episodes
from afsk.datasets import cut_episodes
from afsk.io import LABEL_TABLE, MARKS
from afsk.tables._batch_runs import Batch, File, Paths, as_paths, recordings, run_batch, with_failures, with_warnings
from afsk.tables._write import write_table

_COLUMNS = ("record", "start", "stop", "label", "patient", "model_labelled", "marks", "clock_time")
_RULES = ("task", "classes", "duration", "min_sustained", "min_sinus", "max_per_class")


def batch_cohort(paths: Paths, out: File, **options: Any) -> pd.DataFrame:
    """Write the label table of ``afsk cohort``, unless nothing is cut. A recording without rhythms is model-labelled.

    The options include `task`, `classes`, `duration` and the other rules of `afsk.datasets.cut_episodes`.

    Returns
    -------
    DataFrame
        The label table, with a row for each segment.
    """
    rules = {"duration": 60.0} | {name: options.pop(name) for name in _RULES if name in options}
    paths, out, batch = as_paths(paths), Path(out).expanduser(), Batch(**options)
    if out.suffix.lower() not in (".csv", ".tsv"):
        raise ParameterError("a label table is a .csv or .tsv file; give the output such a name")
    cut_episodes([], **rules)  # type: ignore[arg-type]  # a wrong rule shows now
    work = partial(_segments, rules, batch.reading)
    with recordings(paths, out, batch, LABEL_TABLE) as files, run_batch(work, files, batch, out, rules) as coming:
        results = with_warnings(coming)
        names = Counter(file.stem for file in files)
        rows, removed = [], Counter[str]()
        for file, done in zip(files, results, strict=True):
            segments, counts = done.value or ((), {})
            path = printable(_seen_from(out.parent, file))
            patient = printable(file.stem) if names[file.stem] == 1 else path
            rows += [
                (path, start, start + rules["duration"], label, patient, *rest) for start, label, *rest in segments
            ]
            removed.update(counts)
        table = pd.DataFrame(rows, columns=_COLUMNS)
        batch.say(_summary(table, len(files), removed))
        if rows:
            write_table(table, out, source=", ".join(str(path.resolve()) for path in paths))
    return with_failures(table, files, results)


def _segments(rules: dict[str, Any], reading: dict[str, Any], file: Path) -> tuple[list[Any], dict[str, int]]:
    with collect_notices() as notices:
        found = cut_episodes(file, detector=find_episodes, **rules, **reading)
    emit(notice for notice in notices if notice.category is not Advice)  # which is about a cohort, not a file
    marks = [
        "model" if by_model else record.metadata.get(MARKS, "annotations")
        for record, by_model in zip(found.records, found.model_labelled, strict=True)
    ]
    columns = (column.tolist() for column in (found.starts, found.target, found.model_labelled))
    segments = zip(*columns, marks, [record.start_time for record in found.records], strict=True)
    return list(segments), {f"{label or 'all'}: {rule}": count for (label, rule), count in found.removed.items()}


def _seen_from(folder: Path, file: Path) -> str:
    """Relative, so that the table moves with the recordings, and starting with nothing that a spreadsheet would run."""
    path = file.parent.resolve() / file.name
    with suppress(ValueError):  # on another drive
        path = Path(os.path.relpath(path, folder.resolve()))
    text = path.as_posix()
    return f"./{text}" if text.startswith(tuple("=+-@#")) else text


def _summary(table: pd.DataFrame, n_files: int, removed: Counter[str]) -> str:
    counts = ", ".join(f"{count} {label}" for label, count in table["label"].value_counts().sort_index().items())
    lines = [f"Cut {counts or 'nothing'} from {table['record'].nunique()} of {n_files} recordings"]
    if removed:
        lines += ["Removed:", *(f"  {rule}: {count}" for rule, count in sorted(removed.items()))]
    by_model = table["model_labelled"].sum()
    if by_model:
        lines.append(f"{by_model} are model-labelled: they rest on detected episodes, which nobody has checked")
    reviewed = sorted(set(table["marks"]) - {"model", "annotations"})
    if reviewed:
        lines.append(f"The labels follow the marks of {', '.join(reviewed)}")
    if len(table):
        lines.append("Each recording counts as a patient; correct the patient column where one has several")
    return "\n".join(lines)
