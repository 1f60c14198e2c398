"""The page about one recording."""

from collections.abc import Callable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from afsk._core import ParameterError, collect_notices, progress
from afsk.exceptions import RecordError
from afsk.io import Named, check_marks, claim, open_source, record_info, review_files, source_files
from afsk.report import _html as html
from afsk.report._minute import minute_parts
from afsk.report._terms import terms_parts
from afsk.report._whole import whole_parts
from afsk.rhythm import survey

_MINUTE_S, _LONG_S = 60.0, 120.0


def record_report(
    path: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    start: float | None = None,
    rhythms: Any = None,
    verbose: bool = False,
    **read_options: Any,
) -> Path:
    """Write a page about a recording: a long one as a whole, and then one minute. Return the page's path.

    Parameters
    ----------
    path : path
    out : path, optional
        By default <record>.html in the current folder, which replaces only an earlier page about this recording.
    start : float, optional
        The second at which the minute starts; by default it is the last.
    rhythms : path or DataFrame, optional
        A reviewer's marks, as for `afsk.prediction.find_episodes`.
    verbose : bool
        Show progress on stderr.
    **read_options
        `fs`, `leads`, `units` and `annotations`, as for `afsk.read_record`.
    """
    path = Path(path).expanduser()
    if path.is_dir():
        raise ValueError(f"{path} is a folder, and a report is about one record; give one of its files")
    page = Path(out or f"{Named.of(path).name}.html").expanduser()
    with claim(page, [path, *review_files(rhythms)]):
        if page.suffix.lower() not in ("", ".html", ".htm"):
            raise ParameterError(f"a report is an HTML page, so {page.name} needs the extension .html")
        with progress(verbose) as show, collect_notices() as notices:
            show(f"analysing {path}")
            check_marks(rhythms, [Named.of(path)])
            name, parts = _parts(path, start, rhythms, read_options, show)
        source = None if out else str(source_files(path)[0].resolve())
        return html.write_page(page, f"{name}: afsk report", parts, map(str, notices), source)


def _parts(
    path: Path, start: float | None, rhythms: Any, read_options: dict[str, Any], show: Callable[[str], None]
) -> tuple[str, list[str]]:
    """Return the recording's name, and the parts of its page."""
    reading, duration = _opened(path, read_options)
    if start is not None and start >= duration:
        raise ParameterError(f"the start, {start:g}, lies past the end of {path}, at {duration:g} s")
    begin = max(duration - _MINUTE_S, 0) if start is None else start
    reading = reading | {"rhythms": rhythms}
    minute = open_source(path, **reading).cut(begin, min(begin + _MINUTE_S, duration))
    parts = [html.heading(minute.name, 1)]
    is_long = duration > _LONG_S or rhythms is not None
    if is_long:
        whole = survey(path, advance=lambda end: show(f"{path}: {end / 60:.0f} min"), closely=True, **reading)
        parts += whole_parts(whole)
    return minute.name, [*parts, *minute_parts(minute, begin, is_long), *terms_parts(is_long)]


def _opened(path: Path, reading: dict[str, Any]) -> tuple[dict[str, Any], float]:
    """The options to read it with, and its duration. Annotated beats are used if asked for, or without a signal."""
    with suppress(RecordError):
        return (options := {"annotations": None} | reading), record_info(path, **options).duration
    return reading, record_info(path, **reading).duration
