"""The copies of a PhysioNet database that are on disk."""

import os
import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

from afsk._core import sha256, warn
from afsk.datasets._databases import Database

MANIFEST = "SHA256SUMS.txt"
_WGET_PREFIXES = ("", "files", "physionet.org/files", "www.physionet.org/files")


def folders_under(home: Path, database: Database) -> list[Path]:
    """Where a database may lie, if `home` is any folder on the way to it: by our name, or as `wget -r` leaves it."""
    home = home.absolute()
    names = (database.name, *database.other_names)
    tails = [*map(Path, names), *(Path(prefix, database.address) for prefix in _WGET_PREFIXES)]
    folders = [base / tail for base in (home, home / database.name, *home.parents[:2]) for tail in tails]
    inside = [folder for folder in folders if folder.is_relative_to(home)]
    return list(dict.fromkeys(inside if database.numbered else [*inside, home]))


def parse_sums(manifest: bytes, place: str = MANIFEST) -> dict[str, str]:
    """The checksum of each file in a list of sums, by its path from the top. The list lies at `place`."""
    lines = re.findall(r"^([0-9a-f]{64}) [ *]?(?:\./)?(\S+)\s*?$", manifest.decode(errors="replace"), re.MULTILINE)
    folder = place[: place.rfind("/") + 1]
    return {folder + file.removeprefix(folder): checksum for checksum, file in lines}


def record_names(files: Iterable[str], database: Database) -> list[str]:
    """The records whose headers are among these file names."""
    stems = {file.removesuffix(".hea") for file in files if file.endswith(".hea")}
    return sorted(stem for stem in stems if re.fullmatch(database.record_pattern, stem))


class Copy:
    """A folder with some of a database's files, in PhysioNet's subfolders or in none.

    If PhysioNet's list of sums is there too, a file that differs from it counts as absent.
    """

    def __init__(self, folder: Path, database: Database) -> None:
        self.folder, self._database = folder, database
        self._verdicts: dict[str, bool] = {}

    @cached_property
    def sums(self) -> dict[str, str]:
        places = (place for place in self._database.manifests if (self.folder / place).is_file())
        return next((parse_sums((self.folder / place).read_bytes(), place) for place in places), {})

    @cached_property
    def _listing(self) -> dict[str, set[str]]:
        folders = {subfolder: self.folder / subfolder for subfolder in (*self._database.subfolders, "")}
        return {subfolder: _files_in(folder) for subfolder, folder in folders.items() if folder.is_dir()}

    def names(self) -> list[str]:
        """The records that have a header here."""
        return record_names(set().union(*self._listing.values()), self._database)

    def find(self, name: str, extensions: Sequence[str]) -> Path | None:
        """The record's first file, if all of them are here and sound."""
        files = [f"{name}.{extension}" for extension in extensions]
        for subfolder, present in self._listing.items():
            if present.issuperset(files) and all(self._is_sound(Path(subfolder, file).as_posix()) for file in files):
                return self.folder / subfolder / files[0]
        return None

    def add(self, file: str) -> None:
        """Take note of a file that has just been checked."""
        subfolder, _, name = file.rpartition("/")
        self._listing.setdefault(subfolder, set()).add(name)
        self._verdicts[file] = True

    def _is_sound(self, file: str) -> bool:
        if file not in self._verdicts:
            self._verdicts[file] = file not in self.sums or sha256(self.folder / file) == self.sums[file]
            if not self._verdicts[file]:
                warn(
                    f"{self.folder / file} is cut short or altered (its checksum is wrong), so it is not used. "
                    f"If it was changed on purpose, remove {self.folder / MANIFEST}"
                )
        return self._verdicts[file]


def _files_in(folder: Path) -> set[str]:
    with os.scandir(folder) as entries:
        return {entry.name for entry in entries if entry.is_file()}
