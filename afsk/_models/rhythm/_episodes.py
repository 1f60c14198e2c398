"""The episodes of AF in a long recording, its AF burden, and the course of its rhythm."""

from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from afsk._core import Floats, clock_after, one_blas_thread, record_label, runs, undefined, warn
from afsk._engine import stamp, with_timestamps
from afsk._models.rhythm._borders import af_cells, episode_spans
from afsk._models.rhythm._network import AF, NOISE, RHYTHMS
from afsk._models.rhythm._scan import Cells, scan_cells
from afsk._models.rhythm._trend import measured_minutes
from afsk.ecg import window_sums
from afsk.io import AF_NAMES, MARKS, Named, Opened, check_marks, claim, open_source, write_rhythms
from afsk.record import Record, Rhythm

Source = str | PathLike[str] | Record

EPISODE_COLUMNS = (
    "start_s",
    "end_s",
    "duration_s",
    "af_probability",
    "heart_rate",
    "atrial_frequency",
    "start_time",
    "marks",
)
_LEANING = np.log(1.4)  # The network for signals leans this far towards AF, which suits strips but not hours.
_COURSE_CELLS = 6
_MUCH_UNREADABLE = 0.25


class Survey(NamedTuple):
    """What one pass through a recording finds.

    `episodes` is the table of `find_episodes`. `course` has a row for each 30 s: start_s, end_s, rhythm,
    af_probability and heart_rate. `trend` has a row for each minute of AF that was measured: its middle `time_s`, the
    number of its `episode`, atrial_frequency, f_wave_amplitude_mv, and the organization_index of one `lead`.
    `rhythms` cover the recording with "AFIB", "NOISE" and "N", which stands for all else.
    """

    episodes: pd.DataFrame
    course: pd.DataFrame
    trend: pd.DataFrame
    rhythms: list[Rhythm]
    fs: float


def find_episodes(
    source: Source, *, write_to: str | PathLike[str] | None = None, rhythms: Any = None, **read_options: Any
) -> pd.DataFrame:
    """Find the episodes of AF in a recording of any length, reading a file in pieces. This is no diagnosis.

    The model of `predict_rhythm` judges every 5 s. Up to 30 s of noise does not end an episode, and episodes of
    under 15 s are mostly missed. The recording's own beats are used if it has any; its rhythm annotations only if
    they are given as `rhythms`.

    Parameters
    ----------
    source : path or Record
        ECG with any number of leads, or beats alone.
    write_to : path, optional
        A new WFDB annotation file, such as ``"out/h1.af"``, for the rhythms "AFIB", "NOISE" and "N" (all else).
    rhythms : path or DataFrame, optional
        A reviewer's marks, which the episodes and the burden then follow: a WFDB annotation file, an EDF+ file, this
        table as corrected in a spreadsheet, or a folder with such a file named after each recording.
    **read_options
        As for `afsk.read_record`. A Record takes `leads`, `start` and `stop`.

    Returns
    -------
    DataFrame
        One row for each episode: `start_s` and `end_s` (at a beat, in seconds from the recording's beginning),
        `duration_s`, and the means of `af_probability`, `heart_rate` (a minute) and `atrial_frequency` (Hz; from
        one minute in every five, 100 at most, and NaN for beats alone or without f-waves). `start_time` is the clock
        time, if the recording has one, and `marks` is "model" or the name of the reviewer's file.
        Its ``attrs`` hold "af_burden" (the share of readable time in AF), "unreadable_share", "duration_s", "marks",
        the start and the end of each stretch that is "unreadable" outside the episodes, or in an "other" rhythm
        than AF and sinus (to the nearest 30 s).

    Examples
    --------
    >>> from afsk import Record
    >>> simulated = np.r_[np.full(150, 0.8), np.random.default_rng(0).uniform(0.4, 0.8, 200), np.full(150, 0.8)]
    >>> episodes = find_episodes(Record(None, 128, beat_times=np.cumsum(simulated)))
    >>> (episodes[["start_s", "end_s"]] / 60).round().to_numpy().tolist(), round(episodes.attrs["af_burden"], 1)
    ([[2.0, 4.0]], 0.3)
    """
    file = None if write_to is None else Path(write_to).expanduser()
    if file is not None and file.exists():
        raise FileExistsError(f"{file} exists already; remove it, or choose another name")
    with claim(file):
        check_marks(rhythms, [Named.of(source)])
        found = survey(source, rhythms=rhythms, **read_options)
        if file is not None:
            write_rhythms(file, found.rhythms, found.fs, source=Named.of(source).name)
    return with_timestamps(found.episodes)


