"""The headers of recorders' and watches' text exports. A further recorder is one more entry in `VENDORS`."""

import json
import re
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from afsk.io.formats._channels import millivolts_per
from afsk.io.formats._source import COUNTS, parsing
from afsk.io.formats._text._preamble import Column, Preamble, rates_by_value, read_preamble
from afsk.io.formats._time_axis import SECONDS_PER, is_index_name, is_time_name

_NUMERAL = re.compile(r"(?<![A-Za-z])I{1,3}(?![A-Za-z])")
_QUANTITY = re.compile(r"\s*(?P<number>[-+]?\d*[.,]?\d+(?:[eE][-+]?\d+)?)?\s*(?P<unit>[^\s*]*)")

# The supply in mV over the amplifier's gain, from the data sheets of PLUX's ECG sensors
_OPENSIGNALS_RANGE_MV = {"bitalino": 3300 / 1100, "plux": 3000 / 1019}


class Vendor(NamedTuple):
    """Patterns for the lines of a header, each with one group. `mark` tells whose header it is.

    `opening` is the start of its first line, if a file may hold several blocks with a header each.
    `names`, `gains` and `units` find one value for each channel, on a line each or between tabs; or one for all. A
    sample is worth its gain over `full_scale`. Of several `units`, the first that a channel has counts. A header that
    patterns cannot describe has a function instead. `is_lab` marks the systems of electrophysiology labs.
    """

    title: str
    mark: str
    opening: str = ""
    rate: str = ""
    interval: str = ""
    n_rows: str = ""
    names: str = ""
    gains: str = ""
    full_scale: float = 1.0
    units: tuple[str, ...] = ()
    function: Callable[[str], Preamble] | None = None
    is_lab: bool = False


def _opensignals(header: str) -> Preamble:
    """One line of JSON describes each device, and their columns stand side by side."""
    with parsing("OpenSignals text"):
        devices = json.loads(header[header.index("{") : header.rindex("}") + 1]).values()
        devices = sorted(devices, key=lambda device: device.get("position", 0))
        columns = [column for device in devices for column in _opensignals_columns(device)]
        return Preamble([float(device["sampling rate"]) for device in devices], columns=columns)


def _opensignals_columns(device: dict[str, Any]) -> list[Column]:
    """A counter and the digital ports come first, and then one column for each sensor."""
    sensors, names = device["sensor"], device["column"]
    columns = [Column("index", is_ecg=False), *(Column(str(name), is_ecg=False) for name in names[1 : -len(sensors)])]
    labels = device.get("label", names[-len(sensors) :])
    for sensor, name, bits in zip(sensors, labels, device["resolution"][-len(sensors) :], strict=True):
        maker = "bitalino" if "BIT" in sensor or "bitalino" in device.get("device", "") else "plux"
        if not sensor.startswith("ECG"):
            columns.append(Column(str(name), COUNTS, is_ecg=None if sensor == "RAW" else False))
        elif device.get("convertedValues"):
            columns.append(Column(str(name), "mV", is_ecg=True))
        else:
            gain = _OPENSIGNALS_RANGE_MV[maker] / 2.0**bits
            columns.append(Column(str(name), "mV", gain=gain, zero=2.0 ** (bits - 1), is_ecg=True))
    return columns


VENDORS = (
    Vendor(
        "Bard LabSystem Pro",
        mark=r"^\[Header\](?s:.*)^Channels exported:",
        rate=r"^Sample Rate:(.*)",
        n_rows=r"^Samples per channel:(.*)",
        names=r"^Label:[ \t]*(.*)",
        gains=r"^Range:[ \t]*(.*)",
        full_scale=2**15,
        units=(r"^Range:[ \t]*(.*)",),
        is_lab=True,
    ),
    Vendor(
        "GE Prucka CardioLab",
        mark=r"^Points for Each Channel",
        rate=r"^Data Sampling Rate *=(.*)",
        n_rows=r"^Points for Each Channel *=(.*)",
        names=r"^ *\d+[ \t]+(\S.*)",
        units=(r"^Units:.*\b(\w+) for all others",),
        is_lab=True,
    ),
    Vendor(
        "CARTO",
        mark=r"^Raw ECG to MV \(gain\)",
        names=r"(?:^|(?<=\d\)))[ \t]*(\S[^()\n]{0,40})\(\d+\)",
        gains=r"^Raw ECG to MV \(gain\) *=[ \t]*(.*)",
        units=(r"^Raw ECG to (MV)",),
        is_lab=True,
    ),
    Vendor(
        "LabChart",
        mark=r"^ChannelTitle=",
        opening="Interval=",
        interval=r"^Interval=\s*(.*)",
        names=r"^ChannelTitle=\t(.*)",
        units=(r"^UnitName=\t(.*)", r"^Range=\t(.*)"),
    ),
    Vendor("OpenSignals", mark=r"^# OpenSignals", function=_opensignals),
)


