"""What every transformer and table shares: converting X, the loop over records, the cache and the error policy.

Nothing here is public. Subclass `afsk.features.FeatureExtractor` or `afsk.preprocessing.RecordTransformer`.
"""

from afsk.base._ahead import work_ahead
from afsk.base._input import as_items
from afsk.base._pipelines import apply_to, before, learns_nothing, parts, split_at, uncached
from afsk.base._provenance import Settings, settings_of, stamp
from afsk.base._rows import PARTS, Row, RowMaker, as_table, by_record, guarded, in_pieces, joined, with_timestamps
from afsk.base._step import Cache, Outcome, Step, show_watcher, watching
from afsk.base._warnings import give_warnings, memo_of
