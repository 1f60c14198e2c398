"""The databases that a reproduction can do without. Each loader adds to `notes` if its data is absent or a part."""

import os
import re
from pathlib import Path

from afsk._core import collect_notices
from afsk.datasets import DataHome, load_iafdb, selected_headers
from afsk.io import read_record
from afsk.record import Record

_SEARCHED_S = 600.0


def fullest_iafdb(data_home: DataHome, notes: list[str]) -> DataHome:
    """Return the data folder, or that of its subfolders whose ``iafdb/`` has more records."""
    given = data_home or os.environ.get("AFSK_DATA")
    if not given:
        return data_home
    home = Path(given).expanduser()
    copies = [home / "iafdb", *sorted(home.glob("*/iafdb"))]
    fullest = max(copies, key=lambda copy: len(list(copy.rglob("*.hea"))))
    if fullest == copies[0]:
        return data_home
    notes.append(f"iafdb is read from {fullest}, which has the most of its records.")
    return fullest


def iafdb_in_af(data_home: DataHome, notes: list[str]) -> tuple[list[Record], list[Record]]:
    """The surface leads and the intracardiac channels of each record in AF. Flutter is left out."""
    try:
        with collect_notices() as notices:
            data = load_iafdb(data_home=data_home)
    except OSError as error:
        notes.append(f"The intracardiac database is missing, so its rows are left out: {error}")
        return [], []
    notes += [f"{message[0].upper()}{message[1:]}." for message in map(str, notices)]
    rows = [k for k, diagnosis in enumerate(data.diagnoses) if diagnosis.lower() == "atrial fibrillation"]
    if not rows:
        notes.append("No iafdb record at hand is in AF; afsk.datasets.load_iafdb('iaf1_afw') fetches one.")
    return (
        [data.records[k].pick(data.surface_leads[k]) for k in rows],
        [data.records[k].pick(data.intracardiac_leads[k]) for k in rows],
    )


def mitdb_in_sinus_rhythm(seconds: float, data_home: DataHome, notes: list[str]) -> list[Record]:
    """So many seconds of unbroken sinus rhythm in the first lead, from each record that has them early on."""
    records = []
    for header in _headers("mitdb", data_home, notes):
        record = read_record(header, leads=0, annotations="atr", stop=_SEARCHED_S)
        starts = [r.start for r in record.rhythms if r.name == "N" and r.end - r.start >= seconds]
        records += [record.crop(start, start + seconds) for start in starts[:1]]
    return records


def ludb_by_rhythm(data_home: DataHome, notes: list[str]) -> tuple[list[Record], list[Record]]:
    """Lead II of the records in sinus rhythm at any rate, and of those in AF."""
    sinus: list[Record] = []
    fibrillating: list[Record] = []
    for header in _headers("ludb", data_home, notes):
        match = re.search(r"Rhythm: (Sinus|Atrial fibrillation)", header.read_text(encoding="latin-1"))
        if match:
            group = sinus if match[1] == "Sinus" else fibrillating
            group.append(read_record(header, leads="ii", annotations=None))
    return sinus, fibrillating


def _headers(database: str, data_home: DataHome, notes: list[str]) -> list[Path]:
    try:
        return selected_headers(database, data_home, notes.append)
    except OSError as error:
        notes.append(f"{database} is missing, so its rows are left out: {error}")
        return []
