"""A pipeline and a grid on a cohort: each record is measured once, and those that can be used go to `evaluation`."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import make_pipeline
from sklearn.utils import Bunch

from afsk._compat import check_sklearn_parameters
from afsk._core import (
    Advice,
    Notice,
    Outcome,
    ParameterError,
    as_survival,
    check_covariate,
    check_same_order,
    collect_notices,
    emit,
    event_value,
    printable,
    record_label,
    warn,
)
from afsk._engine import Step, parts, watching
from afsk._models.study._covariates import add_from_files
from afsk._models.study._inclusion import OF_THE_ECG, check_rule, parse_rules
from afsk._models.study._measure import copies, measure
from afsk._models.study._outcome import adapt_to_outcome, with_covariates
from afsk._models.study._spans import as_input, covariates_taken, use_of
from afsk.datasets import copy_warning
from afsk.evaluation import CLASSES, TIME_TO_EVENT, Experiment, Plan, Scores, Search, StandIn, fit_by_patient
from afsk.io import last_part


class Exclusion(NamedTuple):
    """Why a record is left out: when, in words that fit others too, and its own fault unless a rule took it."""

    stage: int
    reason: str
    failure: str | None = None


class Study:
    """A study, in three stages: `take` the outcome of `measurer` for each `wanted` record, `score`, and `fit`."""

    def __init__(
        self,
        cohort: Bunch,
        pipeline: Any,
        grid: Any = None,
        pos_label: Any = None,
        added: Sequence[str] = (),
        include: str | Sequence[str] = (),
    ) -> None:
        """The covariates `added` join each candidate's features, and `include` holds the rules of inclusion."""
        self.cohort = cohort
        self.added = [added] if isinstance(added, str) else list(dict.fromkeys(added))
        self.rules = parse_rules(include)
        pipeline, self.target, self.kind = adapt_to_outcome(pipeline, np.asarray(cohort.target))
        self.settings, self._alone = _candidates(pipeline, grid)
        self.groups = None if cohort.get("groups") is None else np.asarray(cohort.groups)
        if {len(self.target), len(self.target if self.groups is None else self.groups)} != {len(cohort.records)}:
            raise ValueError("the cohort's records, target and groups differ in length")
        self._choose_event(cohort.get("pos_label") if pos_label is None else pos_label)
        check_same_order(target=cohort.target, groups=cohort.get("groups"), frame=cohort.get("frame"))
        self.frame = (
            cohort.frame.reset_index(drop=True) if "frame" in cohort else as_input(cohort.records, pd.DataFrame())
        )
        self.from_files = add_from_files(self.frame, [*self.added, *(rule.name for rule in self.rules)])
        self._apply_rules_on_columns()
        self.candidates = [with_covariates(one, self.frame, self.added) if added else one for one in self._alone]
        taken = [covariates_taken(candidate, self.frame) for candidate in self.candidates]
        self.covariates = None if taken[0] is None else [c for c in self.frame if any(c in (t or ()) for t in taken)]
        for name in self.covariates or ():
            check_covariate(name, self.frame[name].dropna().tolist())
        plan = Plan(
            self.candidates, as_input(cohort.records, None if taken[0] is None else self.frame[self.covariates])
        )
        self.extractors = {
            place: make_pipeline(*stand_in.fixed)
            for place, stand_in in enumerate(plan.stand_ins)
            if stand_in.fixed and stand_in.column in ((None,) if taken[0] is None else ("record", ["record"]))
        }
        self._uses = [list(map(plan.stand_ins.index, _stand_ins(model))) for model, _ in plan.models]
        # Otherwise a step that learns takes the records as they are.
        self.is_measured = all(places and set(places) <= set(self.extractors) for places in self._uses)
        self._ecg_rules = [rule for rule in self.rules if rule.name in OF_THE_ECG]
        self.measurer = partial(measure, self.extractors, self.is_measured, self._ecg_rules)

    def _choose_event(self, pos_label: Any) -> None:
        """Set `pos_label`, and `outcome`, which is the target with the event in the user's own words."""
        self.pos_label, self.outcome = pos_label, pd.DataFrame({"label": self.target.tolist()})
        if self.kind == TIME_TO_EVENT:
            events, times = (self.target[name] for name in self.target.dtype.names or ())
            if "events" in self.cohort and np.array_equal(self.cohort.events == self.cohort.pos_label, events):
                events = self.cohort.events
            self.target, self.pos_label = as_survival(events, times, pos_label)
            self.outcome = pd.DataFrame({"event": events, "time": times})
        elif pos_label is not None and self.kind == CLASSES:
            self.pos_label = event_value(np.unique(self.target).tolist(), pos_label)
        elif pos_label is not None:
            raise ParameterError("the outcome is continuous, so no value is the event; leave out pos_label, --positive")

    def _apply_rules_on_columns(self) -> None:
        """Set `left_out`, by position in the cohort, and `wanted`, the positions of the records to measure."""
        table = pd.concat([self.frame.drop(columns="record"), self.outcome], axis=1)
        table = table.loc[:, ~table.columns.duplicated()]
        if self.groups is not None and self.cohort.get("patient_column"):
            table[self.cohort.patient_column] = self.groups
        self.left_out: dict[int, Exclusion] = {}
        for stage, rule in enumerate(self.rules):
            check_rule(rule, table)
            for place, value in enumerate(() if rule.name in OF_THE_ECG else table[rule.name]):
                reason = rule.why_not(value)
                if reason:
                    self.left_out.setdefault(place, Exclusion(stage, reason))
        self.wanted = self._remaining()

    def _remaining(self) -> list[int]:
        return [place for place in range(len(self.target)) if place not in self.left_out]

    def _leave_out(self, reason: str, failures: Mapping[int, str | None]) -> None:
        """Leave out these records, as the next stage in the flow of patients."""
        stage = max((exclusion.stage for exclusion in self.left_out.values()), default=0) + 1
        for place, failure in failures.items():
            self.left_out.setdefault(place, Exclusion(stage, reason, failure))
        self.kept = self._remaining()

    def take(self, outcomes: Iterable[Outcome]) -> None:
        """Take the wanted records' outcomes. Set `kept`, the positions of those that can be used, and their `rows`."""
        self._outcomes = dict(zip(self.wanted, outcomes, strict=True))
        self._rows = rows = {place: outcome.value for place, outcome in self._outcomes.items()}
        failed = {place: outcome.failure for place, outcome in self._outcomes.items() if outcome.failure}
        self._leave_out("it cannot be read or analysed", failed)
        for rule in self._ecg_rules:
            reasons = {place: rule.why_not(rows[place][rule.name]) for place in self.kept}
            for reason in sorted(set(filter(None, reasons.values()))):
                self._leave_out(reason, {place: None for place, own in reasons.items() if own == reason})
        for name in self.added:
            reason = f"the covariate {name} is blank"
            self._leave_out(reason, dict.fromkeys(np.flatnonzero(self.frame[name].isna()).tolist(), reason))
        self._tables = {key: table for key in self.extractors if (table := self._table(key)) is not None}
        for name in self.added:
            if any(name in table for table in self._tables.values()):
                raise ParameterError(f"{name!r} is both a covariate and a measure of the ECG; rename the column")
        self._leave_out("a value that the pipeline needs is missing", self._refused_blanks())
        self.rows = [rows[place] for place in self.kept]
        if not self.kept:
            if self.failures:
                raise ValueError(f"no record could be analysed; the first: {next(iter(self.failures.values()))}")
            raise ValueError("no record meets the rules of inclusion")

    @property
    def failures(self) -> dict[int, str]:
        """The fault of each record that met the rules and cannot be used, by position in the cohort."""
        return {place: one.failure for place, one in sorted(self.left_out.items()) if one.failure is not None}

    def _table(self, key: int) -> pd.DataFrame | None:
        """Columns go by name, so that a record with other leads cannot fill them. None if the steps give records."""
        made = {place: self._rows[place]["made"][str(key)] for place in self.kept}
        found = {place: one["features"] for place, one in made.items() if "features" in one}
        if not found:
            return None
        counts = Counter(tuple(sorted(features)) for features in found.values())
        usual = max(counts, key=lambda names: (counts[names], names))
        failures = {
            place: f"its leads {', '.join(self._rows[place]['leads'])} give other features than those of most records; "
            "read the same leads of all, or use LeadSelector"
            for place, features in found.items()
            if tuple(sorted(features)) != usual
        }
        self._leave_out("other leads than most records", failures)
        return pd.DataFrame([found[place] for place in self.kept], index=self.kept, dtype=np.float64)

    def _refused_blanks(self) -> dict[int, str]:
        """The records with a missing value that the pipeline does not take. It is tried on each pattern of them."""
        frames = {None: self.frame[self.covariates or []]} | self._tables
        frames = {key: frame.loc[self.kept] for key, frame in frames.items()}
        patterns: dict[tuple[int, ...], list[tuple[int | None, str]]] = {}
        for key, frame in reversed(frames.items()):
            for name in frame.columns[frame.isna().any()]:
                patterns.setdefault(tuple(frame.index[frame[name].isna()]), []).append((key, name))
        filled = {key: frame.ffill().bfill().fillna(0) for key, frame in frames.items()} if patterns else {}
        refused: dict[int, str] = {}
        for places, columns in patterns.items() if patterns and self._runs(filled, filled) else ():
            blank = {key: frame.copy() for key, frame in filled.items()}
            for key, name in columns:
                blank[key][name] = frames[key][name]
            if not (self._runs(filled, blank) and self._runs(blank, blank)):
                key, name = columns[0]
                cause = f"the feature {name} is undefined; the record may be too short"
                cause = f"the covariate {name} is blank, and the pipeline has no imputer" if key is None else cause
                refused = dict.fromkeys(places, cause) | refused
        return refused

    def _runs(self, train: Mapping[Any, pd.DataFrame], test: Mapping[Any, pd.DataFrame]) -> bool:
        with warnings.catch_warnings(action="ignore"), collect_notices():
            try:
                plan, unseen = self._plan(train)[0], self._plan(test)[0]
                fitted = [fit_by_patient(*model, self.target[self.kept], self._patients()) for model in plan.compute()]
                inputs = [X for _, X in unseen.compute()]
                for stand_in, other in zip(plan.stand_ins, unseen.stand_ins, strict=True):
                    stand_in.table = other.table
                for model, X in zip(fitted, inputs, strict=True):
                    model.predict(X)
            except (ValueError, TypeError):
                return False
        return True

    def _plan(self, frames: Mapping[Any, pd.DataFrame]) -> tuple[Plan, Any]:
        """The plan and the X of the kept records, with these covariates (under None) and features."""
        X = self._input(frames[None])
        plan = Plan(self.candidates, X)
        for key in self._tables:
            table = frames[key].loc[self.kept].reset_index(drop=True)
            is_frame = self._rows[self.kept[0]]["made"][str(key)]["is_frame"]
            plan.stand_ins[key].table = table if is_frame else table.to_numpy()
        return plan, X

    def _input(self, frame: pd.DataFrame) -> Any:
        given = [self._rows[place]["given_s"] or math.inf for place in self.kept]
        records = [last_part(self.cohort.records[p], seconds) for p, seconds in zip(self.kept, given, strict=True)]
        return as_input(records, None if self.covariates is None else frame.loc[self.kept, self.covariates])

    def _patients(self) -> Any:
        return np.array(self.kept) if self.groups is None else self.groups[self.kept]

    def score(self, cv: Any = None, scoring: Any = None, n_jobs: int | None = None) -> None:
        """Set the `scores` by patient, the candidates' `merits` by `scoring` in a search of the whole cohort, and the
        `best`. With added covariates, `base` is the score of those alone.
        """
        if self.groups is None:
            warn("there is no patient column; if a patient has several records, the score is too high")
        self._warn_of_records()
        plan, X = self._scored_plan = self._plan({None: self.frame, **self._tables})
        groups = None if self.groups is None else self.groups[self.kept]
        y = (
            self.outcome.iloc[self.kept].to_records(index=False)
            if self.kind == TIME_TO_EVENT
            else self.target[self.kept]
        )
        experiment = Experiment(self.candidates[0], X, y, groups, cv, self.pos_label, n_jobs)
        learners = experiment.learners(self.candidates, plan)
        has_chances = self.kind == CLASSES and all(hasattr(one, "predict_proba") for one in self.candidates)
        self.scoring = scoring or ("log_loss" if self.added and has_chances else "accuracy")
        if len(learners) == 1:
            scores = experiment.score(learners[0])
            self.merits = [scores.accuracy]
        else:
            search = Search.of(learners, self.settings, self.candidates[0], self.scoring, experiment)
            scores = experiment.score(search)
            self.merits = search.means(experiment.cohort, np.arange(len(X))).tolist()
        self.scores = replace(scores, names=np.array([self._name(place) for place in self.kept])[scores.rows])
        self.best = int(np.nan_to_num(self.merits, nan=-np.inf).argmax())
        self.base: Scores | None = None
        if self.added:
            alone = with_covariates(self._alone[self.best], self.frame, self.added, ecg=False)
            self.base = experiment.score(experiment.learners([alone])[0])

    def _name(self, place: int) -> str:
        return printable(self.cohort.records[place].name) or str(place)

    def notices_of(self, place: int) -> list[Notice]:
        """Return the warnings that measuring a record gave, each with the record's name."""
        label = record_label(self.cohort.records[place].name, place)
        return [
            notice if notice.category is Advice else notice._replace(about=label)
            for notice in self._outcomes[place].notices
        ]

    def _warn_of_records(self) -> None:
        emit([notice for place in self.kept for notice in self.notices_of(place)], len(self.kept))
        for pair in copies([row["sketch"] for row in self.rows], self._patients()):
            places = [self.kept[row] for row in pair]
            warn(copy_warning(*(self.cohort.paths[p] if "paths" in self.cohort else self._name(p) for p in places)))

    @property
    def n_feature_sets(self) -> int:
        """The number of different sets of features among which the search chose."""
        return len(set(map(tuple, self._uses)))

    def features(self) -> pd.DataFrame:
        """What the best candidate learns from, as far as it was measured before the folds."""
        tables = [self._tables[key].loc[self.kept] for key in self._uses[self.best] if key in self._tables]
        return pd.concat([pd.DataFrame(index=self.kept), *tables], axis=1)

    def spans(self) -> pd.DataFrame:
        """What the best candidate takes of each kept record: `seconds`, and `shortest_s` and `at_the_end` of `Use`."""
        if not self.is_measured:
            seconds = [row["seconds"] for row in self.rows]
            return pd.DataFrame({"seconds": seconds, "shortest_s": seconds, "at_the_end": True})
        each = [pd.DataFrame([row["made"][str(key)] for row in self.rows]) for key in self._uses[self.best]]
        return pd.concat(each).groupby(level=0).agg({"seconds": "max", "shortest_s": "min", "at_the_end": "all"})

    def fit(self) -> tuple[Any, list[float]]:
        """Return the best candidate, fitted on all the usable records, and the seconds that it takes of each.

        The steps that learn get the features that were measured. The others only need one record, to name their leads.
        """
        plan, X = self._scored_plan
        seconds = self.spans()["seconds"].tolist()
        with collect_notices():  # measuring has given them
            for key in self._uses[self.best]:
                if key in self._tables:
                    plan.stand_ins[key].fit_steps(X[:1])
            model, table = plan.models[self.best]
            model = plan.restore(self.best, fit_by_patient(model, table, self.target[self.kept], self._patients()))
            for row, place in enumerate([] if self.is_measured else self.kept):
                with watching() as seen:
                    model.predict(X[row : row + 1])
                seconds[row] = use_of(self.cohort.records[place]._loaded(), seen).part.duration
        return deepcopy(model), seconds


