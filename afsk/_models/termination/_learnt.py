"""The shipped model as readable numbers, which need no download, no pickle and no scikit-learn."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from afsk._core import Floats

PARAMETER_FILE = Path(__file__).with_name("termination_model.json")


def shipped_parameters() -> dict[str, Any]:
    """Return the contents of the parameter file."""
    return json.loads(PARAMETER_FILE.read_text(encoding="utf-8"))


def probability_of(features: Floats, parameters: dict[str, Any]) -> float:
    """Return the probability of termination for one record's features."""
    standard = (features - parameters["mean"]) / parameters["scale"]
    weights = np.append(parameters["coefficient"], parameters["intercept"])
    return float(tempered([standard], weights, parameters["covariance"], parameters["patients"])[0])


def tempered(X: ArrayLike, weights: Floats, covariance: ArrayLike, n_patients: int) -> Floats:
    """Return the probabilities of `CautiousLogisticRegression` for its second class. The intercept comes last."""
    design = with_intercept(X)
    variance = (design @ np.asarray(covariance) * design).sum(axis=1)
    p = expit(design @ weights / np.sqrt(1 + np.pi / 8 * variance))
    return (n_patients * p + 1) / (n_patients + 2)


def with_intercept(X: ArrayLike) -> Floats:
    table = np.asarray(X, dtype=np.float64)
    return np.hstack([table, np.ones((len(table), 1))])
