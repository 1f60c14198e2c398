"""How PhysioNet lays out each database that we use."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from afsk._core import STANDARD_LEADS
from afsk.datasets._aftdb_facts import SUBSETS

_NUMBER = r"\d+"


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
CPSC2021 = Database(
    "cpsc2021", "cpsc2021/1.0.0", 1425, r"data_\d+_\d+", ("hea", "dat", "atr"), ("Training_set_I", "Training_set_II")
)
