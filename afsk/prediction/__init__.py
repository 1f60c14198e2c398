"""Tables of features and predictions for recordings of any length, with the fitted model that afsk ships."""

from afsk.prediction._model import load_termination_model
from afsk.prediction._screen import screen
from afsk.prediction._tables import feature_table, predict_termination, sliding_features, sliding_predictions

__all__ = [
    "feature_table",
    "load_termination_model",
    "predict_termination",
    "screen",
    "sliding_features",
    "sliding_predictions",
]
