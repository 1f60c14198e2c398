"""WFDB records: a header, its signal files and its annotation files.

They are read here by PhysioNet's specification, because the wfdb package misreads numbers such as 3.6e2, refuses a
record over its date, loops on some annotation files, and gives no way to read samples under another's header.
It also takes three to seven times as long for a short record. benchmarks/libraries.py shows the first two, and that.
"""

from afsk.io.formats._wfdb._header import named_files
from afsk.io.formats._wfdb._marks import read_annotations, termination_marks, write_rhythms
from afsk.io.formats._wfdb._records import WfdbSource, record_files, write_wfdb
