"""HDF5 and NumPy files that hold many ECGs in one array. Each is read alone, under the path ``file/name``."""

import math
import re
import struct
import threading
import zipfile
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._core import MOST_ECG_LEADS
from afsk.io._decoding import read_head
from afsk.io._source import MAX_VALUES_AT_ONCE, Refusal, parsing

Axes = str | Sequence[str] | None
_IDS = re.compile(r"((exam|ecg|record|study)_?)?ids?|(record|file)_?names?|records", re.IGNORECASE)
_AXES = {"r": 0, "n": 0, "l": 1, "c": 1, "t": 2, "s": 2}  # records or n; leads or channels; times or samples
_MOST_BESIDE = 2**12  # values of a variable that describes all the records, such as their leads' names
_MOST_SLAB_BYTES = 2**24
_ONE_AT_A_TIME = threading.Lock()


class Stored(NamedTuple):
    """An array in a file. `read` takes an index into it."""

    shape: tuple[int, ...]
    kind: np.dtype[Any]
    read: Callable[[Any], NDArray[Any]]


class Archive(NamedTuple):
    """The array of all ECGs, the places of its axes (records, leads, times), each ECG's name, and what lies beside."""

    array: Stored
    order: tuple[int, ...]
    rows: dict[str, int]
    beside: dict[str, NDArray[Any]]

    def signal(self, name: str) -> NDArray[Any]:
        """One ECG as (n_leads, n_times), without the zeros that pad it."""
        if name not in self.rows:
            raise Refusal(f"its archive holds no such ECG; the names begin with {', '.join(list(self.rows)[:3])}")
        with parsing("HDF5 or NumPy"):
            x = np.atleast_2d(self.array.read((slice(None),) * self.order[0] + (self.rows[name],)))
        x = x.T if len(self.order) == 3 and self.order[1] > self.order[2] else x
        filled = np.flatnonzero(x.any(axis=0))
        return x[:, filled[0] : filled[-1] + 1] if len(filled) else x


def archive_of(path: Path, axes: Axes = None) -> Archive | None:
    """None for a file of one recording."""
    status = path.stat()
    return _archive(path.absolute(), status.st_mtime_ns, status.st_size, axes if axes is None else _letters(axes))


def _letters(axes: str | Sequence[str]) -> tuple[int, ...]:
    words = re.findall(r"[a-z]+", re.sub(r"\bn_", "", (axes if isinstance(axes, str) else " ".join(axes)).lower()))
    meant = tuple(_AXES.get(word[0], -1) for word in (words[0] if len(words) == 1 else words))
    if sorted(meant) not in ([0, 1, 2], [0, 2]):
        raise Refusal(f"axes must name the array's axes in order, such as 'records,times,leads', not {axes!r}")
    return meant


@lru_cache(maxsize=8)
def _archive(path: Path, modified: int, size: int, axes: tuple[int, ...] | None) -> Archive | None:
    arrays = stored_arrays(path)
    numbers = {name: one for name, one in arrays.items() if one.kind.kind in "iuf"}
    sizes = {name: math.prod(one.shape) for name, one in numbers.items() if _holds_many(one.shape, axes)}
    if not (many := [name for name, count in sizes.items() if count == max(sizes.values())]):
        return None
    if len(many) > 1:
        raise Refusal(f"any of its arrays {many} may be the ECGs; save each in a file of its own")
    array = arrays.pop(many[0])
    with parsing("HDF5 or NumPy"):
        lists = {
            name: one for name, one in arrays.items() if _IDS.fullmatch(name.rpartition(".")[2]) and len(one.shape) == 1
        }
        order = _order(array.shape, axes, bool(lists))
        count = array.shape[order[0]]
        if math.prod(array.shape) > MAX_VALUES_AT_ONCE * count or count > size:
            raise ValueError("it claims more than it can hold")
        names: list[str] = next((as_text(one.read(())).tolist() for one in lists.values() if one.shape == (count,)), [])
        beside = {
            name: as_text(one.read(())) if one.kind.kind in "SO" else one.read(())
            for name, one in arrays.items()
            if math.prod(one.shape) <= _MOST_BESIDE and name not in lists
        }
    rows = {re.sub(r"[./\\]", "_", name.removesuffix(".0")): row for row, name in enumerate(names)}
    if len(rows) != count or "" in rows:
        rows = {str(row): row for row in range(count)}
    return Archive(array, order, rows, {name: v for name, v in beside.items() if v.size == 1 or v.dtype.kind == "U"})


def _holds_many(shape: tuple[int, ...], axes: tuple[int, ...] | None) -> bool:
    return len(shape) == len(axes) if axes else len(shape) == 3 and shape[0] > 1 and min(shape) > 0


def _order(shape: tuple[int, ...], axes: tuple[int, ...] | None, has_names: bool) -> tuple[int, ...]:
    """Records come first, and of the other two axes one alone is short enough to be the leads."""
    if axes:
        return tuple(np.argsort(axes).tolist())
    short = [axis for axis in (1, 2) if shape[axis] <= MOST_ECG_LEADS]
    if len(short) != 1 or (shape[0] == shape[short[0]] > 3 and not has_names):
        raise Refusal(
            f"the order of its array's axes, {shape}, is ambiguous; "
            "give axes= or --axes, such as 'records,times,leads' or 'records,leads,times'"
        )
    return 0, short[0], 3 - short[0]


