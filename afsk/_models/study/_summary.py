"""What a study scored, and how well."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from textwrap import indent
from typing import Any

import numpy as np
import pandas as pd

from afsk._core import printable, warn
from afsk._engine import stamp
from afsk._models.study._description import characteristics_of, flow_of
from afsk._models.study._outcome import redetects
from afsk._models.study._study import Study
from afsk._models.study._trained import TrainedModel, lengths
from afsk.evaluation import (
    CLASSES,
    CONTINUOUS,
    TIME_TO_EVENT,
    AddedValue,
    LikelihoodRatioTest,
    Scores,
    adjusted_effects,
    difference_of,
    likelihood_ratio_test,
    setting_text,
    tied_with_best,
)
from afsk.exceptions import UntrustedValueWarning

_MOST_LISTED = 12


@dataclass(frozen=True, repr=False, eq=False)
class Evaluation:
    """A cross-validated score, and what it is of. Printing it gives a summary.

    Attributes
    ----------
    title : str
        The label table's name.
    scores : Scores
    table : DataFrame
        Each record's held-out prediction, with its path and rhythm.
    about : dict
        A line of text for each aspect of what was scored, such as "span" and "leads".
    doubts : dict
        Under a heading for each kind: the name and the cause of the records that were left out, or look wrong.
    features : DataFrame
        The features and the numeric covariates of the records that were scored, indexed by their labels.
    search : list of (dict, float)
        Each candidate's parameters, and its merit by `scoring` in a search of the whole cohort.
    notes : list of str
        The warnings.
    model : TrainedModel or None
    scoring : str
    added : AddedValue or None
        With covariates: those alone, against those with the ECG.
    effects : DataFrame or None
        With covariates: each feature's effect, from `afsk.evaluation.adjusted_effects`.
    inputs : tuple of Path
        The label table and the recordings, which no report may replace.
    flow : DataFrame
        The records and patients that were listed, left out for each reason in turn, and scored.
    characteristics : DataFrame
        The covariates and measures of those that were used, by outcome, as text.
    excluded : DataFrame
        The reason for each record that was left out.
    joint_test : LikelihoodRatioTest or None
        With covariates, or for a time to an event: the test of adding all the features, and of proportional hazards.
    was_cropped : bool
        Whether the pipeline may have taken only a part of some record.
    """

    title: str
    scores: Scores
    table: pd.DataFrame
    about: dict[str, str]
    doubts: dict[str, list[tuple[str, str]]]
    features: pd.DataFrame
    search: list[tuple[dict[str, Any], float]]
    notes: list[str]
    model: TrainedModel | None
    scoring: str = "accuracy"
    added: AddedValue | None = None
    effects: pd.DataFrame | None = None
    inputs: tuple[Path, ...] = ()
    flow: pd.DataFrame | None = None
    characteristics: pd.DataFrame | None = None
    excluded: pd.DataFrame | None = None
    joint_test: LikelihoodRatioTest | None = None
    was_cropped: bool = True

    def __repr__(self) -> str:
        lines = [str(self.scores)]
        if self.added is not None:
            lines += ["From the covariates alone to the covariates with the ECG", str(self.added)]
        if self.effects is not None:
            lines += ["Effects, adjusted for the covariates", indent(effects_text(self.effects).to_string(), "  ")]
        if self.joint_test is not None:
            lines += ["Adding all the measures", indent(str(self.joint_test), "  ")]
        if self.flow is not None and len(self.flow) > 2:
            lines += ["Flow of patients", indent(self.flow.rename_axis(None).to_string(), "  ")]
        lines += ["What was scored", *(f"  {name:<14}{text}" for name, text in self.about.items())]
        for heading, listed in self.doubts.items():
            lines += [heading, *(f"  {name}: {cause}" for name, cause in listed[:_MOST_LISTED])]
            if len(listed) > _MOST_LISTED:
                lines.append(f"  and {len(listed) - _MOST_LISTED} more")
        return "\n".join(lines)


def effects_text(effects: pd.DataFrame) -> pd.DataFrame:
    """Return the effects per SD, as they are shown."""
    name = "ratio_per_sd" if "ratio" in effects else "slope_per_sd"
    titles = {
        name: f"{effects.attrs['effect']} per SD",
        "ci_low_per_sd": "95% CI from",
        "ci_high_per_sd": "to",
        "p_value": "p",
        "p_adjusted": "p, corrected",
        "ph_p_value": "p, prop. hazards",
    }
    shown = effects.filter(list(titles)).rename(columns=titles).rename_axis(None)
    return shown.map("{:.3g}".format)


def _regressions(study: Study) -> tuple[pd.DataFrame | None, LikelihoodRatioTest | None]:
    """Return each feature's effect beside the added covariates, and the test of all features together.

    Without covariates, only a time to an event gets the test, for its check of proportional hazards.
    """
    features = study.features()
    features = features.loc[:, ~features.columns.duplicated()]
    has_many_classes = study.kind == CLASSES and len(np.unique(study.target[study.kept])) != 2
    if features.columns.empty or has_many_classes or not (study.added or study.kind == TIME_TO_EVENT):
        return None, None
    outcome = study.outcome.loc[study.kept].add_prefix("the outcome ")  # no covariate has such a name
    arguments: dict[str, Any] = {
        "table": pd.concat([features, study.frame.loc[study.kept, study.added], outcome], axis=1),
        "outcome": tuple(outcome),
        "markers": list(features),
        "covariates": study.added,
        "groups": None if study.groups is None else study.groups[study.kept],
        "pos_label": study.scores.pos_label,
    }
    effects = adjusted_effects(**arguments) if study.added else None
    joint_test = likelihood_ratio_test(**arguments)
    if study.n_feature_sets > 1:
        caveat = (
            f"The regressions on all records are of the measures with {setting_text(study.settings[study.best])}, "
            f"which a search on the same outcome chose among {study.n_feature_sets} settings. Their estimates, "
            "intervals and p-values do not allow for that choice, and so overstate the effects."
        )
        warn(f"{caveat} To report them, fix the setting beforehand and evaluate without a grid")
        joint_test = replace(joint_test, methods=[*joint_test.methods, caveat])
    return effects, joint_test


def build_evaluation(study: Study, title: str, name: str, model: TrainedModel | None) -> Evaluation:
    """Summarise a scored study of a label table. `name` is its pipeline's. The caller adds the notes."""
    rows, kept = study.scores.rows, study.kept
    table = study.scores.table.assign(rhythm=np.array([row["rhythm"] for row in study.rows])[rows])
    table.insert(1, "path", [printable(str(study.cohort.paths[place])) for place in np.array(kept)[rows]])
    stamp(table, steps=study.scores.settings, protocol=study.scores.protocol)
    covariates = study.frame.loc[kept, study.covariates or []].select_dtypes("number")
    effects, joint_test = _regressions(study)
    return Evaluation(
        title=title,
        scores=study.scores,
        table=table,
        about=_about(study, name),
        doubts=_doubts(study),
        features=pd.concat([study.features(), covariates], axis=1).set_axis(_labels(study)),
        search=list(zip(study.settings, study.merits, strict=True)),
        notes=[],
        model=model,
        scoring=str(study.scoring),
        added=None if study.base is None else difference_of(study.base, study.scores),
        effects=effects,
        inputs=(study.cohort.table_file.absolute(), *(path.absolute() for path in study.cohort.paths)),
        flow=flow_of(study),
        characteristics=characteristics_of(study),
        excluded=_excluded(study),
        joint_test=joint_test,
        was_cropped=_was_cropped(study),
    )


