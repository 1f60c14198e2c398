"""Records to WFDB."""

import re
from pathlib import Path

import numpy as np

from afsk._core import Content, date_and_time
from afsk.io._annotations import labelled_beats, rhythm_marks
from afsk.io._metadata import describe
from afsk.io._wfdb._marks import encode_annotations
from afsk.record import Record

_LARGEST = 2**31 - 1  # of format 32, which spares small atrial waves the rounding of format 16
_MISSING = -(2**31)
_HIGHEST_GAIN = 1e12


def write_wfdb(record: Record, header: Path) -> dict[Path, Content]:
    """The header, and beside it a .dat file if there is a signal and an .atr file if there are annotations."""
    if not re.fullmatch(r"[-\w]+", header.stem, re.ASCII):
        raise ValueError(f"the name of a WFDB record has only letters, digits, - and _; rename {header.stem!r}")
    n_frames = record.n_times or round(record.duration * record.fs) + 1
    lines = [f"{header.stem} {record.n_leads} {np.format_float_positional(record.fs, trim='-')} {n_frames}"]
    if record.start_time:
        day, clock = date_and_time(record.start_time)
        lines[0] += f" {clock.isoformat()}" + (f" {day.day:02}/{day.month:02}/{day.year:04}" if day else "")
    digits = np.empty((record.n_times, record.n_leads), dtype="<i4")
    for name, lead, column in zip(record.leads, record.signal, digits.T, strict=True):
        # With a power of ten, values of a few decimals come back exactly.
        peak = max(np.nan_to_num(np.abs(lead)).max(), _LARGEST / _HIGHEST_GAIN)
        gain = 10.0 ** np.floor(np.log10(_LARGEST / peak))
        column[:] = np.nan_to_num(np.rint(lead * gain), nan=_MISSING)
        checksum = column.sum(dtype=np.int64).astype(np.int16)
        scale = np.format_float_positional(gain, trim="-")
        lines.append(f"{header.stem}.dat 32 {scale}(0)/mV 32 0 {column[0]} {checksum} 0 {' '.join(name.split())}")
    about = describe(record.metadata.get("age"), record.metadata.get("sex"))
    lines += [f"# {key}: {value}" for key, value in about.items()]
    files: dict[Path, Content] = {header: ("\n".join(lines) + "\n").encode()}
    if record.has_signal:
        files[header.with_suffix(".dat")] = digits.tofile
    marks, beats = rhythm_marks(record.rhythms), labelled_beats(record, (n_frames - 1) / record.fs)
    if marks or beats:
        files[header.with_suffix(".atr")] = encode_annotations(marks, record.fs, beats)
    return files
