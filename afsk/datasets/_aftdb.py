"""The AF Termination Challenge Database."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from afsk._core import check_choice
from afsk.datasets._databases import AFTDB, LABELS, PATIENTS, SUBSETS
from afsk.datasets._physionet import DataHome, Store
from afsk.io import read_record
from afsk.record import RecordList

_CLASSES = ("N", "S", "T")

_DESCR = """AF Termination Challenge Database (Moody 2004; physionet.org/files/aftdb/1.0.0/; ODC-By).

One-minute, two-lead Holter excerpts of atrial fibrillation at 128 Hz. N: AF went on for at least an hour.
S: it ended one minute later. T: it ended within a second. Several records come from one patient, so
cross-validate by `groups`."""


def load_aftdb(
    subset: str = "all",
    classes: str | Iterable[str] | None = None,
    data_home: DataHome = None,
    *,
    supplied_beats: bool = False,
    return_X_y: bool = False,
) -> Any:
    """Load the AF Termination Challenge Database: 80 one-minute, two-lead ECGs at 128 Hz.

    Parameters
    ----------
    subset : {"all", "learning", "test-a", "test-b"}
        The challenge's learning set (30 records), test set A (30), test set B (20), or all three.
    classes : sequence of {"N", "S", "T"}, optional
        Keep only these. N: AF went on for at least an hour; S: it ended one minute later; T: it ended
        within a second.
    data_home : path, optional
        The folder that holds ``aftdb/`` or a ``wget -r`` copy, or the database's own folder; ``AFSK_DATA`` by
        default. It may be read-only. If the files are not there, they are downloaded (2.5 MB) into
        `data_home`, or else into the user's cache.
    supplied_beats : bool
        Attach the database's own beat marks. They are unaudited, so by default the records carry none.
    return_X_y : bool
        Return ``(records, target)`` instead of the Bunch.

    Returns
    -------
    Bunch
        ``records`` (a list of Record, which also takes a mask or positions), and arrays of text with one
        entry per record: ``target``, ``groups`` (the patient), ``names`` and ``subsets``.
        ``DESCR`` describes the data.

    Raises
    ------
    OSError
        If the files are absent and cannot be downloaded. The message says where to put them.

    Examples
    --------
    >>> data = load_aftdb("learning", classes=("N", "T"))  # doctest: +SKIP
    >>> data.records[0]  # doctest: +SKIP
    Record('n01', leads=('ECG', 'ECG'), 60 s at 128 Hz)
    """
    check_choice("subset", subset, ["all", *SUBSETS])
    wanted = None if classes is None else list(classes)
    if wanted is not None and not set(wanted) <= set(_CLASSES):
        raise ValueError(f"classes must be among {_CLASSES}, not {classes!r}")
    chosen = [
        (part, name)
        for part in (SUBSETS if subset == "all" else [subset])
        for name in SUBSETS[part].names
        if wanted is None or LABELS[name] in wanted
    ]
    if not chosen:
        raise ValueError(f"subset {subset!r} has no record of classes {classes!r}")

    names = [name for _, name in chosen]
    with Store(AFTDB, data_home) as store:
        headers = store.fetch(names, (*AFTDB.extensions, "qrs") if supplied_beats else None)
    data = Bunch(
        records=RecordList(read_record(header, annotations="qrs" if supplied_beats else None) for header in headers),
        target=np.array([LABELS[name] for name in names]),
        groups=np.array([PATIENTS[name] for name in names]),
        names=np.array(names),
        subsets=np.array([part for part, _ in chosen]),
        DESCR=_DESCR,
    )
    return (data.records, data.target) if return_X_y else data
