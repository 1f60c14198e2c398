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
from afsk._core import collect_notices, one_blas_thread
from afsk._engine import Row, apply_to, watching
from afsk._models.rhythm import SHORTEST_S, fill_rhythm
from afsk._models.study._inclusion import Rule
from afsk._models.study._spans import seconds_to_give, use_of
from afsk.io import last_part
from afsk.preprocessing import QRSTCanceller
from afsk.record import Record

Extractors = Mapping[int, Pipeline]  # the steps of a `Plan`'s stand-ins, by position

_PIECES = 48
_ALIKE = 0.02  # between sketches of length 1. Rounding to a file's steps moves them by less


def measure(extractors: Extractors, may_cut: bool, rules: Sequence[Rule], item: Record) -> Row:
    """Return a record's facts, and what each extractor `made` of it. This is a study's work for the runner.

    `may_cut` says that no other step takes the record. `rules` are those on what afsk finds in the ECG.
    """

    def extract_all(record: Record) -> list[Any]:
        return [clone(extractor).fit_transform([record]) for extractor in extractors.values()]

    with one_blas_thread:
        seconds = seconds_to_give(extract_all, item) if may_cut else math.inf
        record = last_part(item, seconds)._loaded()
        row: Row = {
            "seconds": record.duration,
            "fs": record.fs,
            "leads": list(record.leads),
            "beats": record.beat_times is not None,
            "given_s": None if seconds == math.inf else seconds,
            "sketch": sketch(record),
            "made": {},
        }
        try:
            longest = _extract(extractors, record, row)
        except ValueError:
            _add_findings(record, None, rules, row)
            if not any(rule.why_not(row[rule.name]) for rule in rules):  # or else it was not wanted anyway
                raise
        else:
            _add_findings(record, longest if may_cut else None, rules, row)
    return row


def _add_findings(record: Record, part: Record | None, rules: Sequence[Rule], row: Row) -> None:
    """Put the rhythm of the analysed part in the row, and its f-wave quality if a rule needs that."""
    row["rhythm"], row["doubt"] = rhythm_of(record, part)
    if any(rule.name == "f_wave_quality" for rule in rules):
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
    """Return the rhythm of the analysed part, if that is long enough to have one, and why it is not usable AF."""
    verdict: Row = {}
    doubt = fill_rhythm(part if part and part.duration >= SHORTEST_S else record, None, verdict)
    return verdict.get("rhythm", "unknown"), doubt


def sketch(record: Record) -> list[float] | None:
    """Return the first lead's course in a few numbers, which its gain and format do not change."""
    if record.n_times < _PIECES:
        return None
    x = np.nan_to_num(record.signal[0, : record.n_times // _PIECES * _PIECES]).reshape(_PIECES, -1)
    course = np.concatenate([np.diff(x.mean(axis=1)), np.diff(x.std(axis=1))])
    size = np.linalg.norm(course)
    return (course / size).tolist() if size > 1e-9 * abs(x).max() else None


def copies(sketches: Sequence[list[float] | None], patients: Sequence[Any]) -> list[tuple[int, int]]:
    """Return each record that repeats an earlier one of another patient, after the first such."""
    rows = [row for row, own in enumerate(sketches) if own]
    pairs = KDTree([sketches[row] for row in rows]).query_pairs(_ALIKE) if rows else set()
    first = {rows[b]: rows[a] for a, b in sorted(pairs, reverse=True) if patients[rows[a]] != patients[rows[b]]}
    return [(earlier, later) for later, earlier in sorted(first.items())]
