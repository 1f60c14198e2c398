"""The in-memory store: least recently used, bounded in bytes, safe in threads."""

import os
import threading
from collections import OrderedDict
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from afsk.record import Record

_DEFAULT_MAX_BYTES = 512 * 2**20
_BYTES_PER_OBJECT, _BYTES_PER_KEY = 96, 640
_LARGEST_ROW_BYTES = 4096
_ROWS, _SIGNALS = 0, 1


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
                if entry := queue.get(key):
                    queue.move_to_end(key)
                values.append(entry and entry[0])
            self.misses += (missing := values.count(None))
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
    """Report the hits, misses and size of this process's cache."""
    with store.lock:
        entries = sum(map(len, store.queues))
        return CacheInfo(store.enabled, store.hits, store.misses, entries, sum(store.sizes), store.max_bytes)
