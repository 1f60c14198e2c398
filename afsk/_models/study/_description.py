"""Who was studied: the flow of patients, and their characteristics by outcome."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from afsk._models.study._study import Study
from afsk.evaluation import CONTINUOUS, TIME_TO_EVENT
from afsk.measures import labels_of

_MOST_CATEGORIES = 12


def flow_of(study: Study) -> pd.DataFrame:
    """Return the records and patients that were listed, left out for each reason in turn, and scored.

    A patient counts as left out at the step that takes their last record, so both columns add up.
    """
    by_reason: dict[tuple[int, str], list[int]] = defaultdict(list)
    for place, exclusion in study.left_out.items():
        by_reason[exclusion.stage, exclusion.reason].append(place)
    patients = np.arange(len(study.target)) if study.groups is None else study.groups
    remaining = np.ones(len(patients), dtype=bool)
    lines = [("Listed", len(patients), len(set(patients)))]
    for (_, reason), places in sorted(by_reason.items()):
        before = len(set(patients[remaining]))
        remaining[places] = False
        lines.append((f"Left out: {reason}", len(places), before - len(set(patients[remaining]))))
    scored = np.array(study.kept)[np.unique(np.asarray(study.scores.rows))]
    if len(scored) < len(study.kept):
        untested = len(set(patients[remaining])) - len(set(patients[scored]))
        lines.append(("Used for training alone", len(study.kept) - len(scored), untested))
    lines.append(("Scored", len(scored), len(set(patients[scored]))))
    return pd.DataFrame(lines, columns=["step", "records", "patients"]).set_index("step")


def characteristics_of(study: Study) -> pd.DataFrame:
    """Return the covariates and measures of the records that were used, as text, for all and by outcome.

    Numbers have their median and quartiles, and categories their count and share.
    """
    named = {*(study.covariates or ()), *(rule.name for rule in study.rules)}
    columns = [name for name in study.frame if name in named or name.casefold() in ("age", "sex")]
    features = study.features()
    features = features.loc[:, ~features.columns.duplicated()]
    table = pd.concat([study.frame.loc[study.kept, columns], features.rename(columns=labels_of(features))], axis=1)
    outcome = study.outcome.loc[study.kept]
    groups = {"All": np.ones(len(table), dtype=bool)}
    if study.kind == CONTINUOUS:
        table.insert(0, "Outcome", outcome["label"], allow_duplicates=True)
    elif study.kind == TIME_TO_EVENT:
        table.insert(0, "Time to the event or last follow-up", outcome["time"], allow_duplicates=True)
        happened = study.target["event"][study.kept]
        groups |= {f"Event: {study.scores.pos_label}": happened, "Censored": ~happened}
    else:
        groups |= {f"Label: {label}": (outcome["label"] == label).to_numpy() for label in np.unique(outcome["label"])}

    patients = np.array(study.kept) if study.groups is None else study.groups[study.kept]
    lines = [
        ("Records", [str(rows.sum()) for rows in groups.values()]),
        ("Patients", [str(len(set(patients[rows]))) for rows in groups.values()]),
    ]
    for name, column in table.items():
        lines += _lines(str(name), [column[rows] for rows in groups.values()])
    names, cells = zip(*lines, strict=True)
    return pd.DataFrame(list(cells), index=pd.Index(names, name="characteristic"), columns=list(groups))


def _lines(name: str, parts: list[pd.Series]) -> Iterator[tuple[str, list[str]]]:
    """Yield the lines for one column, of which `parts` holds all the values first, and then each group's."""
    known = parts[0].dropna()
    is_numeric = pd.api.types.is_numeric_dtype(known)
    if is_numeric and known.nunique() > 2:
        yield f"{name}, median (quartiles)", [_quartiles(part.dropna()) for part in parts]
    elif known.nunique() <= _MOST_CATEGORIES:
        for value in sorted(set(known), key=str):
            shown = f"{value:.4g}" if isinstance(value, float) else value
            yield f"{name}: {shown}, n (%)", [_count(part.dropna() == value) for part in parts]
    else:
        yield f"{name}, categories", [str(part.nunique()) for part in parts]
    if len(known) < len(parts[0]):
        yield f"{name}: missing, n", [str(part.isna().sum()) for part in parts]


def _quartiles(values: pd.Series) -> str:
    if values.empty:
        return ""
    median, low, high = (
        np.format_float_positional(value, 3, fractional=abs(value) >= 1000, trim="-")
        for value in values.astype(float).quantile([0.5, 0.25, 0.75])
    )
    return f"{median} ({low} to {high})"


def _count(is_value: pd.Series) -> str:
    return f"{is_value.sum()} ({is_value.mean():.0%})" if len(is_value) else ""
