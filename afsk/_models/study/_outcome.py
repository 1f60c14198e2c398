"""What a study's pipelines become for its kind of outcome, and beside its covariates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from afsk._core import ParameterError, as_number, warn
from afsk._engine import is_pipeline, parts
from afsk._models.study._spans import covariates_taken
from afsk.evaluation import CLASSES, CONTINUOUS, kind_of, predicts
from afsk.pipelines import outcome_pipeline, termination_pipeline


def default_pipeline(target: Any, covariates: Sequence[str]) -> tuple[str, Pipeline]:
    """Return the name of the pipeline that suits an outcome, and that pipeline."""
    kind = kind_of(np.asarray(target))
    if kind == CLASSES:
        return ("outcome", outcome_pipeline()) if covariates else ("termination", termination_pipeline())
    return "outcome", outcome_pipeline().set_params(classify=_predictor(kind))


def keeping_beats(pipeline: Pipeline) -> Pipeline:
    """Return one of our pipelines, set to use the annotated beats that it would otherwise detect again."""
    return pipeline.set_params(**{name: False for name in pipeline.get_params() if name.endswith("__redetect")})


def redetects(pipeline: Any) -> bool:
    """Return whether a pipeline detects the beats even of a record that has some."""
    return any(getattr(step, "redetect", False) for step in parts(pipeline))


def adapt_to_outcome(pipeline: Any, target: NDArray[Any]) -> tuple[Any, NDArray[Any], str]:
    """Return a pipeline that predicts this kind of outcome, the outcome as its last step takes it, and its kind."""
    kind = kind_of(target)
    if not hasattr(pipeline, "fit") or not hasattr(pipeline, "get_params") or isinstance(pipeline, type):
        raise ParameterError(f"the pipeline must be a scikit-learn estimator, not {pipeline!r}")
    steps = list(pipeline.steps) if isinstance(pipeline, Pipeline) else [("features", pipeline)]
    container = type(pipeline) if is_pipeline(pipeline) else Pipeline
    if kind == CLASSES and predicts(pipeline) == CONTINUOUS:
        numbers = [as_number(str(label)) for label in target]
        if None in numbers:
            raise ParameterError("the pipeline ends in a regressor, and the labels are no numbers")
        return pipeline, np.array(numbers), CONTINUOUS
    if kind != CLASSES and predicts(pipeline) == CLASSES and steps[-1][0] == "classify":
        steps[-1] = ("classify", _predictor(kind))
        warn(f"the outcome is {kind}, so {type(steps[-1][1]).__name__} takes the classifier's place")
        return container(steps), target, kind
    if kind != CLASSES and predicts(pipeline) == CLASSES:
        raise ParameterError(f"the outcome is {kind}, and the pipeline ends in a classifier; leave that step out")
    if hasattr(pipeline, "predict"):
        return pipeline, target, kind
    name = {CLASSES: "a logistic regression", CONTINUOUS: "a linear regression"}.get(kind, "Cox's regression")
    warn(f"the pipeline ends in no classifier, so scaling and {name} (scale, classify) are added")
    scale = [] if "scale" in dict(steps) else [("scale", StandardScaler())]
    return container([*steps, *scale, ("classify", _predictor(kind))]), target, kind


def _predictor(kind: str) -> Any:
    if kind == CLASSES:
        return LogisticRegression(class_weight="balanced")
    if kind == CONTINUOUS:
        return Ridge()
    try:
        from sksurv.linear_model import CoxPHSurvivalAnalysis
    except ImportError:
        raise ParameterError('a time to an event needs scikit-survival; run pip install ".[survival]"') from None
    return CoxPHSurvivalAnalysis(alpha=1.0, ties="efron")


def with_covariates(pipeline: Any, frame: pd.DataFrame, names: Sequence[str], ecg: bool = True) -> Pipeline:
    """Return a pipeline whose last step gets these covariates and, with `ecg`, the features of the record."""
    if not isinstance(pipeline, Pipeline) or len(pipeline) < 2 or covariates_taken(pipeline, frame) is not None:
        raise ParameterError("covariates are added to a pipeline that takes records alone; yours picks its own columns")
    unknown = [name for name in names if name not in frame or name == "record"]
    if unknown:
        raise ParameterError(f"there is no covariate {unknown[0]!r}; the cohort has {list(frame)[1:]}")
    numbers = [name for name in names if pd.api.types.is_numeric_dtype(frame[name])]
    encoder = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    # The samplers of imbalanced-learn have to see the covariates too, so the ECG's steps end before the first.
    samplers = [position for position, (_, step) in enumerate(pipeline.steps) if hasattr(step, "fit_resample")]
    end = min(samplers, default=len(pipeline) - 1)
    if end == 0:
        raise ParameterError("with covariates, a sampler has to come after the steps that make the features")
    columns = [
        ("ecg", clone(Pipeline(pipeline.steps[:end])), "record" if ecg else None),
        ("numbers", StandardScaler(), numbers),
        ("categories", encoder, [name for name in names if name not in numbers]),
    ]
    chosen = ColumnTransformer([column for column in columns if column[2]])
    container = type(pipeline) if samplers else Pipeline
    return container([("columns", chosen), *clone(pipeline[end:]).steps])
