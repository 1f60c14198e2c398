"""The classifiers of the AF termination papers."""

from afsk.classifiers._ensemble import MLPEnsembleClassifier
from afsk.classifiers._threshold import ThresholdClassifier

__all__ = ["MLPEnsembleClassifier", "ThresholdClassifier"]
