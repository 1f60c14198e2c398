"""`afsk benchmark --external`."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from afsk._core import progress, say
from afsk.cli._print import wrote
from afsk.evaluation import Scores, score_line
from afsk.papers import CLASSES, FEWEST_PATIENTS, NO_SIGNAL, ExternalTest, external_tests
from afsk.tables import claim_table, write_table

_INTRODUCTION = """The shipped termination model, untouched, on patients that it did not learn from.
N: a minute after which AF goes on for at least an hour. T: the last minute before sinus rhythm returns.
The 95 % intervals take the patient as the unit."""


def run_external(data_home: Path | None, out: Path | None) -> int:
    """Print each database's result, and that of both together. The status is 1 if a recording could not be read."""
    with claim_table(out, []), progress() as show:
        tests = list(external_tests(data_home, say, show))
        rows = [row for test in tests for row in test.rows]
        both = ExternalTest("Both together", sum(t.n_eligible for t in tests), sum(t.n_read for t in tests), rows)
        write_table(both.minutes, out)
    print(_INTRODUCTION)
    for test in tests:
        print(f"\n{test.title}", *_indented([*_coverage(test), *_result(test), *_by_patient(test)]), sep="\n")
    if all(any(test.patients_answered.values()) for test in tests):
        print(f"\n{both.title}", *_indented([*_coverage(both), *_result(both)]), sep="\n")
    if both.n_read < both.n_eligible:
        print("\nA folder that you provide is used as it is. To download all, give --data-home an empty folder.")
    wrote(out)
    return int(any(test.unread for test in tests))


def _indented(paragraphs: list[str]) -> list[str]:
    return [f"  {line}" for paragraph in paragraphs for line in paragraph.splitlines()]


def _coverage(test: ExternalTest) -> Iterator[str]:
    if test.n_read < test.n_eligible:
        yield f"ONLY A PART: {test.n_read:,} of the {test.n_eligible:,} recordings."
    else:
        yield f"All {test.n_read:,} recordings."
    yield from (f"Not read: {cause}" for cause in test.unread)
    for label in CLASSES:
        minutes = test.minutes[test.minutes.label == label]
        answered, without = (minutes.status == "ok").sum(), (minutes.status == NO_SIGNAL).sum()
        yield (
            f"{label}: {_counted(len(minutes), 'minute')} from {_counted(minutes.patient.nunique(), 'patient')}; "
            f"{answered} answered, {len(minutes) - answered - without} declined"
            + f", {without} without a signal"
            * bool(without)
        )


def _result(test: ExternalTest) -> Iterator[str]:
    statuses, counts = set(test.minutes.status), test.patients_answered
    scores = test.scores
    if scores is not None:
        if NO_SIGNAL in statuses:
            yield "ONLY A PART: some signal files are missing or damaged."
        yield from _figures(scores)
    elif not statuses:
        yield "No figure: too few recordings. None has a minute of either class."
    elif statuses == {NO_SIGNAL}:
        yield "No figure: these recordings hold no signals, only labels, and the model needs the ECG."
    else:
        yield (
            f"No figure: too few patients. It takes {FEWEST_PATIENTS} of each class with an answered minute, "
            f"and there are {counts['N']} for N and {counts['T']} for T."
        )


def _figures(scores: Scores) -> Iterator[str]:
    ending = scores.target == "T"
    for name, right in (("sensitivity", scores.correct[ending]), ("specificity", scores.correct[~ending])):
        count = f"{right.sum()}/{len(right)} answered {'T' if name == 'sensitivity' else 'N'} minutes"
        yield f"{score_line(name, getattr(scores, name), scores.intervals[name])}  {count}"
    yield score_line("auc", scores.auc, scores.intervals["auc"])


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _by_patient(test: ExternalTest) -> Iterator[str]:
    if test.scores is None:
        return
    minutes = test.minutes[test.minutes.status != NO_SIGNAL]
    answered, right = minutes.status == "ok", minutes.prediction == minutes.label
    outcomes = {"right": answered & right, "wrong": answered & ~right, "declined": ~answered}
    columns = {
        f"{label} {name}": rows & (minutes.label == label) for label in CLASSES for name, rows in outcomes.items()
    }
    yield pd.DataFrame(columns).groupby(minutes.patient, sort=False).sum().reset_index().to_string(index=False)
