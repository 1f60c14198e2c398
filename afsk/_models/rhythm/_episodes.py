"""The episodes of AF and flutter in a long recording, its AF burden, and the course of its rhythm."""

from collections.abc import Callable
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from afsk._core import Floats, check_positive, clock_after, one_blas_thread, record_label, runs, undefined, warn
from afsk._engine import stamp, with_timestamps
from afsk._models.rhythm._reviewed import seconds_in, stretches_of
from afsk._models.rhythm._scan import Cells, scan_cells
from afsk._models.rhythm._shipped_networks import AF, FLUTTER, RHYTHMS
from afsk._models.rhythm._timeline import EPISODE_RHYTHMS, rhythm_timeline
from afsk._models.rhythm._trend import measured_minutes
from afsk.ecg import window_sums
from afsk.io import MARKS, Named, Opened, check_marks, claim, open_source, write_rhythms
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
    "rhythm",
    "beats",
)
_CODES = {"AF": "AFIB", "flutter": "AFL", "noise": "NOISE"}  # WFDB's; all else is "N"
_COURSE_CELLS = 6
_MUCH_UNREADABLE = 0.25


class Survey(NamedTuple):
    """What one pass through a recording finds.

    `episodes` is the table of `find_episodes`. `course` has a row for each 30 s: start_s, end_s, rhythm,
    af_probability and heart_rate. `trend` has a row for each minute of AF that was measured: its middle `time_s`, the
    number of its `episode` among those of AF, atrial_frequency, f_wave_amplitude_mv, and the organization_index
    of one `lead`. `rhythms` cover the recording with "AFIB", "AFL", "NOISE" and "N", which stands for all else.
    """

    episodes: pd.DataFrame
    course: pd.DataFrame
    trend: pd.DataFrame
    rhythms: list[Rhythm]
    fs: float


