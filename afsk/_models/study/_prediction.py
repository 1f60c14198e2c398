"""A trained model's answer for each record that is like those that it learnt from."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from afsk._core import ParameterError, collect_notices, emit, folded, is_named, warn
from afsk._engine import Row, RowMaker, parts, table_of_records, watching
from afsk._models.study._covariates import as_trained
from afsk._models.study._measure import rhythm_of
from afsk._models.study._model_file import load_model
from afsk._models.study._outcome import redetects
from afsk._models.study._spans import as_input, seconds_to_give, use_of
from afsk._models.study._trained import TrainedModel, lengths
from afsk.evaluation import TIME_TO_EVENT
from afsk.exceptions import RecordError, UndefinedMeasureWarning
from afsk.io import FileRecord, Join, Named, as_items, last_part, read_sheet
from afsk.record import Record

Covariates = Mapping[str, Mapping[str, str]]  # the cells of each record, by its name
_RARE = 0.1  # a rhythm of fewer of the training records is one that the model does not know
_SHORTER, _TOO_SHORT = 0.9, 0.5  # of the shortest training record


def predict_with_model(
    X: Any,
    model: TrainedModel | str | PathLike[str],
    *,
    covariates: Any = None,
    any_leads: bool = False,
    trust: bool = False,
    fs: float | None = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Predict with a model from `train_model`, and check each record against those that it learnt from.

    Of a longer record it takes as much as the longest training record had, from the end; but a pipeline that crops
    off the end gets all of it. It picks the training's leads by name. Beats are annotated or detected as they were.

    Parameters
    ----------
    X : list of Record, of paths or of arrays, or a DataFrame
        A DataFrame has the column "record" and any covariates, like the frame of `load_cohort`.
    model : TrainedModel or path
    covariates : path or DataFrame, optional
        For a model that needs them: a table with those columns, and a column record with each record's name or file.
    any_leads : bool
        Predict, with a note, for a record that lacks the training's leads. By default it is declined.
    trust : bool
        As for `load_model`.
    fs, n_jobs
        As for `feature_table`.

    Returns
    -------
    DataFrame
        Indexed by the record's name, or as a pandas X is. It has `prediction`, `probability_<class>` for each class,
        `probability` for the positive one of two, which `probability_of` names, `rhythm`, and `analysed_s`. For a time
        to an event, `prediction` is the risk of what `risk_of` names: the higher, the sooner.
        `note` says where a record differs
        from the training. `status` is "declined" for other leads, noise, under half the length, or covariates that
        the model cannot take, and "failed" for a file that cannot be read.

    Examples
    --------
    >>> from afsk.datasets import make_af_cohort
    >>> from afsk.prediction import train_model
    >>> model = train_model(make_af_cohort(6, duration=20), cv=2)
    >>> new = make_af_cohort(1, atrial_frequency=7, random_state=1).records
    >>> predict_with_model(new, model)[["prediction", "analysed_s"]].to_dict("list")
    {'prediction': ['N'], 'analysed_s': [20.0]}
    """
    model = model if isinstance(model, TrainedModel) else load_model(model, trust=trust)
    frame = X if isinstance(X, pd.DataFrame) and "record" in X else None
    items = as_items(X if frame is None else frame["record"], fs)
    names, needed = [item.name for item in items], list(model.covariates or ())
    if frame is not None and covariates is None and needed and set(needed) <= set(frame):
        cells = frame[needed].astype(object).map(lambda value: "" if pd.isna(value) else str(value)).to_dict("records")
        makers: Any = [TrainedPrediction(model, {name: row}, any_leads) for name, row in zip(names, cells, strict=True)]
    else:
        makers = TrainedPrediction(model, read_covariates(model, covariates, list(map(Named.of, items))), any_leads)
    table = table_of_records(makers, items, fs, n_jobs)
    noted = table["note"] != ""
    if noted.any():
        first = f"{names[noted.argmax()] or noted.argmax()}: {table['note'][noted].iloc[0]}"
        warn(f"{noted.sum()} of {len(table)} records have a note, such as {first}")
    return table


