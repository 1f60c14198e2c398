"""What a batch has finished, kept beside its output until that is written."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from afsk._core import warn
from afsk.cache import source_digest
from afsk.io import file_identity


class Journal:
    """One line of JSON for each finished file, under a key of our code, the settings, and the file as it was.

    So nothing that has changed is taken up again. The journal goes when its block ends without an error.
    """

    def __init__(self, out: Path | None, settings: Any, tasks: Sequence[tuple[Path, ...]], annotations: str) -> None:
        self.path = None if out is None else _place(out)
        files = ((file_identity(file.absolute(), annotations), target) for file, *target in tasks if self.path)
        self._keys = [hashlib.sha256(ascii((source_digest(), settings, file)).encode()).hexdigest() for file in files]

    def __enter__(self) -> Self:
        return self

    def earlier(self) -> dict[int, Any]:
        """The entries of an interrupted run, by position in `tasks`, each of which is a file and any target."""
        entries = {}
        with suppress(OSError):
            for line in self.path.read_bytes().splitlines() if self.path else ():
                with suppress(ValueError, TypeError):
                    key, entries[key] = json.loads(line)
        return {row: entries[key] for row, key in enumerate(self._keys) if key in entries}

    def add(self, row: int, entry: Any) -> None:
        if self.path is None:
            return
        try:
            self.path.touch(mode=0o600)  # it holds what the output will, whose rights may be narrow
            with self.path.open("a", encoding="ascii") as lines:  # a killed run may have left half a line
                lines.write("\n" + json.dumps([self._keys[row], entry], default=lambda value: value.tolist()))
        except OSError as error:
            warn(f"cannot write {self.path}, so this run cannot be resumed: {error}")
            self.path = None

    def __exit__(self, error: object, *_: object) -> None:
        if self.path is not None and error is None:
            with suppress(OSError):
                self.path.unlink()


def _place(out: Path) -> Path | None:
    """Hidden, so that it is not taken for a recording. A device or a pipe gets none."""
    if out.is_dir():
        return out / ".afsk-progress"
    return out.with_name(f".{out.name}.afsk-progress") if out.is_file() or not out.exists() else None
