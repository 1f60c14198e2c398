"""All that keeps earlier releases working: their module paths, their defaults, and scikit-learn's private API.

Nothing heavy is imported here, since this is loaded with afsk itself.
"""

import inspect
import sys
from functools import cache, partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each module that a program or a pickle of a release may name, and the one that has its names now.
_OLD_MODULES = {
    "_deferred": "io",
    "cache._memory": "cache",
    "datasets._cohort": "datasets",
    "datasets._episodes": "datasets",
    "datasets._f_waves": "datasets",
    "datasets._outcomes": "datasets",
    "ecg._beats": "ecg",
    "ecg._classes": "ecg",
    "ecg._course": "ecg",
    "ecg._delineation": "ecg",
    "ecg._quality": "ecg",
    "io._labels": "io",
    "plotting._cohort": "plotting",
    "plotting._scaling": "plotting",
    "plotting._search": "plotting",
    "prediction._model": "prediction",
    "prediction._screen": "prediction",
    "prediction._tables": "prediction",
    "preprocessing._leads": "preprocessing",
    "report._record": "report",
    "rhythm": "prediction",
    "rhythm._episodes": "prediction",
    "rhythm._table": "prediction",
    "rhythm._verdict": "prediction",
    "study": "prediction",
    "study._evaluation": "tables",
    "study._model_file": "prediction",
    "study._prediction": "prediction",
    "study._trained": "prediction",
    "study._training": "prediction",
    "tables._cohort": "tables",
    "tables._episodes": "tables",
    "tables._windows": "prediction",
    "termination": "prediction",
    "termination._cautious": "prediction",
    "termination._model": "prediction",
    "termination._table": "prediction",
}
# Single names that went elsewhere. Those of `record` read files, which is the work of a later package.
_OLD_NAMES = {
    "_deferred._File": "io.FileState",
    "_deferred.ChangedRecord": "preprocessing.ChangedRecord",
    "record.as_array": "io.as_array",
    "record.as_records": "io.as_records",
    "record.from_frame": "io.from_frame",
    "record.from_mne": "io.from_mne",
    "record.to_frame": "io.to_frame",
    "record.to_mne": "io.to_mne",
}
# For each class, the parameters whose default changes the result, with the values that keep the behaviour from before
# them. A pickle or a model file that lacks such a parameter gets this value.
_OLD_DEFAULTS: dict[str, dict[str, Any]] = {
    "AtrialFeatures": {"smooth": True, "leads": "all"},
    "LeadSelector": {"peak": "highest"},
    "MainAtrialWave": {"peak": "highest"},
    "QRSTCanceller": {"joint": False, "strict": False},
    "SpectralFeatures": {"peak": "highest"},
    "WaveFeatures": {"peak": "highest"},
}


def released(module: str, name: str) -> Any:
    """Return what a release offered as `name` in `module`, from where it is now."""
    module = module.removeprefix("afsk.")
    if f"{module}.{name}" in _OLD_NAMES:
        home, name = _OLD_NAMES[f"{module}.{name}"].split(".")
    elif module in _OLD_MODULES and not name.startswith("__"):
        home = _OLD_MODULES[module]
    else:
        raise AttributeError(f"module 'afsk.{module}' has no attribute {name!r}")
    return getattr(import_module(f"afsk.{home}"), name)


class _OldModules(MetaPathFinder, Loader):
    """Makes an old module when it is imported."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name.startswith("afsk.") and name.removeprefix("afsk.") in _OLD_MODULES:
            return ModuleSpec(name, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(released, module.__name__)


def serve_old_modules() -> None:
    """Let the old module paths be imported."""
    sys.meta_path.insert(0, _OldModules())


class LoadsOldPickles:
    """Gives an estimator that is being loaded the parameters that are newer than its pickle.

    They take their defaults, or their values in `_OLD_DEFAULTS`. A parameter that is listed there has its default as a
    class attribute too. List this class before `BaseEstimator`.
    """

    def __getstate__(self) -> dict[str, Any]:
        # A user's constructor may never set them, and its pickle would then pass for an old one.
        current = {name: getattr(self, name) for name in _old_defaults(self.__class__)}  # type: ignore[arg-type]
        return current | super().__getstate__()  # type: ignore[operator]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(_old_defaults(self.__class__) | state)  # type: ignore[misc, arg-type]
        for name, default in defaults_of(self.__class__).items():  # type: ignore[arg-type]
            if not hasattr(self, name):
                setattr(self, name, default)


@cache
def _old_defaults(kind: Any) -> dict[str, Any]:
    ours = [base.__name__ for base in kind.__mro__ if base.__module__.startswith("afsk.")]
    return {name: value for base in ours for name, value in _OLD_DEFAULTS.get(base, {}).items()}


@cache  # a parallel search loads each step for every fit
def defaults_of(kind: Any) -> dict[str, Any]:
    """Return the default of each parameter of a constructor that has one."""
    parameters = inspect.signature(kind.__init__).parameters.values()
    return {parameter.name: parameter.default for parameter in parameters if parameter.default is not parameter.empty}


def take_rows(X: Any, rows: Any) -> Any:
    """Return these rows of a list, an array or a frame."""
    from sklearn.utils import _safe_indexing

    return _safe_indexing(X, rows)


def output_of(step: Any) -> str | None:
    """Return what `set_output` has asked of a step, or None if nothing."""
    return getattr(step, "_sklearn_output_config", {}).get("transform")


def keep_output(step: Any, output: str | None) -> None:
    """Note the kind of output where scikit-learn looks for it, and where `clone` copies it."""
    if output is not None:
        step._sklearn_output_config = {"transform": output}


def check_sklearn_parameters(estimator: Any) -> None:
    """Check the parameters of one of scikit-learn's estimators, as its `fit` would."""
    if hasattr(estimator, "_parameter_constraints"):
        estimator._validate_params()


def search_scorer(search: Any) -> tuple[Any, Any]:
    """Return the scorer that `GridSearchCV` would call, and what it would keep as `scorer_`."""
    scorer, _ = search._get_scorers()
    return scorer, getattr(scorer, "_scorers", scorer)


def search_parameters(search: Any, parameters: dict[str, Any]) -> tuple[Any, Any, Any]:
    """Return the parameters that `GridSearchCV.fit` would give to the estimator, the splitter and the scorer."""
    routed = search._get_routed_params_for_fit(parameters)
    return dict(routed.estimator.fit), dict(routed.splitter.split), dict(routed.scorer.score)


def search_results(search: Any, settings: list[dict[str, Any]], trials: list[dict[str, Any]]) -> dict[str, Any]:
    """Return `cv_results_` as `GridSearchCV` makes it from the trials of each candidate in each fold."""
    return search._format_results(settings, search.n_splits_, trials)


def search_best_index(search: Any, metric: Any, score: Any) -> int:
    """Return the candidate that `GridSearchCV` would take. `score` is that of any one trial."""
    if isinstance(score, dict):
        search._check_refit_for_multimetric(score)
    return search._select_best_index(search.refit, metric, search.cv_results_)


def predicts_risk(estimator: Any) -> bool:
    """Return whether an estimator of scikit-survival predicts a risk, as most do, and not a time."""
    return getattr(estimator, "_predict_risk_score", True)
