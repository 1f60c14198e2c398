"""Fitting the flutter model on windows of 10 s."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

from afsk._core import collect_notices
from afsk._models.rhythm._episodes import stretches_of
from afsk._models.rhythm._flutter import FEATURES, flutter_windows
from afsk._models.rhythm._verdict import span_probabilities
from afsk._models.training._recordings import Labelled, challenge_strips, holters, hospital_strips, resting_strips
from afsk._models.training._simulated import simulated_strips
from afsk.features import describe_beats
from afsk.record import Record

_ABOUT = (
    "The log odds of flutter are intercept + sum(coefficient * feature). Fitted on 12-lead ECGs of Zheng et al. 2020 "
    "(CC BY 4.0), and on the databases of the rhythm model that have a signal, with simulated strips."
)
_WINDOWS = {("AF",): 15, ("flutter",): 15, ("sinus", "other"): 6}  # of each Holter
_SIMULATED = 20  # of each kind
_EVERY_STRIP = 8  # of the hand-held strips outside AF
# Flutter is rare in the rows, and costly to miss. That of MIT-BIH is one patient's, and looks like AF.
_FLUTTER_WEIGHT, _MITDB_WEIGHT, _C = 1.25, 0.3, 0.3


def flutter_rows() -> pd.DataFrame:
    """The `FEATURES` of many windows, with `label`, `database` and `patient`."""
    strips = (
        strip
        for k, strip in enumerate(challenge_strips())
        if _label(strip) == "AF" or (k % _EVERY_STRIP == 1 and _label(strip) != "noise")
    )
    simulated, rows = (strip for strip in simulated_strips(_SIMULATED) if _label(strip) != "noise"), []
    with collect_notices():
        for labelled in chain(
            hospital_strips(), resting_strips(), holters("mitdb"), holters("cpsc2021"), strips, simulated
        ):
            for label, window in _windows(labelled):
                series = describe_beats(window)
                (probabilities,) = span_probabilities(series, np.array([[0, window.duration]]))
                found = flutter_windows(window, series, probabilities)
                rows += [(*features, label, labelled.database, labelled.patient) for features, _ in found]
    return pd.DataFrame(rows, columns=[*FEATURES, "label", "database", "patient"]).dropna()


def _label(strip: Labelled) -> str:
    return strip.record.rhythms[0].name


def _windows(labelled: Labelled) -> Iterator[tuple[str, Record]]:
    record = labelled.record
    if record.beat_times is None:
        about = " ".join([record.name, *record.metadata.get("comments", ())]).lower()
        label = "flutter" if "flutter" in about else _label(labelled)
        yield label, record.crop(0, 10)
        if labelled.database == "chapman" and label in ("AF", "flutter"):
            yield from ((label, part) for part in (record.pick(["II", "V1"]), record.crop(0, 7.3)))
        return
    for names, count in _WINDOWS.items():
        starts = [
            start for first, last in stretches_of(record.rhythms, *names) for start in np.arange(first, last - 10, 10)
        ]
        for start in starts[:: max(len(starts) // count, 1)]:
            yield names[0], record.crop(start, start + 10).replace(beat_times=None)


def fit_flutter(rows: pd.DataFrame) -> dict[str, Any]:
    """What the parameter file holds."""
    X, y = rows[list(FEATURES)], rows["label"] == "flutter"
    weights = np.where(y, _FLUTTER_WEIGHT, 1) * np.where(rows["database"] == "mitdb", _MITDB_WEIGHT, 1)
    model = LogisticRegression(C=_C).fit((X - X.mean()) / X.std(), y, weights)
    coefficients = model.coef_[0] / X.std()
    intercept = round(float(model.intercept_[0] - coefficients @ X.mean()), 3)
    return {"about": _ABOUT, "intercept": intercept, "coefficients": coefficients.round(3).to_dict()}
