"""Resting ECGs of hospital carts, through ecgdatakit: GE MUSE and CardioSoft, Philips, HL7 aECG and SCP-ECG.

Its XML parsers refuse entities and fetch nothing. It rounds rates and leaves leads unaligned, which is mended here.
It has no parser for CardioSoft, of which only its XML reader is used.
"""

import re
import struct
import threading
import warnings
from binascii import crc_hqx
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from ecgdatakit import ChecksumWarning, CorruptedFileError, Parser, UnsupportedFormatError
from ecgdatakit.parsing.helpers.xml import parse_xml_root
from ecgdatakit.parsing.parsers.ge_muse_xml import GEMuseXMLParser
from ecgdatakit.parsing.parsers.hl7_aecg import HL7aECGParser
from ecgdatakit.parsing.parsers.scp_ecg import SCPECGParser
from ecgdatakit.parsing.parsers.sierra_xml import SierraXMLParser
from numpy.typing import NDArray

from afsk.io.formats._metadata import describe
from afsk.io.formats._source import (
    COUNTS,
    MAX_DOCUMENT_BYTES,
    Channel,
    LoadedSource,
    Options,
    Refusal,
    check_size,
    not_applied,
    parsing,
)

_ONE_AT_A_TIME = threading.Lock()  # Catching warnings changes the state of the whole process.
_NOT_OUR_CONCERN = ".*(median|representative|repbeats|not an integer|FirstSample)"  # unused, or said by us
_UNAPPLIED = ("LeadOffsetFirstSample", "LeadTimeOffset", "FirstSampleBaseline", "LeadOff")  # MUSE documents none
_LONGEST_PULSE_S = 1.0
_NO_SAMPLE = -(2**15)  # Carts fill in the lowest value where a lead was off or not being recorded.

_TITLE = "GE CardioSoft XML"
_CLOCK_FIELDS = ("Year", "Month", "Day", "Hour", "Minute", "Second")
_NOT_READ = {"median beats": ".//MedianSamples", "full disclosure": "FullDisclosure"}


class _CartSource(LoadedSource):
    title: str
    parser: type[Parser]
    without_rhythm = b""  # matches a whole document that has no rhythm strip

    def __init__(self, path: Path, options: Options) -> None:
        check_size(path.stat().st_size, MAX_DOCUMENT_BYTES, self.title)
        with parsing(self.title):
            ecg, notes = self._parse(path)
            signals = [self._signal(lead, self._rate(ecg) or lead.sampling_rate) for lead in ecg.leads]
            length = max(len(values) for _, values in signals)
        if any("start_sample" in lead.annotations for lead in ecg.leads):
            notes.append("its leads were not all recorded at the same time; each is NaN outside its own")
            signals = [(c, np.pad(values, (0, length - len(values)), constant_values=np.nan)) for c, values in signals]
        notes += not_applied({key: [lead.label for lead in ecg.leads if key in lead.annotations] for key in _UNAPPLIED})
        super().__init__(
            _without_pulse(signals), notes, describe(ecg.patient.age, ecg.patient.sex, start=ecg.recording.date)
        )
        self.left_out += ["median beats"] * bool(ecg.median_beats)

    def _parse(self, path: Path) -> tuple[Any, list[str]]:
        parser = self.parser()
        with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            warnings.filterwarnings("ignore", _NOT_OUR_CONCERN)
            try:
                ecg = parser.parse(path)
            except UnsupportedFormatError as error:
                raise Refusal(
                    f"it is a kind of {self.title} that we do not read ({error}); export it in another"
                ) from None
            except CorruptedFileError:
                text = path.read_bytes().replace(b"\0", b"")
                if b"<!ENTITY" in text:
                    raise Refusal("its XML declares entities, which are not safe to expand; export it again") from None
                if self.without_rhythm and re.fullmatch(self.without_rhythm, text, re.DOTALL | re.IGNORECASE):
                    raise Refusal("it holds no rhythm strip, at most median beats; export it with one") from None
                raise
        return ecg, [
            f"{said.message}, so its samples may be damaged" if said.category is ChecksumWarning else str(said.message)
            for said in caught
            if issubclass(said.category, UserWarning)
        ]

    def _rate(self, ecg: Any) -> float | None:
        """Return the exact rate, in formats that state the interval between samples."""
        return None

    def _signal(self, lead: Any, fs: float) -> tuple[Channel, NDArray[np.float64]]:
        values = np.where(lead.samples == _NO_SAMPLE, np.nan, lead.samples) * lead.resolution + lead.offset
        late = int(lead.annotations.get("start_sample", 1)) - 1
        if late > len(values) * 100:  # Leads are recorded one after another, but never so far apart.
            raise ValueError("a lead starts far beyond the others")
        channel = Channel(lead.label, float(f"{fs:.12g}"), 0, lead.resolution_unit or COUNTS, is_ecg=True)
        return channel, np.pad(values, (late, 0), constant_values=np.nan)


