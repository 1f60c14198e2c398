"""Writing a record."""

import errno
from pathlib import Path

from afsk._core import Content, blaming, overwrite_files, record_label, warn
from afsk.io.formats._registry import FORMATS, WFDB, Format, load
from afsk.io.formats._source import PathArgument
from afsk.record import Record, with_nan_in_gaps

WRITTEN = {known.suffixes[0][1:] if known is not WFDB else known.name: known for known in FORMATS if known.writer}


def _format(path: Path, name: str | None) -> Format:
    by_suffix = next((known for known in WRITTEN.values() if path.suffix.lower() == known.suffixes[0]), None)
    by_name = next((known for key, known in WRITTEN.items() if str(name).lower() in (key, known.name)), None)
    if name is not None and by_name is None:
        raise ValueError(f"format must be one of {list(WRITTEN)}, not {name!r}")
    if path.suffix and (by_suffix is None or by_name not in (None, by_suffix)):
        suffixes = [known.suffixes[0] for known in ([by_name] if by_name else WRITTEN.values())]
        raise ValueError(f"{path.name} would not hold what its name says; end it in {' or '.join(suffixes)}")
    return by_name or by_suffix or WFDB


def target_files(path: PathArgument, format: str | None = None) -> list[Path]:
    """Every file that `write_record` may write or remove for a path, the main one first."""
    file = Path(path).expanduser()
    known = _format(file, format)
    if known is WFDB:
        # An earlier record's annotations must not stay, or they would be read with this one.
        return [file.with_suffix(suffix) for suffix in (".hea", ".dat", ".atr", ".qrs")]
    return [file if file.suffix else file.with_suffix(known.suffixes[0])]


def write_record(record: Record, path: PathArgument, format: str | None = None, *, overwrite: bool = False) -> Path:
    """Write a record as WFDB, EDF+, CSV or MATLAB, in mV.

    Samples within the record's gaps are written as missing. Beats and rhythms go with the signal in every format
    but CSV. Of the metadata, at most age and sex are written. No format keeps `intracardiac` or
    ``calibrated=False``, and a warning says so.

    Parameters
    ----------
    record : Record
        A signal, or beats alone, for which EDF has no room.
    path : path
        The file, whose extension chooses the format: ``.hea`` or none for WFDB, ``.edf``, ``.csv`` or ``.mat``.
    format : {"wfdb", "edf", "csv", "mat"}, optional
        The format, for a path without an extension.
    overwrite : bool
        Whether to replace existing files. For WFDB these are the ``.hea``, ``.dat``, ``.atr`` and ``.qrs``.

    Returns
    -------
    Path
        The file to give to `read_record`.

    Raises
    ------
    FileExistsError
        If a file exists and `overwrite` is not set.
    RecordError
        If the format cannot hold the record. No file is then changed.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from afsk import read_record
    >>> record = Record(np.sin(np.arange(500) / 9), fs=250, leads=["V1"], beat_times=[0.4, 1.2])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     read_record(write_record(record, pathlib.Path(folder, "ward-3.edf")))
    Record('ward-3', leads=('V1',), 2 s at 250 Hz, 2 beats)
    """
    if not isinstance(record, Record):
        raise TypeError(f"write_record takes a Record and then a path, not {type(record).__name__} first")
    main, *_ = files = target_files(path, format)
    if not main.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "No such folder; make it first", str(main.parent))
    for file in files:
        if file.exists() and not (overwrite and file.is_file()):
            raise FileExistsError(errno.EEXIST, "It exists; choose another name, or give overwrite=True", str(file))
    overwrite_files(record_contents(record, main))
    return main


def record_contents(record: Record, main: Path) -> dict[Path, Content | None]:
    """What each of the `target_files` is to hold; None for one that has to go."""
    with blaming(record_label(record.name)):
        return dict.fromkeys(target_files(main)) | load(_format(main, None).writer)(_as_written(record), main)


def _as_written(record: Record) -> Record:
    if record.failure is not None:
        raise ValueError(f"an earlier step failed on it ({record.failure}), so there is nothing to write")
    if not record.has_signal and not record.rhythms and (record.beat_times is None or not len(record.beat_times)):
        raise ValueError("it has no signal, beat or rhythm, so there is nothing to write")
    about = record_label(record.name)
    if not record.calibrated:
        warn("it is uncalibrated, but the file will say mV", about=about)
    if record.intracardiac:
        names = list(record.intracardiac)
        warn(f"the file does not say which channels are intracardiac; read it with intracardiac={names}", about=about)
    if not (record.has_signal and record.gaps):
        return record
    return record.replace(signal=with_nan_in_gaps(record), quality=None)
