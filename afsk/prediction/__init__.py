"""Tables of features and predictions for recordings of any length, with the fitted model that afsk ships."""

from afsk._models.rhythm import find_episodes, predict_rhythm, screen
from afsk._models.study import TrainedModel, load_model, predict_with_model, train_model
from afsk._models.termination import CautiousLogisticRegression, load_termination_model, predict_termination
from afsk.tables import electrogram_table, feature_table, sliding_features, sliding_predictions

__all__ = [
    "TrainedModel",
    "electrogram_table",
    "feature_table",
    "find_episodes",
    "load_model",
    "load_termination_model",
    "predict_rhythm",
    "predict_termination",
    "predict_with_model",
    "screen",
    "sliding_features",
    "sliding_predictions",
    "train_model",
]
