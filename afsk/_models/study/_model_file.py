"""A trained model as a file: a zip of its facts as JSON, its pipeline in skops's format, and a simulated ECG.

The file also holds the model's answer for that ECG, so that other software can be checked against it.
"""

import io
import json
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sklearn
from numpy.typing import NDArray
from sklearn import model_selection
from sklearn.exceptions import InconsistentVersionWarning

from afsk import __version__, classifiers, features, preprocessing
from afsk._core import ParameterError, collect_notices, warn
from afsk._engine import Step, parts, source_digest
from afsk._models.study._covariates import typical_covariates
from afsk._models.study._spans import as_input
from afsk._models.study._trained import TrainedModel
from afsk.datasets import make_af_cohort
from afsk.evaluation import CLASSES
from afsk.record import Record

FORMAT, FORMAT_VERSION = "afsk-model", 2  # Version 2 adds outcomes that have no classes, and only those are given it.
_ABOUT = "afsk-model.json"
_PIPELINE = "pipeline.skops"
_PROBE = "simulated-ecg.npy"
_MOST_BYTES = 2**30  # of a part, unpacked
_PROBE_FS = 128
_PROBE_S = 60.0
_SAME_ANSWER = 0.01  # in probability; rounding on another machine stays far below it
# Beyond what skops accepts. They hold data or compute on it, and reach nothing else.
_HARMLESS = {
    "afsk.evaluation._feature_search.FeatureSearchCV",
    "builtins.slice",
    "numpy.dtype",
    "sklearn.calibration._CalibratedClassifier",
    "sklearn.calibration._SigmoidCalibration",
    "sklearn.compose._column_transformer.make_column_selector",
    "sklearn.feature_selection._univariate_selection.f_classif",
    "sklearn.feature_selection._mutual_info.mutual_info_classif",
    "sklearn.model_selection._split._CVIterableWrapper",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.neural_network._stochastic_optimizers.SGDOptimizer",
    "sklearn.utils._bunch.Bunch",
    "sksurv.functions.StepFunction",
    "sksurv.linear_model.coxph.BreslowEstimator",
    "sksurv.linear_model.coxph.CoxPHSurvivalAnalysis",
}


def model_bytes(model: TrainedModel) -> bytes:
    """The content of a model's file."""
    signal = make_af_cohort(1, duration=np.clip(model.seconds[1], 1, _PROBE_S), n_leads=len(model.leads[0]) or 1)
    probe = signal.records[0].signal.astype(np.float16)
    about = {"format": FORMAT, "format_version": 1 if model.kind == CLASSES else FORMAT_VERSION}
    about |= {**{name: getattr(model, name) for name in _facts()}, "settings": model.settings}
    about |= {**_software(), "simulated_answer": _answer(model, probe)}
    samples = io.BytesIO()
    np.save(samples, probe)
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_ABOUT, json.dumps(about, indent=1))
        archive.writestr(_PIPELINE, packed(model.pipeline))
        archive.writestr(_PROBE, samples.getvalue())
    return content.getvalue()


def packed(estimator: Any) -> bytes:
    """An estimator in skops's format, from which it is known to load again."""
    import skops.io

    try:
        content = skops.io.dumps(_without_indexes(estimator))
        skops.io.loads(content, skops.io.get_untrusted_types(data=content))
    except Exception as error:
        raise ParameterError(
            f"the pipeline cannot be saved ({error}); in place of a lambda or a nested function or class, "
            "use one from the top level of a module"
        ) from error
    return content


def _without_indexes(estimator: Any) -> Any:
    """skops cannot hold the pandas Index in which scikit-learn may keep the names of columns."""

    def plain(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(plain, value))
        return value.to_numpy(dtype=object) if isinstance(value, pd.Index) else value

    copy = deepcopy(estimator)
    for step in parts(copy):
        vars(step).update({name: plain(value) for name, value in vars(step).items()})
    return copy


def needs_trust(content: bytes) -> list[str]:
    """What a packed estimator names beyond the estimators of afsk and scikit-learn. This imports none of it."""
    import skops.io

    ours = [(home, getattr(home, name)) for home in (classifiers, features, preprocessing) for name in home.__all__]
    splitters = [kind for kind in vars(model_selection).values() if hasattr(kind, "get_n_splits")]
    known = _HARMLESS | {
        f"{home.__name__}.{kind.__name__}" for home, kind in ours
    }  # as the first model files name them
    known |= {"afsk.preprocessing._leads.LeadSelector"}  # and later ones
    known |= {f"{kind.__module__}.{kind.__name__}" for kind in [*(kind for _, kind in ours), *splitters]}
    return [name for name in skops.io.get_untrusted_types(data=content) if name not in known]


