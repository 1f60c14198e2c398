"""Reading and writing files, in many formats."""

from afsk._core import publish
from afsk.io._channels import millivolts_per as millivolts_per
from afsk.io._find import find_records
from afsk.io._formats import source_files as source_files
from afsk.io._labels import LabelTable, read_labels
from afsk.io._labels import Patient as Patient
from afsk.io._labels import labels_of as labels_of
from afsk.io._outputs import LABEL_TABLE as LABEL_TABLE
from afsk.io._outputs import MODEL_FILE as MODEL_FILE
from afsk.io._outputs import check_not_input as check_not_input
from afsk.io._outputs import check_output as check_output
from afsk.io._reader import RecordInfo, read_record, record_info
from afsk.io._recording import Recording as Recording
from afsk.io._sheet import NOT_GIVEN as NOT_GIVEN
from afsk.io._sheet import Sheet as Sheet
from afsk.io._sheet import read_sheet as read_sheet
from afsk.io._wfdb import write_rhythms as write_rhythms
from afsk.io._windows import iter_windows
from afsk.io._windows import refuse_read_options as refuse_read_options
from afsk.io._writer import record_contents as record_contents
from afsk.io._writer import target_files as target_files
from afsk.io._writer import write_record

__all__ = [
    "LabelTable",
    "RecordInfo",
    "find_records",
    "iter_windows",
    "read_labels",
    "read_record",
    "record_info",
    "write_record",
]
publish(globals())
