"""The real recordings that the benchmarks read, from the folder named by AFSK_DATA."""

import os
import sys
from pathlib import Path


def headers(database: str) -> list[Path]:
    """The header file of each record of a database."""
    found = sorted((Path(os.environ.get("AFSK_DATA", "")) / database).glob("*.hea"))
    if not found:
        sys.exit(f"set AFSK_DATA to a folder that holds {database}/ from PhysioNet")
    return found
