"""The atrial signal of each recording, as a file of its own."""

import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import Any

import pandas as pd

from afsk._core import printable, write_derived
from afsk.io import claim_folder, read_record, record_contents, target_files
from afsk.preprocessing import QRSTCanceller
from afsk.tables._batch_runs import Batch, File, Paths, recordings, run_batch, with_failures, with_warnings


def batch_extract(paths: Paths, out: File, *, format: str = "wfdb", **options: Any) -> pd.DataFrame:
    """Write each recording's atrial signal into the folder `out`, in a `format` of `afsk.write_record`.

    It replaces only its own output for the same recording.

    Returns
    -------
    DataFrame
        Each `path`, and the file `written` for it.
    """
    out, batch = Path(out).expanduser(), Batch(**options)
    with recordings(paths, None, batch) as files:
        targets = [target_files(out / name, format) for name in _names(files)]
        made = [main for main, *_ in targets]
        work = partial(_extract, batch.reading)
        with claim_folder(out, chain(*targets), files), run_batch(work, files, batch, out, "extract", made) as coming:
            results = with_warnings(coming)
            done = zip(files, made, results, strict=True)
            rows = [(printable(str(file)), printable(str(main))) for file, main, result in done if not result.failure]
    return with_failures(pd.DataFrame(rows, columns=["path", "written"]), files, results)


def _names(files: Sequence[Path]) -> list[str]:
    """A name for each, unique in any letter case. Recordings that share one get their folder's in front."""
    stems = [_plain(file.stem) for file in files]
    uses = Counter(map(str.casefold, stems))
    names, taken = [], set(uses)
    for file, name in zip(files, stems, strict=True):
        if uses[name.casefold()] > 1:
            longer = _plain(f"{file.absolute().parent.name}_{file.stem}")
            offers = chain([longer], (f"{longer}_{number}" for number in count(2)))
            name = next(offer for offer in offers if offer.casefold() not in taken)
            taken.add(name.casefold())
        names.append(name)
    return names


def _plain(name: str) -> str:
    """With only the characters that WFDB allows. A name that loses letters to that ends in their checksum."""
    unaccented = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    plain = re.sub(r"[^-\w]", "_", unaccented, flags=re.ASCII)
    lost = "".join(letter for letter in unaccented if letter.isalnum() and not letter.isascii())
    return f"{plain}-{zlib.crc32(lost.encode()):08x}" if lost else plain


def _extract(reading: dict[str, Any], file: Path, target: Path) -> None:
    (atrial,) = QRSTCanceller(cache=False).transform([read_record(file, **reading)])
    write_derived(record_contents(atrial, target), source=str(file.resolve()))
