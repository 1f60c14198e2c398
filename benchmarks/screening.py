"""How often the shipped predictor declines sinus rhythm, and accepts AF."""

import pandas as pd

from afsk import Record, read_record
from afsk.datasets import load_aftdb
from afsk.io import iter_windows
from afsk.prediction import predict_termination
from benchmarks.recordings import headers


def _minutes(rhythm: str) -> list[Record]:
    windows = (window for header in headers("mitdb") for _, window in iter_windows(header))
    return [window for window in windows if {span.name for span in window.rhythms} == {rhythm}]


def sinus_minutes() -> list[Record]:
    """Every whole minute of the MIT-BIH records that is annotated as sinus rhythm, ectopics and all."""
    return _minutes("N")


def _ludb(rhythm: str) -> list[Record]:
    return [read_record(header) for header in headers("ludb") if f"Rhythm: {rhythm}" in header.read_text()]


def run() -> pd.DataFrame:
    groups = {
        "mitdb, sinus minutes": sinus_minutes(),
        "aftdb": load_aftdb().records,
        "mitdb, AF minutes": _minutes("AFIB"),
        "ludb, sinus (10 s)": _ludb("Sinus"),
        "ludb, AF (10 s)": _ludb("Atrial fibrillation"),
    }
    declined = {name: predict_termination(records)["status"] == "declined" for name, records in groups.items()}
    return pd.DataFrame({name: {"records": len(d), "declined": d.sum()} for name, d in declined.items()}).T


if __name__ == "__main__":
    print(run().to_string())
