"""Records that are still files, so that a cohort can be larger than memory and a worker reads what it needs."""

from __future__ import annotations

import hashlib
import math
import os
import time
from collections.abc import Hashable, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from afsk._core import blame, record_label, sha256, warn
from afsk.io._opened_file import Recording
from afsk.io.formats._registry import source_files
from afsk.record import Record

_COARSEST_CLOCK_S = 2.0  # of file systems in use; a file younger than this can change without its times changing
_MOST_KNOWN = 20_000  # of about 2 kB each
_last_used: list[tuple[DeferredRecord, Record]] = []
_known: dict[Hashable, tuple[FileRecord, FileState]] = {}


class FileState(NamedTuple):
    name: str
    size: int
    modified_ns: int
    changed_ns: int
    inode: int


class DeferredRecord(Record):
    """A record that holds no samples until they are asked for, and lets go of them afterwards.

    A subclass defines `_loaded`, and `file_bytes`, the size of the files behind it.
    """

    def __getattr__(self, name: str) -> Any:
        if name not in self.__dataclass_fields__:
            raise AttributeError(f"'Record' object has no attribute {name!r}")
        found = [record for owner, record in _last_used if owner is self] or [self._loaded()]
        _last_used[:] = [(self, found[0])]
        return getattr(found[0], name)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update(state)

    def __repr__(self) -> str:
        return f"Record({self.name!r}, read from its file when needed)"


class FileRecord(DeferredRecord):
    """What `read_record` gives for a path and options. With ``on_error="nan"``, a bad file gives a failed record."""

    path: Path
    options: dict[str, Any]
    on_error: str

    def __init__(self, path: str | os.PathLike[str], options: Mapping[str, Any], on_error: str = "raise") -> None:
        file = Path(path).expanduser().absolute()
        start = options.get("start")
        name = file.stem if start is None or start < 0 else f"{file.stem}@{start:.0f}s"  # a file may give several
        vars(self).update(path=file, name=name, options=dict(sorted(options.items())), on_error=on_error)

    @cached_property
    def _files(self) -> list[FileState]:
        return file_identity(self.path, self.options.get("annotations", "auto"))

    @cached_property
    def file_bytes(self) -> int:
        return sum(file.size for file in self._files)

    @cached_property
    def _key(self) -> bytes | None:  # type: ignore[override]
        if not self._files:
            return None
        digest = hashlib.sha256(repr((self._files, self.name, self.options, self.on_error)).encode())
        for file in filter(_is_young, self._files):
            digest.update(sha256(Path(file.name)).encode())
        return digest.digest()

    def _loaded(self) -> Record:
        options = dict(self.options)
        start, stop, last_s = (options.pop(name, None) for name in ("start", "stop", "last_s"))
        try:
            recording = Recording(self.path, **options, whole=(start, stop, last_s) == (None, None, None))
            first, last = recording.span(start, stop)
            record = recording.read(max(first, last - round(last_s * recording.fs)) if last_s else first, last)
        except (ValueError, OSError) as error:
            if self.on_error == "raise":
                raise
            warn(f"{error}; its features are NaN")
            return Record(None, 1, name=self.name, failure=str(error))
        if "_files" in vars(self) and not all(map(_is_unchanged, self._files)):
            raise blame(record_label(self.name), f"{self.path} changed during the analysis; run it again")
        if self.name != self.path.stem:
            record = record.replace(name=self.name)
        return set_cache_key(record, vars(self).get("_key"))


def set_cache_key(record: Record, key: bytes | None) -> Record:
    """Let the cache know a record by where it came from, which spares hashing its samples."""
    if key is not None:
        vars(record).setdefault("_key", key)
    return record


def with_defaults(item: Record, **options: Any) -> Record:
    """A file is read with these options, unless it has its own. A negative start counts from its own stop."""
    if not isinstance(item, FileRecord):
        return item
    if options.get("start", 0) < 0 and "start" not in item.options and item.options.get("stop") is not None:
        options["last_s"] = -options.pop("start")
    return FileRecord(item.path, options | item.options)


def last_part(item: Record, seconds: float) -> Record:
    """The last seconds of a record, which are all that is read of a file."""
    if seconds == math.inf:
        return item
    if isinstance(item, FileRecord):
        return FileRecord(item.path, item.options | {"last_s": seconds})
    return item.crop(-seconds) if item.duration > seconds else item


class KnownFiles:
    """Gives a `FileRecord` of the files as they are now, for the paths of one X.

    scikit-learn's searches ask for every file in every fit. Which files make up a record cannot change while they and
    their folder stay as they are, so it is worked out once.
    """

    def __init__(self, on_error: str) -> None:
        self._on_error = on_error
        self._untouched: set[FileState] = set()  # the folders that have been looked at

    def __call__(self, path: str | os.PathLike[str], options: Mapping[str, Any]) -> FileRecord:
        name = os.fspath(path)
        is_absolute = name.startswith("/") or os.path.isabs(name)  # noqa: PTH117
        key = (name if is_absolute else (os.getcwd(), name), repr(options), self._on_error)  # noqa: PTH109
        known = _known.get(key)
        if known is not None:
            record, folder = known
            if folder not in self._untouched and _are_untouched([folder]):
                self._untouched.add(folder)
            if folder in self._untouched and _are_untouched(record._files):
                return record
        record = FileRecord(path, options, self._on_error)
        with suppress(OSError):
            folder = _look_at(str(record.path.parent))
            if record._files and not any(map(_is_young, [folder, *record._files])):
                if len(_known) >= _MOST_KNOWN:
                    _known.clear()
                _known[key] = record, folder
        return record


def _are_untouched(files: list[FileState]) -> bool:
    """Return whether the files are still in just these states."""
    try:
        for name, size, modified_ns, changed_ns, inode in files:
            now = os.stat(name)  # noqa: PTH116  (a Path would double the time)
            if now.st_ctime_ns != changed_ns or now.st_mtime_ns != modified_ns:
                return False
            if now.st_size != size or now.st_ino != inode:
                return False
    except OSError:
        return False
    return True


def _look_at(name: str) -> FileState:
    found = os.stat(name)  # noqa: PTH116
    return FileState(name, found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_ino)


def _is_unchanged(file: FileState) -> bool:
    with suppress(OSError):
        now = _look_at(file.name)
        return (now.size, now.modified_ns) == (file.size, file.modified_ns)
    return False


def _is_young(file: FileState) -> bool:
    return abs(time.time() - max(file.modified_ns, file.changed_ns) / 1e9) < _COARSEST_CLOCK_S


def file_identity(path: Path, annotations: str | None = "auto") -> list[FileState]:
    """The files behind a record; none if reading it is going to say why not."""
    try:
        return [_look_at(str(file)) for file in source_files(path, annotations)]
    except (ValueError, OSError):
        return []