def read_vendor(header: str) -> Preamble | None:
    """What a header says, if it is one that we know."""
    for vendor in VENDORS:
        if _find(vendor.mark, header):
            return vendor.function(header) if vendor.function else _by_patterns(vendor, header)
    return None


def is_lab_header(header: str) -> bool:
    """Return whether an electrophysiology lab's system wrote it."""
    return any(_find(vendor.mark, header) for vendor in VENDORS if vendor.is_lab)


def _find(pattern: str, header: str) -> list[str]:
    return re.findall(pattern, header, re.MULTILINE | re.IGNORECASE) if pattern else []


def _cells(pattern: str, header: str, count: int = 1) -> list[str]:
    cells = [cell.strip() for line in _find(pattern, header) for cell in line.rstrip().split("\t")]
    return cells * count if len(cells) == 1 else cells


def _quantity(cell: str) -> tuple[float, str]:
    """Split "5mv" into its number, which is 0 if there is none, and its unit."""
    match = _QUANTITY.match(cell)
    assert match  # Every part is optional.
    return float((match["number"] or "0").replace(",", ".")), match["unit"]


def _by_patterns(vendor: Vendor, header: str) -> Preamble:
    names = _cells(vendor.names, header)
    gains = [_quantity(cell)[0] / vendor.full_scale for cell in _cells(vendor.gains, header, len(names))]
    if not names or (vendor.gains and (len(gains) != len(names) or not all(gains))):
        raise ValueError(f"its {vendor.title} header lacks a channel's name or gain; export it again")
    offered = zip_longest(*(_cells(pattern, header, len(names)) for pattern in vendor.units), fillvalue="")
    units = [next(filter(None, (_quantity(cell)[1] for cell in cells)), "") for cells in offered]
    columns = [
        Column(name, units[row] if row < len(units) else "", gain=gains[row] if gains else 1.0, of_lab=vendor.is_lab)
        for row, name in enumerate(names)
    ]
    rates = [_quantity(line)[0] for line in _find(vendor.rate, header)]
    for interval, unit in map(_quantity, _find(vendor.interval, header)):
        if interval and (seconds := SECONDS_PER.get(unit.casefold())):
            rates.append(float(f"{1 / (interval * seconds):.12g}"))
    n_rows = max((_quantity(line)[0] for line in _find(vendor.n_rows, header)), default=0)
    return Preamble([rate for rate in rates if rate > 0], columns=columns, n_rows=n_rows, opening=vendor.opening)


def read_watch(header: Sequence[str]) -> Preamble | None:
    """A watch has labels in any language, each with its value, above a single column.

    The rate and the unit are known by their values alone. The column has a name only if a lead is stated.
    """
    lines = [re.sub(r'^[\s"]+|[\s",;]+$', "", line).replace("\N{ARABIC DECIMAL SEPARATOR}", ".") for line in header]
    pairs = [[*re.split(r'"?[,;\t]\s*"?', line, maxsplit=1), ""][:2] for line in lines if line]
    row = next((row for row, (_, value) in enumerate(pairs) if millivolts_per(value)), None)
    if row is None or is_time_name(pairs[row][0]) or is_index_name(pairs[row][0]):
        return None
    if not all(_lead(*pair) for pair in pairs[row + 1 :]):  # Anything else down there may name the column.
        return None
    stated = read_preamble(lines)
    name = next(filter(None, [*stated.leads, *(_lead(*pair) for pair in pairs[max(row - 1, 0) :])]), "")
    # Directly above the samples and with no lead named, the line may as well hold the names of two columns.
    if stated.converter or (not name and lines[-1]):
        return None
    rates = stated.rates or rates_by_value(lines, any_word=True)
    return Preamble(rates, columns=[Column(name, pairs[row][1], is_ecg=True)])


def _lead(label: str, value: str) -> str:
    """The lead in a line such as "Ableitung,Ableitung I", or else nothing."""
    repeats_label = bool(label) and label.casefold() in value.casefold()
    numeral = _NUMERAL.search(re.sub(r"[\N{ROMAN NUMERAL ONE}1]", "I", value) if repeats_label else value)
    return f"Lead {numeral[0]}" if numeral else ""
