"""The report on a study: as one page, or as files for a paper."""

import io
import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from afsk._core import is_own, warn, was_own, write_output
from afsk._models.study import Evaluation
from afsk.evaluation import AddedValue, Scores
from afsk.io import check_not_input, claim, claim_folder
from afsk.report import _html as html
from afsk.report._methods import methods_paragraph
from afsk.report._study_content import Picture, Section, Table, scores_in, sections_of
from afsk.tables import as_csv

Result = Evaluation | AddedValue | Scores
_EXPORT = "an exported table or figure"
# Journals ask for fonts that can be edited. With a salt and without dates, the same figure gives the same bytes.
_FOR_PRINT = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "afsk"}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def evaluation_report(evaluation: Result, out: str | PathLike[str]) -> Path:
    """Write a page about a study or a score, with its tables, figures and a methods text.

    Parameters
    ----------
    evaluation : Evaluation, AddedValue or Scores
        An `Evaluation`, from `afsk.tables.batch_evaluate`, also gives the flow of patients, their characteristics, the
        effects, and the records that need a look.
    out : path

    Returns
    -------
    Path
        The page's.
    """
    page = Path(out).expanduser()
    study = evaluation if isinstance(evaluation, Evaluation) else None
    title = f"Evaluation of {study.title}" if study else "Evaluation"
    parts = [html.heading(title, 1), html.paragraph(str(scores_in(evaluation)).partition("\n")[0], "answer")]
    for section in sections_of(evaluation):
        parts += _as_html(section)
    with claim(page, study.inputs if study else ()):
        return html.write_page(page, title, parts, dict.fromkeys(study.notes if study else ()))


def _as_html(section: Section) -> Iterator[str]:
    yield html.heading(section.heading)
    pictures = []
    for item in section.items:
        if isinstance(item, Picture):
            pictures.append(html.figure(item.draw, item.size, item.text, caption=item.has_caption))
        elif isinstance(item, Table):
            header = [str(item.shown.index.name), *item.shown] if item.has_header else []
            yield html.table(header, item.shown.itertuples())
        else:
            yield html.paragraph(item)
    if pictures:
        yield html.grid(pictures, section.least_rem)


def export_evaluation(evaluation: Result, folder: str | PathLike[str]) -> list[Path]:
    """Write what `evaluation_report` shows as files for a paper: tables as CSV, figures as SVG and PDF, and methods.

    The folder is made if need be. The unchanged files of an earlier export are replaced or removed, and any other file
    that is in the way is moved aside, with a warning.

    Parameters
    ----------
    evaluation : Evaluation, AddedValue or Scores
    folder : path

    Returns
    -------
    list of Path
        The files that were written.
    """
    folder = Path(folder).expanduser()
    files = {folder / name: content for name, content in _contents(evaluation).items()}
    with claim_folder(folder):
        check_not_input(files, evaluation.inputs if isinstance(evaluation, Evaluation) else ())
        for stale in folder.iterdir():
            if stale in files or not stale.is_file() or stale.is_symlink():
                continue
            if is_own([stale], _EXPORT):
                stale.unlink()
            elif was_own(stale) and not is_own([stale]):
                warn(f"{stale} is from an earlier run, and no part of this export; it was changed, so it stays")
        for file, content in files.items():
            write_output(file, content, _EXPORT)
    return list(files)


def _contents(evaluation: Result) -> dict[str, bytes]:
    """Return the content of each file of an export, by its name."""
    contents = {"methods.txt": f"{methods_paragraph(evaluation)}\n".encode()}
    contents["predictions.csv"] = as_csv(scores_in(evaluation).table).encode()
    if isinstance(evaluation, Evaluation) and evaluation.excluded is not None:
        contents["left-out.csv"] = _csv(evaluation.excluded)
    for section in sections_of(evaluation):
        for item in section.items:
            if isinstance(item, Table):
                contents[_free_name(item.name, "csv", contents)] = _csv(
                    item.shown if item.exact is None else item.exact
                )
            elif isinstance(item, Picture):
                for extension, content in _printed(item).items():
                    contents[_free_name(item.name, extension, contents)] = content
    return contents


def _csv(table: pd.DataFrame) -> bytes:
    return as_csv(table.reset_index(allow_duplicates=True)).encode()


def _free_name(title: str, extension: str, taken: dict[str, bytes]) -> str:
    """Return a file name of plain letters for a title, with a number if another file has that name."""
    stem = "-".join(re.findall(r"[a-z0-9_]+", title.lower()))[:80]
    name = f"{stem}.{extension}"
    number = 1
    while name in taken:
        number += 1
        name = f"{stem}-{number}.{extension}"
    return name


def _printed(picture: Picture) -> dict[str, bytes]:
    """Return a figure in each format, or nothing, with a warning, if it cannot be drawn."""
    canvas = Figure(figsize=picture.size, layout="constrained")
    try:
        picture.draw(ax=canvas.subplots())
    except ValueError as error:
        warn(f"the figure {picture.name} is not drawn: {error}")
        return {}
    contents = {}
    for extension, metadata in _UNDATED.items():
        content = io.BytesIO()
        with rc_context(_FOR_PRINT):  # type: ignore[arg-type]
            canvas.savefig(content, format=extension, metadata=metadata)
        contents[extension] = content.getvalue()
    return contents
