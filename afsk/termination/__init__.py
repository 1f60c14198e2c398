"""The termination model and its training. The public names are in `afsk.prediction`."""

from afsk.termination._cautious import CautiousLogisticRegression
from afsk.termination._model import PARAMETER_FILE, fit_parameters, load_termination_model, shipped_parameters
from afsk.termination._table import (
    QUALITY_COLUMNS,
    OfOneLead,
    ShippedPrediction,
    note_f_waves,
    predict_termination,
    take_lead,
)
