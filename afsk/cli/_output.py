"""Progress on stderr, and files that are written whole or not at all."""

from __future__ import annotations

import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows what is going on: one live line on a terminal, else a line each second."""
    if sys.stderr.isatty():
        from rich.text import Text

        with Console(stderr=True).status("") as status:
            yield lambda text: status.update(Text(text))
        return
    shown = -float("inf")

    def show(text: str) -> None:
        nonlocal shown
        if time.monotonic() - shown >= 1:
            shown = time.monotonic()
            print(text, file=sys.stderr, flush=True)

    yield show


def check_destination(out: Path | None, inputs: Iterable[Path]) -> None:
    """Refuse before the work, not after it."""
    if out is None:
        return
    if out.is_dir():
        raise ValueError(f"{out} is a folder; give --out a file name")
    if not out.parent.is_dir():
        raise ValueError(f"there is no folder {out.parent} to write {out.name} in; make it first")
    target = out.resolve()
    for path in map(Path.resolve, inputs):
        is_wfdb = path.suffix in ("", ".hea", ".dat")
        if target == path or (
            is_wfdb and target.stem == path.stem and target.suffix in (".hea", ".dat", ".atr", ".qrs")
        ):
            raise ValueError(f"{out} is one of the inputs; write somewhere else")


def write_atomically(path: Path, text: str) -> None:
    """Write beside the target and rename, so that an interrupted run leaves the old file as it was."""
    if path.exists() and not path.is_file():  # a device or a pipe, which must not be replaced
        path.write_text(text, encoding="utf-8")
        return
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="")
        draft.replace(target)
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
    print(f"Wrote {path}", file=sys.stderr)


def write_table(table: pd.DataFrame, out: Path | None) -> None:
    """CSV to a file or stdout. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    text = table.map(as_text).to_csv(index=False, float_format="%.10g", lineterminator="\n")
    if out is None:
        sys.stdout.write(text)
    else:
        write_atomically(out, text)


def list_failures(failures: Sequence[tuple[Any, str]], total: int) -> int:
    """Print each failed file with its cause, and return the exit status."""
    if failures:
        print(
            f"{len(failures)} of {total} failed:",
            *(f"  {path}: {cause}" for path, cause in failures),
            sep="\n",
            file=sys.stderr,
        )
    return int(bool(failures))
