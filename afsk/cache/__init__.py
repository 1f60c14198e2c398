"""The per-record cache that every step shares.

A result is keyed on the record's content, the step and its parameters, so cross-validation computes
each record once however the folds fall.
"""

from afsk.cache._disk import on_disk, source_digest
from afsk.cache._key import Identity, identify
from afsk.cache._memory import CacheInfo, cache_info, clear_cache, set_cache, store

__all__ = ["CacheInfo", "cache_info", "clear_cache", "set_cache"]
