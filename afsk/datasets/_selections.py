"""The parts of PhysioNet's databases that our figures were measured on and our models learnt from."""

import csv
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from afsk._core import say, warn
from afsk.datasets._databases import CHAPMAN, CINC2017, CPSC2021, LTAFDB, LUDB, MITDB, NSTDB, Database
from afsk.datasets._physionet import DataHome, Show, Store

_DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230"
_CPSC = "0_1 0_2 8_2 8_3 8_4 8_10 25_24 35_4 35_6 35_10 66_16 92_4 92_12 92_19"
_UNUSED = "3 35 135 149 275 419 443 489 505 539 551 555 593 715 733 789 855 869 889 923 957 991 1015 1027 1029"
_VERSION_2 = "6eab8a06a9c1080e"  # of the selected records' labels
_LTAFDB = (100, *range(102, 106), *range(110, 123), *range(200, 209))


class _Selection(NamedTuple):
    database: Database
    about: str
    names: Sequence[str]
    extensions: Sequence[str] | None = None


SELECTIONS = {
    "mitdb": _Selection(MITDB, "the half known as DS1", _DS1.split()),
    "ludb": _Selection(LUDB, "the odd-numbered ones", [str(number) for number in range(1, 200, 2)]),
    "cinc2017": _Selection(CINC2017, "the odd-numbered ones", [f"A{number:05d}" for number in range(1, 8528, 2)]),
    "cpsc2021": _Selection(CPSC2021, "from 6 patients", [f"data_{name}" for name in _CPSC.split()]),
    "chapman": _Selection(
        CHAPMAN, "odd-numbered ones", [f"JS{n:05d}" for n in range(1, 1052, 2) if str(n) not in _UNUSED.split()]
    ),
    "nstdb": _Selection(NSTDB, "those of noise alone", ["bw", "em", "ma"]),
    "ltafdb-annotations": _Selection(LTAFDB, "without signals", [str(number) for number in _LTAFDB], ("hea", "atr")),
}


def selected_headers(selection: str, data_home: DataHome = None, tell: Show = say) -> list[Path]:
    """The header of each selected record, by name, downloaded if need be. `tell` hears which part this is.

    The records are the same whatever else the disk holds, so that a figure is the same on every machine.
    """
    database, about, names, extensions = SELECTIONS[selection]
    with Store(database, data_home) as store:
        headers = store.fetch(sorted(names, key=lambda name: f"{name}."), extensions)
    tell(f"A part of {database.name} is used: {len(names):,} of its {database.n_records:,} records, {about}.")
    return headers


def challenge_2017_labels(data_home: DataHome = None) -> dict[str, str]:
    """The organisers' label of each record, "A", "N", "O" or "~", in their version 2. PhysioNet's default is 3."""
    with Store(CINC2017, data_home) as store:
        unnamed = store.find("REFERENCE", ["csv"])
        if unnamed and _is_version_2(labels := _labels(unnamed)):
            return labels
        if store.find("REFERENCE-v2", ["csv"]) or store.lists("REFERENCE-v2.csv"):
            return _labels(*store.fetch(["REFERENCE-v2"], ["csv"]))
        labels = _labels(*store.fetch(["REFERENCE"], ["csv"]))
    if not _is_version_2(labels):
        warn("the server has no REFERENCE-v2.csv, so the 2017 challenge's labels are not those of our figures")
    return labels


def _labels(table: Path) -> dict[str, str]:
    return {Path(record).name: label for record, label in csv.reader(table.read_text(encoding="utf-8").split())}


def _is_version_2(labels: dict[str, str]) -> bool:
    selected = "".join(labels.get(name, "") for name in SELECTIONS["cinc2017"].names)
    return hashlib.sha256(selected.encode()).hexdigest().startswith(_VERSION_2)
