"""Claiming an output before the work: it has a place, no other run writes it, and no input or recording is there."""

import errno
import os
import re
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from afsk._core import ParameterError, collect_notices, is_own, set_to
from afsk.io.formats._decoding import detect_encoding, is_text, read_head
from afsk.io.formats._registry import WFDB, by_content, main_file, source_files
from afsk.io.tables._sheet import has_columns, read_sheet

LABEL_TABLE = "a label table"
MODEL_FILE = "a model file"
_BESIDE_A_HEADER = (".dat", ".atr", ".qrs")
_HEAD_BYTES = 2**14
_FEWEST_SAMPLES = 16

_locked: ContextVar[tuple[Path, ...]] = ContextVar("afsk_locked", default=())


class _NoPlace(ParameterError, FileNotFoundError):
    """An output's folder is missing, or the output is one."""


@contextmanager
def claim(out: Path | None, inputs: Iterable[Path] = (), kind: str = "") -> Iterator[None]:
    """Check that a file of this `kind` may be written at `out`, and keep other runs from it within the block."""
    if out is None:
        yield
        return
    _check_place(out)
    if out.exists() or out.suffix in _BESIDE_A_HEADER:  # an archive has a million inputs
        check_not_input([out], inputs)
    if out.exists() and not out.is_file():  # a device or a pipe
        yield
        return
    file = out.resolve()
    with _lock(out, file.with_name(f".{file.name}.afsk-lock")):
        if file.exists() and file.stat().st_size and not is_own([file], kind):
            found = _what_must_stay(out)
            if found not in ("", kind):
                raise ParameterError(f"{out} seems to be {found}, which afsk never replaces; write somewhere else")
        yield


@contextmanager
def claim_folder(folder: Path | None, targets: Iterable[Path] = (), inputs: Iterable[Path] = ()) -> Iterator[None]:
    """Make the folder for `targets`, unless one of them is an input, and keep other runs from it within the block."""
    if folder is None:
        yield
        return
    _check_no_link_loop(folder)
    if folder.exists() and not folder.is_dir():
        raise ParameterError(f"{folder} is a file; give the output a folder")
    check_not_input(targets, inputs)
    folder.mkdir(parents=True, exist_ok=True)
    with _lock(folder, folder.resolve() / ".afsk-lock"):
        yield


@contextmanager
def _lock(out: Path, lock_file: Path) -> Iterator[None]:
    """Hold the system's lock on a file, which ends with the process. An inner claim of the same output shares it."""
    from filelock import FileLock, Timeout

    if lock_file in _locked.get():
        yield
        return
    try:
        lock_file.open("ab").close()  # for the true cause, if the folder cannot be written
        held = FileLock(lock_file, blocking=False).acquire()
    except Timeout:
        raise ParameterError(f"another run is writing {out}; wait for it to end, or write somewhere else") from None
    except OSError as error:
        raise ParameterError(f"cannot write in {lock_file.parent} ({error.strerror}); write somewhere else") from None
    with held, set_to(_locked, (*_locked.get(), lock_file)):
        try:
            yield
        finally:
            with suppress(OSError):
                lock_file.unlink()


def _check_place(out: Path) -> None:
    _check_no_link_loop(out)
    if out.is_dir():
        raise _NoPlace(f"{out} is a folder; give the output a file's name")
    if not out.exists() and not out.resolve().parent.is_dir():
        raise _NoPlace(f"there is no folder {out.resolve().parent} to write {out.name} in; make it first")
    if out.is_file() and not (out.stat().st_mode & stat.S_IWUSR and os.access(out, os.W_OK)):
        raise ParameterError(f"{out} is read-only, so it is kept; write somewhere else")


def _check_no_link_loop(out: Path) -> None:
    try:
        out.stat()
    except OSError as error:
        if error.errno == errno.ELOOP:
            raise ParameterError(f"{out} is a loop of links; remove it, or write somewhere else") from None


def check_not_input(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse a target that is one of the files of an input, under whatever link, or would be read with them."""
    taken: set[object] = set()
    for path in inputs:
        main, *others = source_files(path)
        beside = [main.with_suffix(end) for end in _BESIDE_A_HEADER] if main.suffix == ".hea" else []
        taken.update(map(_identity, [main, *others, *beside]))
    for target in targets:
        if _identity(target) in taken:
            raise ParameterError(f"{target} is one of the inputs; write somewhere else")


def _identity(file: Path) -> object:
    with suppress(OSError):
        status = file.stat()
        if status.st_ino:
            return status.st_dev, status.st_ino
    return os.path.realpath(file)


def _what_must_stay(file: Path) -> str:
    """Return what a file seems to be if other work needs it under its name, and else "".

    A mistake here loses nothing, since a file that is not refused is moved aside.
    """
    head, suffix = read_head(file, _HEAD_BYTES), file.suffix.lower()
    if b"afsk-model.json" in head[:64]:
        return MODEL_FILE
    if suffix in (".py", ".ipynb"):
        return "a program"
    if by_content(head) or suffix in (*WFDB.suffixes, ".dat") or file in source_files(main_file(file))[1:]:
        return "a recording, or a part of one"
    with collect_notices(), suppress(ValueError):
        if "prediction" not in read_sheet(file).header:  # tables of held-out predictions have labels too
            return LABEL_TABLE
    if suffix in (".xlsx", ".parquet", ".json", ".html", ".htm"):
        return ""
    if not is_text(head):
        return "data in another format"
    text = head.decode(detect_encoding(head), "replace")
    if has_columns(re.split(r"[,;\t\n]", text[:100]), "record") or text.startswith("<!doctype html>"):
        return ""
    n_numbers, n_words = len(re.findall(r"\d+", text)), len(re.findall(r"[^\W\d]+", text))
    return "a recording" if n_numbers >= max(_FEWEST_SAMPLES, n_words) else ""
