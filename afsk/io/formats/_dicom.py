"""DICOM waveforms, through pydicom."""

import io
import re
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from numpy.typing import NDArray

from afsk.io.formats._metadata import describe, years_between
from afsk.io.formats._source import (
    COUNTS,
    MAX_DOCUMENT_BYTES,
    Channel,
    LoadedSource,
    Options,
    Refusal,
    check_channel_count,
    check_size,
    not_applied,
    parsing,
)

_SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4", "SV": "i8", "UV": "u8"}
# The schemes SCPECG and MDC number the leads alike. Their codes are the same in every language.
_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d+)")
_LEADS = {1: "I", 2: "II", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF"} | {n + 2: f"V{n}" for n in range(1, 8)}
_YEARS_PER = {"Y": 1.0, "M": 1 / 12, "W": 7 / 365.25, "D": 1 / 365.25}
_UNAPPLIED = ("ChannelOffset", "ChannelSampleSkew", "ChannelTimeSkew")
_UNDEFINED_LENGTH = 2**32 - 1
_WAVEFORM_CLASSES = "1.2.840.10008.5.1.4.1.1.9."


class DicomSource(LoadedSource):
    """A file holds groups of channels. The longest group is read, and median beats are never one."""

    def __init__(self, path: Path, options: Options) -> None:
        check_size(path.stat().st_size, MAX_DOCUMENT_BYTES, "DICOM")
        with parsing("DICOM"):
            # From memory, a length that lies costs nothing; from disk, that much would be set aside first.
            data = pydicom.dcmread(io.BytesIO(path.read_bytes()), force=True)
            _check_whole(data)
            groups = _groups(data)
            order = "<" if data.original_encoding[1] else ">"
            rhythms = [group for group in groups if not _is_median(group)]
            strips = [_signals(group, order) for group in rhythms]
            if not strips:
                raise Refusal("it holds no rhythm strip, only median beats; export it with the waveforms")
            best, chosen = max(zip(strips, rhythms, strict=True), key=lambda pair: _merit(pair[0]))
            about = chosen.ChannelDefinitionSequence
            late = {
                field: [c.name for (c, _), own in zip(best, about, strict=True) if float(own.get(field) or 0)]
                for field in _UNAPPLIED
            }
        notes = [
            f"a further group of channels, {[channel.name for channel, _ in strip]}, is left out"
            for strip in strips
            if strip is not best
        ]
        notes += not_applied(late)
        super().__init__(best, notes, describe(_age(data), str(data.get("PatientSex", "")), start=_start(data)))
        self.left_out += ["median beats"] * (len(strips) < len(groups))


def _check_whole(data: Any) -> None:
    """pydicom takes whatever is left of the last element."""
    for element in data.elements():
        if element.is_raw and len(element.value or b"") < element.length < _UNDEFINED_LENGTH:
            raise ValueError("it is cut short")


def _groups(data: Any) -> Any:
    if data.get("WaveformSequence"):
        return data.WaveformSequence
    kind = data.SOPClassUID
    if kind.startswith(_WAVEFORM_CLASSES) or kind.name == kind:
        raise ValueError("the waveforms are missing")
    raise Refusal(f"it is DICOM of the class {kind.name!r}, which holds no samples; export the ECG as a waveform")


def _is_median(group: Any) -> bool:
    label = str(group.get("MultiplexGroupLabel", ""))
    is_one_beat = group.NumberOfWaveformSamples < 2 * group.SamplingFrequency
    is_derived = group.get("WaveformOriginality") == "DERIVED"
    return bool(re.search("median|average|representative", label, re.IGNORECASE)) or (is_derived and is_one_beat)


def _merit(signals: list[tuple[Channel, NDArray[np.float64]]]) -> tuple[bool, float, int]:
    return any(channel.is_ecg for channel, _ in signals), len(signals[0][1]) / signals[0][0].fs, len(signals)


def _signals(group: Any, order: str) -> list[tuple[Channel, NDArray[np.float64]]]:
    n_times, n_channels = group.NumberOfWaveformSamples, group.NumberOfWaveformChannels
    check_channel_count(n_channels)
    kind = np.dtype(order + _SAMPLE_TYPES[group.WaveformSampleInterpretation])
    digits = np.frombuffer(group.WaveformData, kind, n_times * n_channels).reshape(n_times, n_channels).T
    if len(group.WaveformData) > digits.nbytes + 1:  # One byte may pad it to an even length.
        raise ValueError("there are more samples than announced")
    padding = group.get("WaveformPaddingValue")
    filler = np.frombuffer(padding, kind, 1)[0] if padding else np.nan
    signals = []
    for row, (lead, about) in enumerate(zip(digits, group.ChannelDefinitionSequence, strict=True)):
        gain, units = float(about.get("ChannelSensitivity") or 0), about.get("ChannelSensitivityUnitsSequence")
        # Where the filler is 0, as some carts have it, it cannot be told from a sample.
        values = np.where((lead == filler) & (filler != 0), np.nan, lead)
        if gain:
            values *= gain * float(about.get("ChannelSensitivityCorrectionFactor") or 1)
            values += float(about.get("ChannelBaseline") or 0)
        unit = COUNTS if not gain else str(units[0].CodeValue) if units else ""
        name, is_ecg = _name(about)
        signals.append((Channel(name or f"lead{row}", float(group.SamplingFrequency), 0, unit, None, is_ecg), values))
    return signals


def _name(about: Any) -> tuple[str, bool | None]:
    source = (about.get("ChannelSourceSequence") or [{}])[0]
    code = _LEAD_CODE.fullmatch(str(source.get("CodeValue", "")))
    meaning = re.sub(r"^Lead ", "", str(source.get("CodeMeaning") or about.get("ChannelLabel") or ""))
    return (_LEADS.get(int(code[1]), meaning), True) if code else (meaning, None)


def _start(data: Any) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(str(data.get("AcquisitionDateTime", ""))[:14], "%Y%m%d%H%M%S")
    return None


def _age(data: Any) -> float | None:
    with suppress(ValueError, AttributeError, TypeError):
        stated = re.fullmatch(r"(\d+)([YMWD])", str(data.get("PatientAge", "")))
        if stated:
            return int(stated[1]) * _YEARS_PER[stated[2]]
        return years_between(date.fromisoformat(data.PatientBirthDate), date.fromisoformat(data.StudyDate))
    return None
