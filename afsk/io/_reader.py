"""Reading a recording, or only its description."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from afsk._core import collect_notices
from afsk.io._deferred import FileRecord
from afsk.io._find import find_records
from afsk.io._opened_file import Recording
from afsk.io.formats._archives import Axes
from afsk.io.formats._channels import Leads
from afsk.io.formats._decoding import read_head
from afsk.io.formats._registry import source_files
from afsk.io.formats._source import PathArgument
from afsk.record import Record, RecordList

_HEADER_BYTES = 4096


class RecordInfo(NamedTuple):
    """What `read_record` would return, without the samples.

    Attributes
    ----------
    name
        The file's name without its extension.
    fs
        Sampling rate of the leads in Hz.
    leads
        The channels that would be read; none for a record of beats alone.
    duration
        Length in seconds.
    channels
        All channels in the file, in the order that an index in ``leads=`` counts.
    format
        "wfdb", "edf", "bdf", "muse", "cardiosoft", "philips", "aecg", "scp", "dicom", "ishne", "matlab",
        "numpy", "hdf5" or "text".
    """

    name: str
    fs: float
    leads: tuple[str, ...]
    duration: float
    channels: tuple[str, ...]
    format: str


def read_record(
    path: PathArgument,
    fs: float | None = None,
    leads: Leads = None,
    units: str | None = None,
    *,
    annotations: str | None = "auto",
    start: float | None = None,
    stop: float | None = None,
    lead_names: Sequence[str] | None = None,
    axes: Axes = None,
    true_fs: float | None = None,
    intracardiac: Leads = None,
) -> Record:
    r"""Read the ECG in a file, whose format is known by its content.

    The formats are WFDB, EDF, BDF, GE MUSE and CardioSoft, Philips, HL7 aECG, SCP-ECG, DICOM, ISHNE, MATLAB, NumPy,
    HDF5, and CSV or other text, including the exports of electrophysiology labs and watches.

    Parameters
    ----------
    path : path
        The file. A WFDB record may be given as ``rec``, ``rec.hea`` or ``rec.dat``.
    fs : float, optional
        Sampling rate in Hz, for text or arrays that state none. If the file states another, that is an error.
    leads : int, str or a sequence of them, optional
        Channels by name, in any letter case or usual spelling, or by index. By default, those that are surface ECG,
        and with "all" every one. A limb lead that the file lacks is derived from two others.
    units : {"V", "mV", "uV", "nV"}, optional
        The unit of the file's values, overriding what it states. Without either, mV is assumed.
    annotations : str or None
        The extension of a WFDB annotation file with beats and rhythms. "auto" takes ``.atr``, or else
        ``.qrs``, if present. None reads none.
    start, stop : float, optional
        The part to read, in seconds; negative times count from the end. Of WFDB, EDF, BDF and ISHNE
        files only that part is read from disk. Times in the result count from `start`.
    lead_names : sequence of str, optional
        A name for each of the file's channels, in place of what it calls them.
    axes : str, optional
        As for `read_records`, when the path names one ECG of an archive.
    true_fs : float, optional
        The sampling rate in Hz of a file that states a wrong one. Give it in place of `fs`.
    intracardiac : True, or channels as for `leads`, optional
        True reads a catheter's channels beside the ECG. They are known by names such as "CS 1-2", "HIS d" or "ABL"; in
        a lab's export, they are all but the ECG, pressures and the stimulator. Channels that are given here count too.

    Returns
    -------
    Record
        In mV, with NaN for missing samples. A list of RR intervals or beat times, or a WFDB header with
        annotations and no signal file, gives a record of beats alone.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    RecordError
        If the file is damaged, ambiguous or past a limit: 512 channels, 1 MHz, 62 days, 2**31 samples
        in one record, 16 GiB of text, or 512 MiB of XML, SCP-ECG or DICOM.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "ward-3.csv")
    ...     _ = path.write_text("time_ms,II (uV),Resp\n0,120,7\n4,950,8\n8,-210,8\n12,40,7\n")
    ...     record = read_record(path)
    >>> record
    Record('ward-3', leads=('II',), 0.016 s at 250 Hz)
    >>> record.signal.round(2).tolist()
    [[0.12, 0.95, -0.21, 0.04]]
    """
    whole = start is None and stop is None
    options: dict[str, Any] = {"lead_names": lead_names, "axes": axes, "true_fs": true_fs, "intracardiac": intracardiac}
    recording = Recording(path, fs, leads, units, annotations, whole=whole, **options)
    return recording.read(*recording.span(start, stop))


def read_records(
    path: PathArgument,
    *,
    fs: float | None = None,
    lead_names: Sequence[str] | None = None,
    axes: Axes = None,
    leads: Leads = None,
    units: str | None = None,
    true_fs: float | None = None,
    stop: float | None = None,
) -> list[Record]:
    """Return the ECGs of an HDF5, .npy or .npz file that holds many in one array. Each is read only when it is needed.

    They are named by a list such as `exam_id` beside the array, or without one by their place in it. Zeros that pad an
    ECG's ends are left out. Any other file gives a list of its one record.

    Parameters
    ----------
    path, fs, lead_names, leads, units, true_fs, stop
        As for `read_record`.
    axes : str, optional
        The order of the array's axes, such as "records,times,leads", or "records,times" for one lead. By default the
        records come first, and the leads are the axis of 16 or fewer.

    Returns
    -------
    list of Record
        The ECGs in their stored order.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(path := pathlib.Path(folder, "cohort.npy"), np.random.default_rng(0).normal(size=(5, 1000, 2)))
    ...     records = read_records(path, fs=100, lead_names=["II", "V1"])
    ...     len(records), records[3].name, records[3].signal.shape
    (5, '3', (2, 1000))
    """
    options = {"fs": fs, "lead_names": lead_names, "axes": axes, "leads": leads, "units": units, "true_fs": true_fs}
    if Path(path).expanduser().is_dir():
        raise ValueError(f"{path} is a folder; list its recordings with afsk.io.find_records")
    paths = find_records(path, axes=axes)
    Recording(paths[0], **options)  # type: ignore[arg-type]  # a wrong option shows now, and not at the first use
    return RecordList(FileRecord(member, options | {"stop": stop}) for member in paths)


def record_info(
    path: PathArgument,
    fs: float | None = None,
    leads: Leads = None,
    units: str | None = None,
    *,
    annotations: str | None = "auto",
    lead_names: Sequence[str] | None = None,
    axes: Axes = None,
    true_fs: float | None = None,
    stop: float | None = None,
    intracardiac: Leads = None,
) -> RecordInfo:
    r"""Describe a recording. No samples of WFDB, EDF, BDF or ISHNE are loaded; other formats have to be parsed.

    Parameters
    ----------
    path, fs, leads, units, annotations, lead_names, axes, true_fs, stop, intracardiac
        As for `read_record`.

    Returns
    -------
    RecordInfo
        The name, rate, chosen leads, duration, channels and format.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "ward-3.csv")
    ...     _ = path.write_text("II,Resp\n" + "0.1,7.5\n" * 500)
    ...     record_info(path, fs=250)
    RecordInfo(name='ward-3', fs=250.0, leads=('II',), duration=2.0, channels=('II', 'Resp'), format='text')
    """
    options: dict[str, Any] = {"lead_names": lead_names, "axes": axes, "true_fs": true_fs, "intracardiac": intracardiac}
    recording = Recording(path, fs, leads, units, annotations, **options)
    return RecordInfo(
        name=recording.name,
        fs=recording.fs,
        leads=recording.leads,
        duration=recording.span(None, stop)[1] / recording.fs,
        channels=tuple(channel.name for channel in recording.source.channels),
        format=recording.format,
    )


def are_electrograms(paths: Iterable[Path], reading: Mapping[str, Any]) -> bool:
    """Return whether all files are to be taken for their intracardiac channels. One that cannot be read has no say.

    They are if the reading options ask for such channels or, without a choice of channels, if a lab exported them.
    """
    options = {key: value for key, value in reading.items() if key not in ("stop", "rhythms")}
    options.setdefault("intracardiac", True)
    is_chosen = reading.get("leads") is not None or reading.get("intracardiac") is not None
    found = False
    for path in paths:
        with collect_notices(), suppress(ValueError, OSError):
            if not (is_chosen or _is_lab_export(path)) or not Recording(path, **options).intracardiac:
                return False
            found = True
    return found


def _is_lab_export(path: Path) -> bool:
    """Tell from the first bytes, which spares a long text file a second parsing."""
    from afsk.io.formats._text import is_lab_header  # here, so that other formats do not wait for pandas

    heads = (read_head(file, _HEADER_BYTES) for file in source_files(path))
    return any(is_lab_header(head.decode("utf-8-sig", "replace")) for head in heads)
