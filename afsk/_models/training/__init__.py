"""The programs that fit the shipped rhythm and flutter models."""

from afsk._models.training._flutter_fit import fit_flutter, flutter_rows
from afsk._models.training._rhythm_fit import all_training_rows, fit_rhythm_parameters
