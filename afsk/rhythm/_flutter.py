"""Flutter: a logistic regression on the lines in the ECG's spectrum, and on what the rhythm network saw."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from afsk._analysis import scan
from afsk.ecg import FLUTTER_COLUMNS, FLUTTER_WINDOW_S, flutter_traits
from afsk.record import Record
from afsk.rhythm._model import RHYTHMS

Array = NDArray[np.float64]

FLUTTER_FILE = Path(__file__).with_name("flutter_model.json")
FEATURES = (*FLUTTER_COLUMNS[:-1], "log_f_peak_share", "log_sinus_probability")
_MOST_WINDOWS, _FEWEST_BEATS, _MARGIN_S = 3, 3, 0.5


def flutter_features(record: Record, series: dict[str, Array], probabilities: Array) -> tuple[Array, float]:
    """The `FEATURES` of a raw ECG, and its likeliest atrial rate in Hz: medians over a few windows, or NaN."""
    times, rows = series["time"], []
    first, last = (max(times[0] - _MARGIN_S, 0), min(times[-1] + _MARGIN_S, record.duration)) if len(times) else (0, 0)
    count = int(np.clip((last - first) / FLUTTER_WINDOW_S + 0.5, 1, _MOST_WINDOWS))
    for middle in first + (np.arange(count) + 0.5) * (last - first) / count:
        start, stop = max(middle - FLUTTER_WINDOW_S / 2, first), min(middle + FLUTTER_WINDOW_S / 2, last)
        if np.count_nonzero(inside := (times >= start) & (times < stop)) >= _FEWEST_BEATS and "f_peak_share" in series:
            part = scan(record.crop(start, stop), clipping=False)
            rows.append(
                [
                    np.median(series["f_peak_share"][inside]),
                    *flutter_traits(part.signal, part.usable, part.fs, times[inside] - start),
                ]
            )
    if not (rows := [row for row in rows if np.isfinite(row).all()]):
        return np.full(len(FEATURES), np.nan), np.nan
    peak_share, *traits, _ = np.median(rows, axis=0)
    rate = max(rows, key=lambda row: row[1])[-1]
    return np.array([*traits, *np.log([peak_share + 1e-3, probabilities[RHYTHMS.index("sinus")] + 1e-2])]), float(rate)


def flutter_probability(features: Array) -> float:
    """By the shipped coefficients."""
    parameters = shipped_flutter()
    return float(expit(parameters["intercept"] + features @ [parameters["coefficients"][name] for name in FEATURES]))


@cache
def shipped_flutter() -> dict[str, Any]:
    """The contents of the parameter file."""
    return json.loads(FLUTTER_FILE.read_text(encoding="utf-8"))