def as_text(values: NDArray[Any]) -> NDArray[np.str_]:
    """Bytes are taken for UTF-8."""
    texts = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in np.ravel(values).tolist()]
    return np.array(texts, dtype=str).reshape(np.shape(values))


def stored_arrays(path: Path) -> dict[str, Stored]:
    """Every array of an HDF5, .npy or .npz file by its name, with no sample read."""
    if (start := read_head(path, 2)) == b"\x89H":
        with parsing("HDF5"):
            return _of_hdf5(path)
    with parsing("NumPy"), path.open("rb") as stream:
        if start != b"PK":
            return {"signal": _of_npy(stream, path, 0, path.stat().st_size)}
        with zipfile.ZipFile(stream) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            return {member.filename[:-4]: _of_member(archive, member, path) for member in members}


def _of_hdf5(path: Path) -> dict[str, Stored]:
    """Attributes count as variables. Links to other files are not followed."""
    import h5py

    found: dict[str, Stored] = {}

    def read(name: str, index: Any) -> NDArray[Any]:
        with h5py.File(path, "r", locking=False) as file:
            return np.asarray(file[name][index])

    @lru_cache(maxsize=1)
    def slab(name: str, first: int, count: int) -> NDArray[Any]:
        return read(name, slice(first, first + count))

    def read_chunked(name: str, count: int, index: Any) -> NDArray[Any]:
        """ECGs that are stored in the same chunks are unpacked together, once."""
        if len(index) != 1:
            return read(name, index)
        return slab(name, index[0] // count * count, count)[index[0] % count].copy()

    def visit(name: str, item: Any) -> None:
        if getattr(item, "shape", None) is not None:
            if item.is_virtual or item.external:
                raise Refusal("it keeps its samples in other files; save them in one")
            count = min(item.chunks[0], _MOST_SLAB_BYTES * len(item) // max(item.nbytes, 1)) if item.chunks else 1
            reader = partial(read_chunked, name, count) if count > 1 else partial(read, name)
            found[name.replace("/", ".")] = Stored(item.shape, item.dtype, reader)
        for key, value in ((key, np.asarray(value)) for key, value in item.attrs.items()):
            found[f"{name.replace('/', '.')}.{key}".lstrip(".")] = Stored(
                value.shape, value.dtype, partial(_part, value)
            )

    with h5py.File(path, "r", locking=False) as file:
        visit("", file)
        file.visititems(visit)
    return found


def _part(array: NDArray[Any], index: Any) -> NDArray[Any]:
    return np.array(array[index])


def _header(stream: Any, size: int) -> tuple[tuple[int, ...], str, np.dtype[Any]]:
    """It is checked first, since NumPy sets aside whatever memory it claims."""
    npy = np.lib.format
    stream.seek(0)
    shape, is_fortran, kind = (
        npy.read_array_header_1_0 if npy.read_magic(stream)[0] == 1 else npy.read_array_header_2_0
    )(stream)
    if kind.hasobject:
        raise Refusal("it holds pickled Python objects, which can run code; save plain arrays of numbers")
    if math.prod(shape) * kind.itemsize > size - stream.tell():
        raise ValueError("it is cut short")
    return shape, "CF"[is_fortran], kind


def _of_npy(stream: Any, path: Path, offset: int, size: int) -> Stored:
    shape, order, kind = _header(stream, size)
    mapped = partial(np.memmap, path, kind, "r", offset + stream.tell(), shape or (1,), order)
    return Stored(
        shape, kind, lambda index: _part(mapped().reshape(shape) if math.prod(shape) else np.empty(shape, kind), index)
    )


def _of_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, path: Path) -> Stored:
    with archive.open(member) as stream:
        if member.compress_type == zipfile.ZIP_STORED:
            with path.open("rb") as raw:
                raw.seek(member.header_offset + 26)  # where the lengths of its name and its extra field are
                return _of_npy(
                    stream, path, member.header_offset + 30 + sum(struct.unpack("<HH", raw.read(4))), member.file_size
                )
        (shape, order, kind), start = _header(stream, member.file_size), stream.tell()
    opened: list[Any] = []  # kept, since a compressed stream can only be read forwards

    def read(index: Any) -> NDArray[Any]:
        if index != () and (order == "F" or len(index) > 1):
            raise Refusal("its ECGs are compressed across each other; save the array with numpy.save")
        own = shape[len(index) :]
        with _ONE_AT_A_TIME:
            opened[:] = opened or [zipfile.ZipFile(path).open(member)]  # noqa: SIM115
            opened[0].seek(start + sum(index) * (size := math.prod(own) * kind.itemsize))
            return np.frombuffer(opened[0].read(size), kind).reshape(own, order=order)  # type: ignore[call-overload]

    return Stored(shape, kind, read)
