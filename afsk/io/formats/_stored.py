"""The arrays of HDF5 and NumPy files, of which only the part that is asked for is read."""

import math
import os
import struct
import threading
import zipfile
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk.io.formats._decoding import read_head
from afsk.io.formats._source import Refusal, parsing

_MOST_SLAB_BYTES = 2**24
_ONE_AT_A_TIME = threading.Lock()


class Stored(NamedTuple):
    """An array in a file. `read` takes an index into it."""

    shape: tuple[int, ...]
    kind: np.dtype[Any]
    read: Callable[[Any], NDArray[Any]]


def as_text(values: NDArray[Any]) -> NDArray[np.str_]:
    """Bytes are taken for UTF-8."""
    texts = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in np.ravel(values).tolist()]
    return np.array(texts, dtype=str).reshape(np.shape(values))


def stored_arrays(path: Path) -> dict[str, Stored]:
    """Every array of an HDF5, .npy or .npz file by its name, with no sample read."""
    start = read_head(path, 2)
    if start == b"\x89H":
        with parsing("HDF5"):
            return _of_hdf5(path)
    with parsing("NumPy"), path.open("rb") as stream:
        if start != b"PK":
            return {"signal": _of_npy(stream, path, 0, path.stat().st_size)}
        with zipfile.ZipFile(stream) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            return {member.filename[:-4]: _of_member(archive, member, path) for member in members}


def _open_hdf5(path: Path) -> Any:
    """Open it without a lock, unless this process has it open with one: HDF5 wants all handles to agree."""
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except OSError:
        return h5py.File(path, "r")


def _of_hdf5(path: Path) -> dict[str, Stored]:
    """Attributes count as variables. Links to other files are not followed."""
    found: dict[str, Stored] = {}

    def read(name: str, index: Any) -> NDArray[Any]:
        with _open_hdf5(path) as file:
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

    with _open_hdf5(path) as file:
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
    # A compressed stream can only be read forwards, so it is kept. A forked process needs its own place in the file.
    opened: dict[int, Any] = {}

    def read(index: Any) -> NDArray[Any]:
        if index != () and (order == "F" or len(index) > 1):
            raise Refusal("its ECGs are compressed across each other; save the array with numpy.save")
        own = shape[len(index) :]
        with _ONE_AT_A_TIME:
            process = os.getpid()
            if process not in opened:
                opened[process] = zipfile.ZipFile(path).open(member)  # noqa: SIM115
            size = math.prod(own) * kind.itemsize
            opened[process].seek(start + sum(index) * size)
            content = opened[process].read(size)
        return np.frombuffer(content, kind).reshape(own, order=order)  # type: ignore[call-overload]

    return Stored(shape, kind, read)
