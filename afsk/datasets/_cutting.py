"""Cohorts cut from Holter recordings, labelled as in the AF Termination Database or by rhythm."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from afsk._core import (
    Advice,
    ParameterError,
    blaming,
    check_choice,
    check_count,
    check_positive,
    collect_notices,
    emit,
    record_label,
    warn,
)
from afsk.datasets._episode_rules import S_ENDS_AFTER_S, Rules, Tally, segments
from afsk.io import (
    MARKS,
    UNMARKED,
    FileRecord,
    Join,
    Named,
    Opened,
    amid_sinus,
    check_marks,
    find_records,
    open_source,
    termination_marks,
    without,
)
from afsk.record import Record, RecordList, Rhythm

_Holter = Record | str | os.PathLike[str]

_CLASSES = ("N", "S", "T")
_TASKS = {"termination": _CLASSES, "rhythm": ("AF", "sinus")}
_RECORDINGS_PER_SEGMENT = 4  # A class with fewer segments than this gives is little, and is explained.
_COLUMNS: dict[str, Any] = {
    "target": str,
    "groups": str,
    "names": str,
    "sources": str,
    "starts": np.float64,
    "model_labelled": bool,
}


def cut_episodes(
    recordings: _Holter | Iterable[_Holter],
    *,
    duration: float = 60.0,
    classes: str | Iterable[str] = _CLASSES,
    max_per_class: int | None = 10,
    min_sinus: float = 10.0,
    groups: Sequence[str] | Mapping[str, str] | pd.Series | None = None,
    min_sustained: float = 3600.0,
    task: str = "termination",
    detector: Callable[..., Any] | None = None,
    return_X_y: bool = False,
    **read_options: Any,
) -> Any:
    """Cut labelled segments from long recordings, by their rhythm annotations or by detected episodes.

    After an N segment, AF goes on for at least an hour. It terminates one minute after an S segment,
    and at the end of a T segment: on the manual mark T of a .qrs file where there is one, and else on the
    last beat of the AF. Only a change from AF straight to sinus rhythm is a termination: the
    end of the recording is none, nor is a change to flutter or any other rhythm. Segments lie wholly
    in one rhythm, do not overlap, and avoid stretches of over 10 s without a beat. Where a class gets
    little, a warning says which rule removed how much.

    Parameters
    ----------
    recordings : Record, path, or a sequence of them
        Paths may be folders. Only the segments are kept in memory. Beats alone will do.
    duration : float
        Length of each segment in seconds; at most 60 if both S and T are cut.
    classes : sequence of {"N", "S", "T"}, or of {"AF", "sinus"}
        The classes to cut; by default, all those of the task.
    max_per_class : int or None
        The most segments of each class from one recording, spread evenly over the candidates.
    min_sinus : float
        Seconds that the recording must go on after a termination, free of AF and flutter.
    groups : sequence of str, dict or Series, optional
        A list gives the patient of each entry of `recordings`. A dict or a Series gives the patient of each
        recording by its name or path. By default, each recording is a patient.
    min_sustained : float
        Seconds that AF must go on after an N segment; more than 60 if S is cut too.
    task : {"termination", "rhythm"}
        "rhythm" cuts segments of "AF" and of "sinus" rhythm.
    detector : callable, optional
        Give `afsk.prediction.find_episodes` to use its episodes where a recording has no rhythm annotations.
        A change from AF to any readable rhythm is then a termination, even to flutter.
        "sinus" segments are cut only where the model sees sinus rhythm. The same holds for the time that a
        reviewer's table leaves unmarked.
    return_X_y : bool
        Return ``(records, target)`` instead of the Bunch.
    **read_options
        `fs`, `leads`, `units` and `annotations` for the paths, as for `read_record`, and a reviewer's `rhythms`.

    Returns
    -------
    Bunch
        ``records`` (a list of Record with any annotated beats, which also takes a mask or positions) and, with
        one entry per record: ``target``, ``groups``, ``names``, ``sources`` (the recording's name), ``starts``
        (seconds from its beginning) and ``model_labelled`` (True where the label comes from `detector`, which
        the record's metadata says too). ``removed`` counts what each rule removed, by class and rule.

    Examples
    --------
    >>> from afsk.record import Rhythm
    >>> rhythms = [Rhythm(0, 3700, "AFIB"), Rhythm(3700, 4000, "N")]
    >>> holter = Record(None, 128, name="h1", beat_times=np.arange(0, 4000, 0.7), rhythms=rhythms)
    >>> cohort = cut_episodes(holter)
    >>> cohort.target.tolist(), cohort.starts.round(1).tolist()
    (['N', 'S', 'T'], [0.0, 3579.5, 3639.5])
    """
    rules = _checked(Rules(_wanted(classes, task), duration, max_per_class, min_sinus, min_sustained))
    if detector is not None and not callable(detector):
        raise TypeError(f"detector must be a function such as afsk.prediction.find_episodes, not {detector!r}")
    entries = [recordings] if isinstance(recordings, Record | str | os.PathLike) else list(recordings)
    sources = [(row, *found) for row, entry in enumerate(entries) for found in _sources(entry, read_options)]
    named = [Named.of(source) for _, source, _ in sources]
    index = recordings.index if isinstance(recordings, pd.Series) else pd.RangeIndex(len(entries))
    patients = _patients(groups, index, named, [row for row, _, _ in sources])
    check_marks(read_options.get("rhythms"), named)

    records, rows = RecordList(), []
    tally: Tally = Counter()
    for (row, source, options), patient in zip(sources, patients, strict=True):
        holter = open_source(source, **options)
        holter = holter._replace(name=holter.name or f"recording{row}")
        by_model = not holter.annotations.rhythms
        group = holter.name if patient is None else patient
        rhythms = _rhythms(holter, partial(detector, source, **options) if detector else None, rules)
        for start, label in _segments_of(holter, rhythms, rules, tally, _endings(source, holter)):
            record = holter.cut(start, start + duration).replace(name=f"{holter.name}@{start:.0f}s")
            records.append(record.replace(metadata={**record.metadata, "model_labelled": True}) if by_model else record)
            rows.append((label, group, record.name, holter.name, start, by_model))
    columns = {name: np.array([row[k] for row in rows], kind) for k, (name, kind) in enumerate(_COLUMNS.items())}
    cohort = Bunch(records=records, **columns, removed=dict(sorted((+tally).items())))
    _explain_little(cohort, rules.classes, len(sources))
    return (cohort.records, cohort.target) if return_X_y else cohort


def _wanted(classes: str | Iterable[str], task: str) -> list[str]:
    check_choice("task", task, tuple(_TASKS))
    offered = _TASKS[task]
    wanted = set(offered if classes is _CLASSES else [classes] if classes in offered else classes)
    if not wanted or not wanted <= set(offered):
        raise ParameterError(f"classes must be among {offered} for task={task!r}, not {classes!r}")
    return sorted(wanted)


def _checked(rules: Rules) -> Rules:
    classes, duration, max_per_class, min_sinus, min_sustained = rules
    check_positive("duration", duration)
    check_positive("min_sinus", min_sinus, or_zero=True)
    if max_per_class is not None:
        check_count("max_per_class", max_per_class, 1)
    if duration > S_ENDS_AFTER_S and {"S", "T"} <= set(classes):
        raise ParameterError("S and T segments of over 60 s would overlap; shorten them, or give classes=('N', 'T')")
    least = duration + S_ENDS_AFTER_S if "S" in classes else duration if "T" in classes else 0
    if "N" in classes and not least <= min_sustained < np.inf:
        raise ParameterError(f"min_sustained must be at least {least:g} s, lest N overlap S or T, not {min_sustained}")
    return rules


def _sources(entry: _Holter, read_options: dict[str, Any]) -> list[tuple[Path | Record, dict[str, Any]]]:
    """Return each recording that an entry stands for, with the options to open it with."""
    if isinstance(entry, FileRecord):
        read_options, entry = entry.options | read_options, entry.path
    if isinstance(entry, Record):
        return [(entry, {name: value for name, value in read_options.items() if name == "rhythms"})]
    return [(path, read_options) for path in find_records(entry)]


def _patients(groups: Any, index: pd.Index, recordings: Sequence[Named], entries: Sequence[int]) -> list[Any]:
    """Return each recording's patient, or None. `entries` holds the position of each one's entry in `index`."""
    if groups is None:
        return [None] * len(recordings)
    if isinstance(groups, Mapping):
        return _patients_by_name(groups, recordings)
    if isinstance(groups, pd.Series) and not groups.index.equals(index):
        join = Join(list(map(str, groups.index)), Path())
        if any(map(join.rows_of, recordings)):
            return _patients_by_name(groups, recordings)
        warn("the index of groups names no recording, so they are matched by position; give list(groups) to say so")
    if isinstance(groups, str | set | frozenset | pd.DataFrame) or len(groups) != len(index):
        raise ValueError(f"groups must be a list with one patient for each of the {len(index)} recordings, or a dict")
    patients = list(groups)
    for entry, patient in enumerate(patients):
        if patient is not None and pd.isna(patient):
            raise ValueError(f"groups gives no patient at position {entry}; fill it in")
    return [patients[entry] for entry in entries]


def _patients_by_name(groups: Any, recordings: Sequence[Named]) -> list[Any]:
    """Return each recording's patient, from a dict or a Series."""
    pairs = [(str(name), patient) for name, patient in groups.items() if not pd.isna(patient)]
    join = Join([name for name, _ in pairs], Path())
    patients = []
    for recording in recordings:
        found = {pairs[row][1] for row in join.rows_of(recording)}
        if len(found) != 1:
            raise ValueError(
                f"{record_label(recording.name)}: groups gives {len(found) or 'no'} patients under its name; "
                "give one for each recording, or a list in the order of the recordings"
            )
        patients.append(found.pop())
    join.check(recordings, "groups", Advice)
    return patients


def _endings(source: Any, holter: Opened) -> list[float]:
    """Return the manual marks beside a WFDB record, unless a reviewer's have replaced its own."""
    if (
        isinstance(source, Path)
        and source.suffix == ".hea"
        and holter.annotations.rhythms
        and MARKS not in holter.metadata
    ):
        with suppress(FileNotFoundError), blaming(record_label(holter.name)):
            return termination_marks(source.with_suffix(".qrs"), holter.fs)
    return []


def _rhythms(holter: Opened, detect: Callable[[], Any] | None, rules: Rules) -> Sequence[Rhythm] | None:
    """Return the rhythms to cut by: those that are marked, or else those that `detect` finds; or None.

    Time that nobody marked counts as "N" only where the detector can read it, and for the class "sinus", only where
    it sees that rhythm.
    """
    rhythms, unreadable_share = holter.annotations.rhythms, holter.metadata.get(UNMARKED)
    if rhythms and unreadable_share is None:
        return rhythms
    if detect is None:
        if unreadable_share:
            raise ValueError(
                f"{record_label(holter.name)}: its marks call {unreadable_share:.0%} of it unreadable and do not say "
                "where, so that would count as sinus rhythm; give detector=afsk.prediction.find_episodes to find it"
            )
        return rhythms or None
    with collect_notices() as notices:
        episodes = detect()
    emit(notice for notice in notices if notice.category is not Advice)  # the marks are checked once, for all
    if not rhythms:
        codes = ["AFL" if word == "flutter" else "AFIB" for word in episodes.get("rhythm", ["AF"] * len(episodes))]
        found = list(map(Rhythm, episodes["start_s"], episodes["end_s"], codes))
        rhythms = amid_sinus(found, episodes.attrs["duration_s"])
    other = episodes.attrs["other"] if "sinus" in rules.classes else ()
    return without(rhythms, "N", [*episodes.attrs["unreadable"], *other])


def _segments_of(
    holter: Opened, rhythms: Sequence[Rhythm] | None, rules: Rules, tally: Tally, endings: list[float]
) -> list[tuple[float, str]]:
    if rhythms is not None:
        return segments(rhythms, holter.annotations.beat_times, rules, tally, endings)
    tally["", "recordings with no rhythm annotations"] += 1
    warn(
        f"{record_label(holter.name)}: it has no rhythm annotations, so nothing is cut from it; "
        "detector=afsk.prediction.find_episodes would label it by our model"
    )
    return []


def _explain_little(cohort: Bunch, classes: Sequence[str], n_recordings: int) -> None:
    counts = {label: np.count_nonzero(cohort.target == label) for label in classes}
    scarce = [label for label, count in counts.items() if count * _RECORDINGS_PER_SEGMENT < n_recordings]
    lines = [
        f"\n  {label or 'all'}: {rule}: {count}"
        for (label, rule), count in cohort.removed.items()
        if label in ("", *scarce)
    ]
    if scarce:
        found = ", ".join(f"{count} {label}" for label, count in counts.items())
        warn(f"few segments were cut ({found}). Removed:{''.join(lines) or ' nothing'}", Advice)
