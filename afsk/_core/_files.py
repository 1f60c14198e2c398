"""The one way in which afsk writes a file, so that nothing is lost.

A file is drafted beside its place and then renamed: it gets its folder's rights, or keeps those of the file that it
replaces, and a failure leaves the old one whole. Where afsk chose the name, a receipt in the user's cache folder
says what it wrote there, and from which source.
"""

import filecmp
import hashlib
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from platformdirs import user_cache_dir

Content = bytes | Callable[[Path], object]  # or a function that writes to the path that it is given


def write_file(path: Path, content: bytes, source: str | None = None) -> None:
    """`write_files` for one file, which may also be a link, a device or a pipe."""
    if path.exists() and not path.is_file():
        path.write_bytes(content)
    else:
        write_files({path.resolve(): content}, source)


def write_files(contents: Mapping[Path, Content | None], source: str | None = None) -> None:
    """Write files that belong together, the main one first. Those whose content is None are removed.

    With a `source`, it replaces only what it wrote for that source and nobody has changed since, or else raises
    FileExistsError. Without one, the caller has made sure that the files may go.
    """
    main = next(iter(contents))
    drafts = {path: path.with_name(f".{uuid.uuid4().hex}.part") for path in contents}
    try:
        for path, content in contents.items():
            if content is not None:
                _draft(drafts[path], content, path)
        if source is not None:
            _check_is_own(drafts, source)
        for path, draft in reversed(drafts.items()):
            if draft.exists():
                draft.replace(path)
            else:
                path.unlink(missing_ok=True)
    except OSError as error:
        if error.errno:
            error.filename = str(main)  # and not a draft, which the user never heard of
        raise
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
    if source is not None:
        with suppress(OSError):  # without a receipt, these files can be written again only as they are
            (receipt := _receipt(main)).parent.mkdir(parents=True, exist_ok=True)
            write_files({receipt: _seal(contents, source)})


@contextmanager
def partial_output(out: Path, is_folder: bool = False) -> Iterator[Path]:
    """An empty file or folder beside `out`, to be filled over a long time. After an error it stays, unless empty."""
    path = out.resolve().with_name(f"{out.stem}.afsk-partial{out.suffix}")

    def remove() -> None:
        shutil.rmtree(path) if is_folder and path.is_dir() else path.unlink(missing_ok=True)

    remove()  # that of an interrupted run
    mode = 0o700 if out.exists() else 0o777  # the output's rights may be narrow
    path.mkdir(mode) if is_folder else path.touch(mode & 0o666)
    try:
        yield path
    except BaseException:
        with suppress(OSError):
            if not (any(path.iterdir()) if is_folder else path.stat().st_size):
                remove()
        raise
    remove()


def printable(text: str) -> str:
    """A file's name may hold bytes that are no text. They become escapes."""
    return text.encode(errors="backslashreplace").decode()


def _draft(draft: Path, content: Content, old: Path) -> None:
    if replaces := old.is_file():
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


def _check_is_own(drafts: Mapping[Path, Path], source: str) -> None:
    lost = [
        path
        for path, draft in drafts.items()
        if path.exists() and path.stat().st_size and not (draft.exists() and filecmp.cmp(path, draft, shallow=False))
    ]
    with suppress(OSError):
        if not lost or _receipt(next(iter(drafts))).read_bytes() == _seal(drafts, source):
            return
    raise FileExistsError(
        f"{lost[0]} is not afsk's own, unchanged output for {source}, so it is kept; move it, or write elsewhere"
    )


def _receipt(main: Path) -> Path:
    name = hashlib.sha256(os.fsencode(main.resolve())).hexdigest()
    return Path(user_cache_dir("afsk"), "receipts", name[:2], name[2:])


def _seal(files: Iterable[Path], source: str) -> bytes:
    return hashlib.sha256(ascii((source, [sha256(file) for file in files if file.is_file()])).encode()).digest()


def sha256(file: Path) -> str:
    """The file's checksum, in hexadecimal."""
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
