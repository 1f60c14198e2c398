"""What the commands print: tables on stdout, and all else on stderr. Nothing heavy is imported here."""

import sys
from itertools import islice
from pathlib import Path
from typing import Any

_MOST_WARNINGS = 50
_ON_A_TERMINAL = ("record", "start_s", "status", "rhythm", "probability", "prediction", "dominant_frequency", "usable")


def wrote(out: object) -> None:
    if out is not None:
        print(f"Wrote {out}", file=sys.stderr)


def show_table(table: Any, out: Path | None) -> None:
    """Without a file, it goes to stdout as CSV. That is UTF-8, unless it is a terminal."""
    from afsk.tables import as_csv

    if out is not None:
        wrote(out)
    elif sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
        sys.stdout.write(as_csv(table))
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(as_csv(table).encode())
        sys.stdout.buffer.flush()


def show_predictions(table: Any, out: Path | None, with_notes: bool) -> None:
    """A terminal gets a short table, without the notes. Declining is an answer, not a failure."""
    is_short = out is None and sys.stdout.isatty()
    if is_short:
        print(table.filter([*_ON_A_TERMINAL, "flags"]).to_string(index=False, na_rep="", float_format="{:.2f}".format))
    else:
        show_table(table, out)
    _warn_of(table[table["status"] == "declined"], "declined: ")
    if with_notes or is_short:
        _warn_of(table[(table["status"] == "ok") & (table["note"] != "")], "")


def finish(table: Any) -> int:
    """List each file that failed, with its cause, and return the exit status. Single windows of a Holter may fail."""
    failures = table.attrs["failures"]
    if "start_s" in table:
        _warn_of(table[(table["status"] == "failed") & ~table["path"].isin(list(failures))], "failed: ")
    if failures:
        lines = (f"  {path}: {cause}" for path, cause in failures.items())
        print(f"{len(failures)} of {table.attrs['n_files']} failed:", *lines, sep="\n", file=sys.stderr)
    return int(bool(failures))


def _warn_of(table: Any, what: str) -> None:
    files = table.groupby("path", sort=False)
    for path, rows in islice(files, _MOST_WARNINGS):
        where = f"{len(rows)} windows, such as at {rows['start_s'].iloc[0]:g} s: " if "start_s" in rows else ""
        print(f"warning: {path}: {where}{what}{rows['note'].iloc[0]}", file=sys.stderr)
    more = files.ngroups - _MOST_WARNINGS
    if more > 0:
        print(f"warning: and {more} more files like those; see the table's notes", file=sys.stderr)