class TrainedPrediction(RowMaker):
    """What merely differs from the training is noted; what the model cannot take is declined."""

    refusal = "declined"

    def __init__(self, model: TrainedModel, covariates: Covariates, any_leads: bool) -> None:
        self.model, self.covariates, self.any_leads = model, covariates, any_leads
        each = [f"probability_{label}" for label in model.classes] * hasattr(model.pipeline, "predict_proba")
        self.columns = [
            *["probability"] * (len(each) == 2),
            "prediction",
            *each,
            *["probability_of"] * (len(each) == 2),
            *(["risk_of"] if self._has_named_risk else []),
            "rhythm",
            "analysed_s",
        ]
        self.settings = {"steps": model.settings, "any_leads": any_leads}

    @property
    def _has_named_risk(self) -> bool:
        return self.model.kind == TIME_TO_EVENT and self.model.positive is not None

    def read(self, item: Record) -> Record:
        """A file gives its beats as the training's did, unless the caller named its annotations."""
        if isinstance(item, FileRecord) and item.options.get("annotations", "auto") == "auto":
            item = FileRecord(item.path, item.options | {"annotations": self.model.annotations})
        seconds = seconds_to_give(
            lambda end: self.model.pipeline.predict(self._input(end)[1]), item, self.model.seconds[1]
        )
        return super().read(last_part(item, seconds))

    def fill(self, record: Record, row: Row) -> None:
        if record.duration < _SHORTER * self.model.seconds[0]:
            message = f"it lasts {record.duration:.3g} s, and the model learnt from {lengths(*self.model.seconds)}"
            if record.duration < _TOO_SHORT * self.model.seconds[0]:
                raise ValueError(message)
            warn(message)
        (record, X), refusal = self._input(record), None
        with collect_notices() as notices, watching() as seen:
            try:
                answer = self._answer(X)
            except ValueError as error:
                refusal = error
        part = use_of(record, seen).part
        row["analysed_s"] = part.duration
        self._check_rhythm(record, part, row)
        at_own_rate = any(getattr(step, "analysis_fs", 1) is None for step in parts(self.model.pipeline))
        if at_own_rate and record.fs not in (rates := self.model.rates):
            warn(f"it has {record.fs:g} Hz and the model learnt at {rates[0]:g} Hz, on which a feature may depend")
        emit(notices)
        if refusal is None:
            return row.update(answer)
        if not isinstance(refusal, RecordError):  # it is of a step that knows no records, and may be about NaN
            if isinstance(X, pd.DataFrame) and (blank := X.columns[X.isna().any()]).size:
                raise ValueError(f"its covariate {blank[0]} is blank, and the model has no imputer") from refusal
            if any(one.failure for one in seen) or any(n.category is UndefinedMeasureWarning for n in notices):
                raise ValueError("a feature is undefined") from refusal
        raise refusal

    def _input(self, record: Record) -> tuple[Record, Any]:
        covariates = self._covariates_of(record)
        record = self._with_beats_as_trained(self._with_leads_as_trained(record))
        return record, as_input([record], covariates)

    def _answer(self, X: Any) -> Row:
        model, answer = self.model, {}
        if hasattr(model.pipeline, "predict_proba"):
            chances = dict(zip(model.classes, np.asarray(model.pipeline.predict_proba(X))[0], strict=True))
            answer = (
                {"probability": chances[model.positive], "probability_of": model.positive} if len(chances) == 2 else {}
            )
            answer |= {f"probability_{label}": chance for label, chance in chances.items()}
        if self._has_named_risk:
            answer["risk_of"] = model.positive
        return answer | {"prediction": np.asarray(model.pipeline.predict(X)).tolist()[0]}

    def _with_leads_as_trained(self, record: Record) -> Record:
        own, known = folded(record.leads), [folded(leads) for leads in self.model.leads]
        if own in known or [] in known:
            return record
        for wanted in filter(is_named, known):
            whole = record._with_limb_leads(wanted)
            names = folded(whole.leads)
            if all(names.count(lead) == 1 for lead in wanted):
                return whole.pick([names.index(lead) for lead in wanted])
        message = f"it has {_listed(record.leads)}, and the model learnt from {_listed(self.model.leads[0])}"
        if self.any_leads or any(len(own) == len(one) and not (is_named(own) and is_named(one)) for one in known):
            warn(message)
            return record
        raise ValueError(f"{message}; read those, or predict all the same with --any-leads or any_leads=True")

    def _with_beats_as_trained(self, record: Record) -> Record:
        if self.model.annotations is None and record.has_signal and record.beat_times is not None:
            return record.replace(beat_times=None)
        if self.model.annotations is not None and record.beat_times is None and not redetects(self.model.pipeline):
            warn("its beats are detected, and the model learnt from annotated ones")
        return record

    def _check_rhythm(self, record: Record, part: Record, row: Row) -> None:
        (row["rhythm"], doubt), counts = rhythm_of(record, part), self.model.rhythms
        alike = counts.get(row["rhythm"], 0)
        if alike >= _RARE * sum(counts.values()):
            return
        if row["rhythm"] in ("noise", "unknown"):
            raise ValueError(doubt)
        warn(
            f"its rhythm is {row['rhythm']}, as in {alike} of the {sum(counts.values())} training records, "
            "so the prediction may mean nothing"
        )

    def _covariates_of(self, record: Record) -> pd.DataFrame | None:
        """Those that the training took from the files come from the record's own, unless the table has them."""
        if not self.model.covariates:
            return None if self.model.covariates is None else pd.DataFrame()
        cells = {name: str(record.metadata.get(name, "")) for name in _in_files(self.model)}
        cells |= self.covariates.get(record.name, {})
        if len(cells) < len(self.model.covariates):
            raise ValueError(f"the table of covariates has no line for {record.name}")
        return as_trained(cells, self.model.covariates, self.model.pipeline)


