"""Whether a file that the user named may be written. This is asked before the work, not after it."""

import os
import re
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from afsk._core import ParameterError
from afsk.io._decoding import detect_encoding, is_text
from afsk.io._formats import WFDB, by_content, main_file, source_files
from afsk.io._sheet import has_columns

LABEL_TABLE, MODEL_FILE = "a label table", "a model file"
OUR_PARQUET = "a table of afsk"  # a key in its footer
_RECORDING = "a recording, or a part of one"
_BESIDE_A_HEADER = (".dat", ".atr", ".qrs")
_END_BYTES = 2**14
_TITLE_LINES = 50
_FEWEST_SAMPLES = 16


class _NoPlace(ParameterError, FileNotFoundError):
    """An output's folder is missing, or the output is one."""


def check_output(out: Path | None, inputs: Iterable[Path] = (), replacing: str | None = None) -> None:
    """Refuse to replace an input, a recording, a label table or the like, unless it is of the kind `replacing`."""
    if out is None:
        return
    if out.is_dir():
        raise _NoPlace(f"{out} is a folder; give the output a file's name")
    if not out.parent.is_dir():
        raise _NoPlace(f"there is no folder {out.parent} to write {out.name} in; make it first")
    if out.exists() or out.suffix in _BESIDE_A_HEADER:  # an archive has a million inputs
        check_not_input([out], inputs)
    if out.is_file() and out.stat().st_size and (kind := _precious(out)) not in (None, replacing):
        raise ParameterError(f"{out} seems to be {kind}, which afsk never replaces; write somewhere else")


def make_output_folder(folder: Path, targets: Iterable[Path] = (), inputs: Iterable[Path] = ()) -> None:
    """Make the folder for `targets`, unless one of them is an input."""
    if folder.exists() and not folder.is_dir():
        raise ParameterError(f"{folder} is a file; give the output a folder")
    check_not_input(targets, inputs)
    folder.mkdir(parents=True, exist_ok=True)


def check_not_input(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    """An input is all the files of a recording, under whatever link, and any that would be read with them."""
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
        if (status := file.stat()).st_ino:
            return status.st_dev, status.st_ino
    return os.path.realpath(file)


def _precious(file: Path) -> str | None:
    """What a file holds that no command could make again. Our own tables and pages are none of these."""
    with file.open("rb") as stream:
        head = stream.read(_END_BYTES)
        stream.seek(max(file.stat().st_size - _END_BYTES, 0) // 4 * 4)
        tail = stream.read()
    if b"afsk-model.json" in head[:64]:
        return MODEL_FILE
    if head.startswith(b"PAR1") and OUR_PARQUET.encode() in tail:
        return None
    if file.suffix.lower() == ".xlsx":
        with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(file) as book:
            cells = re.findall(r"<t[^>]*>([^<]*)", book.read("xl/sharedStrings.xml").decode(errors="replace"))
            return LABEL_TABLE if _is_label_table(cells) else None if _is_result(cells) else "a workbook"
    if by_content(head) or file.suffix.lower() in (*WFDB.suffixes, ".dat") or file in source_files(main_file(file))[1:]:
        return _RECORDING
    if not is_text(head):
        return "data in another format"
    if file.suffix.lower() in (".py", ".ipynb"):
        return "a program"
    start, end = (part.decode(detect_encoding(head), "replace") for part in (head, tail))
    lines = [re.split(r"[,;\t|]", line) for line in start.splitlines()[:_TITLE_LINES]]
    if any(map(_is_label_table, lines)):
        return LABEL_TABLE
    if _is_result(lines[0]) or re.match(r"\[\s*\{|<!doctype html>", start):
        return None
    numbers = len(re.findall(r"\d+", end))
    return _RECORDING if numbers >= max(_FEWEST_SAMPLES, len(re.findall(r"[^\W\d]+", end))) else None


def _is_result(cells: list[str]) -> bool:
    return "record" in cells and ("status" in cells or "prediction" in cells)


def _is_label_table(cells: list[str]) -> bool:
    """Our tables of held-out predictions have labels too."""
    return has_columns(cells, "record", "label") and "prediction" not in cells