def _excluded(study: Study) -> pd.DataFrame:
    lines = [(study.cohort.names[place], one.failure or one.reason) for place, one in sorted(study.left_out.items())]
    return pd.DataFrame(lines, columns=["record", "reason"]).set_index("record")


def _was_cropped(study: Study) -> bool:
    """Return whether the pipeline may have taken only a part of some record."""
    shortest = study.spans()["shortest_s"]
    is_whole = [row["given_s"] is None and row["seconds"] == own for row, own in zip(study.rows, shortest, strict=True)]
    return not (study.is_measured and all(is_whole))


def _labels(study: Study) -> Any:
    target = study.target[study.kept]
    return np.where(target["event"], "event", "censored") if study.kind == TIME_TO_EVENT else target


def _about(study: Study, name: str) -> dict[str, str]:
    cohort, candidate = study.cohort, study.candidates[study.best]
    by_model, taken = int(cohort.model_labelled[study.kept].sum()), study.covariates or []
    unused = [name for name in study.frame if name not in ("record", *taken)]
    keeps_beats = not redetects(candidate)
    last = candidate.steps[-1][1] if hasattr(candidate, "steps") else candidate
    values = _labels(study)
    labels = f"continuous, from {values.min():g} to {values.max():g}" if study.kind == CONTINUOUS else _counted(values)
    if by_model:
        labels += f"; {by_model} are model-labelled"
    covariates = [", ".join(taken)] if taken else []
    if unused:
        covariates.append(f"not used: {', '.join(unused)}")
    lines = {
        "pipeline": f"{name}, ending in {type(last).__name__}",
        "labels": labels,
        "event": _event(study),
        "events": _events_per_parameter(study),
        "included": "; ".join(map(str, study.rules)),
        "patients": _patients(study),
        "span": _span(study),
        "leads": _counted("+".join(row["leads"]) or "beats alone" for row in study.rows),
        "beats": _counted("annotated" if row["beats"] and keeps_beats else "detected" for row in study.rows),
        "rhythm": _counted(row["rhythm"] for row in study.rows),
        "features": ", ".join(study.features()) or "made in each fold, by the pipeline's own steps",
        "covariates": "; ".join(covariates),
        "search": _search(study),
    }
    return {name: text for name, text in lines.items() if text}


