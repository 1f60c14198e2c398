"""What a study scored, and how well."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from textwrap import indent
from typing import Any

import numpy as np
import pandas as pd

from afsk._core import printable
from afsk._engine import stamp
from afsk._models.study._outcome import redetects
from afsk._models.study._study import Study
from afsk._models.study._trained import TrainedModel, lengths
from afsk.evaluation import CLASSES, CONTINUOUS, TIME_TO_EVENT, AddedValue, Scores, adjusted_effects, difference_of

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

    def __repr__(self) -> str:
        lines = [str(self.scores)]
        if self.added is not None:
            lines += ["From the covariates alone to the covariates with the ECG", str(self.added)]
        if self.effects is not None:
            lines += ["Effects, adjusted for the covariates", indent(effects_text(self.effects).to_string(), "  ")]
        lines += ["What was scored", *(f"  {name:<14}{text}" for name, text in self.about.items())]
        for heading, listed in self.doubts.items():
            lines += [heading, *(f"  {name}: {cause}" for name, cause in listed[:_MOST_LISTED])]
            lines += [f"  and {len(listed) - _MOST_LISTED} more"] * (len(listed) > _MOST_LISTED)
        return "\n".join(lines)


def effects_text(effects: pd.DataFrame) -> pd.DataFrame:
    """The effects per SD, as they are shown."""
    name = "ratio_per_sd" if "ratio" in effects else "slope_per_sd"
    shown = {f"{effects.attrs['effect']} per SD": name, "95% CI from": "ci_low_per_sd", "to": "ci_high_per_sd"}
    shown |= {"p": "p_value", "p, corrected": "p_adjusted"}
    return pd.DataFrame({title: effects[column].map("{:.3g}".format) for title, column in shown.items()}).rename_axis(
        None
    )


def effects_of(study: Study) -> pd.DataFrame | None:
    """Of a scored study with added covariates, unless it has more than two classes."""
    features, target = study.features(), study.target[study.kept]
    if not study.added or features.columns.empty or (study.kind == CLASSES and len(np.unique(target)) != 2):
        return None
    outcome = study.outcome.loc[study.kept].add_prefix("the outcome ")  # no covariate has such a name
    features = features.loc[:, ~features.columns.duplicated()].drop(columns=study.added, errors="ignore")
    return adjusted_effects(
        pd.concat([features, study.frame.loc[study.kept, study.added], outcome], axis=1),
        tuple(outcome),  # type: ignore[arg-type]
        markers=list(features),
        covariates=study.added,
        groups=None if study.groups is None else study.groups[study.kept],
        pos_label=study.scores.pos_label,
    )


def evaluation_of(
    study: Study, title: str, name: str, effects: pd.DataFrame | None, notes: list[str], model: TrainedModel | None
) -> Evaluation:
    """Of a study on a label table, once it is scored. `name` is its pipeline's."""
    rows, kept = study.scores.rows, study.kept
    table = study.scores.table.assign(rhythm=np.array([row["rhythm"] for row in study.rows])[rows])
    table.insert(1, "path", [printable(str(study.cohort.paths[place])) for place in np.array(kept)[rows]])
    covariates = study.frame.loc[kept, study.covariates or []].select_dtypes("number")
    features = pd.concat([study.features(), covariates], axis=1).set_axis(_labels(study))
    stamp(table, steps=study.scores.settings, protocol=study.scores.protocol)
    search, about = list(zip(study.settings, study.merits, strict=True)), _about(study, name)
    added = None if study.base is None else difference_of(study.base, study.scores)
    return Evaluation(
        title,
        study.scores,
        table,
        about,
        _doubts(study),
        features,
        search,
        notes,
        model,
        str(study.scoring),
        added,
        effects,
        (study.cohort.table_file.absolute(), *(path.absolute() for path in study.cohort.paths)),
    )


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
    lines = {
        "pipeline": f"{name}, ending in {type(last).__name__}",
        "labels": labels + f"; {by_model} are model-labelled" * bool(by_model),
        "event": _event(study),
        "patients": _patients(study),
        "span": _span(study),
        "leads": _counted("+".join(row["leads"]) or "beats alone" for row in study.rows),
        "beats": _counted("annotated" if row["beats"] and keeps_beats else "detected" for row in study.rows),
        "rhythm": _counted(row["rhythm"] for row in study.rows),
        "features": ", ".join(study.features()) or "made in each fold, by the pipeline's own steps",
        "covariates": "; ".join(filter(None, [", ".join(taken), f"not used: {', '.join(unused)}" * bool(unused)])),
        "search": _search(study),
    }
    return {name: text for name, text in lines.items() if text}


def _doubts(study: Study) -> dict[str, list[tuple[str, str]]]:
    names, (untrusted, unusable, not_af) = study.cohort.names, (list[tuple[str, str]]() for _ in range(3))
    for name, row in zip(names[study.kept], study.rows, strict=True):
        if row["untrusted"]:
            untrusted.append((name, row["untrusted"]))
        if row["doubt"]:
            (unusable if row["rhythm"] in ("AF", "noise", "unknown") else not_af).append((name, row["doubt"]))
    kinds = {
        "Not usable, and left out": [(names[place], cause) for place, cause in study.failures.items()],
        "With doubtful values, but scored": untrusted,
        "Not usable by the rhythm model, but scored": unusable,
        "Not AF, but scored": not_af,
    }
    return {f"{heading}: {len(listed)}": listed for heading, listed in kinds.items() if listed}


def setting_text(setting: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in setting.items()) or "the defaults"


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


def _patients(study: Study) -> str:
    if study.groups is None:
        return "no column, so each record counts as one"
    count, column = len(np.unique(study.groups[study.kept])), study.cohort.patient_column
    return f"{count}, from the column {column!r}" if column else f"no column, so each of {count} recordings is one"


def _span(study: Study) -> str:
    spans, options = study.spans(), [study.cohort.records[place].options for place in study.kept]
    cut = [(own.get("start"), own.get("stop")) != (None, None) for own in options]
    source = "each line's start to stop" if all(cut) else "each record" + ", or its start to stop" * any(cut)
    seconds, shortest, where = spans["seconds"], spans["shortest_s"], "the last " * bool(spans["at_the_end"].all())
    is_all = all(row["given_s"] is None and row["seconds"] == own for row, own in zip(study.rows, seconds, strict=True))
    part = "all" if is_all else f"up to {where}{seconds.max():g} s"
    text = f"{lengths(seconds.min(), seconds.max())}: {part} of {source}"
    return text + f"; cropped to {where}{shortest.max():g} s" * bool((shortest < seconds).any())


def _search(study: Study) -> str:
    best = setting_text(study.settings[study.best])
    if len(study.settings) == 1:
        return f"none; {best}" if study.settings[0] else ""
    folds = list(map(setting_text, study.scores.best_params or ()))
    return (
        f"{len(study.settings)} candidates; on the whole cohort it chooses {best}, "
        f"as in {folds.count(best)} of {len(folds)} folds"
    )