def _in_files(model: TrainedModel) -> list[str]:
    return [name for name, seen in (model.covariates or {}).items() if seen.get("in_file")]


def _listed(leads: Sequence[str]) -> str:
    return f"the lead{'s' * (len(leads) > 1)} {', '.join(leads)}" if leads else "beats alone"


def read_covariates(model: TrainedModel, table: Any, recordings: Sequence[Named]) -> Covariates:
    """Return the cells that the model needs from a table, for each of these recordings that has a line."""
    needed = [name for name in model.covariates or () if name not in _in_files(model)]
    if table is None and needed:
        raise ParameterError(
            f"this model also needs {', '.join(needed)}; give a table with the columns record,{','.join(needed)} "
            "as --covariates, or as covariates= in Python"
        )
    if table is None or not model.covariates:
        if table is not None:
            warn("this model takes no covariates, so their table is not used")
        return {}
    sheet = read_sheet(table, ["record"], "table of covariates")
    needed += [name for name in _in_files(model) if name in map(str.casefold, sheet.header)]
    unclear = [name for name in needed if sheet.header.count(name) != 1]
    if unclear:
        raise sheet.error(f"the model needs one column called {unclear[0]!r}, and it has {sheet.header}")
    if len({recording.name for recording in recordings}) < len(recordings):
        raise ValueError("covariates go by a record's name, and several records share one; predict them apart")

    join = Join(sheet.filled("record"), sheet.folder)
    found: dict[str, dict[str, str]] = {}
    partners = []
    for recording in recordings:
        partner = recording
        if "@" in recording.name and not join.rows_of(recording):  # a segment takes the line of its recording
            partner = recording._replace(name=recording.name.rpartition("@")[0])
        partners.append(partner)
        for row in join.rows_of(partner):
            cells = {name: sheet.rows[row][sheet.header.index(name)] for name in needed}
            if found.setdefault(recording.name, cells) != cells:
                raise sheet.error(
                    f"{sheet.places[row]} gives other covariates for {partner.name} than an earlier line; keep one"
                )
            for name in filter(lambda name: sheet.may_be_thousands(cells[name]), needed):
                warn(f"{sheet.title}: in {name}, {cells[name]} is read with decimals; write no thousands separator")
    join.check(partners, sheet.title)
    return found
