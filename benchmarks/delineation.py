"""Wave limits against the cardiologists' marks of LUDB. Our one limit per beat meets each lead's own mark."""

import numpy as np
import pandas as pd
import wfdb

from afsk import Record, detect_beats, read_record
from afsk.ecg import delineate
from benchmarks.recordings import headers

LIMITS = ("QRS onset", "QRS end", "T end")


def _marks(stem: str, lead: str, fs: float) -> list[tuple[int, float, float]]:
    """(index into LIMITS, time of the limit, time of its beat) for each mark of a lead."""
    annotation = wfdb.rdann(stem, lead.lower())
    times, symbols = annotation.sample / fs, annotation.symbol
    marks, beat = [], -np.inf
    for k, symbol in enumerate(symbols):
        beat = times[k] if symbol == "N" else beat
        if symbol == "N" and k and symbols[k - 1] == "(":
            marks.append((0, times[k - 1], beat))
        if symbol in "Nt" and symbols[k + 1 : k + 2] == [")"] and times[k] - beat < 0.7:
            marks.append((1 if symbol == "N" else 2, times[k + 1], beat))
    return marks


def _errors(record: Record, stem: str) -> list[tuple[str, float]]:
    beats = detect_beats(record.signal, record.fs)
    limits, times = delineate(record.signal, record.fs, beats), beats / record.fs
    errors = []
    for lead in record.leads:
        for which, time, beat in _marks(stem, lead, record.fs):
            nearest = np.abs(times - beat).argmin()
            found = abs(times[nearest] - beat) <= 0.15
            errors.append((LIMITS[which], 1000 * (limits[nearest, which] - time) if found else np.nan))
    return errors


def run(leads: list[str] | None = None) -> pd.DataFrame:
    stems = [str(header.with_suffix("")) for header in headers("ludb")]
    errors = [error for stem in stems for error in _errors(read_record(stem, leads=leads), stem)]
    by_limit = pd.DataFrame(errors, columns=["limit", "ms"]).groupby("limit", sort=False)["ms"]
    table = by_limit.agg(marks="size", found="count", mean_ms="mean", mean_absolute_ms=lambda ms: ms.abs().mean())
    return table.loc[list(LIMITS)]


if __name__ == "__main__":
    for title, chosen in (("All 12 leads", None), ("II and V1", ["ii", "v1"]), ("II alone", ["ii"])):
        print(f"{title}\n{run(chosen).round(1).to_string()}\n")
