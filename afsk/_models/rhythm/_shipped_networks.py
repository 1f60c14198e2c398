"""The fitted rhythm model, kept as readable numbers and evaluated without scikit-learn."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from afsk.ecg import BEAT_COLUMNS, RHYTHM_COLUMNS

RHYTHM_FILE = Path(__file__).with_name("rhythm_model.json")
RHYTHMS = ("AF", "flutter", "noise", "other", "sinus")
AF = 0
FLUTTER = 1
NOISE = 2
OTHER = 3
SINUS = 4
_NOT_AF = slice(3, 5)
_SAY_OF_BEATS = 0.25  # in the log odds of AF for a signal: that network knows many more hours, and no recorder
_MOST_OF_BEATS = 5.0  # log odds. Regular beats do not rule out AF whose f-waves are plain.
_TINY = 1e-100
NETWORK_COLUMNS = {"signal": RHYTHM_COLUMNS, "beats": BEAT_COLUMNS}


class Network:
    """What follows the features in `rhythm_pipeline`. Called on rows, it gives the probabilities of the `RHYTHMS`."""

    def __init__(self, parameters: dict[str, Any], columns: tuple[str, ...]) -> None:
        if tuple(parameters["features"]) != columns:
            raise RuntimeError("the rhythm model was fitted on other features; run `python -m afsk.prediction rhythm`")
        features = np.array(list(parameters["features"].values()))
        self._mean, self._scale, self._weights = features[:, 0], features[:, 1], features[:, 2:].copy()
        self._bias = np.array(parameters["bias"])
        never = [-np.inf] + [0.0] * len(self._bias)
        self._output = np.array([parameters["rhythms"].get(name, never) for name in RHYTHMS]).T

    def __call__(self, rows: NDArray[np.float64]) -> NDArray[np.float64]:
        standard = (np.arcsinh(rows[:, : len(self._mean)]) - self._mean) / self._scale
        standard[np.isnan(standard)] = 0
        scores = np.maximum(standard @ self._weights + self._bias, 0) @ self._output[1:] + self._output[0]
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        odds[np.isnan(rows[:, 0])] = np.arange(len(RHYTHMS)) == NOISE
        return odds / odds.sum(axis=1, keepdims=True)


class RhythmModel:
    """Two fitted copies of `rhythm_pipeline`, for a signal and for beats alone, from a parameter file's contents."""

    def __init__(self, parameters: dict[str, Any]) -> None:
        self._signal, self._beats = (Network(parameters[name], columns) for name, columns in NETWORK_COLUMNS.items())

    def probabilities(self, rows: NDArray[np.float64]) -> NDArray[np.float64]:
        """The probability of each of the `RHYTHMS` for rows of one record's features. A row without beats is noise."""
        by_beats = self._beats(rows)
        if np.isnan(rows[:, -1]).all():
            return by_beats
        both = self._signal(rows)
        rest = both[:, _NOT_AF].sum(axis=1) + _TINY
        shared = both[:, AF] + rest
        odds_of_beats = by_beats[:, AF] / (by_beats[:, _NOT_AF].sum(axis=1) + _TINY)
        odds_of_beats = np.maximum(odds_of_beats, np.exp(-_MOST_OF_BEATS))
        odds = (both[:, AF] / rest) ** (1 - _SAY_OF_BEATS) * odds_of_beats**_SAY_OF_BEATS
        both[:, AF] = shared * odds / (1 + odds)
        both[:, _NOT_AF] *= (shared / (1 + odds) / rest)[:, None]
        return both


@cache
def shipped_model() -> RhythmModel:
    """The model in the parameter file."""
    return RhythmModel(json.loads(RHYTHM_FILE.read_text(encoding="utf-8")))


def likeliest(probabilities: NDArray[np.float64]) -> NDArray[np.str_]:
    """AF or flutter where that is more likely than not, and else the likeliest of noise, other and sinus.

    What speaks for AF or flutter speaks against sinus rhythm, so it counts towards "other".
    """
    rest = probabilities[:, NOISE:].copy()
    rest[:, OTHER - NOISE] += probabilities[:, AF] + probabilities[:, FLUTTER]
    is_likely = [probabilities[:, AF] > 0.5, probabilities[:, FLUTTER] > 0.5]
    return np.array(RHYTHMS)[np.select(is_likely, [AF, FLUTTER], NOISE + rest.argmax(axis=1))]
