"""The classifiers of the AF termination papers."""

from afsk.classifiers._ensemble import MLPEnsembleClassifier
from afsk.classifiers._threshold import ThresholdClassifier, predictions_in_folds

__all__ = ["MLPEnsembleClassifier", "ThresholdClassifier"]