def find_episodes(
    source: Source,
    *,
    min_duration: float = 0.0,
    write_to: str | PathLike[str] | None = None,
    rhythms: Any = None,
    **read_options: Any,
) -> pd.DataFrame:
    """Find the episodes of AF and flutter in a recording of any length, reading a file in pieces. This is no diagnosis.

    The model of `predict_rhythm` judges every 5 s. Up to 30 s of noise does not end an episode, and episodes of
    under 15 s are mostly missed. The recording's own beats are used if it has any; its rhythm annotations only if
    they are given as `rhythms`. Flutter cannot be found in beats alone.

    Parameters
    ----------
    source : path or Record
        ECG with any number of leads, or beats alone.
    min_duration : float
        The least length of an episode in seconds; 30 is usual in trials. A shorter one, also a reviewer's, counts as
        "other": it has no row, and no part in the burden.
    write_to : path, optional
        A new WFDB annotation file, such as ``"out/h1.af"``, for the rhythms "AFIB", "AFL", "NOISE" and "N"
        (all else).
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
        time, if the recording has one, and `marks` is "model" or the name of the reviewer's file. `rhythm` is "AF" or
        "flutter". `beats` is "annotated" if the recording's own were used, and else "detected".
        Its ``attrs`` hold "af_burden" and "flutter_burden" (shares of the readable time), "unreadable_share",
        "record", "duration_s", "marks" and "beats".
        Their "timeline" covers the recording with (start, end, rhythm), where the
        rhythm is "AF", "flutter", "other", "sinus" or "noise"; `afsk.plotting.plot_timeline` draws it. "unreadable"
        and "other" hold the start and the end of its stretches of noise and of other rhythms.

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
        found = survey(source, min_duration=min_duration, rhythms=rhythms, **read_options)
        if file is not None:
            write_rhythms(file, found.rhythms, found.fs, source=Named.of(source).name)
    return with_timestamps(found.episodes)


def survey(
    source: Source,
    *,
    min_duration: float = 0.0,
    advance: Callable[[float], None] = lambda end: None,
    closely: bool = False,
    **read_options: Any,
) -> Survey:
    """Go through a recording. `advance` is told how many seconds are done. `closely` measures more of the AF."""
    check_min_duration(min_duration)
    holter = open_source(source, **read_options)
    with one_blas_thread:
        cells = scan_cells(holter, advance)
        timeline, unreadable = rhythm_timeline(holter, cells, min_duration)
        trend = measured_minutes(holter, cells.times, stretches_of(timeline, "AF"), closely)
    whose = {"marks": holter.metadata.get(MARKS, "model"), "beats": _whose_beats(holter)}
    episodes = _table(holter, cells, unreadable, timeline, trend).assign(**whose)[list(EPISODE_COLUMNS)]
    episodes.attrs = {
        **_shares(holter, timeline, cells.edges[runs(unreadable)]),
        **whose,
        "record": holter.name,
        "duration_s": holter.stop - holter.start,
        "min_duration": min_duration,
        "timeline": tuple(map(tuple, timeline)),
        "unreadable": tuple((start, end) for start, end, name in timeline if name == "noise"),
        "other": tuple((start, end) for start, end, name in timeline if name == "other"),
        "start_time": holter.metadata.get("start_time"),
    }
    stamp(episodes, min_duration=min_duration or None)
    return Survey(episodes, _course(cells, unreadable, timeline), trend, _coded(timeline), holter.fs)


def check_min_duration(min_duration: float) -> None:
    """Refuse a least length that is no number of seconds."""
    check_positive("min_duration, in seconds,", min_duration, or_zero=True)


def _whose_beats(holter: Opened) -> str:
    beats = holter.annotations.between(holter.start, holter.stop).beat_times
    return "annotated" if beats is not None and len(beats) else "detected"


def _shares(holter: Opened, timeline: list[Rhythm], noise: Floats) -> dict[str, float]:
    """The burdens, as shares of the readable time, and the share that is unreadable."""
    duration = holter.stop - holter.start
    lost = float(np.diff(noise).sum())
    label = record_label(holter.name)
    if np.array_equal(noise, [[holter.start, holter.stop]]):
        burden = undefined(f"{label}: none of it is readable, so it has no AF burden; check the electrodes")
        return {"af_burden": burden, "flutter_burden": burden, "unreadable_share": 1.0}
    if lost > _MUCH_UNREADABLE * duration:
        warn(f"{label}: {lost / duration:.0%} of it is unreadable, and AF there is not counted")
    shares = {}
    for name in EPISODE_RHYTHMS:
        spans = stretches_of(timeline, name)
        readable = np.diff(spans).sum() - seconds_in(noise, spans).sum()
        shares[f"{name.lower()}_burden"] = float(np.clip(readable / (duration - lost), 0, 1))
    return shares | {"unreadable_share": lost / duration}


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
    holter: Opened, cells: Cells, unreadable: NDArray[np.bool_], timeline: list[Rhythm], trend: pd.DataFrame
) -> pd.DataFrame:
    spans = stretches_of(timeline, *EPISODE_RHYTHMS)
    names = np.array([name for _, _, name in timeline if name in EPISODE_RHYTHMS], dtype=str)
    is_af = names == "AF"
    frequency = np.empty(len(spans))
    frequency[is_af] = trend.groupby("episode")["atrial_frequency"].mean().reindex(range(is_af.sum()))
    frequency[~is_af] = [_flutter_rate(cells, span) for span in spans[~is_af]]
    return pd.DataFrame(
        {
            "start_s": spans[:, 0],
            "end_s": spans[:, 1],
            "duration_s": spans[:, 1] - spans[:, 0],
            **_means(cells, unreadable, spans),
            "atrial_frequency": frequency,
            "start_time": [clock_after(holter.metadata.get("start_time"), start) for start in spans[:, 0]],
            "rhythm": names,
        }
    )


def _flutter_rate(cells: Cells, span: Floats) -> float:
    """The median rate of the beats at which the model sees flutter. It may see none in a reviewer's episode."""
    own = slice(*cells.times.searchsorted(span))
    of_beats = cells.edges.searchsorted(cells.times[own], side="right") - 1
    is_seen = cells.probabilities[of_beats, :, FLUTTER].max(axis=1) > 0.5
    return float(pd.Series(cells.flutter_rates[own][is_seen]).median())


def _course(cells: Cells, unreadable: NDArray[np.bool_], timeline: list[Rhythm]) -> pd.DataFrame:
    edges = np.append(cells.edges[:-1:_COURSE_CELLS], cells.edges[-1])
    spans = np.column_stack([edges[:-1], edges[1:]])
    longest = np.argmax([seconds_in(stretches_of(timeline, name), spans) for name in RHYTHMS], axis=0)
    return pd.DataFrame(
        {
            "start_s": spans[:, 0],
            "end_s": spans[:, 1],
            "rhythm": np.array(RHYTHMS)[longest],
            **_means(cells, unreadable, spans),
        }
    )


def _coded(timeline: list[Rhythm]) -> list[Rhythm]:
    rhythms = []
    for code, group in groupby(timeline, lambda rhythm: _CODES.get(rhythm.name, "N")):
        parts = list(group)
        rhythms.append(Rhythm(parts[0].start, parts[-1].end, code))
    return rhythms
