"""The episodes of AF in a long recording, its AF burden, and the course of its rhythm."""

from collections.abc import Callable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from afsk._core import collect_notices, one_blas_thread, record_label, runs, undefined, warn
from afsk.base import apply_to
from afsk.ecg import window_sums
from afsk.features import AtrialFeatures
from afsk.io import Opened, open_source, write_rhythms
from afsk.preprocessing import QRSTCanceller
from afsk.record import Record, Rhythm
from afsk.rhythm._borders import af_cells, episode_spans
from afsk.rhythm._model import AF, NOISE, RHYTHMS
from afsk.rhythm._scan import Cells, scan_cells

Array = NDArray[np.float64]
Source = str | PathLike[str] | Record

EPISODE_COLUMNS = ("start_s", "end_s", "duration_s", "af_probability", "heart_rate", "atrial_frequency")
# Cancelling all of a day's AF would take several times as long as finding it.
_PIECE_S, _PIECE_EVERY_S, _MOST_PIECES = 60.0, 300.0, 100
_LEANING = np.log(1.4)  # The network for signals leans this far towards AF, which suits strips but not hours.
_COURSE_CELLS = 6
_MUCH_UNREADABLE = 0.25
_CANCEL, _FREQUENCY = QRSTCanceller(cache=False), AtrialFeatures("atrial_frequency", min_quality=0, cache=False)


class Survey(NamedTuple):
    """What one pass through a recording finds.

    `episodes` is the table of `find_episodes`. `course` has a row for each 30 s: start_s, end_s, rhythm,
    af_probability, heart_rate and, in AF, the atrial_frequency of the nearest minute that was measured.
    `rhythms` cover the recording with "AFIB", "NOISE" and "N", which stands for all else.
    """

    episodes: pd.DataFrame
    course: pd.DataFrame
    rhythms: list[Rhythm]
    fs: float


def find_episodes(source: Source, *, write_to: str | PathLike[str] | None = None, **read_options: Any) -> pd.DataFrame:
    """Find the episodes of AF in a recording of any length, reading a file in pieces. This is no diagnosis.

    The model of `predict_rhythm` judges every 5 s. Up to 30 s of noise does not end an episode, and episodes of
    under 15 s are mostly missed. The recording's own beats are used if it has any; its rhythm annotations never are.

    Parameters
    ----------
    source : path or Record
        ECG with any number of leads, or beats alone.
    write_to : path, optional
        A new WFDB annotation file, such as ``"out/h1.af"``, for the rhythms "AFIB", "NOISE" and "N" (all else).
    **read_options
        As for `afsk.read_record`. A Record takes `leads`, `start` and `stop`.

    Returns
    -------
    DataFrame
        One row for each episode: `start_s` and `end_s` (at a beat, in seconds from the recording's beginning),
        `duration_s`, and the means of `af_probability`, `heart_rate` (a minute) and `atrial_frequency` (Hz; from
        one minute in every five, 100 at most, and NaN for beats alone).
        Its ``attrs`` hold "af_burden" (the share of readable time in AF), "unreadable_share", "duration_s", and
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
    if write_to is not None:
        _check_new_file(Path(write_to).expanduser())
    found = survey(source, **read_options)
    if write_to is not None:
        write_rhythms(Path(write_to).expanduser(), found.rhythms, found.fs)
    return found.episodes


def _check_new_file(file: Path) -> None:
    """Refuse before the work, not after it."""
    if file.exists():
        raise FileExistsError(f"{file} exists already; remove it, or choose another name")
    if not file.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {file.parent} to write {file.name} in; make it first")


def survey(source: Source, *, advance: Callable[[float], None] = lambda end: None, **read_options: Any) -> Survey:
    """Go through a recording. `advance` is told how many seconds are done."""
    holter = open_source(source, **read_options)
    with one_blas_thread:
        cells = scan_cells(holter, advance)
        log_odds, unreadable = _evidence(cells.probabilities)
        is_af = af_cells(log_odds - (_LEANING if holter.n_leads else 0), unreadable)
        spans = episode_spans(is_af, unreadable, cells.edges, cells.times, cells.traits)
        pieces = [_atrial_frequencies(holter, cells.times, *span) for span in spans]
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
    episodes, course = _table(cells, unreadable, spans, pieces), _course(cells, unreadable, spans, pieces)
    other = np.append(course["start_s"], holter.stop)[runs((course["rhythm"] == "other").to_numpy())]
    episodes.attrs = {
        "af_burden": burden,
        "unreadable_share": lost / duration,
        "duration_s": duration,
        "unreadable": tuple((start, end) for start, end, name in rhythms if name == "NOISE"),
        "other": tuple(map(tuple, other.tolist())),
    }
    return Survey(episodes, course, rhythms, holter.fs)


def seconds_in(stretches: Array, spans: Array) -> Array:
    """How much of each span lies in the stretches. Both are rows of (start, end), and the stretches are in order."""
    edges = np.concatenate([[0.0, 0.0], stretches.ravel()])
    so_far = np.cumsum(np.diff(edges, prepend=0) * (np.arange(len(edges)) % 2))
    return np.diff(np.interp(spans, edges, so_far))[:, 0]


def _evidence(probabilities: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Each cell's log odds of AF against the other rhythms, and whether it is noise."""
    readable = 1 - probabilities[..., NOISE]
    log_odds = np.log((probabilities[..., AF] + 1e-6) / (np.maximum(readable - probabilities[..., AF], 0) + 1e-6))
    return (log_odds * readable).mean(axis=1), readable[:, 0] <= 0.5


