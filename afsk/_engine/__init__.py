"""What all steps and tables share: the one runner with its workers and journal, the cache, and the steps' base.

Nothing here is public. Subclass `afsk.features.FeatureExtractor` or `afsk.preprocessing.RecordTransformer`.
"""

from afsk._engine._cache import CacheInfo, cache_info, clear_cache, set_cache, source_digest, store
from afsk._engine._identity import Identity
from afsk._engine._journal import Journal
from afsk._engine._pipelines import apply_to, before, is_pipeline, learns_nothing, parts, split_at, uncached
from afsk._engine._provenance import Settings, settings_of, stamp
from afsk._engine._repeats import memo_of
from afsk._engine._rows import (
    PARTS,
    Row,
    RowMaker,
    as_table,
    guarded,
    in_pieces,
    joined,
    row_of,
    table_of_records,
    with_timestamps,
)
from afsk._engine._runner import n_workers, run, values_of
from afsk._engine._step import Cache, Step, counting_rows_from, row_label, show_watcher, watching
