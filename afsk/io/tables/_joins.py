"""The one way in which a name in a user's table finds its recording."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from afsk._core import warn
from afsk.exceptions import AfskWarning
from afsk.io.formats._registry import SUFFIXES, main_file

_MOST_NAMED = 10
_ESCAPED_BYTE = re.compile(r"\\u(dc[0-9a-f]{2})")  # as afsk writes a byte of a file's name that is no text


class Named(NamedTuple):
    """A recording's name, and its file if it has one."""

    name: str
    path: Path | None = None

    @classmethod
    def of(cls, source: Any) -> "Named":
        """Return those of a path or a record."""
        if isinstance(source, str | PathLike):
            file = main_file(Path(source).expanduser())
            return cls(file.stem, file)
        return cls(getattr(source, "name", ""), getattr(source, "path", None))


class Join:
    """The cells of a column that names recordings.

    A cell holds a recording's name, with or without its extension. A cell with a folder means only the file there.
    Letter case counts only where a file has the very name in the cell.
    """

    def __init__(self, cells: Sequence[str], home: Path) -> None:
        """`home` is the table's folder."""
        self._cells, self._home = list(cells), home
        self._rows: dict[str, list[int]] = defaultdict(list)
        for row, cell in enumerate(cells):
            for name in _names_in(cell):
                self._rows[name.casefold()].append(row)

    def rows_of(self, recording: Named) -> list[int]:
        """Return the positions of the cells that mean this recording."""
        name = recording.name
        rows = [row for row in self._rows.get(name.casefold(), ()) if self.may_mean(self._cells[row], recording.path)]
        exact = [row for row in rows if name in _names_in(self._cells[row])]
        return [row for row in rows if row in exact or not _is_beside(self._cells[row], recording.path)]

    def may_mean(self, cell: str, path: Path | None) -> bool:
        """Return whether a cell's folder and extension, if it gives any, allow it to mean this file."""
        if path is None:
            return True
        named = path_in(cell)
        folder = path.absolute().parent
        if named.name.casefold() not in (path.name.casefold(), path.stem.casefold()):
            other = folder / named.name
            if other.is_file() and main_file(other) != path.absolute():
                return False
        ends = folder.parts[len(folder.parts) - len(named.parent.parts) :]
        places = (self._home / named.parent, Path(named.parent))
        return ends == named.parent.parts or any(place.resolve() == folder.resolve() for place in places)

    def check(self, recordings: Iterable[Named], title: str, category: type[Warning] = AfskWarning) -> None:
        """Refuse a cell that may mean several of the recordings, and warn of the cells that mean none."""
        partners: dict[int, Named] = {}
        for recording in recordings:
            for row in self.rows_of(recording):
                other = partners.setdefault(row, recording)
                if other != recording:
                    raise ValueError(
                        f"{title}: {self._cells[row]!r} may be {other.path or other.name} or "
                        f"{recording.path or recording.name}; give its folder and extension too, or run them apart"
                    )
        lone = list(dict.fromkeys(cell for row, cell in enumerate(self._cells) if row not in partners))
        if lone:
            more = f" and {len(lone) - _MOST_NAMED} more" if len(lone) > _MOST_NAMED else ""
            names = ", ".join(map(repr, lone[:_MOST_NAMED]))
            warn(f"{title}: no recording here matches {names}{more}, so that is not used", category)


def path_in(cell: str) -> PurePosixPath:
    """Return the path that a cell gives. A leading apostrophe keeps a spreadsheet from running it as a formula."""
    text = _ESCAPED_BYTE.sub(lambda found: chr(int(found[1], 16)), re.sub(r"^'(?=[-=+@])", "", cell))
    return PurePosixPath(text.replace("\\", "/"))


def _names_in(cell: str) -> list[str]:
    """Return the names that a cell may give. What follows a dot is part of the name, unless it is an extension."""
    path = path_in(cell)
    return [path.name, path.stem] if path.suffix.lower() in (*SUFFIXES, ".dat") else [path.name]


def _is_beside(cell: str, path: Path | None) -> bool:
    """Return whether the folder of `path` holds a file whose name is the cell's, in the same letter case."""
    if path is None or not path.parent.is_dir():
        return False
    names = _names_in(cell)
    return any(file.stem in names for file in path.parent.iterdir() if file.suffix.lower() in SUFFIXES)
