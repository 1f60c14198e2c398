"""A user's own model: training, the model file, and prediction. The public names are in `afsk.prediction`."""

from afsk._models.study._model_file import load_model, model_bytes, needs_trust, packed
from afsk._models.study._outcome import default_pipeline, keeping_beats
from afsk._models.study._prediction import TrainedPrediction, predict_with_model, read_covariates
from afsk._models.study._study import Study
from afsk._models.study._summary import Evaluation, build_evaluation, effects_text
from afsk._models.study._trained import TrainedModel, trained
from afsk._models.study._training import train_model