def _doubts(study: Study) -> dict[str, list[tuple[str, str]]]:
    names = study.cohort.names
    untrusted: list[tuple[str, str]] = []
    unusable: list[tuple[str, str]] = []
    not_af: list[tuple[str, str]] = []
    for place, name, row in zip(study.kept, names[study.kept], study.rows, strict=True):
        doubts = [notice.message for notice in study.notices_of(place) if notice.category is UntrustedValueWarning]
        if doubts:
            untrusted.append((name, "; ".join(doubts)))
        if row["doubt"]:
            (unusable if row["rhythm"] in ("AF", "noise", "unknown") else not_af).append((name, row["doubt"]))
    kinds = {
        "Not usable, and left out": [(names[place], cause) for place, cause in study.failures.items()],
        "With doubtful values, but scored": untrusted,
        "Not usable by the rhythm model, but scored": unusable,
        "Not AF, but scored": not_af,
    }
    return {f"{heading}: {len(listed)}": listed for heading, listed in kinds.items() if listed}


def _counted(values: Iterable[Any]) -> str:
    return ", ".join(f"{value} ({count})" for value, count in Counter(values).most_common())


def _event(study: Study) -> str:
    """Return which value counted as the event, and which did not."""
    if study.kind == CONTINUOUS:
        return ""
    event = study.scores.pos_label
    others = [str(value) for value in np.unique(study.outcome.iloc[study.kept, 0]) if value != event]
    if study.kind == TIME_TO_EVENT:
        return f"{event}; censored: {', '.join(others) or 'none'}"
    return f"{event}, against {others[0]}" if len(others) == 1 else ""


def _events_per_parameter(study: Study) -> str:
    """Return how many patients had the event, or the rarer outcome, for each number that the model was given."""
    target = study.target[study.kept]
    if study.kind == CONTINUOUS or not study.is_measured or (study.kind == CLASSES and len(np.unique(target)) != 2):
        return ""
    happened = target["event"] if study.kind == TIME_TO_EVENT else target == study.scores.pos_label
    patients = np.array(study.kept) if study.groups is None else study.groups[study.kept]
    n_with, n_without = len(set(patients[happened])), len(set(patients[~happened]))
    n_parameters = study.features().shape[1]
    for _, column in study.frame.loc[study.kept, study.covariates or []].items():
        n_parameters += 1 if pd.api.types.is_numeric_dtype(column) else column.nunique() - 1
    if not n_parameters:
        return ""
    each = f"for each of {n_parameters} parameters" if n_parameters > 1 else "for the one parameter"
    if study.kind == CLASSES and n_without < n_with:
        return (
            f"{n_with} patients with the event and {n_without} without; {n_without / n_parameters:.1f} of those {each}"
        )
    return f"{n_with} patients with the event; {n_with / n_parameters:.1f} {each}"


def _patients(study: Study) -> str:
    if study.groups is None:
        return "no column, so each record counts as one"
    count, column = len(np.unique(study.groups[study.kept])), study.cohort.patient_column
    return f"{count}, from the column {column!r}" if column else f"no column, so each of {count} recordings is one"


def _span(study: Study) -> str:
    spans, options = study.spans(), [study.cohort.records[place].options for place in study.kept]
    cut = [(own.get("start"), own.get("stop")) != (None, None) for own in options]
    source = "each record"
    if any(cut):
        source = "each line's start to stop" if all(cut) else "each record, or its start to stop"
    seconds, shortest = spans["seconds"], spans["shortest_s"]
    where = "the last " if spans["at_the_end"].all() else ""
    is_all = all(row["given_s"] is None and row["seconds"] == own for row, own in zip(study.rows, seconds, strict=True))
    part = "all" if is_all else f"up to {where}{seconds.max():g} s"
    text = f"{lengths(seconds.min(), seconds.max())}: {part} of {source}"
    if (shortest < seconds).any():
        text += f"; cropped to {where}{shortest.max():g} s"
    return text


def _search(study: Study) -> str:
    best = setting_text(study.settings[study.best])
    if len(study.settings) == 1:
        return f"none; {best}" if study.settings[0] else ""
    chosen = list(map(setting_text, study.scores.best_params or ()))
    n_tied = study.scores.n_tied or [1] * len(chosen)
    n_alone = sum(setting == best and count == 1 for setting, count in zip(chosen, n_tied, strict=True))
    n_undecided = sum(count > 1 for count in n_tied)
    n_best = len(tied_with_best(np.array(study.merits)))
    whole = f"it chooses {best}" if n_best == 1 else f"{n_best} tie, and the first is taken: {best}"
    text = (
        f"{len(study.settings)} candidates; on the whole cohort {whole}. That wins in {n_alone} of {len(chosen)} folds"
    )
    return f"{text}; in {n_undecided} the best tie" if n_undecided else text
