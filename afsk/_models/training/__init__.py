"""The program that fits the shipped rhythm model."""

from afsk._models.training._rhythm_fit import all_training_rows, fit_rhythm_parameters
