"""Refit the shipped models, or those named, and rewrite their parameter files."""

import json
import re
import sys
from typing import Any

from afsk._core import write_file
from afsk._models.rhythm import RHYTHM_FILE
from afsk._models.termination import PARAMETER_FILE, fit_parameters
from afsk._models.training import all_training_rows, fit_rhythm_parameters

_MODELS = {
    "termination": (PARAMETER_FILE, fit_parameters),
    "rhythm": (RHYTHM_FILE, lambda: fit_rhythm_parameters(all_training_rows())),
}


def format_parameters(parameters: dict[str, Any]) -> str:
    """JSON with each list on one line."""
    return re.sub(r"\[[^][]*]", lambda found: json.dumps(json.loads(found[0])), json.dumps(parameters, indent=2)) + "\n"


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
