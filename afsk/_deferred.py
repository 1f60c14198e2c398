"""Where pickles of an earlier release look for records that are still files."""

from afsk.io import FileRecord, FileState
from afsk.preprocessing import ChangedRecord

_File = FileState
__all__ = ["ChangedRecord", "FileRecord"]
