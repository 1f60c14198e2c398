"""Finding the files of a PhysioNet database on disk, and downloading those that are missing."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import pooch
from rich.console import Console
from rich.progress import track

_SERVER = "https://physionet.org/files"
_VERSION = "1.0.0"
_MANIFEST = "SHA256SUMS.txt"
_TIMEOUT_S = (4.0, 30.0)  # To connect, then between bytes: a machine with no route hears so at once.

DataHome = str | os.PathLike[str] | None


def candidate_folders(database: str, data_home: DataHome) -> list[Path]:
    """The folders where a database may lie, in order of preference."""
    home = os.environ.get("AFSK_DATA") if data_home is None else data_home
    folders = [Path(home).expanduser() / database, Path(home).expanduser()] if home else []
    return [*folders, _download_folder(database, data_home)]


def locate(
    database: str,
    files: Sequence[str],
    data_home: DataHome,
    pins: Mapping[str, Sequence[str]] | None = None,
) -> Path:
    """Return a folder that holds all `files`, downloading them if there is none.

    `pins` maps a digest to the files that it covers, and vouches for the server's list of checksums.
    """
    for folder in candidate_folders(database, data_home):
        if all((folder / file).is_file() for file in files):
            return folder
    folder = _download_folder(database, data_home)
    url = f"{_SERVER}/{database}/{_VERSION}/"
    try:
        _download(database, url, files, folder, pins or {})
    except (OSError, ValueError) as error:
        missing = next((file for file in files if not (folder / file).is_file()), files[0])
        raise OSError(
            f"could not download {database}: {_cause(error)}. Try again, or fetch {url} by other means and "
            f"put its files in {folder}, so that {folder / missing} exists. To use a copy that lies "
            f"elsewhere, set AFSK_DATA or data_home= to the folder that holds {database}/."
        ) from None
    return folder


def _download_folder(database: str, data_home: DataHome) -> Path:
    home = Path(pooch.os_cache("afsk") if data_home is None else data_home).expanduser()
    return home if home.name == database else home / database


def _download(database: str, url: str, files: Sequence[str], folder: Path, pins: Mapping[str, Sequence[str]]) -> None:
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_S, chunk_size=1 << 16)
    with TemporaryDirectory() as scratch:
        manifest = Path(scratch) / _MANIFEST
        downloader(url + _MANIFEST, str(manifest), None)
        lines = manifest.read_text(errors="replace").splitlines()
    checksums = {fields[1]: fields[0] for fields in map(str.split, lines) if len(fields) == 2}
    if any(file not in checksums for file in files) or any(
        joint_digest(checksums, covered) != digest for digest, covered in pins.items()
    ):
        raise ValueError(f"the server's {_MANIFEST} does not give the expected checksums")

    console = Console(stderr=True)
    console.print(f"Downloading {database} from {url} to {folder}", markup=False, soft_wrap=True)
    # pooch logs a line for each file, which would bury the progress bar.
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")
    try:
        store = pooch.Pooch(folder, url, registry=checksums)
        for file in track(files, description=database, console=console):
            store.fetch(file, downloader=downloader)
    finally:
        logger.setLevel(level)


def joint_digest(checksums: Mapping[str, str], files: Iterable[str]) -> str:
    """One SHA-256 over the checksums of some files, whatever their order in the list."""
    return hashlib.sha256("".join(checksums.get(file, "") for file in sorted(files)).encode()).hexdigest()


def _cause(error: Exception) -> str:
    """Say in a few words what requests and pooch say in a paragraph."""
    text, kind = str(error), type(error).__name__
    if "does not match the known hash" in text:
        return "a file arrived damaged (its checksum is wrong) and was discarded"
    if kind == "ChunkedEncodingError":
        return "the connection broke in the middle of a file"
    if kind in {"ConnectionError", "ConnectTimeout", "ReadTimeout", "ProxyError"}:
        return "the server cannot be reached (is this machine offline?)"
    return text
