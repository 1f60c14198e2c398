"""A user's own model: training, the model file, and prediction. The public names are in `afsk.prediction`."""

from afsk.study._evaluation import Evaluation, effects_of, effects_text, evaluation_of, setting_text
from afsk.study._model_file import load_model, model_bytes, needs_trust, packed
from afsk.study._outcome import default_pipeline, keeping_beats
from afsk.study._prediction import TrainedPrediction, predict_with_model, read_covariates
from afsk.study._study import Study
from afsk.study._trained import TrainedModel, trained
from afsk.study._training import train_model
