"""`afsk extract`: the atrial signal of each recording, as a file of its own."""

from __future__ import annotations

import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import Any

from afsk._core import ParameterError, write_files
from afsk.cli._batch import recordings
from afsk.cli._options import Batch
from afsk.cli._output import tolerate_any_text
from afsk.cli._runner import exit_status, run_batch
from afsk.io import check_not_input, read_record, record_contents, target_files
from afsk.preprocessing import QRSTCanceller


def run_extract(paths: Sequence[Path], out: Path, format: str, reading: dict[str, Any], batch: Batch) -> int:
    """Print each recording beside the file made from it, and return the exit status."""
    files = recordings(paths, None)
    if out.exists() and not out.is_dir():
        raise ParameterError(f"{out} is a file; give --out a folder")
    targets = {file: target_files(out / name, format) for file, name in zip(files, _names(files), strict=True)}
    check_not_input(chain(*targets.values()), files)
    out.mkdir(parents=True, exist_ok=True)

    tolerate_any_text()
    made = [targets[file][0].absolute() for file in files]
    with run_batch(partial(_extract, reading), files, batch, out, reading, made) as results:
        for file, done in zip(files, results, strict=True):
            if done.failure is None:
                print(f"{file} -> {targets[file][0]}")
    return exit_status(files, results)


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
    write_files(record_contents(atrial, target), source=str(file.resolve()))