def _without_pulse(signals: list[tuple[Channel, NDArray[np.float64]]]) -> list[tuple[Channel, NDArray[np.float64]]]:
    """A strip may end in a calibration pulse: zeros and a step, which are the same in most leads."""
    first, length = signals[0][1], round(_LONGEST_PULSE_S * signals[0][0].fs)
    if len(signals) < 3 or len(first) <= length or any(len(values) != len(first) for _, values in signals):
        return signals
    tails = np.array([values[-length:] for _, values in signals])
    is_shared = 2 * np.sum(tails == np.median(tails, axis=0), axis=0) > len(tails)
    count = int(np.cumprod(is_shared[::-1]).sum())
    has_pulse = count > length / 10 and np.ptp(np.median(tails[:, -count:], axis=0)) > 0
    return [(channel, values[:-count]) for channel, values in signals] if has_pulse else signals


class MuseSource(_CartSource):
    title, parser = "GE MUSE XML", GEMuseXMLParser
    without_rhythm = rb"(?!.*<WaveformType>\s*Rhythm).*</RestingECG>\s*"


class PhilipsSource(_CartSource):
    title, parser = "Philips XML", SierraXMLParser


class AecgSource(_CartSource):
    title, parser = "HL7 aECG", HL7aECGParser
    without_rhythm = rb"(?!.*code=.RHYTHM).*AnnotatedECG>\s*"

    def _rate(self, ecg: Any) -> float:
        return ecg.raw_metadata["rhythm_time"]["sampling_rate_exact"]


class ScpSource(_CartSource):
    title, parser = "SCP-ECG", SCPECGParser

    def _parse(self, path: Path) -> tuple[Any, list[str]]:
        """Some carts number their samples from 0, up to their count or to one less, where the standard begins at 1."""
        with suppress(CorruptedFileError):
            return super()._parse(path)
        with TemporaryDirectory() as folder:
            copy = Path(folder, "mended.scp")
            copy.write_bytes(_numbered_from_one(path.read_bytes(), 1))
            with suppress(CorruptedFileError):
                found = super()._parse(copy)
                if not found[1]:
                    return found
            copy.write_bytes(_numbered_from_one(path.read_bytes(), 0))
            return super()._parse(copy)

    def _rate(self, ecg: Any) -> float:
        return 1e6 / ecg.raw_metadata["rhythm_sample_interval_us"]


def _numbered_from_one(original: bytes, longer: int) -> bytes:
    """Return an SCP-ECG file whose leads, in section 3, start at 1 and not at 0. A wrong checksum stays wrong."""
    content = bytearray(original)
    length, start = (field - shift for field, shift in zip(struct.unpack_from("<II", content, 54), (0, 1), strict=True))
    for place in range(start + 18, start + 18 + 9 * content[start + 16], 9):
        span = struct.unpack_from("<II", content, place)
        if span[0] == 0:
            struct.pack_into("<II", content, place, 1, span[1] + longer)
    for first, stop in ((start, start + length), (0, len(content))):
        change = crc_hqx(original[first + 2 : stop], 0xFFFF) ^ crc_hqx(content[first + 2 : stop], 0xFFFF)
        struct.pack_into("<H", content, first, struct.unpack_from("<H", content, first)[0] ^ change)
    return bytes(content)


class CardioSoftSource(LoadedSource):
    """The rhythm strip of a resting ECG."""

    def __init__(self, path: Path, options: Options) -> None:
        check_size(path.stat().st_size, MAX_DOCUMENT_BYTES, _TITLE)
        with parsing(_TITLE):
            root: Any = parse_xml_root(path.read_bytes())
            strips = root.findall("StripData[WaveformData]")
            if len(strips) != 1:
                raise Refusal(f"it holds {len(strips)} rhythm strips; export it as a resting ECG with one")
            signals = [_lead(strips[0], waveform) for waveform in strips[0].findall("WaveformData")]
        super().__init__(signals, (), _patient(root))
        self.left_out += [what for what, place in _NOT_READ.items() if root.find(place) is not None]


def _lead(strip: Any, waveform: Any) -> tuple[Channel, np.ndarray]:
    rate, resolution = strip.find("SampleRate"), strip.find("Resolution")
    if rate.get("units") != "Hz" or resolution.get("units") != "uVperLsb":
        raise Refusal("its strip's rate is not in Hz, or its resolution not in uVperLsb; export it in another format")
    counts = np.array(waveform.text.replace(",", " ").split(), dtype=np.float64)
    if len(counts) != int(strip.findtext("ChannelSampleCountTotal", len(counts))):
        raise ValueError("a lead is not as long as announced")
    counts[counts == _NO_SAMPLE] = np.nan
    return Channel(waveform.attrib["lead"], float(rate.text), 0, "uV", is_ecg=True), counts * float(resolution.text)


def _patient(root: Any) -> dict[str, Any]:
    age = start = None
    with suppress(ValueError):
        age = float(root.findtext("PatientInfo/Age[@units='YEARS']", ""))
    with suppress(ValueError):
        fields: list[Any] = [int(root.findtext(f"ObservationDateTime/{field}", "")) for field in _CLOCK_FIELDS]
        start = datetime(*fields)
    return describe(age, root.findtext("PatientInfo/Gender"), start=start)
