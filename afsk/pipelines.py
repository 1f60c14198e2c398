"""Ready-made pipelines, built only from the public steps. Each call returns a new, unfitted one.

Each takes `fs`, the sampling rate in Hz, which is needed when X holds arrays.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import FeatureUnion, Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from afsk._core import check_choice
from afsk.classifiers import MLPEnsembleClassifier, ThresholdClassifier
from afsk.features import (
    AtrialFeatures,
    DFAFeatures,
    EntropyFeatures,
    HurstFeatures,
    RhythmFeatures,
    RRFeatures,
    SpectralFeatures,
)
from afsk.preprocessing import Crop, ECGFilter, LeadSelector, MainAtrialWave, QRSTCanceller, Resampler

__all__ = [
    "corino_2006_pipeline",
    "ghosh_pipeline",
    "imminent_termination_pipeline",
    "julian_2013_pipeline",
    "mainardi_2004_pipeline",
    "mainardi_2005_pipeline",
    "outcome_pipeline",
    "rhythm_pipeline",
    "termination_pipeline",
]


def termination_pipeline(*, fs: float | None = None) -> Pipeline:
    """Our best predictor of whether AF will end by itself: N against terminating, with probabilities.

    It looks at the last minute, or at as much as there is, in the leads that show f-waves. Its three features have
    a reason each. Slow f-waves mean few, large wavelets, which die out sooner (`atrial_frequency`); the atria
    slow further just before the end (`final_frequency`); and an AV node that gets fewer impulses conducts more
    of them (`rr_mean_ms`). The classes are weighted equally, so probabilities assume even odds beforehand.

    Returns
    -------
    Pipeline
        A new one, not yet fitted.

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

    Returns
    -------
    Pipeline
        A new one, not yet fitted.
    """
    measures = ("final_frequency_change", "last_frequency_change", "last_amplitude_change_db")
    # Cancelled together, the leads served these features worse.
    return _logistic([("atrial", AtrialFeatures(measures))], fs).set_params(cancel__joint=False)


def outcome_pipeline(*, fs: float | None = None) -> Pipeline:
    """A start for an outcome of your own, such as recurrence: the f-waves' rate, size and shape, and the heart rate.

    All four are of the whole record, and repeat on 10 s. The classes are not weighted, so its probabilities are
    calibrated for the cohort.

    Returns
    -------
    Pipeline
        A new one, not yet fitted.
    """
    atrial = AtrialFeatures(("atrial_frequency", "f_wave_amplitude_mv", "harmonic_ratio_db"))
    pipeline = _logistic([("atrial", atrial), ("rr", RRFeatures(measures="rr_mean_ms"))], fs)
    return pipeline.set_params(classify__class_weight=None)


def rhythm_pipeline(*, random_state: int | None = 0, fs: float | None = None) -> Pipeline:
    """Our classifier of rhythms, to fit on your own labels: `RhythmFeatures` and a small neural network.

    `afsk.prediction.predict_rhythm` uses this pipeline as fitted on several databases. It takes raw ECG or beats
    alone. What a record lacks counts as average, with a warning, so that noise without beats can be a class.

    Parameters
    ----------
    random_state : int, optional
        Seed of the network.

    Returns
    -------
    Pipeline
        A new one, not yet fitted.
    """
    network = MLPClassifier((48,), alpha=1.0, learning_rate_init=0.001, tol=2e-3, random_state=random_state)
    return Pipeline(
        [
            ("features", RhythmFeatures(fs=fs, on_error="nan")),
            ("compress", FunctionTransformer(np.arcsinh, feature_names_out="one-to-one")),
            ("scale", StandardScaler()),
            ("impute", SimpleImputer(strategy="constant", fill_value=0, keep_empty_features=True)),
            ("classify", network),
        ]
    )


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

    Returns
    -------
    Pipeline
        A new one, not yet fitted.
    """
    welch: dict[str, Any] = {"band": (3.8, 8), "overlap": 1, "resolution": 1 / 16, "window": "hann", "peak": "highest"}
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


