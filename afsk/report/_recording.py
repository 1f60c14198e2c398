"""The page about one recording, and what its words mean."""

from collections.abc import Callable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from afsk._core import ParameterError, collect_notices, progress
from afsk._models.rhythm import survey
from afsk.exceptions import RecordError
from afsk.io import Named, are_electrograms, check_marks, claim, open_source, record_info, review_files, source_files
from afsk.report import _html as html
from afsk.report._electrograms import electrogram_parts
from afsk.report._minute import minute_parts
from afsk.report._whole import whole_parts

_OF_THE_WHOLE = {
    "AF burden": "The share of the readable time that is in AF.",
    "Flutter": "Atrial flutter: fast and regular atrial waves. It has episodes of its own, outside the AF burden.",
    "Unreadable": "Flat, missing or too noisy to tell the rhythm.",
}
_TERMS = {
    "AF": "Atrial fibrillation. A model judges the rhythm, and can be wrong; this is no diagnosis.",
    "f-waves": "The small, fast waves of fibrillating atria, which take the place of P waves.",
    "Atrial signal": "The ECG without the waves of the ventricles (the QRS complex and the T wave).",
    "Main atrial wave": "The atrial signal within 1.5 Hz of the f-waves' own rate.",
    "RR interval": "The time from one beat to the next.",
    "Template fit": "How well the beats match the templates that are subtracted from them; 1 is best.",
    "Residue": "The size of the atrial signal at the beats over its size between them; 1 is best.",
    "Usable": "The share of a lead that is not missing, flat, clipped or noise.",
    "F-wave quality": "How far the f-waves stand out of a lead's noise, from 0 to 1. Under 0.5 the lead shows none.",
    "Clarity": "The share of the atrial signal's power in its main peak and that peak's harmonic.",
    "DFA": "Detrended fluctuation analysis: how a signal's fluctuations grow with the span over which they are taken.",
}

_MINUTE_S = 60.0
_SHORTEST_S = 10.0
_LONG_S = 120.0


def terms_parts(with_the_whole: bool) -> list[str]:
    return [html.heading("Terms"), html.table((), (_TERMS | (_OF_THE_WHOLE if with_the_whole else {})).items())]


def record_report(
    path: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    start: float | None = None,
    rhythms: Any = None,
    verbose: bool = False,
    **read_options: Any,
) -> Path:
    """Write a page about a recording: a long one as a whole, and then one minute.

    Parameters
    ----------
    path : path
    out : path, optional
        By default <record>.html in the current folder, which replaces only an earlier page about this recording.
    start : float, optional
        The second at which the minute starts; by default it is the middle one of the longest episode, or else the
        last.
    rhythms : path or DataFrame, optional
        A reviewer's marks, as for `afsk.prediction.find_episodes`.
    verbose : bool
        Show progress on stderr.
    **read_options
        `fs`, `leads`, `units` and `annotations`, as for `afsk.read_record`.

    Returns
    -------
    Path
        The page that was written.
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
    is_of_catheter = are_electrograms([path], read_options)
    if is_of_catheter:
        read_options = {"intracardiac": True} | read_options
    reading, duration = _opened(path, read_options)
    if start is not None and start >= duration:
        raise ParameterError(f"the start, {start:g}, lies past the end of {path}, at {duration:g} s")
    reading = reading | {"rhythms": rhythms}
    recording = open_source(path, **reading)
    begin = max(duration - _MINUTE_S, 0) if start is None else start
    end = min(begin + _MINUTE_S, duration)
    if is_of_catheter:
        return recording.name, electrogram_parts(recording.cut(begin, end), begin)
    parts = [html.heading(recording.name, 1)]
    is_long = duration > _LONG_S or rhythms is not None
    if is_long:
        whole = survey(path, advance=lambda end: show(f"{path}: {end / 60:.0f} min"), closely=True, **reading)
        parts += whole_parts(whole)
        if start is None and len(whole.episodes):
            begin, end = _in_longest(whole.episodes, duration)
            parts.append(html.paragraph("What follows is from the middle of the longest episode."))
    return recording.name, [*parts, *minute_parts(recording.cut(begin, end), begin, is_long), *terms_parts(is_long)]


def _in_longest(episodes: pd.DataFrame, duration: float) -> tuple[float, float]:
    """The middle minute of the longest episode, or all of a shorter one, so that no other rhythm is measured."""
    longest = episodes.loc[episodes["duration_s"].idxmax()]
    length = min(max(int(longest["duration_s"]), _SHORTEST_S), _MINUTE_S, duration)
    begin = round((longest["start_s"] + longest["end_s"] - length) / 2)
    begin = min(max(begin, 0), duration - length)
    return begin, begin + length


def _opened(path: Path, reading: dict[str, Any]) -> tuple[dict[str, Any], float]:
    """The options to read it with, and its duration. Annotated beats are used if asked for, or without a signal."""
    with suppress(RecordError):
        options = {"annotations": None} | reading
        return options, record_info(path, **options).duration
    return reading, record_info(path, **reading).duration
