"""HDF5 and NumPy files that hold many ECGs in one array. Each is read alone, under the path ``file/name``."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._core import MOST_ECG_LEADS
from afsk.io.formats._source import MAX_VALUES_AT_ONCE, Refusal, parsing
from afsk.io.formats._stored import Stored, as_text, stored_arrays

Axes = str | Sequence[str] | None
Variables = dict[str, NDArray[Any]]  # A field of a struct is named by its path, as in "ECG.data".

# The names of variables that change what the samples mean.
RATE = r"fs|sr|sfreq|srate|freq|hz|(curr(ent)?_)?sampl(e|ing)?_?(rate|freq(uency)?)"
RATES = rf"({RATE})s?"
SCALE = r"scal(e|ing)_?factor"
OFFSET = r"add_offset"
GAIN = r"gain|adc_?gain"
ZERO = r"adc_?zero"
FILL = r"_?fill_?value|missing_?value"
LEADS = r"leads|(lead|channel|ch|sig)_?names?|labels|channels|desc"
_CALIBRATION = rf"({RATE}|{SCALE}|{OFFSET}|{GAIN}|{ZERO})s?"
# These have no agreed meaning: a scale may multiply or divide, and a resolution may be in bits.
_UNAPPLIED = (
    rf"(?!{SCALE})(adc|amp|amplitude|channel|data|signal|voltage|y)?_?"
    r"(scal(e|ing)|lsb|resolution|sensitivity|calibration|conversion|multiplier|slope|intercept|baseline|offset|"
    r"[mun]?v_?per_?(bit|count|lsb|unit)|no_?data|valid_(min|max|range))s?(_?factor|_[mun]?v)?"
)
_IDS = r"((exam|ecg|record|study)_?)?ids?|(record|file)_?names?|records"

_AXES = {"r": 0, "n": 0, "l": 1, "c": 1, "t": 2, "s": 2}  # records or n; leads or channels; times or samples
_MOST_BESIDE = 2**12  # values of a variable that describes all the records, such as their leads' names
_FEWEST_VALUES = 100  # of an ECG; an array with fewer for each record holds labels or measurements
_USUAL_LEAD_COUNTS = (2, 3, 8, 12, 15)
_GIVE_AXES = "give axes=, such as 'records,times,leads' or 'leads,times,records'"


class Archive(NamedTuple):
    """The array of all ECGs, the places of its axes (records, leads, times), and the position of each ECG by name.

    `ids` has the stored lists of ids, of which the first gives the names. `beside` has the variables that describe
    all ECGs, and `each` those with an entry for each. `notes` are warnings.
    """

    array: Stored
    order: tuple[int, ...]
    rows: dict[str, int]
    ids: dict[str, list[str]]
    beside: Variables
    each: Variables
    notes: list[str]

    def row(self, name: str) -> int:
        """Return the position of an ECG."""
        if name in self.rows:
            return self.rows[name]
        twins = [other for other in self.rows if other.startswith(f"{name}@row")]
        if twins:
            raise Refusal(f"{len(twins)} ECGs of its archive have this id; name one of {', '.join(twins[:3])}")
        raise Refusal(f"its archive holds no such ECG; the names begin with {', '.join(list(self.rows)[:3])}")

    def signal(self, row: int) -> NDArray[Any]:
        """Return one ECG as (n_leads, n_times), without the zeros that pad it."""
        with parsing("HDF5 or NumPy"):
            x = np.atleast_2d(self.array.read((slice(None),) * self.order[0] + (row,)))
        x = x.T if len(self.order) == 3 and self.order[1] > self.order[2] else x
        filled = np.flatnonzero(x.any(axis=0))
        return x[:, filled[0] : filled[-1] + 1] if len(filled) else x


def archive_of(path: Path, axes: Axes = None) -> Archive | None:
    """Return the archive in a file, or None for a file of one recording."""
    status = path.stat()
    return _archive(path.absolute(), status.st_mtime_ns, status.st_size, None if axes is None else parse_axes(axes))


def parse_axes(axes: str | Sequence[str]) -> tuple[int, ...]:
    """Return 0 for the records' axis, 1 for the leads' and 2 for the times', in the order given."""
    words = re.findall(r"[a-z]+", re.sub(r"\bn_", "", (axes if isinstance(axes, str) else " ".join(axes)).lower()))
    meant = tuple(_AXES.get(word[0], -1) for word in (words[0] if len(words) == 1 else words))
    if sorted(meant) not in ([0, 1, 2], [0, 2]):
        raise Refusal(f"axes must name the array's axes in order, such as 'records,times,leads', not {axes!r}")
    return meant


