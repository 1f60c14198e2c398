"""Refit the shipped models, or those named, and rewrite their parameter files."""

import sys

from afsk._core import write_file
from afsk.prediction._model import PARAMETER_FILE, fit_parameters, format_parameters
from afsk.prediction._rhythm_fit import all_training_rows, fit_rhythm_parameters
from afsk.prediction._rhythm_model import RHYTHM_FILE

_MODELS = {
    "termination": (PARAMETER_FILE, fit_parameters),
    "rhythm": (RHYTHM_FILE, lambda: fit_rhythm_parameters(all_training_rows())),
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(_MODELS):
        sys.exit(f"usage: python -m afsk.prediction [{'] ['.join(_MODELS)}]")
    for name in sys.argv[1:] or _MODELS:
        file, fit = _MODELS[name]
        try:
            write_file(file, format_parameters(fit()).encode())
        except OSError as error:
            sys.exit(f"error: {error}")
        print(f"Wrote {file}")
