"""Atrial fibrillation signal analysis for scikit-learn. A research tool, not a medical device."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from afsk.classifiers import MLPEnsembleClassifier, ThresholdClassifier
    from afsk.ecg import detect_beats
    from afsk.features import (
        AtrialFeatures,
        DFAFeatures,
        EntropyFeatures,
        FunctionFeatures,
        FWaveFeatures,
        HurstFeatures,
        RhythmFeatures,
        RRFeatures,
        SpatialFeatures,
        SpectralFeatures,
    )
    from afsk.io import read_record, write_record
    from afsk.preprocessing import Crop, ECGFilter, LeadSelector, MainAtrialWave, QRSTCanceller, Resampler
    from afsk.record import Record

__all__ = [
    "AtrialFeatures",
    "Crop",
    "DFAFeatures",
    "ECGFilter",
    "EntropyFeatures",
    "FWaveFeatures",
    "FunctionFeatures",
    "HurstFeatures",
    "LeadSelector",
    "MLPEnsembleClassifier",
    "MainAtrialWave",
    "QRSTCanceller",
    "RRFeatures",
    "Record",
    "Resampler",
    "RhythmFeatures",
    "SpatialFeatures",
    "SpectralFeatures",
    "ThresholdClassifier",
    "detect_beats",
    "read_record",
    "write_record",
]

_HOMES = {
    "Record": "record",
    "read_record": "io",
    "write_record": "io",
    "detect_beats": "ecg",
    **{name: "features" for name in __all__ if name.endswith("Features")},
    **{name: "classifiers" for name in __all__ if name.endswith("Classifier")},
}


def __getattr__(name: str) -> Any:
    # Names load on first use, so that `afsk --help` does not wait for scikit-learn and numba.
    if name in __all__:
        return getattr(import_module(f"afsk.{_HOMES.get(name, 'preprocessing')}"), name)
    if not name.startswith("_"):
        try:
            return import_module(f"afsk.{name}")
        except ModuleNotFoundError as error:
            if error.name != f"afsk.{name}":
                raise
    raise AttributeError(f"module 'afsk' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
