"""Fitting the rhythm model: `rhythm_pipeline` on rows from several recorders."""

import warnings
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline

from afsk._core import one_blas_thread
from afsk._engine import split_at
from afsk._models.rhythm._shipped_networks import NETWORK_COLUMNS, RHYTHMS
from afsk._models.training._examples import training_rows
from afsk._models.training._recordings import (
    HOLTERS,
    HOSPITALS,
    challenge_strips,
    holters,
    hospital_strips,
    recorded_noise,
    resting_strips,
)
from afsk._models.training._simulated import simulated_strips
from afsk.ecg import BEAT_COLUMNS, RHYTHM_COLUMNS
from afsk.pipelines import rhythm_pipeline

_ABOUT = (
    "rhythm_pipeline() fitted on parts of these PhysioNet databases: the 2017 challenge (Clifford et al. 2017), "
    "MIT-BIH Arrhythmia (Moody and Mark 2001), LUDB (Kalyakulina et al. 2020), the annotations of Long-Term AF "
    "(Petrutiu et al. 2007) and Noise Stress Test (Moody et al. 1984), all ODC-By; CPSC 2021 (Wang et al. 2021), "
    "the 12-lead ECGs of Zheng et al. 2020 and PTB-XL (Wagner et al. 2020), all CC BY 4.0; and on simulated strips. "
    "One network is for records with a signal, and one for beats alone. "
    "Each feature has a mean, a scale, and a weight for each hidden unit. "
    "z = (arcsinh(feature) - mean) / scale, or 0 if it is missing; unit = max(bias + sum(weight * z), 0). "
    "Each rhythm has an intercept and a weight for each unit, and the probabilities are the softmax of those sums. "
    "With a signal, a quarter of the log odds of AF against sinus and other comes from the network for beats, "
    "whose log odds count as -5 at the least."
)
# Many windows come from each Holter, so they count for less than a strip does.
_WEIGHTS = {
    "signal": {
        "cinc2017": 1.0,
        "ludb": 0.5,
        "mitdb": 0.4,
        "cpsc2021": 0.5,
        "chapman": 0.7,
        "ptbxl": 0.7,
        "simulated": 0.3,
        "ltafdb-annotations": 0.3,
    },
    "beats": {"cinc2017": 0.5, "ludb": 0.5, "mitdb": 0.5, "cpsc2021": 0.5, "simulated": 0.3, "ltafdb-annotations": 1.0},
}
_VARIANT_WEIGHTS = {"whole": 2.0, "cancelled": 0.5, "rebuilt": 0.5}
# F1 is highest for a threshold near 0.4, which the weight of AF moves to 0.5. The long Holters are half AF.
_LABEL_WEIGHTS = {"signal": {"AF": 1.4, "noise": 1.8}, "beats": {"AF": 0.6}}
_GRAFTS = 3000
_DONORS = 100
_CLEAR_P_WAVE = 0.6
_FOR_MANY_ROWS = {"batch_size": 1000, "alpha": 2.5, "learning_rate_init": 0.002, "tol": 1e-3}
_DECIMALS = 3


def all_training_rows() -> pd.DataFrame:
    """The rows of every database. The AF Termination Database is not among them, so that it stays a test."""
    hospitals = map(hospital_strips, HOSPITALS)
    recordings = chain(challenge_strips(), resting_strips(), *map(holters, HOLTERS), simulated_strips(), *hospitals)
    rows = training_rows(recordings, recorded_noise())
    return rows[rows["label"].isin(RHYTHMS)]


def fit_rhythm_parameters(rows: pd.DataFrame) -> dict[str, Any]:
    """Fit both networks, and return what they learnt."""
    has_signal = rows["is_cancelled"].notna()
    is_plain = rows["variant"].isin(["whole", "part", "annotated"]) & ~rows["database"].isin(HOSPITALS)
    donors = rows[(rows["is_cancelled"] == 0) & (rows["variant"] != "rebuilt")]
    chosen = {
        "signal": pd.concat([rows[has_signal], *_grafts(rows[~has_signal], donors)]),
        "beats": rows[is_plain & (rows["label"] != "noise")].replace({"label": {"flutter": "other"}}),
    }
    return {"about": _ABOUT, **{name: _fit_network(name, part) for name, part in chosen.items()}}


def _grafts(beats_alone: pd.DataFrame, with_signal: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Rows with the intervals of the long Holters, which have no signal, and waves from a like rhythm and rate."""
    rng, recorded = np.random.default_rng(0), with_signal[with_signal["database"] != "simulated"]
    suitable = {"AF": recorded, "other": recorded[recorded["p_likeness_p50"] > _CLEAR_P_WAVE]}
    for label, rows in suitable.items():
        donors = rows[rows["label"] == label].sort_values("heart_rate_p50", kind="stable")
        hosts = beats_alone[beats_alone["label"] == label].sample(_GRAFTS, replace=True, random_state=rng)
        near = np.searchsorted(donors["heart_rate_p50"], hosts["heart_rate_p50"]) + rng.integers(
            -_DONORS, _DONORS, _GRAFTS
        )
        waves = donors.iloc[near.clip(0, len(donors) - 1)]
        yield hosts.assign(
            **{
                name: hosts[name.replace("_alike", "")] if "_alike" in name else waves[name].to_numpy()
                for name in RHYTHM_COLUMNS[len(BEAT_COLUMNS) :]
            }
        )


def _fit_network(name: str, rows: pd.DataFrame) -> dict[str, Any]:
    factors = {"database": _WEIGHTS[name], "variant": _VARIANT_WEIGHTS, "label": _LABEL_WEIGHTS[name]}
    weights = np.prod([rows[column].map(factor).fillna(1) for column, factor in factors.items()], axis=0)
    _, learn = split_at(rhythm_pipeline().set_output(transform="default"), "compress")
    learn["classify"].set_params(**_FOR_MANY_ROWS)
    X, y = rows[list(NETWORK_COLUMNS[name])].to_numpy(np.float64), rows["label"].to_numpy(str)
    with warnings.catch_warnings(), one_blas_thread:
        warnings.simplefilter("ignore", ConvergenceWarning)
        learn.fit(X, y, classify__sample_weight=weights / weights.mean())
    return network_parameters(learn, NETWORK_COLUMNS[name])


def network_parameters(learn: Pipeline, columns: Sequence[str]) -> dict[str, Any]:
    """What a fitted `rhythm_pipeline` learnt, without the hidden units that do nothing."""
    scale, network = learn["scale"], learn["classify"]
    (to_units, to_rhythms), (bias, intercepts) = network.coefs_, network.intercepts_
    alive = np.abs(to_units).max(axis=0) * np.abs(to_rhythms).max(axis=1) > 10.0**-_DECIMALS
    features = np.column_stack([scale.mean_.round(5), scale.scale_.round(5), _rounded(to_units[:, alive])])
    rhythms = _rounded(np.column_stack([intercepts, to_rhythms[alive].T]))
    return {
        "features": dict(zip(columns, features.tolist(), strict=True)),
        "bias": _rounded(bias[alive]).tolist(),
        "rhythms": dict(zip(network.classes_.tolist(), rhythms.tolist(), strict=True)),
    }


def _rounded(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float64).round(_DECIMALS) + 0.0  # which turns -0.0 into 0.0
