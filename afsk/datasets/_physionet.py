"""Finding the records of a PhysioNet database on disk, and downloading those that are missing."""

import hashlib
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Self

from platformdirs import user_cache_dir

from afsk._core import progress, say, sha256, write_file
from afsk.datasets._databases import Database
from afsk.datasets._on_disk import MANIFEST, Copy, folders_under, parse_sums, record_names
from afsk.datasets._transfer import Server, size_text

_SERVER = "https://physionet.org/files"
# Left where all of a database was asked for. It tells an interrupted download from a part that someone chose.
_WHOLE = ".afsk-whole"

DataHome = str | os.PathLike[str] | None
Show = Callable[[str], None]


class Store:
    """A database's records: in `data_home` (or else AFSK_DATA and the user's cache), and on the server.

    Nothing is asked of the server while the disk has what is wanted. Use it in a `with` block.
    """

    def __init__(self, database: Database, data_home: DataHome = None) -> None:
        self.database = database
        given = os.environ.get("AFSK_DATA") if data_home is None else data_home
        home = Path(user_cache_dir("afsk") if data_home is None else data_home).expanduser().absolute()
        self.folder = home if home.name == database.name else home / database.name  # for downloads
        self._given = folders_under(Path(given).expanduser(), database) if given else []
        self._copies = {folder: Copy(folder, database) for folder in (*self._given, self.folder)}
        self._server = Server(f"{(os.environ.get('AFSK_MIRROR') or _SERVER).rstrip('/')}/{database.address}/")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._server.close()

    def find(self, name: str, extensions: Sequence[str] | None = None) -> Path | None:
        """The header of a record that is whole on disk."""
        found = (copy.find(name, extensions or self.database.extensions) for copy in self._copies.values())
        return next(filter(None, found), None)

    def at_hand(self, *, cache: bool = True) -> list[str]:
        """The records with a header on disk, unless they are from a download of everything, which is to be finished."""
        if any((folder / _WHOLE).exists() for folder in self._copies):
            return []
        copies = [copy for folder, copy in self._copies.items() if cache or folder in self._given]
        return sorted({name for copy in copies for name in copy.names()})

    def published(self) -> list[str]:
        """The name of every record."""
        names = self._listed()
        if names:
            return names
        with self._explaining():
            return record_names(self._paths, self.database)

    def count(self, left_out: Collection[str] = ()) -> int:
        """How many records there are besides these, without asking the server."""
        return len(set(self._listed()) - set(left_out)) or self.database.n_records - len(left_out)

    def with_file(self, names: Iterable[str], extension: str) -> list[str]:
        """Those of the records for which a list of sums on disk has such a file."""
        files = {file for copy in self._copies.values() for file in self._index(copy.sums)}
        return [name for name in names if f"{name}.{extension}" in files]

    def lists(self, file: str) -> bool:
        """Whether the server has a file of this name."""
        with self._explaining():
            return file in self._paths

    def _listed(self) -> list[str]:
        """The records in the longest list of sums on disk."""
        return max((record_names(self._index(copy.sums), self.database) for copy in self._copies.values()), key=len)

    def size(self, names: Iterable[str], extensions: Sequence[str] | None = None) -> float | None:
        """About how many bytes `fetch` would download, or None if the server does not tell."""
        with self._explaining():
            return self._server.size(self._lacking(names, extensions or self.database.extensions))

    def fetch(
        self,
        names: Sequence[str],
        extensions: Sequence[str] | None = None,
        *,
        whole: bool = False,
        show: Show | None = None,
    ) -> list[Path]:
        """The header of every one of these records, downloaded if need be, or else an OSError.

        `whole` says that they are wanted as, or on the way to, the whole database. The size is stated first and
        progress is shown, unless the caller does so through `show`.
        """
        extensions = extensions or self.database.extensions
        absent = [name for name in names if self.find(name, extensions) is None]
        if absent:
            with self._explaining(names, extensions):
                files = self._lacking(absent, extensions)
                if show is None:
                    what = f"{self.database.name} ({len(files)} files, {size_text(self._server.size(files))})"
                    say(f"Downloading {what} from {self._server.url} to {self.folder}")
                with progress() if show is None else nullcontext(show) as show:
                    self._prepare_folder(whole)
                    for number, file in enumerate(files, 1):
                        self._download(file, f"{self.database.name}: file {number} of {len(files)}, {file}", show)
        headers = [header for name in names if (header := self.find(name, extensions))]
        if len(headers) < len(names):
            raise OSError(f"the files in {self.folder} do not make up whole records; remove it and try again")
        return headers

    def _index(self, sums: Mapping[str, str]) -> dict[str, str]:
        """The path of each file name. Other folders hold old versions and duplicates under the same names."""
        parts = ((file, *file.rpartition("/")[::2]) for file in sums)
        return {name: file for file, folder, name in parts if folder in self.database.subfolders}

    @cached_property
    def _sums(self) -> dict[str, str]:
        *earlier, last = self.database.manifests
        for place in earlier:
            with suppress(FileNotFoundError):
                return parse_sums(self._server.read(place, partial(self._is_manifest, place)), place)
        return parse_sums(self._server.read(last, partial(self._is_manifest, last)), last)

    def _is_manifest(self, place: str, content: bytes) -> bool:
        sums = parse_sums(content, place)
        pinned = all(joint_digest(sums, files) == digest for digest, files in self.database.pins.items())
        return pinned and bool(record_names(self._index(sums), self.database))

    @cached_property
    def _paths(self) -> dict[str, str]:
        return self._index(self._sums)

    def _lacking(self, names: Iterable[str], extensions: Sequence[str]) -> list[str]:
        """The files to download, so that each record is whole in one folder."""
        lacking = []
        for file in (f"{name}.{end}" for name in names if not self.find(name, extensions) for end in extensions):
            if file not in self._paths:
                raise OSError(f"the server's {MANIFEST} does not list {file}")
            path = self._paths[file]
            if (self.folder / path).is_file() and sha256(self.folder / path) == self._sums[path]:
                self._copies[self.folder].add(path)
            else:
                lacking.append(path)
        return lacking

    def _prepare_folder(self, whole: bool) -> None:
        """Keep the sums beside the files, so that later runs check them without the server."""
        self.folder.mkdir(parents=True, exist_ok=True)
        if whole and not (self.folder / _WHOLE).exists():
            write_file(self.folder / _WHOLE, b"afsk fetches whatever this folder lacks of the database.\n")
        copy = self._copies[self.folder]
        if copy.sums != self._sums:
            lines = (f"{checksum} {file}\n" for file, checksum in self._sums.items())
            manifest = self.folder / MANIFEST
            if manifest.is_file() and parse_sums(manifest.read_bytes()) != self._sums:
                _move_aside(manifest)
            write_file(manifest, "".join(lines).encode())
            copy.sums = self._sums

    def _download(self, file: str, title: str, show: Show) -> None:
        target = self.folder / file
        if target.is_file() and sha256(target) != self._sums[file]:
            _move_aside(target)
        self._server.download(file, target, self._sums[file], lambda n_bytes: show(f"{title}, {n_bytes / 1e6:.1f} MB"))
        self._copies[self.folder].add(file)

    @contextmanager
    def _explaining(self, names: Sequence[str] = (), extensions: Sequence[str] = ()) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            name, absent = self.database.name, [name for name in names if not self.find(name, extensions)]
            count = ""
            if len(names) > 1:
                count = f" Only {len(names) - len(absent)} of the {len(names)} records wanted are here."
            first = f" (the first record missing is {absent[0]})" if absent else ""
            raise OSError(
                f"could not download {name}: {error}.{count} Try again, which goes on from there, or fetch "
                f"{self._server.url} by other means and put its files in {self.folder}{first}. To use a copy that "
                f"lies elsewhere, set AFSK_DATA or data_home= to the folder that holds {name}/ or physionet.org/."
            ) from error


def _move_aside(file: Path) -> None:
    """Give a file that may be someone's work a name that is not in use, and say so."""
    aside = file.with_name(f"{file.name}.altered")
    while aside.exists():
        aside = aside.with_name(f"{aside.name}.altered")
    file.replace(aside)
    say(f"{file} differs from the server's, and is kept as {aside.name}")


def joint_digest(checksums: Mapping[str, str], files: Iterable[str]) -> str:
    """One SHA-256 over the checksums of some files, whatever their order in the list."""
    return hashlib.sha256("".join(checksums.get(file, "") for file in sorted(files)).encode()).hexdigest()
