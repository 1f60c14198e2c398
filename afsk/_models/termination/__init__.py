"""The termination model and its training. The public names are in `afsk.prediction`."""

from afsk._models.termination._shipped import (
    PARAMETER_FILE,
    CautiousLogisticRegression,
    fit_parameters,
    load_termination_model,
    shipped_parameters,
)
from afsk._models.termination._termination_table import (
    QUALITY_COLUMNS,
    OfOneLead,
    ShippedPrediction,
    note_f_waves,
    predict_termination,
    take_lead,
)
