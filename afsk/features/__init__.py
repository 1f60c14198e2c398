"""Transformers that turn each record into one row of features."""

from afsk.features._atrial import AtrialFeatures
from afsk.features._base import FeatureExtractor
from afsk.features._dfa import DFAFeatures
from afsk.features._electrograms import ElectrogramFeatures
from afsk.features._entropy import EntropyFeatures
from afsk.features._f_waves import FWaveFeatures
from afsk.features._function import FunctionFeatures
from afsk.features._hurst import HurstFeatures
from afsk.features._rhythm import RhythmFeatures
from afsk.features._rr import RRFeatures
from afsk.features._spatial import SpatialFeatures
from afsk.features._spectral import SpectralFeatures

__all__ = [
    "AtrialFeatures",
    "DFAFeatures",
    "ElectrogramFeatures",
    "EntropyFeatures",
    "FWaveFeatures",
    "FeatureExtractor",
    "FunctionFeatures",
    "HurstFeatures",
    "RRFeatures",
    "RhythmFeatures",
    "SpatialFeatures",
    "SpectralFeatures",
]
