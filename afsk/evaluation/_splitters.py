"""Keeping each patient on one side of every split, around an estimator and inside it."""

from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.model_selection import LeaveOneGroupOut, StratifiedGroupKFold, StratifiedKFold, check_cv
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from afsk._core import warn
from afsk.evaluation._cohort import CLASSES, TIME_TO_EVENT, Cohort, Rows, predicts

Splits = list[tuple[Rows, Rows]]
_PASS_ALL_ROWS = (Pipeline, FeatureUnion, ColumnTransformer)


def as_splitter(cv: Any, cohort: Cohort) -> Any:
    """A splitter from any `cv` argument. None and a number of folds keep patients whole."""
    if cv is None:
        return LeaveOneGroupOut()
    if isinstance(cv, Integral):
        return StratifiedGroupKFold(cv) if cohort.grouped else _StratifiedInOrder(cv)
    return check_cv(cv)


class _StratifiedInOrder(StratifiedKFold):
    """Deals out the records in the order of their `groups`, which are one for each, and not in that of their rows."""

    def split(self, X: Any, y: Any, groups: Any = None) -> Iterator[tuple[Rows, Rows]]:
        order = np.argsort(groups)
        for train, test in super().split(order, y[order]):
            yield np.sort(order[train]), np.sort(order[test])


def split(splitter: Any, X: Any, cohort: Cohort) -> Splits:
    """The training and test rows of each fold."""
    # scikit-learn's other splitters warn when they are given groups.
    wanted = _takes_groups(splitter) or not type(splitter).__module__.startswith("sklearn.")
    rows = np.arange(len(cohort.target))
    folds = splitter.split(X, cohort.strata, cohort.patients if wanted else None)
    splits = [(rows[train], rows[test]) for train, test in folds if len(rows[test])]
    if not splits:
        raise ValueError("cv gave no fold with a test record; a generator of splits can be used only once")
    return splits


def describe_splits(splitter: Any, splits: Splits, cohort: Cohort) -> str:
    """The protocol's name, with a warning if the splits cannot give an honest score."""
    if cohort.kind == CLASSES and any(len(np.unique(cohort.target[train])) == 1 for train, _ in splits):
        warn("a fold trains on one class and can only predict that, as when the other class has one patient only")
    if isinstance(splitter, LeaveOneGroupOut):
        return f"Leave one {'patient' if cohort.grouped else 'record'} out"
    kind = "StratifiedKFold" if isinstance(splitter, _StratifiedInOrder) else type(splitter).__name__
    kind = "Given splits" if kind.startswith("_") else kind
    name = f"{kind}, {len(splits)} fold{'s' * (len(splits) > 1)}"
    if warn_of_shared_patients(splits, cohort.patients):
        return f"{name}, PATIENTS ON BOTH SIDES"
    return name


def warn_of_shared_patients(splits: Splits, patients: NDArray[Any]) -> bool:
    """Warn, and return True, if a split has records of one patient on both sides."""
    codes = pd.factorize(patients.ravel())[0]
    if not any(set(codes[test].tolist()) & set(codes[train].tolist()) for train, test in splits):
        return False
    warn(
        "cv puts records of one patient on both sides of a split, so the scores are too high; "
        "give a splitter of groups, such as StratifiedGroupKFold or LeaveOneGroupOut"
    )
    return True


def warn_of_blind_steps(estimators: list[Any], cohort: Cohort) -> None:
    """Warn of each kind of step that splits its records with no regard to their patients."""
    if len(np.unique(cohort.patients)) == len(cohort.patients):
        return
    steps = (step for step, _ in _splitting_steps(estimators) if not _takes_groups(step.cv))
    for name in sorted({type(step).__name__ for step in steps}):
        warn(
            f"the cv of {name} ignores patients, some of whom have several records, so its choice can favour a "
            "model that recognises them; give it a splitter of groups, such as cv=StratifiedGroupKFold()"
        )


def fit_by_patient(estimator: Any, X: Any, target: NDArray[Any], patients: NDArray[Any]) -> Any:
    """Fit a clone, and let every splitter of groups in it know the patients.

    A step that sees all the rows gets its splits ready made, which serves even those that cannot take groups.
    The rows of any other are known only to the estimator around it, so the groups go by metadata routing.
    """
    if target.dtype.names and not target["event"].any() and predicts(estimator) == TIME_TO_EVENT:
        raise ValueError(
            f"a fold holds out every patient with an event, and no model can be fitted on the other {len(target)} "
            "records, which are all censored; give cv a number of folds, which spreads the events over them, or if "
            "only a few patients have an event, add more who do"
        )
    model = clone(estimator)
    steps = [(step, sees_all) for step, sees_all in _splitting_steps(model) if _takes_groups(step.cv)]
    if all(sees_all for _, sees_all in steps):
        for step, _ in steps:
            step.set_params(
                cv=check_cv(step.cv.split(target, target["event"] if target.dtype.names else target, patients))
            )
        return model.fit(X, target)
    with config_context(enable_metadata_routing=True):
        return model.fit(X, target, groups=patients)


def _splitting_steps(part: Any, sees_all: bool = True) -> Iterator[tuple[Any, bool]]:
    """Each estimator with a `cv`, at any depth or in a grid, and whether it is fitted on all the rows."""
    if isinstance(part, list | tuple | Mapping):
        for item in part.values() if isinstance(part, Mapping) else part:
            yield from _splitting_steps(item, sees_all)
    elif hasattr(part, "get_params") and not isinstance(part, type):
        parameters = part.get_params(deep=False)
        if "cv" in parameters and not isinstance(part.cv, str):
            yield part, sees_all
        yield from _splitting_steps(parameters, sees_all and type(part) in _PASS_ALL_ROWS)


def _takes_groups(cv: Any) -> bool:
    return "Group" in type(cv).__name__ or bool(get_routing_for_object(cv).consumes("split", ["groups"]))
