"""How PhysioNet lays out each database that we use, and what is known of the AF Termination Database's records.

The database and its labels are by G. B. Moody and the organisers of the PhysioNet/Computers in
Cardiology Challenge 2004 (physionet.org/files/aftdb/1.0.0/, ODC-By).
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from afsk._core import STANDARD_LEADS

# The recording of the Long-Term AF Database that each record was cut from, in the order of the records'
# numbers. These are inferred by matching RR sequences, and are not published. a04 matches none.
_SOURCES = {
    "n": "11 12 15 17 18 20 21 25 33 34",
    "s": "00 06 26 28 35 39 51 55 58 72",
    "t": "00 06 26 28 35 39 51 55 58 72",
    "a": "54 07 37 -- 74 10 71 54 23 49 01 13 44 19 69 70 75 38 56 64 43 48 16 08 42 65 03 68 22 60",
    "b": "28 72 28 58 39 35 72 06 06 26 51 55 58 00 26 00 35 51 39 55",
}
AFTDB_SOURCES = frozenset(" ".join(_SOURCES.values()).split()) - {"--"}
_NUMBER = r"\d+"


class Subset(NamedTuple):
    """A folder of the database.

    `digest` is the SHA-256 of the hexadecimal SHA-256 sums of its .dat, .hea and .qrs files, joined in
    the order of their names. It pins every file that we download.
    """

    folder: str
    names: tuple[str, ...]
    digest: str


def _numbered(letters: str, count: int) -> tuple[str, ...]:
    return tuple(f"{letter}{number:02d}" for letter in letters for number in range(1, count + 1))


SUBSETS = {
    "learning": Subset(
        "learning-set",
        _numbered("nst", 10),
        "35fb167110e66327b6df897a62a5f4a6c3bfc90ac28b42ebaf4f84753867e814",
    ),
    "test-a": Subset(
        "test-set-a", _numbered("a", 30), "3b3f19db5d890a59ac04d98623d46e0f4bc8d0436e87d44aa5758dbc0f8360a0"
    ),
    "test-b": Subset(
        "test-set-b", _numbered("b", 20), "caa8547ad3a7028de973b195a6273800dcee9e5d0c45af092e708cfb68b1baeb"
    ),
}

# The organisers' answers for the test sets, in the order of the records' numbers.
LABELS = {
    **{name: name[0].upper() for name in SUBSETS["learning"].names},
    **dict(zip(SUBSETS["test-a"].names, "NTTNNTNNTNTTNTNNNTTNNNTTTNTNTN", strict=True)),
    **dict(zip(SUBSETS["test-b"].names, "SSTSSSTTSSTTTSTTTSTS", strict=True)),
}


PATIENTS = {
    name: name if source == "--" else f"ltafdb-{source}"
    for letter, sources in _SOURCES.items()
    for name, source in zip(_numbered(letter, len(sources.split())), sources.split(), strict=True)
}


class Database(NamedTuple):
    """One version of a database."""

    name: str  # of its folder on the user's disk
    address: str  # under PhysioNet's files/
    n_records: int  # unless its list of sums is at hand, and says otherwise
    record_pattern: str
    extensions: tuple[str, ...]  # of the files that we read for each record
    subfolders: tuple[str, ...] = ("",)
    other_names: tuple[str, ...] = ()
    # A joint digest of the sums of some files, with those files. It vouches for the server's list of sums.
    pins: Mapping[str, list[str]] = MappingProxyType({})
    manifests: tuple[str, ...] = ("SHA256SUMS.txt",)  # where the list of sums may be

    @property
    def numbered(self) -> bool:
        """Whether only its folder tells its records from those of other databases."""
        return self.record_pattern == _NUMBER


AFTDB = Database(
    "aftdb",
    "aftdb/1.0.0",
    80,
    r"[nstab]\d\d",
    ("hea", "dat"),
    tuple(subset.folder for subset in SUBSETS.values()),
    pins={
        subset.digest: [f"{subset.folder}/{name}.{end}" for name in subset.names for end in ("dat", "hea", "qrs")]
        for subset in SUBSETS.values()
    },
)
IAFDB = Database("iafdb", "iafdb/1.0.0", 32, r"iaf[1-8]_(afw|ivc|svc|tva)", ("hea", "dat"))
MITDB = Database("mitdb", "mitdb/1.0.0", 48, _NUMBER, ("hea", "dat", "atr"))
LUDB = Database("ludb", "ludb/1.0.1", 200, _NUMBER, ("hea", "dat", *map(str.lower, STANDARD_LEADS)), ("data",))
LTAFDB = Database("ltafdb", "ltafdb/1.0.0", 84, _NUMBER, ("hea", "dat", "atr"), other_names=("ltafdb-annotations",))
NSTDB = Database("nstdb", "nstdb/1.0.0", 15, r"bw|em|ma|11[89]e.\d", ("hea", "dat"))
CINC2017 = Database(
    "cinc2017",
    "challenge-2017/1.0.0",
    8528,
    r"A\d{5}",
    ("hea", "mat"),
    ("training", *(f"training/A{thousand:02d}" for thousand in range(9)), ""),
    manifests=("SHA256SUMS.txt", "training/SHA256SUMS", "training/SHA256SUMS.txt"),
)
CHAPMAN = Database(
    "chapman",
    "ecg-arrhythmia/1.0.0",
    45152,
    r"JS\d{5}",
    ("hea", "mat"),
    tuple(f"WFDBRecords/01/01{k}" for k in range(10)),
)
PTBXL = Database(
    "ptbxl",
    "ptb-xl/1.0.1",
    21837,
    r"\d{5}_hr",
    ("hea", "dat"),
    tuple(f"records500/{thousand:02d}000" for thousand in range(22)),
)
CPSC2021 = Database(
    "cpsc2021", "cpsc2021/1.0.0", 1425, r"data_\d+_\d+", ("hea", "dat", "atr"), ("Training_set_I", "Training_set_II")
)
