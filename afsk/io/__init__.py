"""Reading and writing files, in many formats."""

from afsk.io._deferred import (
    DeferredRecord,
    FileRecord,
    FileState,
    KnownFiles,
    file_identity,
    last_part,
    set_cache_key,
    with_defaults,
)
from afsk.io._find import find_records
from afsk.io._handoffs import from_frame, from_mne, from_wfdb, to_frame, to_mne
from afsk.io._input import as_array, as_items, as_records
from afsk.io._opened_file import Recording
from afsk.io._outputs import LABEL_TABLE, MODEL_FILE, check_not_input, claim, claim_folder
from afsk.io._reader import RecordInfo, are_electrograms, read_record, read_records, record_info
from afsk.io._windows import READ_AHEAD_VALUES, Opened, iter_windows, open_source, window_spans
from afsk.io._writer import record_contents, target_files, write_record
from afsk.io.formats._annotations import AF_NAMES
from afsk.io.formats._channels import millivolts_per
from afsk.io.formats._registry import exists, source_files
from afsk.io.formats._wfdb import termination_marks, write_rhythms
from afsk.io.tables._joins import Join, Named
from afsk.io.tables._labels import LabelTable, Patient, labels_of, read_labels
from afsk.io.tables._reviews import MARKS, UNMARKED, check_marks, review_files
from afsk.io.tables._rhythm_words import amid_sinus, rhythm_code, without
from afsk.io.tables._sheet import Sheet, has_columns, read_sheet

__all__ = [
    "LabelTable",
    "RecordInfo",
    "find_records",
    "iter_windows",
    "read_labels",
    "read_record",
    "read_records",
    "record_info",
    "write_record",
]
