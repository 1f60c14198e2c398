"""What a reproduction gives: tables, figures and verdicts, to print or to save."""

import re
import textwrap
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from afsk._core import Content, write_derived
from afsk.io import claim_folder

_WIDTH = 100


class Claim(NamedTuple):
    """A statement of a paper, our verdict on it, and the rule and figures that gave the verdict."""

    statement: str
    verdict: Literal["reproduced", "not reproduced", "not testable"]
    evidence: str


@dataclass(frozen=True, repr=False, eq=False)
class Reproduction:
    """One paper, run again. Printing it gives the tables, the claims and the notes.

    Attributes
    ----------
    name : str
        As in `PAPERS`.
    title : str
    tables : dict of str to DataFrame
        By title. Where the paper has a figure, the columns include ``published``, ``ours`` and
        ``difference`` (ours minus published). A mean is reproduced if its difference is within ``allowed``,
        half the 95 % confidence interval that the paper's SD and sample size give.
    figures : dict of str to matplotlib.figure.Figure
    claims : list of Claim
    notes : list of str
        What to bear in mind, and any data that was missing.
    """

    name: str
    title: str
    tables: dict[str, pd.DataFrame]
    figures: dict[str, Figure]
    claims: list[Claim]
    notes: list[str]

    def __repr__(self) -> str:
        counts = f"{len(self.tables)} tables, {len(self.figures)} figures, {len(self.claims)} claims"
        return f"Reproduction({self.name!r}, {counts})"

    def __str__(self) -> str:
        parts = [f"{self.title}\n{'=' * len(self.title)}"]
        for title, table in self.tables.items():
            p_values = {name: "{:.2g}".format for name in table if "p" in re.split("[ _]", name)}
            parts.append(f"{title}\n{table.to_string(formatters=p_values, float_format=_number, na_rep='-')}")
        claims = [_wrap(f"{c.statement} ({c.evidence})", f"  {c.verdict:<16}") for c in self.claims]
        parts.append("\n".join(["Claims", *claims]))
        if self.notes:
            parts.append("\n".join(["Notes", *(_wrap(note, "  - ") for note in self.notes)]))
        return "\n\n".join(parts)

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write each table and the claims as CSV, each figure as PNG, and the printout as text.

        Parameters
        ----------
        folder : path
            Made if need be. File names start with the paper's name, so all papers can share one folder.
        """
        home = Path(folder).expanduser()
        files: dict[Path, Content] = {home / f"{self.name}.txt": f"{self}\n".encode()}
        claims = pd.DataFrame(self.claims, columns=Claim._fields).set_index("statement")
        for title, table in (self.tables | {"Claims": claims}).items():
            files[home / f"{self.name}-{_slug(title)}.csv"] = partial(table.to_csv, float_format="%.6g")
        for title, figure in self.figures.items():
            files[home / f"{self.name}-{_slug(title)}.png"] = partial(figure.savefig, format="png", dpi=150)
        with claim_folder(home):
            for path, content in files.items():
                write_derived({path: content}, source=self.name)
        return list(files)


def panels(count: int = 1, width: float = 5.5) -> tuple[Figure, list[Axes]]:
    """A figure with a row of axes, each `width` inches wide. It needs no pyplot, and so no display."""
    figure = Figure(figsize=(count * width, 4.2), layout="constrained")
    return figure, [figure.add_subplot(1, count, k + 1) for k in range(count)]


def _number(value: float) -> str:
    return f"{value:z.1f}" if abs(value) >= 10 else f"{value:z.3f}"


def _wrap(text: str, lead: str) -> str:
    # Unbroken words keep a path or an address fit to be copied.
    return textwrap.fill(
        text,
        _WIDTH,
        break_long_words=False,
        break_on_hyphens=False,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
    )


def _slug(title: str) -> str:
    """A file name from the part of a title before its colon."""
    return "-".join(re.findall(r"[a-z0-9]+", title.partition(":")[0].lower()))
