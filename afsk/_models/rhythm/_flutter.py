"""Flutter: a logistic regression on the lines in the ECG's spectrum, and on what the rhythm network saw."""

import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit

from afsk._analysis import scan
from afsk._core import Floats
from afsk._models.rhythm._network import NOISE, SINUS
from afsk.ecg import FLUTTER_COLUMNS, FLUTTER_WINDOW_S, flutter_traits
from afsk.record import Record

FLUTTER_FILE = Path(__file__).with_name("flutter_model.json")
FEATURES = (*FLUTTER_COLUMNS[:-1], "log_f_peak_share", "sinus_probability", "log_leads")
MAY_BE_FLUTTER = 0.25
_LOCKED_SHARE = 0.2  # Waves that keep their place in the beat leave no peak between beats, so less counts the same.
_MOST_LEADS = 8
_MOST_WINDOWS = 6
_FEWEST_BEATS = 3
_MARGIN_S = 0.5


def judge_flutter(record: Record, series: dict[str, Floats], probabilities: Floats) -> tuple[float, float]:
    """The probability of flutter in a raw ECG, and its likeliest atrial rate in Hz. NaN without enough signal.

    Flutter is steady, and AF looks like it only at times, so the window that is least like it counts.
    """
    parameters, least, rates = shipped_flutter(), np.nan, list[float]()
    for features, rate in flutter_windows(record, series, probabilities):
        odds = parameters["intercept"] + features @ [parameters["coefficients"][name] for name in FEATURES]
        least, rates = np.fmin(least, expit(odds)), [*rates, rate]
        if least < MAY_BE_FLUTTER:
            break
    # The T waves of a regular rhythm can make lines too, so the network's plain sinus rhythm is never overruled.
    share = 1 - probabilities[NOISE] - probabilities[SINUS] / 2
    return float(least * share), float(np.quantile(rates, 0.5, method="lower")) if rates else np.nan


def flutter_windows(record: Record, series: dict[str, Floats], probabilities: Floats) -> Iterator[tuple[Floats, float]]:
    """The `FEATURES` and the rate of a few windows, spread from the first beat to the last."""
    if "f_peak_share" not in series:
        return
    times = series["time"]
    first, last = max(times[0] - _MARGIN_S, 0), min(times[-1] + _MARGIN_S, record.duration)
    count = int(np.clip((last - first) / FLUTTER_WINDOW_S + 0.5, 1, _MOST_WINDOWS))
    for middle in first + (np.arange(count) + 0.5) * (last - first) / count:
        start, stop = max(middle - FLUTTER_WINDOW_S / 2, first), min(middle + FLUTTER_WINDOW_S / 2, last)
        inside = (times >= start) & (times < stop)
        if np.count_nonzero(inside) < _FEWEST_BEATS:
            continue
        part = scan(record.crop(start, stop), clipping=False)
        *traits, rate = flutter_traits(part.signal, part.usable, part.fs, times[inside] - start)
        peak = np.log(max(np.median(series["f_peak_share"][inside]), _LOCKED_SHARE))
        if np.isfinite(rate):
            yield np.array([*traits, peak, probabilities[SINUS], np.log(min(record.n_leads, _MOST_LEADS))]), rate


@cache
def shipped_flutter() -> dict[str, Any]:
    """The contents of the parameter file."""
    return json.loads(FLUTTER_FILE.read_text(encoding="utf-8"))
