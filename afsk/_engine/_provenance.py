"""What a result says of the code and the settings that made it."""

import sys
from collections.abc import Mapping
from typing import Any

import pandas as pd
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion

from afsk import __version__
from afsk._compat import defaults_of
from afsk._engine._pipelines import is_pipeline, parts
from afsk._engine._step import Step

_LIBRARIES = {"imblearn": "imbalanced-learn", "sksurv": "scikit-survival"}
Settings = list[dict[str, Any]]
_CHANGE_NO_RESULT = {"n_jobs", "cache", "verbose", "memory", "copy", "copy_X", "pre_dispatch"}


def stamp(table: pd.DataFrame, **settings: Any) -> pd.DataFrame:
    """Note afsk's version in the table's `attrs`, and add to its settings those that are not None."""
    given = {name: _plain(value) for name, value in settings.items() if value is not None}
    table.attrs.update(afsk_version=__version__, settings=table.attrs.get("settings", {}) | given)
    return table


def settings_of(estimator: Any) -> Settings:
    """Return each step in order: its class under "step", and its parameters as values that JSON can hold."""
    steps = []
    for part in parts(clone(getattr(estimator, "best_estimator_", estimator))):
        if type(part) is ColumnTransformer:
            steps.append({"step": "ColumnTransformer", "columns": _plain([key for *_, key in part.transformers])})
        elif not is_pipeline(part) and type(part) is not FeatureUnion:
            given = part.get_params(deep=False).items()
            usual = {} if isinstance(part, Step) else defaults_of(part.__class__)  # their own manuals give those
            kept = ((name, v) for name, v in given if name not in _CHANGE_NO_RESULT and not hasattr(v, "get_params"))
            own = {name: _plain(v) for name, v in kept if name not in usual or repr(v) != repr(usual[name])}
            steps.append({"step": type(part).__name__, **_library_of(part), **own})
    return steps


def _library_of(step: Any) -> dict[str, str]:
    """Return the "library" of a step with its version, unless that is afsk or scikit-learn or has no version."""
    package = type(step).__module__.partition(".")[0]
    version = getattr(sys.modules.get(package), "__version__", None)
    if package in ("afsk", "sklearn") or version is None:
        return {}
    return {"library": f"{_LIBRARIES.get(package, package)} {version}"}


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist") and not isinstance(value, type):
        return _plain(value.tolist())
    return value if value is None or isinstance(value, str | int | float) else getattr(value, "__name__", repr(value))
