"""Opening text files in the encodings that people and spreadsheets save them in."""

from __future__ import annotations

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


def detect_encoding(head: bytes) -> str:
    """The encoding of a file that begins with `head`. Refuses binary files."""
    encoding = _guess(head)
    if _CONTROL.search(head.decode(encoding, errors="replace").rstrip("\0")):
        raise ValueError(
            "it is not a text file; save a spreadsheet as CSV, unpack an archive, "
            "or put a WFDB signal file beside its .hea header"
        )
    return encoding


def read_head(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(HEAD_BYTES)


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