def load_model(path: str | PathLike[str], *, trust: bool = False) -> TrainedModel:
    """Load a file that `train_model` or ``afsk train`` wrote. It holds no code, and none is run from it.

    Under another afsk or scikit-learn, the model is tried on a simulated ECG that the file holds. It is an error if it
    no longer runs, and a warning says by how much its answer has moved, or else that scikit-learn differs.

    Parameters
    ----------
    path : path
    trust : bool
        Allow it to import the classes and functions that it names beyond the estimators of afsk and scikit-learn,
        such as your own. Importing runs their code, so give this only for a file whose maker you trust.

    Returns
    -------
    TrainedModel

    Raises
    ------
    ValueError
        If the file is cut, is no model file, has a newer format, or needs `trust`.
    """
    import skops.io

    file = Path(path).expanduser()
    about, content, samples = _read(file)
    with _unreadable(file, about):
        named, foreign = skops.io.get_untrusted_types(data=content), needs_trust(content)
    if foreign and trust is not True:
        raise ValueError(
            f"{file} needs {', '.join(foreign)}, which could do harm if the file was made to. "
            "If you trust whoever made it, give --trust, or trust=True in Python"
        )
    with _unreadable(file, about), warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        model = TrainedModel(skops.io.loads(content, named), **{name: about[name] for name in _facts()})
        for step in parts(model.pipeline):
            if isinstance(step, Step):
                step.cache, step.n_jobs = False, None  # a file must not choose a folder to read results from
        repr(model)  # which uses most of the facts
        if any(about[name] != now for name, now in _software().items()):
            _compare(file, about, _answer(model, np.load(io.BytesIO(samples), allow_pickle=False)))
    return model


def _facts() -> list[str]:
    return [field.name for field in fields(TrainedModel) if field.name != "pipeline"]


def _software() -> dict[str, str]:
    return {"afsk_code": source_digest(), "scikit_learn_version": sklearn.__version__}


def _read(file: Path) -> tuple[dict[str, Any], bytes, bytes]:
    if not file.is_file():
        raise FileNotFoundError(f"there is no model file {file}")
    foreign = ValueError(f"{file} is no afsk model file; `afsk train` makes one. Pickles are never loaded")
    with file.open("rb") as stream:
        start = stream.read(64)
    if not zipfile.is_zipfile(file) and _ABOUT.encode() not in start and not b"PK\3\4".startswith(start[:4]):
        raise foreign
    try:
        with zipfile.ZipFile(file) as archive:
            too_large = any(part.file_size > _MOST_BYTES for part in archive.infolist())
            about: Any = json.loads(archive.read(_ABOUT)) if _ABOUT in archive.namelist() and not too_large else None
            is_ours = isinstance(about, dict) and about.get("format") == FORMAT
            if is_ours and about["format_version"] <= FORMAT_VERSION:
                return {"kind": CLASSES} | about, archive.read(_PIPELINE), archive.read(_PROBE)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, RuntimeError, TypeError, ValueError):
        raise ValueError(f"{file} is cut short or damaged; copy it again") from None
    if not is_ours:
        raise foreign
    raise ValueError(
        f"{file} has format version {about['format_version']}, from afsk {about.get('afsk_version')}, and "
        f"afsk {__version__} reads up to version {FORMAT_VERSION}; update afsk"
    )


@contextmanager
def _unreadable(file: Path, about: dict[str, Any]) -> Iterator[None]:
    """Foreign data can go wrong in any way while it becomes objects."""
    try:
        yield
    except Exception as error:
        remedy = "install that, or run from the folder that holds it, " if isinstance(error, ImportError) else ""
        raise ValueError(
            f"{file} cannot be used here ({type(error).__name__}: {error}). It was {_versions(about)}; "
            f"{remedy}use those versions, or train it again"
        ) from error


def _versions(about: dict[str, Any]) -> str:
    return (
        f"made by afsk {about.get('afsk_version')} with scikit-learn {about.get('scikit_learn_version')}, "
        f"and this is afsk {__version__} with scikit-learn {sklearn.__version__}"
    )


def _answer(model: TrainedModel, probe: NDArray[Any]) -> list[float] | str:
    """The probabilities for the simulated ECG, or 1 for the predicted class, or the number; or why there are none."""
    record = Record(probe.astype(np.float64), _PROBE_FS, leads=model.leads[0] or None, name="simulated")
    covariates = None if model.covariates is None else typical_covariates(model.covariates, model.pipeline)
    X = as_input([record], covariates)
    try:
        with collect_notices():
            if model.kind != CLASSES:
                return np.ravel(model.pipeline.predict(X)).tolist()
            if hasattr(model.pipeline, "predict_proba"):
                return np.asarray(model.pipeline.predict_proba(X))[0].tolist()
            return (np.array(model.classes) == model.pipeline.predict(X)[0]).astype(float).tolist()
    except ValueError as error:
        return str(error)


def _compare(file: Path, about: dict[str, Any], now: list[float] | str) -> None:
    then, made = about["simulated_answer"], f"{file} was {_versions(about)}"
    if isinstance(then, str):
        warn(f"{made}. The code differs, and this model cannot be checked on a simulated ECG; train it again")
    elif isinstance(now, str):
        raise ValueError(now)
    elif not (moved := np.abs(np.subtract(now, then)).max()) <= _SAME_ANSWER:
        warn(f"{made}. Its answer for a simulated ECG has moved by {moved:.2f} with the code; train it again")
    elif about["scikit_learn_version"] != sklearn.__version__:
        warn(f"{made}. It gives the same answer for a simulated ECG, though scikit-learn does not promise that")
