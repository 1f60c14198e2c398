"""The in-memory store: least recently used, bounded in bytes, safe in threads."""

from __future__ import annotations

import os
import threading
from collections import OrderedDict
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from afsk.record import Record

_DEFAULT_MAX_BYTES = 512 * 2**20
_BYTES_PER_OBJECT = 128


class CacheInfo(NamedTuple):
    """The state of this process's cache."""

    enabled: bool
    hits: int
    misses: int
    entries: int
    bytes: int
    max_bytes: int


def _size(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return _BYTES_PER_OBJECT + value.nbytes
    if isinstance(value, Record):
        value = vars(value)
    if isinstance(value, dict):
        value = list(value.values())
    return _BYTES_PER_OBJECT + (sum(map(_size, value)) if isinstance(value, list | tuple) else 0)


class _Store:
    def __init__(self) -> None:
        self.enabled = os.environ.get("AFSK_CACHE", "1").lower() not in ("0", "off", "false", "no")
        self.max_bytes = _DEFAULT_MAX_BYTES
        self.lock = threading.Lock()
        self.entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self.bytes = self.hits = self.misses = 0

    def get(self, keys: Sequence[Hashable]) -> list[Any]:
        """The value of each key, or None. One call serves a whole fold, as the lock costs more than a lookup."""
        with self.lock:
            found = [self.entries.get(key) for key in keys]
            for key, entry in zip(keys, found, strict=True):
                if entry is not None:
                    self.entries.move_to_end(key)
            misses = found.count(None)
            self.misses += misses
            self.hits += len(found) - misses
        return [entry and entry[0] for entry in found]

    def put(self, key: Hashable, value: Any) -> None:
        size = _size(value)
        with self.lock:
            if size <= self.max_bytes and key not in self.entries:
                self.entries[key] = (value, size)
                self.bytes += size
                self.shrink()

    def shrink(self) -> None:
        while self.bytes > self.max_bytes:
            self.bytes -= self.entries.popitem(last=False)[1][1]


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
        store.entries.clear()
        store.bytes = store.hits = store.misses = 0


def cache_info() -> CacheInfo:
    """Report the hits, misses and size of this process's cache."""
    with store.lock:
        return CacheInfo(store.enabled, store.hits, store.misses, len(store.entries), store.bytes, store.max_bytes)
