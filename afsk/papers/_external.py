"""The shipped termination model, untouched, on patients that it did not learn from."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from afsk._core import collect_notices
from afsk._models.termination import predict_termination
from afsk.datasets import AFTDB_SOURCES, CPSC2021, LTAFDB, Database, DataHome, Store, cut_episodes, size_text
from afsk.evaluation import Scores, score_predictions
from afsk.io import record_info

CLASSES = ("N", "T")
# Of each class. With fewer, the 95 % interval holds chance even if the model is right for every patient.
FEWEST_PATIENTS = 6
NO_SIGNAL = "no signal"
_COLUMNS = ["database", "patient", "record", "start_s", "label", "status", "probability", "prediction", "note"]
_LABELS = ("hea", "atr")

_Say = Callable[[str], None]


class _Source(NamedTuple):
    title: str
    database: Database
    patient: Callable[[str], str]
    left_out: frozenset[str] = frozenset()


_SOURCES = (
    _Source("CPSC 2021", CPSC2021, lambda record: record.split("_")[1]),
    _Source("Long-Term AF Database, without the sources of aftdb", LTAFDB, str, AFTDB_SOURCES),
)


@dataclass
class ExternalTest:
    """What was found in one database: a row for each minute, and the cause for each recording that was not read."""

    title: str
    n_eligible: int
    n_read: int = 0
    rows: list[dict[str, Any]] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)

    @property
    def minutes(self) -> pd.DataFrame:
        """`status` is "ok", "declined" or "no signal"."""
        return pd.DataFrame(self.rows, columns=_COLUMNS)

    @property
    def patients_answered(self) -> dict[str, int]:
        """By class, the patients with a minute that the model answered for."""
        answered = self.minutes.query("status == 'ok'")
        return {label: answered.patient[answered.label == label].nunique() for label in CLASSES}

    @property
    def scores(self) -> Scores | None:
        """Over the minutes that the model answered for, or None if those are from too few patients."""
        if min(self.patients_answered.values()) < FEWEST_PATIENTS:
            return None
        answered = self.minutes.query("status == 'ok'")
        columns = (answered[name].to_numpy() for name in ("label", "prediction", "probability"))
        groups, names = answered.patient.to_numpy(), answered.record.tolist()
        return score_predictions(*columns, groups=groups, names=names, pos_label="T")


def external_tests(data_home: DataHome, say: _Say, show: _Say) -> Iterator[ExternalTest]:
    """Test on each database. `say` hears the size of each download beforehand, and `show` the progress.

    A copy that the user provides is taken as it is, part or whole. Otherwise the database is downloaded.
    """
    with ExitStack() as stack:
        walks = [_Walk(source, stack.enter_context(Store(source.database, data_home)), show) for source in _SOURCES]
        for walk in walks:
            walk.state_size(say)
        for walk in walks:
            yield walk.test(say)


class _Walk:
    """The way through one database, with one recording's minutes in memory at a time."""

    def __init__(self, source: _Source, store: Store, show: _Say) -> None:
        self._source, self._store, self._show = source, store, show
        given = store.at_hand(cache=False)
        self._downloads = not given
        self._names = [name for name in given or store.published() if name not in source.left_out]

    def state_size(self, say: _Say) -> None:
        if self._downloads and not all(self._store.find(name, _LABELS) for name in self._names):
            size = size_text(self._store.size(self._names))
            say(
                f"To download into {self._store.folder}: {len(self._names):,} recordings, {size} with all their "
                "signals. The labels come first, and then only the signals that give a minute."
            )

    def test(self, say: _Say) -> ExternalTest:
        source, store = self._source, self._store
        to_fetch = self._signals_to_fetch() if self._downloads else []
        if to_fetch:
            size = size_text(store.size(to_fetch))
            say(f"To download into {store.folder}: the signals of {len(to_fetch):,} recordings, {size}.")
        result = ExternalTest(source.title, store.count(source.left_out))
        for number, name in enumerate(self._names, 1):
            if name in to_fetch:
                store.fetch([name], whole=True, show=self._show)
            self._show(f"{source.database.name}: recording {number} of {len(self._names)}")
            try:
                result.rows += self._rows(name)
                result.n_read += 1
            except ValueError as error:
                result.unread.append(str(error))
        return result

    def _signals_to_fetch(self) -> list[str]:
        headers = self._store.fetch(self._names, _LABELS, whole=True, show=self._show)
        self._store.fetch(
            self._store.with_file(self._names, "qrs"), ["qrs"], whole=True, show=self._show
        )  # manual marks
        wanted = []
        for name, header in zip(self._names, headers, strict=True):
            self._show(f"{self._source.database.name}: reading the labels of {name}")
            if not self._store.find(name) and _needs_signal(header):
                wanted.append(name)
        return wanted

    def _rows(self, name: str) -> list[dict[str, Any]]:
        with_signal = self._store.find(name)
        header = with_signal or self._store.find(name, _LABELS)
        if not header:
            raise ValueError(f"record {name!r}: its .hea or .atr file is missing or damaged")
        cohort, database = _cut(header), self._source.database.name
        answers: list[dict[str, Any]] = [{"status": NO_SIGNAL}] * len(cohort.records)
        if with_signal and cohort.records:
            record_info(header, annotations=None)  # for the reader's warnings about the file, which _cut hides
            # The model finds the beats itself, as it must on a user's recording.
            raw = [record.replace(beat_times=None, rhythms=()) for record in cohort.records]
            answers = predict_termination(raw).to_dict("records")
        whose = {"database": database, "patient": f"{database}-{self._source.patient(name)}", "record": name}
        return [
            answer | whose | {"start_s": start, "label": label}
            for answer, start, label in zip(answers, cohort.starts, cohort.target.tolist(), strict=True)
        ]


def _cut(header: Path) -> Any:
    with collect_notices():  # that a recording gives few minutes or none is the rule, and the report counts them
        return cut_episodes(header, classes=CLASSES, annotations="atr")


def _needs_signal(header: Path) -> bool:
    """Whether it gives a minute, or has a damaged signal file, which could hide one."""
    try:
        return header.with_suffix(".dat").exists() or bool(_cut(header).records)
    except ValueError:  # the report names it
        return False
