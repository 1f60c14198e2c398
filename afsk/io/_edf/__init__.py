"""EDF, EDF+ and BDF, through edfio."""

from afsk.io._edf._read import EdfSource
from afsk.io._edf._write import write_edf
