"""A paragraph for a paper's methods, written from the settings that a result carries."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy
import sklearn

import afsk
from afsk import evaluation, measures
from afsk._engine import Settings, settings_of
from afsk._models.study import Evaluation, TrainedModel
from afsk.evaluation import AddedValue, Scores, in_words

_Step = dict[str, Any]
_REFERENCES = {"Pedregosa et al. 2011": "J Mach Learn Res 12:2825", **measures.REFERENCES, **evaluation.REFERENCES}
_CANCELLERS = {
    "adaptive": "afsk's adaptive templates",
    "average": "average beat subtraction",
    "warped": "warped templates, after Mainardi and Sassi 2005",
    "asvc": "singular vectors of similar beats, after Alcaraz and Rieta 2008",
    "spatiotemporal": "spatiotemporal cancellation, after Stridh and Sörnmo 2001",
}
_LEADS = {"clarity": "the lead with the clearest f-waves", "qa": "the lead whose beats fit their templates best"}
_MODELS = {
    "CoxPHSurvivalAnalysis": "a Cox regression (Cox 1972)",
    "LinearRegression": "a linear regression",
    "LogisticRegression": "a logistic regression",
    "MLPEnsembleClassifier": "an ensemble of neural networks (Mainardi et al. 2004)",
    "Ridge": "a ridge regression",
    "ThresholdClassifier": "a threshold on one measure",
}
_UNSAID = {"step", "library", "fs", "on_error", "measures"}
_PROPER_NOUNS = ("Hurst", "Lempel")


def methods_paragraph(result: Any) -> str:
    """Describe what was run, with its settings and references. Read it through before you publish it.

    Parameters
    ----------
    result : Scores, AddedValue, Evaluation, TrainedModel or estimator

    Returns
    -------
    str
        Paragraphs with an empty line between them. The last lists the references.

    Examples
    --------
    >>> from afsk import DFAFeatures
    >>> print(methods_paragraph(DFAFeatures(short=(12, 32), measures="alpha1")))
    We used afsk ... We measured the short-range DFA exponent (alpha1; Peng et al. 1994) with DFAFeatures (...).
    <BLANKLINE>
    References: Pedregosa et al. 2011, J Mach Learn Res 12:2825. Peng et al. 1994, Phys Rev E 49:1685.
    """
    cohort: list[str] = []
    statistics: list[str] = []
    if isinstance(result, Evaluation):
        settings = [step for step in result.scores.settings or [] if step["step"] != "Crop" or result.was_cropped]
        version = result.scores.afsk_version
        cohort = list(_describe_cohort(result))
        statistics = [*_describe_scores(result.scores), *_describe_study(result)]
    elif isinstance(result, AddedValue):
        settings, version = result.full.settings or [], result.full.afsk_version
        statistics = [*_describe_scores(result.full), "It was compared with a base model on the same folds."]
        statistics += result.methods
    elif isinstance(result, Scores):
        settings, version = result.settings or [], result.afsk_version
        statistics = _describe_scores(result)
    elif isinstance(result, TrainedModel):
        settings, version = settings_of(result.pipeline), result.afsk_version
        statistics = [f"It was fitted on {result.score['records']} records, and scored by: {result.score['protocol']}."]
    else:
        settings, version = settings_of(result), afsk.__version__
    steps = [_describe_software(version, settings), *map(_describe_step, settings)]
    paragraphs = [" ".join(dict.fromkeys(sentences)) for sentences in (cohort, steps, statistics) if sentences]
    text = "\n\n".join(paragraphs)
    cited = [f"{key}, {where}." for key, where in sorted(_REFERENCES.items()) if key in text]
    return f"{text}\n\nReferences: {' '.join(cited)}"


def _describe_software(version: str, settings: Settings) -> str:
    libraries = [f"scikit-learn {sklearn.__version__} (Pedregosa et al. 2011)"]
    libraries += dict.fromkeys(step["library"] for step in settings if "library" in step)
    libraries += [f"NumPy {np.__version__}", f"SciPy {scipy.__version__}"]
    return f"We used afsk {version}, with {in_words(libraries)}."


def _describe_step(step: _Step) -> str:
    name = step["step"]
    if name == "search":
        return _describe_search(step)
    if name == "ColumnTransformer":
        named = ["the ECG's measures" if column == "record" else str(column) for column in np.hstack(step["columns"])]
        return f"The model was given {in_words(named)}."
    if name == "Crop" and step["stop"] is None and (step["start"] or 0) < 0:
        return f"We analysed up to the last {-step['start']:g} s of each ECG."
    if name == "Crop":
        return f"Each ECG was cut with {_called(step)}."
    if name == "QRSTCanceller":
        return f"The QRST was removed by {_CANCELLERS[step['method']]}, with {_called(step)}."
    if name == "LeadSelector":
        return f"We took {_LEADS.get(str(step['lead'])) or 'lead ' + ', '.join(map(str, np.ravel(step['lead'])))}."
    if name == "MainAtrialWave":
        return f"We kept the main atrial wave (Julián et al. 2013), with {_called(step)}."
    if name == "StandardScaler" and len(step) == 1:
        return "Numbers were standardised by their mean and SD in the training records."
    if name == "OneHotEncoder":
        return "Categories were coded as columns of 0 and 1."
    if name.endswith("Imputer"):
        return f"Missing values were filled in by {_called(step)}, fitted on the training records."
    if name in _MODELS:
        return f"The predictions came from {_MODELS[name]}{_penalty(step)}, by {_called(step)}."
    if step.get("measures"):
        return f"We measured {in_words(map(_measure, np.ravel(step['measures']).tolist()))} with {_called(step)}."
    return f"We applied {_called(step)}."


def _penalty(step: _Step) -> str:
    """Return the words for a ridge penalty. scikit-learn's default is one that the settings would not show."""
    if step["step"] == "CoxPHSurvivalAnalysis" and np.any(step.get("alpha", 0)):
        return " with a ridge penalty"
    is_usual = step["step"] == "LogisticRegression" and step.keys().isdisjoint({"penalty", "l1_ratio"})
    if is_usual and np.isfinite(step.get("C", 1)):
        return f" with a ridge penalty (C = {step.get('C', 1):.4g})"
    return ""