def _stand_ins(model: Any) -> list[StandIn]:
    return [part for part in parts(model) if isinstance(part, StandIn)]


def _candidates(pipeline: Any, grid: Any) -> tuple[list[dict[str, Any]], list[Any]]:
    """A wrong name or value shows here, before any record is read or blamed for it."""
    try:
        settings = list(ParameterGrid(grid or {}))
        candidates = [_with_setting(pipeline, setting) for setting in settings]
        for step in parts(candidates):
            if isinstance(step, Step):
                step._validate()
            else:
                check_sklearn_parameters(step)
    except (ValueError, TypeError) as error:
        raise ParameterError(f"{'the grid does not suit' if grid else 'in'} the pipeline: {error}") from None
    return settings, candidates


def _with_setting(pipeline: Any, setting: dict[str, Any]) -> Any:
    candidate = clone(pipeline)
    for name in sorted(setting, key=len):  # a step comes before its parameters
        known = candidate.get_params()
        if name not in known:
            nearest = [one for one in known if one.endswith(f"__{name}")] or get_close_matches(name, known, 3, 0)
            raise ValueError(f"it has no parameter {name!r}; a name is step__parameter, as in {', '.join(nearest)}")
        candidate.set_params(**{name: clone(setting[name], safe=False)})
    return candidate