def is_called(pattern: str, path: str) -> bool:
    """Return whether a variable has such a name, in whichever group or struct it lies."""
    return re.fullmatch(pattern, path.rpartition(".")[2], re.IGNORECASE) is not None


def unapplied_notes(variables: Variables) -> list[str]:
    """Return a warning if any of these unused variables seems to change what the samples mean."""
    names = [
        name
        for name, values in variables.items()
        if is_called(f"{_UNAPPLIED}|{SCALE}|{OFFSET}|{GAIN}", name)
        and (values.dtype.kind not in "iuf" or not np.isin(values, (0, 1)).all())
    ]
    if not names:
        return []
    return [
        f"the samples are read as stored, without its {names}; store numbers called scale_factor (mV per count), "
        "add_offset and _FillValue in their place"
    ]


def as_id(text: str) -> str:
    """Return an id in the form in which it can end a path."""
    return re.sub(r"[./\\]", "_", text.strip().removesuffix(".0"))


@lru_cache(maxsize=8)
def _archive(path: Path, modified: int, size: int, axes: tuple[int, ...] | None) -> Archive | None:
    arrays = stored_arrays(path)
    notes: list[str] = []
    chosen = _array_of_ecgs(arrays, axes, notes)
    if chosen is None:
        return None
    array = arrays.pop(chosen)
    # The attributes of other arrays say nothing about the ECGs.
    arrays = {name: one for name, one in arrays.items() if name.rpartition(".")[0] not in arrays}
    lists = {name: one for name, one in arrays.items() if is_called(_IDS, name) and _is_list(one.shape)}
    lengths = [math.prod(one.shape) for one in lists.values()]
    order = tuple(np.argsort(axes).tolist()) if axes else _order(array.shape, array.shape[0] in lengths, notes)
    count = array.shape[order[0]]
    if lists and count not in lengths:
        raise Refusal(f"it has {lengths[0]} ids for {count} ECGs; store one for each, or else {_GIVE_AXES}")
    with parsing("HDF5 or NumPy"):
        if math.prod(array.shape) > MAX_VALUES_AT_ONCE * count or count > size:
            raise ValueError("it claims more than it can hold")
        ids = {
            name: [as_id(text) for text in as_text(one.read(())).ravel().tolist()]
            for name, one in lists.items()
            if math.prod(one.shape) == count
        }
        n_leads = array.shape[order[1]] if len(order) == 3 else 1
        others = {name: one for name, one in arrays.items() if name not in lists}
        unapplied = {name: others.pop(name).read(()) for name in list(others) if is_called(_UNAPPLIED, name)}
        notes += unapplied_notes(unapplied)
        beside, each = _variables(others, count, n_leads)
        unused = [] if ids else [name for name, one in others.items() if _may_be_ids(name, one, count)]
    if unused:
        notes.append(
            f"the ECGs are named by their position from 0, and not by {' or '.join(map(repr, unused))}; "
            "if that list holds their ids, store it under the name ids"
        )
    return Archive(array, order, _rows(ids, count, notes), ids, beside, each, notes)


def _is_list(shape: tuple[int, ...]) -> bool:
    return len(shape) > 0 and max(shape) == math.prod(shape)


def _may_be_ids(name: str, array: Stored, count: int) -> bool:
    """Return whether it has a whole number or a text for each ECG, mostly different, and other than its position."""
    if not _is_list(array.shape) or math.prod(array.shape) != count or array.kind.kind not in "iufSOU":
        return False
    if is_called(f"{_CALIBRATION}|{LEADS}", name):
        return False
    values = array.read(()).ravel()
    if array.kind.kind == "f" and not np.array_equal(values, np.round(values)):
        return False
    ids = [as_id(text) for text in as_text(values).tolist()]
    return 2 * len(set(ids)) > count and ids != list(map(str, range(count)))


