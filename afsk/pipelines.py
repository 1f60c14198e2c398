"""Ready-made pipelines, built only from the public steps. Each call returns a new, unfitted one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import FeatureUnion, Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from afsk.classifiers import MLPEnsembleClassifier
from afsk.features import AtrialFeatures, EntropyFeatures, RRFeatures, SpectralFeatures
from afsk.preprocessing import Crop, QRSTCanceller, Resampler

__all__ = ["imminent_termination_pipeline", "mainardi_2004_pipeline", "termination_pipeline"]


def termination_pipeline(*, fs: float | None = None) -> Pipeline:
    """Our best predictor of whether AF will end by itself: N against terminating, with probabilities.

    It looks at the last minute, or at as much as there is, in all leads. Its three features have a reason
    each. Slow f-waves mean few, large wavelets, which die out sooner (`atrial_frequency`); the atria slow
    further just before the end (`final_frequency`); and an AV node that gets fewer impulses conducts more
    of them (`rr_mean_ms`). The classes are weighted equally, so probabilities assume even odds beforehand.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz, needed when X holds arrays.

    Examples
    --------
    >>> from afsk.datasets import make_af_cohort
    >>> simulated = make_af_cohort(8, duration=20)
    >>> termination_pipeline().fit(simulated.records, simulated.target).predict_proba(simulated.records).shape
    (8, 2)
    """
    atrial, rr = AtrialFeatures(("atrial_frequency", "final_frequency")), RRFeatures(measures="rr_mean_ms")
    return _logistic([("atrial", atrial), ("rr", rr)], fs)


def imminent_termination_pipeline(*, fs: float | None = None) -> Pipeline:
    """Our best predictor of whether AF ends now or a minute later: S against T.

    Each feature compares the record's end with its own earlier level: the slowing over the last five
    seconds and in the last second, and the fading of the f-waves in the last 0.3 s.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz, needed when X holds arrays.
    """
    measures = ("final_frequency_change", "last_frequency_change", "last_amplitude_change_db")
    return _logistic([("atrial", AtrialFeatures(measures))], fs)


def _logistic(families: Sequence[tuple[str, Any]], fs: float | None) -> Pipeline:
    return Pipeline(
        [
            ("crop", Crop(fs=fs)),
            ("cancel", QRSTCanceller(redetect=True)),
            ("features", _side_by_side(families)),
            ("scale", StandardScaler()),
            ("classify", LogisticRegression(class_weight="balanced")),
        ]
    )


def _side_by_side(families: Sequence[tuple[str, Any]]) -> FeatureUnion:
    return FeatureUnion(list(families), verbose_feature_names_out=False)


def mainardi_2004_pipeline(*, random_state: int | None = 0, fs: float | None = None) -> Pipeline:
    """Mainardi, Matteucci and Sassi 2004: spectral, entropy and RR features into the voting networks.

    Parameters
    ----------
    random_state : int, optional
        Seed of the networks' starting weights.
    fs : float, optional
        Sampling rate in Hz, needed when X holds arrays.
    """
    welch: dict[str, Any] = {"band": (3.8, 8), "overlap": 1, "resolution": 1 / 16, "window": "hann"}
    logarithm = FunctionTransformer(np.log10, feature_names_out="one-to-one")
    families = [
        ("peak", SpectralFeatures(measures=("cycle_length_ms", "peak_width_hz"), **welch)),
        (
            "power",
            make_pipeline(SpectralFeatures(measures=("peak_amplitude", "total_power"), **welch), logarithm),
        ),
        ("entropy", EntropyFeatures(measures=("regularity", "synchronization"))),
        ("rr", RRFeatures()),
    ]
    return Pipeline(
        [
            ("cancel", QRSTCanceller("warped", lowpass=None, fs=fs)),
            ("resample", Resampler(32)),
            ("features", _side_by_side(families)),
            ("classify", MLPEnsembleClassifier(random_state=random_state)),
        ]
    )
