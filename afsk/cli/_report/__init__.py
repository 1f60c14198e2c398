"""`afsk report`: one HTML page with everything inside it."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from afsk._core import ParameterError, collect_notices
from afsk.cli import _page as html
from afsk.cli._output import check_destination, progress, write_atomically
from afsk.cli._report._minute import minute_parts
from afsk.cli._report._terms import terms_parts
from afsk.cli._report._whole import whole_parts
from afsk.exceptions import RecordError
from afsk.io import read_record, record_info, source_files
from afsk.prediction import survey

_MINUTE_S, _LONG_S = 60.0, 120.0


def run_report(path: Path, out: Path | None, start: float | None, reading: dict[str, Any]) -> None:
    """Write the page: a long recording as a whole, and then the minute from `start`, or the last one."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder, and a report is about one record; give one of its files")
    with progress() as show, collect_notices() as notices:
        show(f"analysing {path}")
        reading, duration = _opened(path, reading)
        source = None if out else str(source_files(path)[0].resolve())
        out = out or Path(f"{path.stem}.html")
        check_destination(out, [path])
        if out.suffix.lower() not in ("", ".html", ".htm"):
            raise ParameterError(f"a report is an HTML page, so {out.name} needs the extension .html")
        if start is not None and start >= duration:
            raise ParameterError(f"--start {start:g} lies past the end of {path}, at {duration:g} s")
        begin = max(duration - _MINUTE_S, 0) if start is None else start
        minute = read_record(path, start=begin, stop=min(begin + _MINUTE_S, duration), **reading)
        parts = [html.heading(minute.name, 1)]
        if is_long := duration > _LONG_S:
            parts += whole_parts(survey(path, advance=lambda end: show(f"{path}: {end / 60:.0f} min"), **reading))
        parts += [*minute_parts(minute, begin, is_long), *terms_parts(is_long)]
    write_atomically(out, html.page(f"{minute.name}: afsk report", parts, (message for _, message in notices)), source)


def _opened(path: Path, reading: dict[str, Any]) -> tuple[dict[str, Any], float]:
    """The options to read it with, and its duration. Annotated beats are used if asked for, or without a signal."""
    with suppress(RecordError):
        return (options := {"annotations": None} | reading), record_info(path, **options).duration
    return reading, record_info(path, **reading).duration