def _array_of_ecgs(arrays: dict[str, Stored], axes: tuple[int, ...] | None, notes: list[str]) -> str | None:
    """Return the name of the largest array, unless another may hold further ECGs."""
    n_axes = len(axes) if axes else 3
    shapes = {
        name: one.shape
        for name, one in arrays.items()
        if one.kind.kind in "iuf" and len(one.shape) == n_axes and min(one.shape) > 0
    }
    many = [name for name, shape in shapes.items() if axes or shape[0] > 1]
    if not many:
        return None
    largest = max(many, key=lambda name: math.prod(shapes[name]))
    own = shapes.pop(largest)
    axis = axes.index(0) if axes else 0
    for name, shape in shapes.items():
        if math.prod(shape) < min(_FEWEST_VALUES * shape[axis], math.prod(own)):
            continue
        if shape[axis] != own[axis] or math.prod(shape) == math.prod(own):
            raise Refusal(f"any of its arrays {[largest, name]} may be the ECGs; save each in a file of its own")
        notes.append(f"the ECGs are taken from {largest!r}; to read {name!r}, save it in a file of its own")
    return largest


def _order(shape: tuple[int, ...], has_ids: bool, notes: list[str]) -> tuple[int, ...]:
    """Return the places of the axes, if the records come first and one other axis is short enough to be the leads."""
    ambiguous = f"the order of its array's axes, {shape}, is ambiguous"
    short = [axis for axis in (1, 2) if shape[axis] <= MOST_ECG_LEADS]
    if len(short) != 1:
        raise Refusal(f"{ambiguous}; {_GIVE_AXES}")
    count, n_leads = shape[0], shape[short[0]]
    if not has_ids and count == n_leads > 3:
        raise Refusal(f"{ambiguous}; {_GIVE_AXES}")
    if not has_ids and count in _USUAL_LEAD_COUNTS and n_leads > 1:
        if n_leads not in _USUAL_LEAD_COUNTS:
            raise Refusal(f"{ambiguous}; {_GIVE_AXES}")
        notes.append(f"{ambiguous}, and is taken for {count} ECGs of {n_leads} leads; {_GIVE_AXES}")
    return 0, short[0], 3 - short[0]


def _variables(arrays: dict[str, Stored], count: int, n_leads: int) -> tuple[Variables, Variables]:
    """Return the variables that describe all ECGs, and those with an entry for each."""
    beside: Variables = {}
    each: Variables = {}
    for name, one in arrays.items():
        size = math.prod(one.shape)
        if size > 1 and one.kind.kind in "iuf" and is_called(_CALIBRATION, name):
            values = one.read(()).squeeze()
            is_rate = is_called(RATES, name)
            fits_leads = values.shape == (n_leads,) and not is_rate
            fits_records = values.shape == (count,) or (values.shape == (count, n_leads) and not is_rate)
            if fits_leads and fits_records and np.ptp(values) > 0:
                raise Refusal(f"its {name!r} may be of each ECG or of each lead; save it as (n_records, n_leads)")
            if is_rate and not fits_records and np.ptp(values) == 0:  # such as one for each lead
                beside["fs"] = values.flat[0:1]
                continue
            if not fits_leads and not fits_records:
                raise Refusal(f"its {name!r} has {size} values; store one, or one for each of the {count} ECGs")
            (each if fits_records else beside)[name] = values
        elif one.kind.kind in "SOU" and size <= _MOST_BESIDE:
            beside[name] = as_text(one.read(()))
        elif size == 1:
            beside[name] = one.read(())
    return beside, each


def _rows(ids: dict[str, list[str]], count: int, notes: list[str]) -> dict[str, int]:
    """Return each ECG's position by its name. Only in an archive without ids is the position the name."""
    if not ids:
        return {str(row): row for row in range(count)}
    title, names = next(iter(ids.items()))
    if any(other != names for other in ids.values()):
        notes.append(f"of the lists {list(ids)}, {title!r} names the ECGs; a label table's column may name another")
    counts = Counter(names)
    unfit = {name for name in names if counts[name] > 1 or not name}
    if unfit:
        notes.append(f"the ids {sorted(unfit)[:3]} are blank or repeated, so those ECGs have @row and a number added")
    return {f"{name}@row{row}" if name in unfit else name: row for row, name in enumerate(names)}
