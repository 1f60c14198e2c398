"""A paragraph for a paper's methods, written from the settings that a result carries."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sklearn

import afsk
from afsk._engine import Settings, settings_of
from afsk._models.study import Evaluation, TrainedModel
from afsk.evaluation import AddedValue, Scores

_Step = dict[str, Any]
_REFERENCES = {
    "Alcaraz and Rieta 2008": "Physiol Meas 29:1351",
    "Bonizzi et al. 2010": "IEEE Trans Biomed Eng 57:2147",
    "Chen et al. 2007": "IEEE Trans Neural Syst Rehabil Eng 15:266",
    "Costa et al. 2002": "Phys Rev Lett 89:068102",
    "Cox 1972": "J R Stat Soc B 34:187",
    "Everett et al. 2001": "IEEE Trans Biomed Eng 48:969",
    "Holm 1979": "Scand J Stat 6:65",
    "Julián et al. 2013": "Generalized Hurst exponents as a tool to estimate atrial fibrillation organization",
    "Lempel and Ziv 1976": "IEEE Trans Inf Theory 22:75",
    "Mainardi and Sassi 2005": "Comput Cardiol 32:627",
    "Mainardi et al. 2004": "On predicting the spontaneous termination of atrial fibrillation episodes",
    "Pedregosa et al. 2011": "J Mach Learn Res 12:2825",
    "Peng et al. 1994": "Phys Rev E 49:1685",
    "Pincus 1991": "Proc Natl Acad Sci USA 88:2297",
    "Richman and Moorman 2000": "Am J Physiol Heart Circ Physiol 278:H2039",
    "Stridh and Sörnmo 2001": "IEEE Trans Biomed Eng 48:105",
    "Stridh et al. 2004": "IEEE Trans Biomed Eng 51:100",
    "Welch 1967": "IEEE Trans Audio Electroacoust 15:70",
}
_CANCELLERS = {
    "adaptive": "afsk's adaptive templates",
    "average": "average beat subtraction",
    "warped": "warped templates, after Mainardi and Sassi 2005",
    "asvc": "singular vectors of similar beats, after Alcaraz and Rieta 2008",
    "spatiotemporal": "spatiotemporal cancellation, after Stridh and Sörnmo 2001",
}
# By the start of a measure's name.
_SOURCES = {
    "alpha": "Peng et al. 1994",
    "approximate_entropy": "Pincus 1991",
    "components_95": "Bonizzi et al. 2010",
    "dominant_frequency": "Welch 1967",
    "fuzzy_entropy": "Chen et al. 2007",
    "harmonic_decay": "Stridh et al. 2004",
    "hurst_q": "Julián et al. 2013",
    "lempel_ziv": "Lempel and Ziv 1976",
    "multiscale_entropy": "Costa et al. 2002",
    "organization_index": "Everett et al. 2001",
    "regularity": "Mainardi et al. 2004",
    "sample_entropy": "Richman and Moorman 2000",
    "spatial_nmse": "Bonizzi et al. 2010",
}
_UNSAID = {"step", "fs", "on_error", "measures"}


def methods_paragraph(result: Any) -> str:
    """Describe what was run, with its settings and references. Read it through before you publish it.

    Parameters
    ----------
    result : Scores, AddedValue, Evaluation, TrainedModel or estimator

    Examples
    --------
    >>> from afsk import DFAFeatures
    >>> print(methods_paragraph(DFAFeatures(short=(12, 32), measures="alpha1")))
    We used afsk ... We measured alpha1 (Peng et al. 1994) with DFAFeatures (..., short=[12, 32]).
    <BLANKLINE>
    References: Pedregosa et al. 2011, J Mach Learn Res 12:2825. Peng et al. 1994, Phys Rev E 49:1685.
    """
    scores = (
        result.scores if isinstance(result, Evaluation) else result.full if isinstance(result, AddedValue) else result
    )
    if isinstance(scores, Scores):
        settings, version, rest = scores.settings or [], scores.afsk_version, list(_scoring(result, scores))
    elif isinstance(result, TrainedModel):
        settings, version = settings_of(result.pipeline), result.afsk_version
        rest = [f"It was fitted on {result.score['records']} records, and scored by: {result.score['protocol']}."]
    else:
        settings, version, rest = settings_of(result), afsk.__version__, []
    software = f"We used afsk {version} and scikit-learn {sklearn.__version__} (Pedregosa et al. 2011)."
    text = " ".join([software, *_sentences(settings), *rest])
    return f"{text}\n\nReferences: " + " ".join(f"{key}, {where}." for key, where in _REFERENCES.items() if key in text)


def _sentences(settings: Settings) -> Iterator[str]:
    for step in settings:
        name = step["step"]
        if name in _SENTENCES:
            yield _SENTENCES[name](step)
        elif "measures" in step:
            measures = [step["measures"]] if isinstance(step["measures"], str) else step["measures"]
            yield f"We measured {', '.join(map(_cited, measures))} with {_called(step)}."
        else:
            yield f"We applied {_called(step)}{' (Cox 1972)' * name.startswith('Cox')}."


def _cited(measure: str) -> str:
    return next((f"{measure} ({source})" for start, source in _SOURCES.items() if measure.startswith(start)), measure)


def _called(step: _Step) -> str:
    shown = {name: value for name, value in step.items() if name not in _UNSAID and value is not None}
    return step["step"] + f" ({', '.join(f'{name}={value!r}' for name, value in shown.items())})" * bool(shown)


def _crop(step: _Step) -> str:
    if step["stop"] is None and (step["start"] or 0) < 0:
        return f"We analysed up to the last {-step['start']:g} s of each ECG."
    return f"Each ECG was cut with {_called(step)}."


def _lead(step: _Step) -> str:
    criteria = {"clarity": "the lead with the clearest f-waves", "qa": "the lead whose beats fit their templates best"}
    return f"We took {criteria.get(str(step['lead'])) or 'lead ' + ', '.join(map(str, np.ravel(step['lead'])))}."


_SENTENCES: dict[str, Callable[[_Step], str]] = {
    "Crop": _crop,
    "LeadSelector": _lead,
    "QRSTCanceller": lambda step: f"The QRST was removed by {_CANCELLERS[step['method']]}, with {_called(step)}.",
    "MainAtrialWave": lambda step: f"We kept the main atrial wave (Julián et al. 2013), with {_called(step)}.",
    "ColumnTransformer": lambda step: (
        f"The model was given the columns {', '.join(map(str, np.hstack(step['columns'])))}."
    ),
    "search": lambda step: (
        "Within each fold, a search chose among these settings, which replace those above: "
        f"{'; '.join(', '.join(setting) or 'no change' for setting in step['candidates'])}."
    ),
}


def _scoring(result: Any, scores: Scores) -> Iterator[str]:
    unit = "record" if scores.groups is None else "patient"
    yield f"Scores are of held-out predictions ({str(scores).splitlines()[0]}), with 95 % intervals by {unit}."
    if isinstance(result, AddedValue) or getattr(result, "added", None) is not None:
        other = "the covariates alone" if isinstance(result, Evaluation) else "a base model"
        yield f"The model was compared with {other} on the same folds."
    effects = getattr(result, "effects", None)
    if effects is not None:
        yield (
            f"Each marker's {effects.attrs['effect']} was adjusted for {', '.join(effects.attrs['covariates'])} in a "
            f"regression of its own, and the p-values for {len(effects)} markers (Holm 1979)."
        )
