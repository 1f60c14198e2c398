"""Telling from a path which file is meant, and in which format."""

from __future__ import annotations

import errno
import os
from pathlib import Path

PathArgument = str | os.PathLike[str]

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
SUFFIXES = (".hea", ".edf", *TEXT_SUFFIXES)

_EDF_MAGIC = b"0       "


def main_file(path: Path) -> Path:
    """The header, for any spelling of a WFDB record; otherwise the path itself."""
    if path.suffix.lower() in SUFFIXES or not path.name:
        return path
    header = path.with_name(f"{path.name}.hea")
    if header.is_file():
        return header
    header = path.with_suffix(".hea")
    return header if header.is_file() and (path.suffix == ".dat" or path.is_file()) else path


def identify(path: PathArgument) -> tuple[Path, str]:
    """Return the file to open, and its format: "wfdb", "edf" or "text"."""
    file = main_file(Path(path).expanduser())
    if not file.exists():
        raise FileNotFoundError(errno.ENOENT, "No such file or WFDB record; check the path", os.fspath(path))
    if file.is_dir():
        raise ValueError("it is a folder; name a file, or list the recordings with afsk.io.find_records")
    if not file.is_file():
        raise ValueError("it is not a regular file; save the data to one first")
    if file.stat().st_size == 0:
        raise ValueError(f"{file.name} is empty; copy or export it again")
    if file.suffix == ".hea":
        return file, "wfdb"
    with file.open("rb") as stream:
        head = stream.read(256)
    is_edf = file.suffix.lower() == ".edf" or (head.startswith(_EDF_MAGIC) and b"\n" not in head)
    return file, "edf" if is_edf else "text"
