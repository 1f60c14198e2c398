"""What a study needs of each record: its span, leads, rhythm and features, and a sketch that shows copies."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from afsk._analysis import f_waves
from afsk._core import attempt, collect_notices, one_blas_thread, record_label
from afsk._engine import Row, apply_to, watching
from afsk._models.rhythm import SHORTEST_S, fill_rhythm
from afsk._models.study._spans import seconds_to_give, use_of
from afsk.exceptions import UntrustedValueWarning
from afsk.io import last_part
from afsk.preprocessing import QRSTCanceller
from afsk.record import Record

Extractors = Mapping[int, Pipeline]  # the steps of a `Plan`'s stand-ins, by position

_PIECES = 48
_ALIKE = 0.02  # between sketches of length 1. Rounding to a file's steps moves them by less


def measure(extractors: Extractors, may_cut: bool, with_quality: bool, item: Record) -> Row:
    """`may_cut` says that no other step takes the record. The row of one that cannot be used has a "failure"."""
    row: Row = {}
    with one_blas_thread:
        _, notices, failure = attempt(_fill, extractors, may_cut, with_quality, item, row)
    if failure is not None:
        row["failure"] = failure
    label = record_label(item.name)
    texts = {n: str(n) if n.about or label in n.text or not item.name else f"{label}: {n}" for n in notices}
    doubts = [texts.pop(notice) for notice in notices if notice.category is UntrustedValueWarning]
    return row | {"notes": list(texts.values()), "untrusted": "; ".join(doubts)}


def _fill(extractors: Extractors, may_cut: bool, with_quality: bool, item: Record, row: Row) -> None:
    def run(record: Record) -> list[Any]:
        return [clone(extractor).fit_transform([record]) for extractor in extractors.values()]

    seconds = seconds_to_give(run, item) if may_cut else math.inf
    record, longest = last_part(item, seconds)._loaded(), None
    row.update(seconds=record.duration, fs=record.fs, leads=list(record.leads), beats=record.beat_times is not None)
    row.update(given_s=None if seconds == math.inf else seconds, made={}, sketch=sketch(record))
    try:
        longest = _extract(extractors, record, row)
    finally:  # a rule of inclusion may be the true reason to leave out a record that fails
        part = longest if may_cut else None
        row["rhythm"], row["doubt"] = rhythm_of(record, part)
        if with_quality:
            row["f_wave_quality"] = _best_quality(part or record)


def _best_quality(record: Record) -> float | None:
    """Return the f-wave quality of the clearest lead, as in the feature table; None without an atrial signal."""
    try:
        with collect_notices():
            atrial = record if record.quality is not None else apply_to(QRSTCanceller(cache=False), record)
            return max(lead.quality for lead in f_waves(atrial))
    except ValueError:
        return None


def _extract(extractors: Extractors, record: Record, row: Row) -> Record | None:
    """Put each extractor's features and span in the row. Return the longest part of the record that any worked on."""
    longest = None
    for key, extractor in extractors.items():
        with watching() as seen:
            extractor = clone(extractor)
            values = extractor.fit_transform([record])
        part, shortest_s, at_the_end = use_of(record, seen)
        longest = part if longest is None or part.duration > longest.duration else longest
        made: Row = {"seconds": part.duration, "shortest_s": shortest_s, "at_the_end": at_the_end}
        row["made"][str(key)] = made
        if not isinstance(values, list):
            numbers = np.asarray(values, dtype=np.float64)[0].tolist()
            features = dict(zip(extractor.get_feature_names_out().tolist(), numbers, strict=True))
            made.update(features=features, is_frame=isinstance(values, pd.DataFrame))
    return longest


def rhythm_of(record: Record, part: Record | None) -> tuple[str, str | None]:
    """The rhythm of the part that is analysed, if that is long enough to have one, and why it is not usable AF."""
    verdict: Row = {}
    doubt = fill_rhythm(part if part and part.duration >= SHORTEST_S else record, None, verdict)
    return verdict.get("rhythm", "unknown"), doubt


def sketch(record: Record) -> list[float] | None:
    """The first lead's course in a few numbers, which its gain and format do not change."""
    if record.n_times < _PIECES:
        return None
    x = np.nan_to_num(record.signal[0, : record.n_times // _PIECES * _PIECES]).reshape(_PIECES, -1)
    course = np.concatenate([np.diff(x.mean(axis=1)), np.diff(x.std(axis=1))])
    size = np.linalg.norm(course)
    return (course / size).tolist() if size > 1e-9 * abs(x).max() else None


def copies(sketches: Sequence[list[float] | None], patients: Sequence[Any]) -> list[tuple[int, int]]:
    """Each record that repeats an earlier one of another patient, after the first such."""
    rows = [row for row, own in enumerate(sketches) if own]
    pairs = KDTree([sketches[row] for row in rows]).query_pairs(_ALIKE) if rows else set()
    first = {rows[b]: rows[a] for a, b in sorted(pairs, reverse=True) if patients[rows[a]] != patients[rows[b]]}
    return [(earlier, later) for later, earlier in sorted(first.items())]