def mainardi_2005_pipeline(*, fs: float | None = None) -> Pipeline:
    """Mainardi and Sassi 2005: the two DFA exponents of the lead whose beats cancel best.

    The paper has no classifier, so this is a transformer. It states no high-pass, on which `alpha2` depends
    strongly; the canceller's default of 0.5 Hz is used.

    Returns
    -------
    Pipeline
        A new one, not yet fitted.

    Examples
    --------
    >>> from afsk.datasets import make_af_cohort
    >>> mainardi_2005_pipeline().fit_transform(make_af_cohort(2).records).shape
    (2, 2)
    """
    return Pipeline(
        [
            ("cancel", QRSTCanceller("warped", lowpass=None, mains=None, fs=fs)),
            ("lead", LeadSelector("qa")),
            ("features", DFAFeatures(short=(4, 16), long=(32, 256), analysis_fs=128)),
        ]
    )


def corino_2006_pipeline(*, fs: float | None = None) -> Pipeline:
    """Corino et al. 2006: the DFA exponents and crossover of every lead, by methods M1 and M2.

    It is a transformer. The columns of M2 have "best_fit" in their names.

    Returns
    -------
    Pipeline
        A new one, not yet fitted.

    Examples
    --------
    >>> from afsk.datasets import make_af_cohort
    >>> corino_2006_pipeline().fit_transform(make_af_cohort(1, n_leads=2).records).shape
    (1, 12)
    """
    m1, m2 = (
        ("alpha1", "alpha2", "crossover_ms"),
        ("alpha1_best_fit", "alpha2_best_fit", "crossover_best_fit_ms"),
    )
    return Pipeline(
        [
            ("resample", Resampler(250, fs=fs)),
            ("cancel", QRSTCanceller("warped", lowpass=None, mains=None)),
            ("features", DFAFeatures(short=(6, 32), long=(110, 600), measures=m1 + m2, analysis_fs=250)),
        ]
    )


def julian_2013_pipeline(metric: str = "hurst", *, lead: int | str = 1, fs: float | None = None) -> Pipeline:
    """Julián, Alcaraz and Rieta 2013: a threshold on one measure of atrial organisation in lead V1.

    Parameters
    ----------
    metric : {"hurst", "sample_entropy", "dominant_frequency"}
        H(2) of the last 15 s of the main atrial wave, or one of the two measures it is compared with.
    lead : int or str
        The default stands for V1 in the AF Termination Database, whose leads have no names. For other
        records give "V1". It is picked after cancellation, so that all leads help to find the beats.

    Returns
    -------
    Pipeline
        A new one, not yet fitted.

    Examples
    --------
    >>> from afsk.datasets import make_af_cohort
    >>> simulated = make_af_cohort(4, duration=20)
    >>> julian_2013_pipeline().fit(simulated.records, simulated.target).predict(simulated.records).shape
    (4,)
    """
    welch: dict[str, Any] = {"segment": 4.096, "overlap": 2.048, "resolution": 1000 / 8192, "peak": "highest"}
    wave = ("wave", MainAtrialWave(width=3, band=(3, 9), peak="highest"))
    metrics: dict[str, list[tuple[str, Any]]] = {
        "hurst": [wave, ("crop", Crop(-15)), ("features", HurstFeatures(q=2, measures="hurst_q"))],
        "sample_entropy": [wave, ("features", EntropyFeatures(m=2, r=0.35, measures="sample_entropy"))],
        "dominant_frequency": [("features", SpectralFeatures(measures="dominant_frequency", **welch))],
    }
    check_choice("metric", metric, metrics)
    return Pipeline(
        [
            ("resample", Resampler(1000, "spline", fs=fs)),
            ("filter", ECGFilter(highpass=0.5, lowpass=70, design="chebyshev")),
            ("cancel", QRSTCanceller("asvc", highpass=None, lowpass=None, mains=None)),
            ("lead", LeadSelector(lead)),
            *metrics[metric],
            ("classify", ThresholdClassifier(criterion="corner")),
        ]
    )


def ghosh_pipeline(*, fs: float | None = None) -> Pipeline:
    """Ghosh, Chakraborty and Das: H, D and rho of every lead, by rescaled range of the unfiltered signal.

    It is a transformer. Blocks run from 200 to 20,000 samples at the record's own rate, since the paper does
    not resample. Put `Resampler` first to compare records of different rates.

    Returns
    -------
    Pipeline
        A new one, not yet fitted.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(1, 200_000))
    >>> ghosh_pipeline(fs=1000).fit_transform(noise).round(1)[0, :2]
    array([0.5, 1.5])
    """
    measures = ("hurst_rs", "fractal_dimension", "rho")
    hurst = HurstFeatures(measures=measures, rs_window=(200, 20_000), analysis_fs=None, min_quality=0, fs=fs)
    return Pipeline([("features", hurst)])
