"""Opening text files in the encodings that people and spreadsheets save them in."""

import re
from pathlib import Path

HEAD_BYTES = 2**18
LEGACY_ENCODING = "cp1252"

_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", LEGACY_ENCODING)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def is_text(head: bytes) -> bool:
    """Return whether a file that begins with `head` holds text."""
    return bool(head.strip(b"\0")) and _encoding(head) is not None


def detect_encoding(head: bytes) -> str:
    """Return the encoding of a file that begins with `head`, and refuse a binary file."""
    encoding = _encoding(head)
    if encoding is None:
        raise ValueError("it is not a text file; save a spreadsheet as CSV, or unpack an archive")
    return "utf-8" if encoding == "ascii" else encoding  # The rest of the file may go beyond ASCII.


def side_files(file: Path) -> list[Path]:
    """Return the files in which a text file may keep its header, as Prucka's exports do."""
    return [file.with_suffix(suffix) for suffix in (".inf", ".INF")]


def read_head(path: Path, size: int = HEAD_BYTES) -> bytes:
    with path.open("rb") as stream:
        return stream.read(size)


def _encoding(head: bytes) -> str | None:
    """Return the encoding, or None for a binary file. Binary samples can pass for UTF-16, but not for its text."""
    import chardet  # here, so that binary formats do not wait for it

    # Some programs end a text with Ctrl-Z or zeros. A character's own zeros stay, in whole units of four bytes.
    length = len(head.rstrip(b"\0"))
    text = head[: length + -length % 4].rstrip(b"\x1a")
    found = chardet.detect(text, max_bytes=len(text) + 1, include_encodings=_ENCODINGS, compat_names=False)["encoding"]
    if found is None or _CONTROL.search(head.decode(found, errors="replace").rstrip("\0")):
        return None
    return found
