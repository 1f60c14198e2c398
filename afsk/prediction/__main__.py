"""Refit the shipped model on the AF Termination Database, and rewrite its parameter file."""

from afsk.prediction._model import PARAMETER_FILE, fit_parameters, format_parameters

if __name__ == "__main__":
    PARAMETER_FILE.write_text(format_parameters(fit_parameters()), encoding="utf-8")
    print(f"Wrote {PARAMETER_FILE}")