def survey(
    source: Source, *, advance: Callable[[float], None] = lambda end: None, closely: bool = False, **read_options: Any
) -> Survey:
    """Go through a recording. `advance` is told how many seconds are done. `closely` measures more of the AF."""
    holter = open_source(source, **read_options)
    with one_blas_thread:
        cells = scan_cells(holter, advance)
        log_odds, unreadable = _evidence(cells.probabilities)
        if MARKS in holter.metadata:
            spans, is_af, unreadable = _as_marked(holter, cells.edges, unreadable)
        else:
            is_af = af_cells(log_odds - (_LEANING if holter.n_leads else 0), unreadable)
            spans = episode_spans(is_af, unreadable, cells.edges, cells.times, cells.traits)
        trend = measured_minutes(holter, cells.times, spans, closely)
    noise = cells.edges[runs(unreadable)]
    lost, duration = float(np.diff(noise).sum()), holter.stop - holter.start
    label = record_label(holter.name)
    if unreadable.all():
        burden = undefined(f"{label}: none of it is readable, so it has no AF burden; check the electrodes")
    else:
        burden = float(np.clip((np.diff(spans).sum() - seconds_in(noise, spans).sum()) / (duration - lost), 0, 1))
        if lost > _MUCH_UNREADABLE * duration:
            warn(f"{label}: {lost / duration:.0%} of it is unreadable, and AF there is not counted")
    rhythms = _rhythms(holter, spans, cells.edges[runs(unreadable & ~is_af)])
    episodes, course = _table(holter, cells, unreadable, spans, trend), _course(cells, unreadable, spans)
    other = np.append(course["start_s"], holter.stop)[runs((course["rhythm"] == "other").to_numpy())]
    episodes.attrs = {
        "af_burden": burden,
        "unreadable_share": lost / duration,
        "duration_s": duration,
        "unreadable": tuple((start, end) for start, end, name in rhythms if name == "NOISE"),
        "other": tuple(map(tuple, other.tolist())),
        "marks": holter.metadata.get(MARKS, "model"),
        "start_time": holter.metadata.get("start_time"),
    }
    return Survey(stamp(episodes), course, trend, rhythms, holter.fs)


def _as_marked(
    holter: Opened, edges: Floats, unreadable: NDArray[np.bool_]
) -> tuple[Floats, NDArray[np.bool_], NDArray[np.bool_]]:
    """The reviewer's episodes, the cells in them, and the cells that the model or the reviewer cannot read."""
    af, noise = (stretches_of(holter.annotations.rhythms, *names) for names in (AF_NAMES, ("NOISE",)))
    af, middles = af.clip(holter.start, holter.stop), (edges[:-1] + edges[1:]) / 2
    is_af, is_noise = (np.searchsorted(spans.ravel(), middles) % 2 == 1 for spans in (af, noise))
    return af[af[:, 1] > af[:, 0]], is_af, unreadable | is_noise


def stretches_of(rhythms: Iterable[Rhythm], *names: str) -> Floats:
    """The start and the end of each rhythm with one of these names."""
    return np.array([(start, end) for start, end, name in rhythms if name in names]).reshape(-1, 2)


def seconds_in(stretches: Floats, spans: Floats) -> Floats:
    """How much of each span lies in the stretches. Both are rows of (start, end), and the stretches are in order."""
    edges = np.concatenate([[0.0, 0.0], stretches.ravel()])
    so_far = np.cumsum(np.diff(edges, prepend=0) * (np.arange(len(edges)) % 2))
    return np.diff(np.interp(spans, edges, so_far))[:, 0]


