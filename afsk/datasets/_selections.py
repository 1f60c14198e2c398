"""The parts of PhysioNet's databases that our figures were measured on and our models learnt from."""

import csv
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from afsk._core import say, warn
from afsk.datasets._databases import CHAPMAN, CINC2017, CPSC2021, LTAFDB, LUDB, MITDB, NSTDB, PTBXL, Database
from afsk.datasets._physionet import DataHome, Show, Store

_DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230"
_CPSC = "0_1 0_2 8_2 8_3 8_4 8_10 25_24 35_4 35_6 35_10 66_16 92_4 92_12 92_19"
_UNUSED = "3 35 135 149 275 419 443 489 505 539 551 555 593 715 733 789 855 869 889 923 957 991 1015 1027 1029"
_VERSION_2 = "6eab8a06a9c1080e"  # of the selected records' labels
_LTAFDB = (100, *range(102, 106), *range(110, 123), *range(200, 209))
# The numbers of the selected ECGs, by the diagnoses that the 2021 challenge gives for them. PTB-XL's own headers have
# none. Sinus rhythm with premature beats is "other".
_PTBXL = {
    "AF": (
        "569 581 963 1275 1901 2055 2153 2549 3009 3215 3241 3947 4203 4335 4785 5163 5257 5351 5413 5777 5885 6201 "
        "6229 6355 6735 7221 7751 7811 8041 8215 8241 8625 9095 9211 9929 10177 11755 12147 12991 13333 13849 14201 "
        "14731 15141 15279 15447 15809 16357 16535 16591 16905 17007 17309 17539 18671 18739 18777 19097 19305 19571 "
        "19877 21085 21093 21205 21363 21431 21673 21675"
    ),
    "AF and flutter": "4769 20085",
    "sinus": (
        "527 707 947 1287 1377 1487 1697 1737 1757 1867 2277 2387 2427 2627 2867 3027 3487 3507 3657 3967 4137 4177 "
        "4417 4687 4797 5087 5147 5337 5837 5977 6087 6227 6577 7007 7597 7797 7877 8147 8507 8777 9187 9897 10327 "
        "10537 10687 10887 11477 11727 11937 12137 12277 12577 12677 13007 13227 13337 13777 13867 14027 14107 14177 "
        "14217 14457 14627 14647 15207 15297 15487 15647 15737 15787 15817 16127 16187 16427 16637 16707 16817 17577 "
        "17737 17937 18057 18737 18847 19017 19077 19187 19267 19427 19517 19867 20037 20127 21017"
    ),
    "other": "1157 3867 5737 6427 9557 10837 13577 14937 15897 17297 20387",
}
PTBXL_RHYTHMS = {f"{int(number):05d}_hr": rhythm for rhythm, numbers in _PTBXL.items() for number in numbers.split()}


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
    "ptbxl": _Selection(PTBXL, "70 of them in AF", sorted(PTBXL_RHYTHMS)),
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
