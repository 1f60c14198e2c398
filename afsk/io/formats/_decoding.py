"""Opening text files in the encodings that people and spreadsheets save them in."""

import codecs
import re
from pathlib import Path

HEAD_BYTES = 2**18
LEGACY_ENCODING = "cp1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def is_text(head: bytes) -> bool:
    text = head.decode(_guess(head), errors="replace").rstrip("\0")
    return bool(text) and not _CONTROL.search(text)


def detect_encoding(head: bytes) -> str:
    """The encoding of a file that begins with `head`. Refuses binary files."""
    if head and not is_text(head):
        raise ValueError("it is not a text file; save a spreadsheet as CSV, or unpack an archive")
    return _guess(head)


def side_files(file: Path) -> list[Path]:
    """Where a text file may keep its header, as Prucka's exports do."""
    return [file.with_suffix(suffix) for suffix in (".inf", ".INF")]


def read_head(path: Path, size: int = HEAD_BYTES) -> bytes:
    with path.open("rb") as stream:
        return stream.read(size)


def _guess(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # One stray byte does not make a file that is otherwise UTF-8 a legacy one.
        beyond_ascii = re.sub(r"[\x00-\x7f]", "", head.decode(errors="replace"))
        if 2 * beyond_ascii.count("\N{REPLACEMENT CHARACTER}") > len(beyond_ascii):
            return LEGACY_ENCODING
    return "utf-8-sig"
