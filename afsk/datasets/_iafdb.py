"""The Intracardiac Atrial Fibrillation Database."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from sklearn.utils import Bunch

from afsk._core import warn
from afsk.datasets._databases import IAFDB
from afsk.datasets._physionet import DataHome, Store
from afsk.io import read_record
from afsk.record import Record, RecordList

_SITES = {
    "afw": "atrial free wall",
    "ivc": "inferior vena cava",
    "svc": "superior vena cava",
    "tva": "tricuspid valve annulus",
}
_NAMES = tuple(f"iaf{patient}_{site}" for patient in range(1, 9) for site in _SITES)

_DESCR = """Intracardiac Atrial Fibrillation Database (physionet.org/files/iafdb/1.0.0/; ODC-By).

Eight patients in atrial fibrillation or flutter, each recorded with a catheter at four sites of the right
atrium: three surface leads and five bipolar intracardiac channels at 1 kHz. Amplitudes are uncalibrated."""


def load_iafdb(names: str | Iterable[str] | None = None, data_home: DataHome = None) -> Bunch:
    """Load the Intracardiac AF Database: surface ECG and right atrial electrograms at 1 kHz.

    Parameters
    ----------
    names : str or sequence of str, optional
        Records such as "iaf1_afw", or "all"; downloaded if they are absent. By default, whichever records are
        present, with a warning if they are fewer than all 32. If there is none, or a download of all was
        interrupted, all are downloaded.
    data_home : path, optional
        The folder that holds ``iafdb/``, or that folder itself, as for `load_aftdb`.

    Returns
    -------
    Bunch
        ``records`` (a list of Record with all channels, the catheter's marked as `intracardiac`) and, with one entry
        per record: ``names``, ``groups`` (the patient), ``sites`` (where the catheter lay), ``diagnoses``, and the
        tuples of lead names ``surface_leads`` and ``intracardiac_leads``. ``missing`` names the database's other
        records, and ``DESCR`` describes the data.

    Raises
    ------
    OSError
        If the files are absent and cannot be downloaded. The message says where to put them.

    Examples
    --------
    >>> data = load_iafdb("iaf1_afw")  # doctest: +SKIP
    >>> data.records[0].pick(data.surface_leads[0])  # doctest: +SKIP
    Record('iaf1_afw', leads=('II', 'V1', 'aVF'), 154.5 s at 1000 Hz)
    """
    with Store(IAFDB, data_home) as store:
        present = [name for name in store.at_hand() if store.find(name)] if names is None else []
        wanted = present or _asked_for(names)
        headers = store.fetch(wanted, whole=set(wanted) == set(_NAMES))
    missing = [name for name in _NAMES if name not in wanted]
    if present and missing:
        warn(
            f"this is only a part of iafdb: {len(present)} of its {len(_NAMES)} records, found in "
            f"{headers[0].parent}. load_iafdb('all') downloads the rest"
        )

    records = RecordList(map(_read, headers))
    inside = [record.intracardiac for record in records]
    return Bunch(
        records=records,
        names=np.array(wanted),
        groups=np.array([name.split("_")[0] for name in wanted]),
        sites=np.array([_SITES[name.split("_")[1]] for name in wanted]),
        diagnoses=np.array([_diagnosis(header) for header in headers]),
        surface_leads=[
            tuple(lead for lead in record.leads if lead not in leads)
            for record, leads in zip(records, inside, strict=True)
        ],
        intracardiac_leads=inside,
        missing=np.array(missing, dtype=str),
        DESCR=_DESCR,
    )


def _asked_for(names: str | Iterable[str] | None) -> list[str]:
    if names is None or (isinstance(names, str) and names == "all"):
        return list(_NAMES)
    wanted = [names] if isinstance(names, str) else list(names)
    if not wanted or not set(wanted) <= set(_NAMES):
        raise ValueError(
            f"names must be 'all', or iaf1 to iaf8 with a site of {list(_SITES)}, as in 'iaf1_afw', not {names!r}"
        )
    return wanted


def _read(header: Path) -> Record:
    # Stating the unit spares a warning about amplitudes that the database says are uncalibrated.
    return read_record(header, leads="all", units="mV", annotations=None).replace(calibrated=False)


def _diagnosis(header: Path) -> str:
    match = re.search(r"<diagnosis>:([^<\n]*)", header.read_text(encoding="latin-1"))
    return match[1].strip() if match else "unknown"
