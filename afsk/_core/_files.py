"""The one way in which afsk writes a file, so that nothing is lost.

A file is drafted beside its place and then renamed, so a failure leaves the old one whole. A receipt in the user's
cache folder holds the checksum of each output. Only a file that still matches its receipt is ever destroyed.
"""

import filecmp
import hashlib
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from platformdirs import user_cache_dir

from afsk._core._notices import warn

Content = bytes | Callable[[Path], object]  # or a function that writes to the path that it is given
Contents = Mapping[Path, Content | None]  # files that belong together, the main one first; None removes one


def write_output(path: Path, content: Content, kind: str = "") -> None:
    """Write a file that the user named. Another file in its place is moved aside, with a warning.

    `kind` tells apart the outputs that must not replace each other, such as a model and a table.
    """
    if isinstance(content, bytes) and path.exists() and not path.is_file():  # a device or a pipe
        path.write_bytes(content)
        return
    path = path.resolve()
    with _drafted({path: content}) as drafts:
        if _would_be_lost(drafts, kind):
            _move_aside(path)
    _write_receipt(path, kind, [sha256(path)])


def write_derived(contents: Contents, source: str) -> None:
    """Write files that are named after their `source`. Other files in their place raise FileExistsError."""
    with _drafted(contents) as drafts:
        lost = _would_be_lost(drafts, source)
        if lost:
            raise FileExistsError(
                f"{lost[0]} is not afsk's own, unchanged output for {source}, so it is kept; "
                "move it, or write elsewhere"
            )
    _write_receipt(next(iter(contents)), source, _checksums(contents))


def overwrite_files(contents: Contents) -> None:
    """Write files whatever is in their place. This is for afsk's own folders, and for a user who asks for it."""
    with _drafted(contents):
        pass


def write_file(path: Path, content: bytes) -> None:
    """`overwrite_files` one file."""
    overwrite_files({path.resolve(): content})


def is_own(files: Iterable[Path], source: str = "") -> bool:
    """Return whether afsk wrote these files, the main one first, for this source, and nobody has changed them."""
    files = list(files)
    try:
        return _receipt(files[0]).read_bytes() == _seal(source, _checksums(files))
    except OSError:
        return False


def was_own(file: Path) -> bool:
    """Return whether afsk has written a file of this name, which may have been changed since."""
    return _receipt(file).exists()


@contextmanager
def _drafted(contents: Contents) -> Iterator[dict[Path, Path]]:
    """Yield the draft of each file. If the block ends without an error, the drafts take the files' places."""
    drafts = {path: path.with_name(f".{uuid.uuid4().hex}.part") for path in contents}
    try:
        for path, content in contents.items():
            if content is not None:
                _draft(drafts[path], content, path)
        yield drafts
        for path, draft in reversed(drafts.items()):
            if draft.exists():
                draft.replace(path)
            else:
                path.unlink(missing_ok=True)
    except OSError as error:
        if error.errno:
            error.filename = str(next(iter(contents)))  # and not a draft, which the user never heard of
        raise
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _draft(draft: Path, content: Content, old: Path) -> None:
    """Write a draft. It gets the rights of the file that it replaces, or else those of its folder."""
    replaces = old.is_file()
    if replaces:
        draft.touch(mode=0o600)
    if isinstance(content, bytes):
        draft.write_bytes(content)
    else:
        content(draft)
    if replaces:
        with suppress(OSError, AttributeError):  # only some users and systems can give a file away
            os.chown(draft, -1, old.stat().st_gid)
            os.chown(draft, old.stat().st_uid, -1)
        with suppress(OSError):  # and some file systems have no rights
            shutil.copystat(old, draft)
            os.utime(draft)


def _would_be_lost(drafts: Mapping[Path, Path], source: str) -> list[Path]:
    """Return the files whose content is neither afsk's own nor the same as their draft's."""
    differing = [
        path
        for path, draft in drafts.items()
        if path.exists() and path.stat().st_size and not (draft.exists() and filecmp.cmp(path, draft, shallow=False))
    ]
    return [] if not differing or is_own(drafts, source) else differing


def _move_aside(path: Path) -> None:
    names = (path.with_name(f"{path.stem}.kept-{number}{path.suffix}") for number in count(1))
    kept = next(name for name in names if not os.path.lexists(name))
    path.rename(kept)
    warn(f"{path} was not afsk's own, unchanged output, so it is kept as {kept.name}")


class PartialOutput:
    """A file or a folder of pieces beside an output, which can be read while it grows. It stays after an error."""

    def __init__(self, out: Path, is_folder: bool = False) -> None:
        self.path = out.resolve().with_name(f"{out.stem}.afsk-partial{out.suffix}")
        self._mode = 0o700 if out.exists() else 0o777  # the output's rights may be narrow
        self._is_folder = is_folder
        self._checksum = hashlib.sha256()
        self.pieces: list[Path] = []
        self.remove()  # that of an interrupted run

    def add(self, content: bytes) -> None:
        """Append to the file, or put one more piece in the folder."""
        if self._is_folder:
            self.path.mkdir(self._mode, exist_ok=True)
            self.pieces.append(self.path / f"{len(self.pieces):06}{self.path.suffix}")
            write_output(self.pieces[-1], content)
            return
        if self.pieces:
            with self.path.open("ab") as file:
                file.write(content)
        else:  # whole or not at all, as its header is what tells it from a recording
            overwrite_files({self.path: lambda draft: self._begin(draft, content)})
            self.pieces.append(self.path)
        self._checksum.update(content)
        _write_receipt(self.path, "", [self._checksum.hexdigest()])

    def _begin(self, draft: Path, content: bytes) -> None:
        draft.touch(self._mode & 0o666)
        draft.write_bytes(content)

    def move_to(self, draft: Path) -> None:
        """Make the whole file an output's draft, unless somebody has changed or removed it meanwhile."""
        if not self.path.is_file() or sha256(self.path) != self._checksum.hexdigest():
            raise ValueError(f"{self.path} was changed while it was being written; run the same command again")
        with suppress(OSError):
            _receipt(self.path).unlink()
        self.path.replace(draft)

    def remove(self) -> None:
        """Remove what afsk wrote here, and move anything else aside."""
        is_folder = self.path.is_dir() and not self.path.is_symlink()
        for file in list(self.path.iterdir()) if is_folder else [self.path]:
            if is_own([file]):
                _receipt(file).unlink()
                file.unlink()
        if is_folder and not any(self.path.iterdir()):
            self.path.rmdir()
        if os.path.lexists(self.path):
            _move_aside(self.path)


def _receipt(main: Path) -> Path:
    name = hashlib.sha256(os.fsencode(main.resolve())).hexdigest()
    return Path(user_cache_dir("afsk"), "receipts", name[:2], name[2:])


def _write_receipt(main: Path, source: str, checksums: list[str]) -> None:
    with suppress(OSError):  # without a receipt, the file counts as somebody else's
        receipt = _receipt(main)
        receipt.parent.mkdir(parents=True, exist_ok=True)
        overwrite_files({receipt: _seal(source, checksums)})


def _seal(source: str, checksums: list[str]) -> bytes:
    return hashlib.sha256(ascii((source, checksums)).encode()).digest()


def _checksums(files: Iterable[Path]) -> list[str]:
    return [sha256(file) for file in files if file.is_file()]


def sha256(file: Path) -> str:
    """Return the file's checksum, in hexadecimal."""
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def printable(text: str) -> str:
    """Return text with escapes for the bytes of a file's name that are no text."""
    return text.encode(errors="backslashreplace").decode()
