"""What a batch has finished, kept beside its output until that is written."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, cast

from afsk._core import Advice, Notice, Outcome, warn
from afsk._engine._cache import source_digest
from afsk.exceptions import AfskWarning, UndefinedMeasureWarning, UntrustedValueWarning

_KEY_LENGTH = 32
_CATEGORIES = {kind.__name__: kind for kind in (Advice, AfskWarning, UndefinedMeasureWarning, UntrustedValueWarning)}


class Journal:
    """A file with a line for each finished task: a key, and then the outcome as JSON.

    The key covers our code, the `settings` and the task, each by its repr, so nothing that has changed is taken up
    again. The file is removed when the journal's block ends without an error.

    Attributes
    ----------
    finished : dict
        After `resume`, where the file holds each task of an interrupted run, by the task's position.
    is_kept : bool
        Whether outcomes are being written.
    """

    def __init__(self, out: Path | None, settings: Any, tasks: Iterable[Any]) -> None:
        self._path = None if out is None else _place(out)
        self.is_kept = self._path is not None
        self.finished: dict[int, int] = {}
        whole = hashlib.sha256(ascii((source_digest(), settings)).encode()).hexdigest() if self.is_kept else ""
        self._keys = []
        for task in tasks if self.is_kept else ():
            self._keys.append(hashlib.sha256(ascii((whole, task)).encode()).hexdigest()[:_KEY_LENGTH].encode())

    def __enter__(self) -> Self:
        return self

    def resume(self) -> None:
        """Find the tasks that an interrupted run has finished."""
        if self._path is None:
            return
        offsets = {}
        offset = 0
        with suppress(OSError), self._path.open("rb") as lines:
            for line in lines:
                if line.endswith(b";\n"):  # a killed run may have left half a line
                    offsets[line[:_KEY_LENGTH]] = offset + _KEY_LENGTH
                offset += len(line)
        self.finished = {position: offsets[key] for position, key in enumerate(self._keys) if key in offsets}

    def read(self, position: int) -> Outcome:
        """Return the outcome of a finished task."""
        with cast(Path, self._path).open("rb") as lines:
            lines.seek(self.finished[position])
            value, notices = json.loads(lines.readline()[:-2])
        return Outcome(value, tuple(Notice(text, _CATEGORIES[kind], *rest) for text, kind, *rest in notices))

    def add(self, position: int, outcome: Outcome) -> None:
        """Keep a task's outcome, unless it is a failure, which may have been a passing one."""
        if self._path is None or not self.is_kept or outcome.failure is not None:
            return
        notices = [(notice.text, notice.category.__name__, *notice[2:]) for notice in outcome.notices]
        text = json.dumps([outcome.value, notices], default=lambda value: value.tolist())
        try:
            self._path.touch(mode=0o600)  # it holds what the output will, whose rights may be narrow
            with self._path.open("ab") as lines:
                lines.write(b" \n%s%s;\n" % (self._keys[position], text.encode()))
        except OSError as error:
            warn(f"cannot write {self._path}, so this run cannot be resumed: {error}")
            self.is_kept = False

    def __exit__(self, error: object, *_: object) -> None:
        if self._path is not None and self.is_kept and error is None:
            with suppress(OSError):
                self._path.unlink()


def _place(out: Path) -> Path | None:
    """Return the journal's path, which is hidden so that it is not taken for a recording. A pipe gets none."""
    if out.is_dir():
        return out / ".afsk-progress"
    return out.with_name(f".{out.name}.afsk-progress") if out.is_file() or not out.exists() else None
