"""A table of the rhythm of each record, and the rhythm's columns in the other tables."""

from typing import Any

import numpy as np
import pandas as pd

from afsk._analysis import atrial_signal
from afsk._core import warn
from afsk._engine import Row, RowMaker, table_of_records
from afsk._models.rhythm._reviewed import marked_rhythms
from afsk._models.rhythm._shipped_networks import RHYTHMS
from afsk._models.rhythm._verdict import Verdict, flutter_text, judge_rhythm
from afsk.io import MARKS
from afsk.record import Record

VERDICT_COLUMNS = ("rhythm", "af_probability", "flutter_probability", "flutter_frequency")
_OUTSIDE_AF = {"sinus": "sinus rhythm", "other": "another rhythm", "noise": "noise"}
_MAY_BE_FLUTTER = 0.25
_ONE_RHYTHM_S, _NEARLY_ALL = 130.0, 0.9  # a longer record that is not nearly all AF is a mixture


def predict_rhythm(X: Any, *, fs: float | None = None, n_jobs: int | None = None) -> pd.DataFrame:
    """Tell AF from sinus rhythm, other rhythms and noise with the shipped model. This is no diagnosis.

    It takes raw ECG of 7 s or more, with any leads, rate and polarity, or beats alone. A record's own beats are
    used if it has any. A minute is AF if its first or last 30 s are. A longer record gets the mean of its readable
    minutes; `find_episodes` tells them apart.

    Parameters
    ----------
    X : list of Record or of paths, or arrays
    fs : float, optional
        Sampling rate in Hz, needed when X holds arrays.
    n_jobs : int, optional

    Returns
    -------
    DataFrame
        Indexed by the record's name. `rhythm` is "AF" where `af_probability` is over 0.5, and else "sinus", "other"
        or "noise". Where `flutter_probability` is over 0.5 it is "other", and `flutter_frequency` is the atrial rate in
        Hz. Both need the raw ECG. A record that is too short or cannot be read has no rhythm: its `status` is
        "failed", and `note` says why.

    Examples
    --------
    >>> from afsk.datasets import make_af_cohort
    >>> simulated = make_af_cohort(1).records[0]
    >>> predict_rhythm([simulated, simulated.replace(signal=0 * simulated.signal)])["rhythm"].tolist()
    ['AF', 'noise']
    """
    return table_of_records(_RhythmRows(), X, fs, n_jobs)


class _RhythmRows(RowMaker):
    columns = VERDICT_COLUMNS

    def fill(self, record: Record, row: Row) -> None:
        reason = _take(judge_rhythm(record), row)
        if reason and (row["rhythm"] == "noise" or is_flutter(row)):
            warn(reason)
        elif row["flutter_probability"] > _MAY_BE_FLUTTER:
            warn("this may be atrial flutter")
        elif record.duration > _ONE_RHYTHM_S:
            warn(f"this is the mean over {record.duration / 60:.0f} minutes; find_episodes shows where there is AF")


def _take(verdict: Verdict, row: Row) -> str | None:
    row.update({name: getattr(verdict, name) for name in VERDICT_COLUMNS})
    return verdict.reason


def is_flutter(row: Row) -> bool:
    """Whether the row's rhythm is flutter."""
    return bool(row.get("flutter_frequency", 0) > 0)


def _as_marked(record: Record, verdict: Verdict) -> Verdict:
    """Give a record the rhythm that a reviewer marked in most of it. The model's probabilities stay as they are.

    Where no one rhythm is marked in most of it, it is not AF, and the model may say what else it is.
    """
    if MARKS not in record.metadata:
        return verdict
    seconds = dict.fromkeys(RHYTHMS, 0.0)
    for start, end, name in marked_rhythms(record.rhythms, record.metadata):
        seconds[name] += end - start
    word = max(seconds, key=seconds.__getitem__)
    if 2 * seconds[word] <= record.duration:
        if verdict.rhythm != "AF":
            return verdict
        word = "other"
    if word == "AF":
        reason = verdict.reason if verdict.rhythm in ("AF", "noise") else None
        return verdict._replace(rhythm="AF", flutter_frequency=np.nan, reason=reason)
    reason = f"this is not AF, by the marks of {record.metadata[MARKS]}"
    if word == "flutter":
        return verdict._replace(rhythm="other", reason=reason)
    return verdict._replace(rhythm=word, flutter_frequency=np.nan, reason=reason)


def fill_rhythm(record: Record, atrial: Record | None, row: Row) -> str | None:
    """Put the rhythm in the row, if it has one, and return why it is no usable AF, if it is not."""
    try:
        return _take(_as_marked(record, judge_rhythm(record, atrial)), row)
    except ValueError as error:
        return str(error)


def note_rhythm(record: Record, atrial: Record | None, row: Row, consequence: str) -> None:
    """Put the rhythm in the row, and say what follows if that is not AF."""
    reason = fill_rhythm(record, atrial, row)
    if "rhythm" not in row:
        warn(f"the rhythm is unknown ({reason}); outside AF, {consequence}")
    elif row["rhythm"] != "AF":
        what = flutter_text(row["flutter_frequency"]) if is_flutter(row) else _OUTSIDE_AF[row["rhythm"]]
        warn(f"this looks like {what} and not AF, so {consequence}")
    elif record.duration > _ONE_RHYTHM_S and row["af_probability"] < _NEARLY_ALL:
        warn(f"parts of it are not AF (see find_episodes), and there {consequence}")


def cancelled(record: Record, row: Row, redetect: bool = False) -> Record:
    """Return the atrial signal, as `QRSTCanceller` gives it. A record that has none still gets its rhythm."""
    try:
        return atrial_signal(record, redetect=redetect)
    except ValueError:
        fill_rhythm(record, None, row)
        raise
