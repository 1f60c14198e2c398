"""Listing the recordings among files and folders."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from afsk._core import warn
from afsk.io.formats._archives import Axes, archive_of
from afsk.io.formats._decoding import side_files
from afsk.io.formats._registry import ARCHIVE_SUFFIXES, FORMATS, TEXT, is_recording, main_file
from afsk.io.formats._source import PathArgument
from afsk.io.formats._wfdb import named_files

_HIDDEN = (".", "~$", "__MACOSX")
_PAPERWORK = re.compile(
    r"((readme|licen[sc]e|copying|changelog|changes|(sha\d+|md5)sums|annotators)([-_. ].*)?|(records|reference)(-.*)?"
    r"|labels|notes|metadata|requirements|dicomdir)(\.(csv|tsv|txt|md))?|thumbs\.db|desktop\.ini",
    re.IGNORECASE,
)
_BINARY = {suffix for known in FORMATS if known is not TEXT for suffix in known.suffixes}
_MOST_NAMED = 20


def find_records(paths: PathArgument | Iterable[PathArgument], *, axes: Axes = None) -> list[Path]:
    """Expand files and folders into a list of recordings, each once.

    Folders are searched recursively, in the order of names, for files whose extension or content is that of a
    format that we read. A warning names the others, except hidden files and paperwork such as ``README.txt``.
    A WFDB record is listed by its header, and a multi-segment record without its segments. A path that
    does not exist and a ``.dat`` file without a header are listed, so that reading them reports the fault.
    An archive gives a path for each of its ECGs, such as ``exams.hdf5/590673``.

    Parameters
    ----------
    paths : path or sequence of paths
        Files and folders.
    axes : str, optional
        As for `read_records`.

    Returns
    -------
    list of Path
        One path for each recording, ready for `read_record`.

    Examples
    --------
    >>> from pathlib import Path
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for name in ["n01.hea", "n01.dat", "n01.qrs", "night.edf", "SHA256SUMS.txt"]:
    ...         Path(folder, name).touch()
    ...     [path.name for path in find_records(folder)]
    ['n01.hea', 'night.edf']
    """
    found: dict[Path, Path] = {}
    others: list[Path] = []
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = main_file(Path(given).expanduser())
        for file in _search(path, others) if path.is_dir() else [path]:
            found.setdefault(_identity(file), file)
    parts = {part for file in found for part in _parts(file) if part != file}
    unread = [str(file) for file in dict.fromkeys(others) if _identity(file) not in parts]
    if unread:
        more = f" and {len(unread) - _MOST_NAMED} more" if len(unread) > _MOST_NAMED else ""
        warn(
            f"left out as in no format that we read: {', '.join(unread[:_MOST_NAMED])}{more}. "
            f"Name a file to have it tried as text. We read {', '.join(known.title for known in FORMATS)}"
        )
    return [path for identity, file in found.items() if identity not in parts for path in _members(file, axes)]


def _members(file: Path, axes: Axes) -> list[Path]:
    with suppress(ValueError, OSError):  # reading it will say why
        if file.suffix.lower() in ARCHIVE_SUFFIXES and (archive := archive_of(file, axes)):
            return [file / name for name in archive.rows]
    return [file]


def _identity(file: Path) -> Path:
    # The file itself is not resolved: in annexed datasets, links point to names without an extension.
    return Path(os.path.realpath(file.parent), file.name)


def _search(top: Path, others: list[Path]) -> Iterator[Path]:
    """Yield the recordings under a folder, and add its other files to `others`."""
    unreadable: list[OSError] = []
    seen = set()
    for folder, subfolders, names in os.walk(top, onerror=unreadable.append, followlinks=True):
        real = os.path.realpath(folder)
        if real in seen:
            subfolders.clear()
            continue
        seen.add(real)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith(_HIDDEN))
        present = set(names)
        for name in sorted(present):
            file = Path(folder, name)
            if name.startswith(_HIDDEN) or (_PAPERWORK.fullmatch(name) and file.suffix.lower() not in _BINARY):
                continue
            if f"{file.stem}.hea" in present or is_recording(file):
                yield main_file(file)
            else:
                others.append(file)
    yield from (Path(error.filename) for error in unreadable)


def _parts(file: Path) -> list[Path]:
    """Return the files that belong to a recording, and so are none themselves."""
    if file.suffix.lower() == ".hea":
        return named_files(file)
    return side_files(file) if file.suffix.lower() in TEXT.suffixes else []
