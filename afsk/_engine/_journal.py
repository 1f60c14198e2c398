"""What a batch has finished, kept beside its output until that is written."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, cast

from afsk._core import warn
from afsk._engine._cache import source_digest
from afsk.io import file_identity

_KEY_LENGTH = 32


class Journal:
    """A line for each finished task: a key of our code, the settings and the file as it was, and then JSON.

    So nothing that has changed is taken up again. The journal goes when its block ends without an error.
    """

    def __init__(self, out: Path | None, settings: Any, tasks: Iterable[tuple[Path, ...]], annotations: str) -> None:
        self._path = None if out is None else _place(out)
        self.is_kept = self._path is not None
        whole = hashlib.sha256(ascii((source_digest(), settings)).encode()).hexdigest()
        # The ECGs of an archive share their file, and differ by name.
        each = ((file.name, file_identity(file.absolute(), annotations), target) for file, *target in tasks)
        digests = (hashlib.sha256(ascii((whole, task)).encode()) for task in (each if self.is_kept else ()))
        self._keys = [digest.hexdigest()[:_KEY_LENGTH].encode() for digest in digests]

    def __enter__(self) -> Self:
        return self

    def earlier(self) -> dict[int, int]:
        """Where each entry of an interrupted run lies, by its position in `tasks`: each is a file and any target."""
        places, place = {}, 0
        if self._path is not None:
            with suppress(OSError), self._path.open("rb") as lines:
                for line in lines:
                    if line.endswith(b";\n"):  # a killed run may have left half a line
                        places[line[:_KEY_LENGTH]] = place + _KEY_LENGTH
                    place += len(line)
        return {row: places[key] for row, key in enumerate(self._keys) if key in places}

    def read(self, place: int) -> Any:
        """The entry at a place that `earlier` gave."""
        with cast(Path, self._path).open("rb") as lines:
            lines.seek(place)
            return json.loads(lines.readline()[:-2])

    def add(self, row: int, entry: Any) -> None:
        if self._path is None or not self.is_kept:
            return
        text = json.dumps(entry, default=lambda value: value.tolist())
        try:
            self._path.touch(mode=0o600)  # it holds what the output will, whose rights may be narrow
            with self._path.open("ab") as lines:
                lines.write(b" \n%s%s;\n" % (self._keys[row], text.encode()))
        except OSError as error:
            warn(f"cannot write {self._path}, so this run cannot be resumed: {error}")
            self.is_kept = False

    def __exit__(self, error: object, *_: object) -> None:
        if self._path is not None and self.is_kept and error is None:
            with suppress(OSError):
                self._path.unlink()


def _place(out: Path) -> Path | None:
    """Hidden, so that it is not taken for a recording. A device or a pipe gets none."""
    if out.is_dir():
        return out / ".afsk-progress"
    return out.with_name(f".{out.name}.afsk-progress") if out.is_file() or not out.exists() else None