def _measure(name: str) -> str:
    measure = measures.measure_of(name)
    if measure is None:
        return name
    label = measure.label
    if not label.startswith(_PROPER_NOUNS) and not label[1].isupper():
        label = label[0].lower() + label[1:]
    return f"the {label} ({'; '.join(filter(None, [name, measure.citation]))})"


def _called(step: _Step) -> str:
    """Return a step's class with its parameters."""
    shown = [f"{name}={value!r}" for name, value in step.items() if name not in _UNSAID and value is not None]
    return rounded(f"{step['step']} ({', '.join(shown)})") if shown else step["step"]


def rounded(text: str) -> str:
    """Return text in which long decimals have four significant digits."""
    text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text)
    return re.sub(r"\d+\.\d{5,}", lambda number: f"{float(number[0]):.4g}", text)


def _describe_search(step: _Step) -> str:
    tried: dict[str, dict[str, None]] = {}
    for candidate in step["candidates"]:
        for entry in candidate:
            name, _, value = entry.partition("=")
            tried.setdefault(name, {})[rounded(value)] = None
    last_names = [name.rpartition("__")[2] for name in tried]
    clauses = []
    for (name, values), last in zip(tried.items(), last_names, strict=True):
        shown = last if last_names.count(last) == 1 else " of ".join(reversed(name.split("__")[-2:]))
        clauses.append(f"{shown} among {in_words(values)}")
    how = ""
    if "scoring" in step:
        how = f", by {step['scoring']} in up to {step['folds']} stratified inner folds of whole patients"
    return (
        f"Within each training fold, a search chose the best of {len(step['candidates'])} candidates{how}, and the "
        f"first of any that tied. In place of the values above, it chose {'; '.join(clauses) or 'nothing'}."
    )


def _describe_scores(scores: Scores) -> list[str]:
    unit = "record" if scores.groups is None else "patient"
    sentences = [f"Scores are of held-out predictions ({str(scores).splitlines()[0]}), with the {unit} as the unit."]
    if scores._has_event:
        sentences.append(f"The event was the value {scores.pos_label!r}.")
    return [*sentences, *scores.methods]


def _describe_cohort(study: Evaluation) -> Iterator[str]:
    if study.flow is None:
        return
    listed, scored = study.flow.iloc[0], study.flow.iloc[-1]
    yield f"The cohort had {listed['records']} records of {listed['patients']} patients."
    if "included" in study.about:
        yield f"The rules of inclusion were: {study.about['included']}."
    if re.search(r"\b(rhythm|f_wave_quality) [<>=!]", study.about.get("included", "")):
        yield "There, rhythm and f_wave_quality are as afsk judges them from the ECG, the latter in the best lead."
    reasons = [
        f"{count} ({step.removeprefix('Left out: ')})" for step, count in _left_out(study.flow["records"].items())
    ]
    if reasons:
        yield f"We left out, in this order, {in_words(reasons)}."
    yield f"We scored {scored['records']} records of {scored['patients']} patients."
    if any(step["step"].endswith("Imputer") for step in study.scores.settings or ()):
        yield "A record with a missing value that the pipeline did not fill in was left out."
    else:
        yield "Missing values were not imputed: a record was left out if the model could not do without one."


def _left_out(steps: Iterable[tuple[str, int]]) -> list[tuple[str, int]]:
    return [(step, count) for step, count in steps if step.startswith("Left out")]


def _describe_study(study: Evaluation) -> Iterator[str]:
    if study.added is not None:
        yield "The model was compared with a model of the covariates alone, on the same folds."
        yield from study.added.methods
    if study.effects is not None:
        yield from study.effects.attrs.get("methods", ())
    if study.joint_test is not None:
        yield from study.joint_test.methods
        yield "These regressions used all the scored records, without cross-validation, and were fitted by afsk itself."
