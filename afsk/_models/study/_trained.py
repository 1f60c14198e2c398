"""The user's own model, with what has to be known to use it on new records."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from afsk import __version__
from afsk._engine import Settings, settings_of
from afsk._models.study._covariates import describe_covariate
from afsk._models.study._study import Study
from afsk.evaluation import CLASSES, CONTINUOUS, score_line
from afsk.io import FileRecord


@dataclass(frozen=True, repr=False, eq=False)
class TrainedModel:
    """A fitted pipeline, and the facts of its training. `train_model` and `load_model` return one.

    Attributes
    ----------
    pipeline : estimator
        It checks nothing by itself; `predict_with_model` does.
    classes : list
        Empty for another kind of outcome.
    positive
        The value that is the event: the class that `probability` refers to, or the one whose risk is predicted.
    leads : list of lists of str
        Each set of leads that the training records had, the commonest first.
    seconds : list of float
        The lengths of the shortest and the longest training record, as analysed.
    rates : list of float
        Their sampling rates in Hz.
    annotations : str or None
        Where their beats came from, as in `afsk.read_record`; None if they were detected.
    rhythms : dict
        How many of them had each rhythm, by `predict_rhythm`.
    covariates : dict or None
        For a pipeline that takes a frame, the "dtype" and the "range" or the "values" of each covariate, and whether it
        was "in_file", that is, taken from the recordings.
    chosen : dict
        What the search chose, as text.
    score : dict
        The cross-validated scores, named as in `Scores` (None where undefined), their intervals,
        the protocol, and the numbers of records and patients.
    model_labelled : bool
        Whether any of the labels came from a model.
    afsk_version : str
        The one that trained it.
    kind : {"classes", "continuous", "time to an event"}
    """

    pipeline: Any
    classes: list[Any]
    positive: Any
    leads: list[list[str]]
    seconds: list[float]
    rates: list[float]
    annotations: str | None
    rhythms: dict[str, int]
    covariates: dict[str, dict[str, Any]] | None
    chosen: dict[str, str]
    score: dict[str, Any]
    model_labelled: bool
    afsk_version: str
    kind: str = CLASSES

    @property
    def settings(self) -> Settings:
        """Each step of the pipeline, with its parameters."""
        return settings_of(self.pipeline)

    def __repr__(self) -> str:
        score, name = self.score, {CLASSES: "accuracy", CONTINUOUS: "r2"}.get(self.kind, "concordance")
        value, *interval = (np.nan if number is None else number for number in (score[name], *score["intervals"][name]))
        outcome = " against ".join(map(str, self.classes)) or (
            "a continuous outcome" if name == "r2" else "the time to an event"
        )
        patients = f" from {score['patients']} patients" if score["patients"] else ""
        lines = [
            f"Model of {outcome}, trained by afsk {self.afsk_version} on "
            f"{score['records']} {'model-labelled ' * self.model_labelled}records{patients}",
            f"  {score_line(name, value, interval)}  {score['protocol']}",
            f"  event         {self.positive}" if self.positive is not None and len(self.classes) <= 2 else "",
            f"  takes         {lengths(*self.seconds)} of {' or '.join(', '.join(x) or 'beats' for x in self.leads)}",
            f"  covariates    {', '.join(self.covariates)}" if self.covariates else "",
            f"  chosen        {', '.join(map('='.join, self.chosen.items()))}" if self.chosen else "",
        ]
        return "\n".join(filter(None, lines))


def lengths(shortest: float, longest: float) -> str:
    """Such as "60 s" or "9 to 61 s"."""
    return " to ".join(dict.fromkeys(f"{round(length, 1):g}" for length in (shortest, longest))) + " s"


def trained(study: Study) -> TrainedModel:
    """Fit the best candidate on the whole cohort."""
    rows, scores, (pipeline, seconds) = study.rows, study.scores, study.fit()
    with_beats = next(
        (study.cohort.records[place] for place, row in zip(study.kept, rows, strict=True) if row["beats"]), None
    )
    source = with_beats.options.get("annotations", "auto") if isinstance(with_beats, FileRecord) else "auto"
    frame = study.frame.iloc[study.kept]
    covariates = None
    if study.covariates is not None:
        covariates = {name: describe_covariate(frame[name]) for name in study.covariates}
        for name, seen in covariates.items():
            seen["in_file"] = name in study.from_files
    return TrainedModel(
        pipeline=pipeline,
        classes=np.unique(study.target[study.kept]).tolist() if study.kind == CLASSES else [],
        positive=np.asarray(scores.pos_label).item(),
        leads=[list(leads) for leads, _ in Counter(tuple(row["leads"]) for row in rows).most_common()],
        seconds=[min(seconds), max(seconds)],
        rates=sorted({row["fs"] for row in rows}),
        annotations=None if with_beats is None else "auto" if source == "atr" else source,  # auto suits any format
        rhythms=dict(Counter(row["rhythm"] for row in rows).most_common()),
        covariates=covariates,
        chosen={name: repr(value) for name, value in study.settings[study.best].items()},
        score={
            **{name: _defined(getattr(scores, name)) for name in scores.intervals},
            "intervals": {name: list(map(_defined, ends)) for name, ends in scores.intervals.items()},
            "protocol": scores.protocol,
            "records": len(rows),
            "patients": None if scores.groups is None else len(np.unique(scores.groups)),
        },
        model_labelled=bool(np.any(study.cohort.get("model_labelled", False))),
        afsk_version=__version__,
        kind=study.kind,
    )


def _defined(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
