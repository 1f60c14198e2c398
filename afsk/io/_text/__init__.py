"""CSV and other delimited text. Our own code works out the layout, and pandas parses the rows."""

from afsk.io._text._source import TextSource
from afsk.io._text._write import write_csv