def _atrial_frequencies(holter: Opened, times: Array, start: float, end: float) -> Array:
    """Rows of (time, atrial frequency) for minutes spread evenly over an episode, as far as they can be measured."""
    count = min(int(np.ceil((end - start) / _PIECE_EVERY_S)), _MOST_PIECES) if holter.n_leads else 0
    half, measured = min(_PIECE_S, end - start) / 2, []
    for middle in start + (np.arange(count) + 0.5) * (end - start) / max(count, 1):
        piece = holter.cut(max(middle - half, 0), min(middle + half, holter.stop))
        beats = times[slice(*np.searchsorted(times, [middle - half, middle + half]))] - (middle - half)
        with collect_notices(), suppress(ValueError):
            if piece.beat_fit is None:
                piece = apply_to(_CANCEL, piece.replace(beat_times=beats[beats < piece.duration]))
            measured.append((middle, apply_to(_FREQUENCY, piece)[0]))
    return np.array([row for row in measured if np.isfinite(row[1])]).reshape(-1, 2)


def _means(cells: Cells, unreadable: NDArray[np.bool_], spans: Array) -> dict[str, Array]:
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


def _table(cells: Cells, unreadable: NDArray[np.bool_], spans: Array, pieces: list[Array]) -> pd.DataFrame:
    frequency = np.array([piece[:, 1].mean() if len(piece) else np.nan for piece in pieces])
    columns = (*spans.T, np.diff(spans)[:, 0], *_means(cells, unreadable, spans).values(), frequency)
    return pd.DataFrame(dict(zip(EPISODE_COLUMNS, columns, strict=True)))


def _course(cells: Cells, unreadable: NDArray[np.bool_], episodes: Array, pieces: list[Array]) -> pd.DataFrame:
    firsts = np.arange(0, len(unreadable), _COURSE_CELLS)
    edges = np.append(cells.edges[firsts], cells.edges[-1])
    spans, middles = np.column_stack([edges[:-1], edges[1:]]), (edges[:-1] + edges[1:]) / 2
    in_af = seconds_in(episodes, spans) > np.diff(edges) / 2
    in_noise = seconds_in(cells.edges[runs(unreadable)], spans) > np.diff(edges) / 2
    votes = np.add.reduceat(cells.probabilities.sum(axis=1), firsts)
    otherwise = np.where(votes[:, RHYTHMS.index("sinus")] > votes[:, RHYTHMS.index("other")], "sinus", "other")
    frequency = np.full(len(spans), np.nan)
    for (first, last), piece in zip(np.searchsorted(middles, episodes), pieces, strict=True):
        if len(piece):
            frequency[first:last] = piece[np.searchsorted((piece[:-1, 0] + piece[1:, 0]) / 2, middles[first:last]), 1]
    return pd.DataFrame(
        {
            "start_s": spans[:, 0],
            "end_s": spans[:, 1],
            "rhythm": np.select([in_noise, in_af], ["noise", "AF"], otherwise),
            **_means(cells, unreadable, spans),
            "atrial_frequency": np.where(in_af & ~in_noise, frequency, np.nan),
        }
    )


def _rhythms(holter: Opened, episodes: Array, noise: Array) -> list[Rhythm]:
    edges = np.unique(np.concatenate([[holter.start, holter.stop], episodes.ravel(), noise.ravel()]))
    middles = (edges[:-1] + edges[1:]) / 2
    inside = [np.searchsorted(spans.ravel(), middles) % 2 == 1 for spans in (episodes, noise)]
    names = np.select(inside, ["AFIB", "NOISE"], "N")
    changes = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
    ends = edges[np.append(changes[1:], -1)]
    return list(map(Rhythm, edges[changes].tolist(), ends.tolist(), names[changes].tolist()))
