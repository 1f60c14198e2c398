"""Tables of features and predictions for recordings of any length, with the fitted model that afsk ships."""

import sys

from afsk.rhythm import find_episodes, predict_rhythm, screen
from afsk.study import TrainedModel, load_model, predict_with_model, train_model
from afsk.tables import feature_table, sliding_features, sliding_predictions
from afsk.termination import CautiousLogisticRegression, load_termination_model, predict_termination

__all__ = [
    "TrainedModel",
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

# Pickles look here for the shipped model's classifier, and those of the first release in these for the functions.
sys.modules.update({f"{__name__}.{name}": sys.modules[__name__] for name in ("_model", "_screen", "_tables")})