def _evidence(probabilities: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Each cell's log odds of AF against the other rhythms, and whether it is noise."""
    readable = 1 - probabilities[..., NOISE]
    log_odds = np.log((probabilities[..., AF] + 1e-6) / (np.maximum(readable - probabilities[..., AF], 0) + 1e-6))
    return (log_odds * readable).mean(axis=1), readable[:, 0] <= 0.5


def _means(cells: Cells, unreadable: NDArray[np.bool_], spans: Floats) -> dict[str, Floats]:
    """The probability of AF and the heart rate over the readable part of each span."""
    of_cells = np.column_stack(
        [np.searchsorted(cells.edges, spans[:, 0], side="right") - 1, np.searchsorted(cells.edges, spans[:, 1])]
    ).clip(0, len(unreadable))
    of_beats, rr = np.searchsorted(cells.times, spans, side="right"), np.exp(cells.traits[:, 0])
    counted = np.isfinite(rr) & ~np.take(unreadable, np.searchsorted(cells.edges, cells.times) - 1, mode="clip")
    probability = cells.probabilities[..., AF].mean(axis=1) * ~unreadable
    with np.errstate(invalid="ignore"):
        return {
            "af_probability": window_sums(probability, of_cells) / window_sums(~unreadable, of_cells),
            "heart_rate": 60 * window_sums(counted, of_beats) / window_sums(np.where(counted, rr, 0), of_beats),
        }


def _table(
    holter: Opened, cells: Cells, unreadable: NDArray[np.bool_], spans: Floats, trend: pd.DataFrame
) -> pd.DataFrame:
    frequency = trend.groupby("episode")["atrial_frequency"].mean().reindex(range(len(spans))).to_numpy(float)
    clock = [clock_after(holter.metadata.get("start_time"), start) for start in spans[:, 0]]
    means, marks = _means(cells, unreadable, spans).values(), [holter.metadata.get(MARKS, "model")] * len(spans)
    columns = (*spans.T, np.diff(spans)[:, 0], *means, frequency, clock, marks)
    return pd.DataFrame(dict(zip(EPISODE_COLUMNS, columns, strict=True)))


def _course(cells: Cells, unreadable: NDArray[np.bool_], episodes: Floats) -> pd.DataFrame:
    firsts = np.arange(0, len(unreadable), _COURSE_CELLS)
    edges = np.append(cells.edges[firsts], cells.edges[-1])
    spans = np.column_stack([edges[:-1], edges[1:]])
    in_af = seconds_in(episodes, spans) > np.diff(edges) / 2
    in_noise = seconds_in(cells.edges[runs(unreadable)], spans) > np.diff(edges) / 2
    votes = np.add.reduceat(cells.probabilities.sum(axis=1), firsts)
    otherwise = np.where(votes[:, RHYTHMS.index("sinus")] > votes[:, RHYTHMS.index("other")], "sinus", "other")
    return pd.DataFrame(
        {
            "start_s": spans[:, 0],
            "end_s": spans[:, 1],
            "rhythm": np.select([in_noise, in_af], ["noise", "AF"], otherwise),
            **_means(cells, unreadable, spans),
        }
    )


def _rhythms(holter: Opened, episodes: Floats, noise: Floats) -> list[Rhythm]:
    edges = np.unique(np.concatenate([[holter.start, holter.stop], episodes.ravel(), noise.ravel()]))
    middles = (edges[:-1] + edges[1:]) / 2
    inside = [np.searchsorted(spans.ravel(), middles) % 2 == 1 for spans in (episodes, noise)]
    names = np.select(inside, ["AFIB", "NOISE"], "N")
    changes = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
    ends = edges[np.append(changes[1:], -1)]
    return list(map(Rhythm, edges[changes].tolist(), ends.tolist(), names[changes].tolist()))
