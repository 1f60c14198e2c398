"""The cache of results: in memory, bounded in bytes and safe in threads, and on disk as checksummed files."""

import hashlib
import os
import pickle
import platform
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from afsk._core import warn, write_file
from afsk.record import Record

_DEFAULT_MAX_BYTES = 512 * 2**20
_BYTES_PER_OBJECT = 96
_BYTES_PER_KEY = 640
_LARGEST_ROW_BYTES = 4096
_ROWS = 0
_SIGNALS = 1

T = TypeVar("T")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class CacheInfo(NamedTuple):
    """The state of this process's cache."""

    enabled: bool
    hits: int
    misses: int
    entries: int
    bytes: int
    max_bytes: int


def _size(value: Any) -> int:
    """About how many bytes a value keeps alive. An array that views a part of another keeps all of it."""
    if isinstance(value, np.ndarray):
        return _size(value.base) if isinstance(value.base, np.ndarray) else _BYTES_PER_OBJECT + value.nbytes
    if isinstance(value, pd.DataFrame):
        return _BYTES_PER_OBJECT + int(value.memory_usage().sum())
    held = vars(value).values() if isinstance(value, Record) else value if isinstance(value, list | tuple) else ()
    return _BYTES_PER_OBJECT + sum(_size(item) for item in held if item is not None)


class _Store:
    """Rows of features and signals queue apart, so that a cohort too large to keep cannot push out its own rows."""

    def __init__(self) -> None:
        self.enabled = os.environ.get("AFSK_CACHE", "1").lower() not in ("0", "off", "false", "no")
        self.max_bytes = _DEFAULT_MAX_BYTES
        self.lock = threading.Lock()
        self.clear()

    def clear(self) -> None:
        self.queues: list[OrderedDict[Hashable, tuple[Any, int]]] = [OrderedDict(), OrderedDict()]
        self.sizes = [0, 0]
        self.hits = self.misses = 0

    def get(self, keys: Sequence[Hashable]) -> list[Any]:
        """The value of each key, or None. One call serves a whole fold, as the lock costs more than a lookup."""
        values = []
        with self.lock:
            rows, signals = self.queues
            for key in keys:
                queue = rows if key in rows else signals
                entry = queue.get(key)
                if entry:
                    queue.move_to_end(key)
                values.append(entry and entry[0])
            missing = values.count(None)
            self.misses += missing
            self.hits += len(values) - missing
        return values

    def put(self, key: Hashable, value: Any) -> None:
        size = _BYTES_PER_KEY + _size(value)
        kind = _SIGNALS if size > _LARGEST_ROW_BYTES else _ROWS
        with self.lock:
            if size <= self.max_bytes and key not in self.queues[kind]:
                self.queues[kind][key] = value, size
                self.sizes[kind] += size
                self.shrink()

    def shrink(self) -> None:
        while sum(self.sizes) > self.max_bytes:
            kind = _SIGNALS if self.sizes[_ROWS] <= self.max_bytes / 2 else _ROWS
            self.sizes[kind] -= self.queues[kind].popitem(last=False)[1][1]


store = _Store()


def set_cache(enabled: bool | None = None, *, max_bytes: int | None = None) -> None:
    """Switch this process's cache on or off, or change its bound of 512 MiB.

    Worker processes follow the ``AFSK_CACHE`` environment variable (0 for off) and each step's
    own `cache` parameter.
    """
    if max_bytes is not None and max_bytes < 0:
        raise ValueError(f"max_bytes cannot be negative, got {max_bytes}")
    with store.lock:
        if enabled is not None:
            store.enabled = bool(enabled)
        if max_bytes is not None:
            store.max_bytes = max_bytes
            store.shrink()


def clear_cache() -> None:
    """Empty this process's cache and reset its counts. Disk caches are left as they are."""
    with store.lock:
        store.clear()


def cache_info() -> CacheInfo:
    """Report the hits, misses and size of this process's cache.

    Returns
    -------
    CacheInfo
    """
    with store.lock:
        entries = sum(map(len, store.queues))
        return CacheInfo(store.enabled, store.hits, store.misses, entries, sum(store.sizes), store.max_bytes)


@cache
def source_digest() -> str:
    """Identifies our own code and models, wherever they are installed."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for name in sorted(file.relative_to(package).as_posix() for file in package.rglob("*.*")):
        if name.endswith((".py", ".json")):
            digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def _code_digest() -> str:
    """Identifies our source and the libraries under it, so that no result of other code is served."""
    libraries = [platform.python_version(), platform.machine(), *map(version, ("numpy", "scipy", "numba"))]
    return hashlib.sha256(f"{libraries}{source_digest()}".encode()).hexdigest()[:20]


def on_disk(folder: str | os.PathLike[str], key: bytes, compute: Callable[[], T]) -> T:
    """The stored value; or, if that is absent or damaged, the computed one, which is then stored."""
    name = hashlib.sha256(key).hexdigest()
    path = Path(folder).expanduser() / _code_digest() / name[:2] / name[2:]
    with suppress(OSError):
        content = path.read_bytes()
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(key + payload).digest() == checksum:
            return pickle.loads(payload)
    value = compute()
    payload = pickle.dumps(value, protocol=5)  # the first to keep a read-only array so
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, hashlib.sha256(key + payload).digest() + payload)
    except OSError as error:
        warn(f"cannot write to the cache in {folder}: {error.strerror}")
    return value
