"""Records to EDF+, which has 16 bits a sample, whole blocks only, and no mark for a missing sample."""

from fractions import Fraction
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from afsk._core import Content, date_and_time, runs
from afsk.io._annotations import beat_events, rhythm_marks
from afsk.io._edf._read import END, MISSING
from afsk.record import Record

_LABEL_LENGTH = 16
_NUMBER_LENGTH = 8
_LONGEST_BLOCK_S = 60
_YEARS = range(1985, 2085)


def write_edf(record: Record, path: Path) -> dict[Path, Content]:
    if not record.has_signal:
        raise ValueError("EDF needs a signal; write beats alone as WFDB, CSV or MATLAB")
    per_block, block_s = _block(record.fs, record.n_times)
    padding, fs = -record.n_times % per_block, per_block / block_s
    marks = [*rhythm_marks(record.rhythms), *beat_events(record, (record.n_times - 1) / fs)]
    events = [edfio.EdfAnnotation(time, None, text) for time, text in marks]
    if padding:
        events.append(edfio.EdfAnnotation(record.n_times / fs, None, END))
    signals = []
    for row, (name, lead) in enumerate(zip(record.leads, record.signal, strict=True)):
        if len(name) > _LABEL_LENGTH or not (name.isascii() and name.isprintable()):
            raise ValueError(f"EDF has room for {_LABEL_LENGTH} ASCII characters in a lead's name; rename {name!r}")
        for first, last in runs(np.isnan(lead)):
            events.append(edfio.EdfAnnotation(first / fs, (last - first) / fs, f"{MISSING}{row}"))
        values = np.pad(np.nan_to_num(lead), (0, padding), mode="edge")
        # Limits of four decimals fit the header's fields without an exponent.
        limits = (float(np.floor(values.min() * 1e4 - 1) / 1e4), float(np.ceil(values.max() * 1e4 + 1) / 1e4))
        signals.append(edfio.EdfSignal(values, fs, label=name, physical_dimension="mV", physical_range=limits))
    sex = record.metadata.get("sex")
    patient = edfio.Patient(sex=sex if sex in ("F", "M") else "X")
    day, clock = date_and_time(record.start_time) if record.start_time else (None, None)
    when: dict[str, Any] = {
        "recording": edfio.Recording(startdate=day if day and day.year in _YEARS else None),
        "starttime": clock,
    }
    return {path: edfio.Edf(signals, patient=patient, **when, data_record_duration=block_s, annotations=events).write}


def _block(fs: float, n_times: int) -> tuple[int, float]:
    """The samples and seconds of a block: near one second, exact in the header, and if possible needing no padding."""
    rate = Fraction(fs).limit_denominator(10**4)
    sizes = np.arange(1, round(_LONGEST_BLOCK_S * fs) + 1)
    dividing = sorted(sizes[(n_times % sizes == 0) & (sizes >= fs / 20)].tolist(), key=lambda n: abs(np.log(n / fs)))
    for size in [*dividing, *([rate.numerator] if rate.denominator <= _LONGEST_BLOCK_S else [])]:
        seconds = f"{float(size / rate):.6f}"[:_NUMBER_LENGTH]
        if Fraction(seconds) == size / rate:
            return size, float(seconds)
    size = max(round(fs), 1)
    return size, float(f"{size / fs:.6f}"[:_NUMBER_LENGTH])
