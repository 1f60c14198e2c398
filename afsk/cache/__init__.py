"""The per-record cache that every step shares.

A result is keyed on the record's content, the step and its parameters, so cross-validation computes
each record once however the folds fall.
"""

from afsk._engine import CacheInfo, cache_info, clear_cache, set_cache

__all__ = ["CacheInfo", "cache_info", "clear_cache", "set_cache"]
