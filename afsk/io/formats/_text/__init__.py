"""CSV and other delimited text. Our own code works out the layout, and pandas parses the rows."""

from afsk.io.formats._text._csv import TextSource, write_csv
from afsk.io.formats._text._vendors import is_lab_header
