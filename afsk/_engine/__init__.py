"""What every transformer and table shares: converting X, the loop over records, the cache and the error policy.

Nothing here is public. Subclass `afsk.features.FeatureExtractor` or `afsk.preprocessing.RecordTransformer`.
"""

from afsk._engine._ahead import work_ahead
from afsk._engine._cache import CacheInfo, cache_info, clear_cache, set_cache, source_digest, store
from afsk._engine._identity import Identity
from afsk._engine._journal import Journal
from afsk._engine._pipelines import apply_to, before, learns_nothing, parts, split_at, uncached
from afsk._engine._provenance import Settings, settings_of, stamp
from afsk._engine._rows import PARTS, Row, RowMaker, as_table, by_record, guarded, in_pieces, joined, with_timestamps
from afsk._engine._step import Cache, Outcome, Step, show_watcher, watching
from afsk._engine._warnings import give_warnings, memo_of
from afsk._engine._workers import Arguments, in_processes, on_cluster
