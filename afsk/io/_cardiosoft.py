"""GE CardioSoft XML, as in UK Biobank. ecgdatakit has no parser for it, so only its safe XML reader is used."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from ecgdatakit.parsing.helpers.xml import parse_xml_root

from afsk.io._metadata import describe
from afsk.io._source import MAX_DOCUMENT_BYTES, Channel, LoadedSource, Options, Refusal, check_size, parsing

_TITLE = "GE CardioSoft XML"
_NO_SAMPLE = -(2**15)
_CLOCK_FIELDS = ("Year", "Month", "Day", "Hour", "Minute", "Second")
_NOT_READ = {"median beats": ".//MedianSamples", "full disclosure": "FullDisclosure"}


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
