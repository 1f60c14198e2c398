"""The settings of an estimator, as a result records them."""

import sys
from typing import Any

from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion

from afsk._compat import defaults_of
from afsk._engine._pipelines import is_pipeline, parts
from afsk._engine._rows import as_json
from afsk._engine._step import Step

_LIBRARIES = {"imblearn": "imbalanced-learn", "sksurv": "scikit-survival"}
Settings = list[dict[str, Any]]
_CHANGE_NO_RESULT = {"n_jobs", "cache", "verbose", "memory", "copy", "copy_X", "pre_dispatch"}


def settings_of(estimator: Any) -> Settings:
    """Return each step in order: its class under "step", and its parameters as values that JSON can hold."""
    steps = []
    for part in parts(clone(getattr(estimator, "best_estimator_", estimator))):
        if type(part) is ColumnTransformer:
            steps.append({"step": "ColumnTransformer", "columns": as_json([key for *_, key in part.transformers])})
        elif not is_pipeline(part) and type(part) is not FeatureUnion:
            given = part.get_params(deep=False).items()
            usual = {} if isinstance(part, Step) else defaults_of(part.__class__)  # their own manuals give those
            kept = ((name, v) for name, v in given if name not in _CHANGE_NO_RESULT and not hasattr(v, "get_params"))
            own = {name: as_json(v) for name, v in kept if name not in usual or repr(v) != repr(usual[name])}
            steps.append({"step": type(part).__name__, **_library_of(part), **own})
    return steps


def _library_of(step: Any) -> dict[str, str]:
    """Return the "library" of a step with its version, unless that is afsk or scikit-learn or has no version."""
    package = type(step).__module__.partition(".")[0]
    version = getattr(sys.modules.get(package), "__version__", None)
    if package in ("afsk", "sklearn") or version is None:
        return {}
    return {"library": f"{_LIBRARIES.get(package, package)} {version}"}
