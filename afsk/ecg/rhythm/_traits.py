"""One row of rhythm features for any stretch of a recording, from series with one value for each beat."""

import numpy as np
from numpy.typing import NDArray

from afsk._core import Floats
from afsk.ecg._segments import blocks
from afsk.ecg.rhythm._waves import wave_series
from afsk.measures import WINDOW_COLUMNS, interval_series, lagged, nearest_beats, window_irregularity

FEWEST_INTERVALS = 4
_MOST_AT_ONCE, _BLOCK_BEATS = 4000, 1000  # beats
_OVERLAP_BEATS, _BEAT_REACH_S = 20, 2.0  # a beat is described by its neighbours' neighbours
_SAME_SHAPE = 10.0  # per cent of misfit
# The percentiles of each series that are features.
_OF_BEATS = {
    "heart_rate": (0, 10, 50, 90),
    "rr_change": (25, 50, 75),
    "rr_change_lag2": (25, 50, 75),
    "rr_change_lag3": (25, 50),
    "rr_bend": (25, 50),
    "rr_unexplained": (50, 75, 90),
    "rr_novelty": (50, 75),
    "rr_pair_novelty": (25, 50, 75),
    "rr_triple_novelty": (25, 50),
}
_OF_SIGNAL = {
    "rr_change_alike": (25, 50, 75),
    "p_likeness": (25, 50, 75),
    "p_bump": (25, 50, 75),
    "p_slope": (25, 50, 75),
    "p_far": (50, 75),
    "p_best": (25, 50),
    "p_any_beat": (50, 75),
    "p_height": (50, 75),
    "p_over_residual": (50, 75),
    "p_likeness_after_pause": (50,),
    "p_bump_after_pause": (25, 50),
    "p_far_after_pause": (50,),
    "f_share": (50,),
    "f_peak_share": (50,),
    "f_frequency": (25, 50, 75),
    "slow_share": (50,),
    "fast_share": (50,),
    "qrs_misfit": (25, 50, 75, 90),
    "qrs_oddness": (50, 75, 100),
    "qrs_height_change": (50, 90),
    "residual": (10, 50, 90),
    "residual_slope": (10, 50, 90),
    "residual_peak": (50, 90),
    "residual_crest": (50,),
}
_OF_ATRIA: dict[str, tuple[int, ...]] = {
    "flutter_rate": (50,),
    "flutter_ratio": (50,),
    "flutter_lines": (50,),
    "flutter_lines_best": (50,),
    "flutter_next_best": (50,),
    "flutter_near": (50,),
    "flutter_near_best": (50,),
    "flutter_far": (50,),
    "flutter_far_best": (50,),
    "flutter_far_least": (50,),
    "flutter_fill": (50,),
    "flutter_fill_best": (50,),
    "hill_frequency": (50,),
    "hill_contrast": (50,),
    "hill_contrast_best": (50,),
    "hill_share_best": (50,),
    "hill_free": (50,),
    "hill_free_contrast_best": (50,),
}


class _Ranks:
    """For each column that is a percentile: its name, the row of its series among `names`, and its share."""

    def __init__(self, percentiles: dict[str, tuple[int, ...]]) -> None:
        self.names = tuple(percentiles)
        self.columns = tuple(f"{name}_p{rank}" for name, ranks in percentiles.items() for rank in ranks)
        self.rows = np.repeat(np.arange(len(percentiles)), [len(ranks) for ranks in percentiles.values()])
        self.shares = np.concatenate(list(percentiles.values()))[:, None] / 100


_BEAT_RANKS = _Ranks(_OF_BEATS)
_ALL_RANKS = _Ranks(_OF_BEATS | _OF_SIGNAL | _OF_ATRIA)
BEAT_COLUMNS = (*WINDOW_COLUMNS, *_BEAT_RANKS.columns)
ATRIAL_COLUMNS = _Ranks(_OF_ATRIA).columns
RHYTHM_COLUMNS = (*WINDOW_COLUMNS, *_ALL_RANKS.columns, "is_cancelled")
_PLAIN_CHANGE = [RHYTHM_COLUMNS.index(f"rr_change_p{rank}") for rank in _OF_SIGNAL["rr_change_alike"]]
_CHANGE_AMONG_ALIKE = [RHYTHM_COLUMNS.index(f"rr_change_alike_p{rank}") for rank in _OF_SIGNAL["rr_change_alike"]]


def beat_series(
    times: Floats, rr: Floats, signal: Floats | None, fs: float, seen: NDArray[np.bool_], fit: Floats | None
) -> dict[str, Floats]:
    """Describe each beat. `rr` is the interval that it ends, or NaN; the rest is as for `wave_series`."""
    series = {"time": times, "rr": rr}
    if len(times) <= FEWEST_INTERVALS:
        return series
    others = nearest_beats(len(times))
    series |= interval_series(rr, others)
    if signal is None:
        return series
    series |= (
        wave_series(signal, fs, times, seen, others, fit)
        if len(times) <= _MOST_AT_ONCE
        else _waves_in_blocks(signal, fs, times, seen, fit)
    )
    odd = np.maximum.reduce([lagged(series["qrs_oddness"], lag) for lag in range(3)]) > _SAME_SHAPE
    pause = (rr[:, None] < rr[others]).sum(axis=1) <= others.shape[1] / 2  # where no T wave hides the P wave
    return series | {
        "rr_change_alike": np.where(odd, np.nan, series["rr_change"]),
        **{f"{name}_after_pause": np.where(pause, series[name], np.nan) for name in ("p_likeness", "p_bump", "p_far")},
        "is_cancelled": np.full(len(times), float(fit is not None)),
    }


def _waves_in_blocks(
    signal: Floats, fs: float, times: Floats, seen: NDArray[np.bool_], fit: Floats | None
) -> dict[str, Floats]:
    """`wave_series` takes several times the memory of its signal."""
    series: dict[str, Floats] = {}
    for block in blocks(len(times), _BLOCK_BEATS, _OVERLAP_BEATS):
        own = times[block.seen]
        first, last = max(int((own[0] - _BEAT_REACH_S) * fs), 0), int((own[-1] + _BEAT_REACH_S) * fs)
        part, fits = (signal[:, first:last], fs, own - first / fs), None if fit is None else fit[:, block.seen]
        for name, values in wave_series(*part, seen[:, block.seen], nearest_beats(len(own)), fits).items():
            series.setdefault(name, np.empty(len(times)))[block.own] = values[block.own_of_seen]
    return series


def rhythm_rows(series: dict[str, Floats], spans: Floats) -> Floats:
    """The `RHYTHM_COLUMNS` of each span, given as (start, end) in seconds; NaN where it has too few beats."""
    table = np.full((len(spans), len(RHYTHM_COLUMNS)), np.nan)
    windows = np.searchsorted(series["time"], spans)
    enough = window_sums(np.isfinite(series["rr"]), windows) >= FEWEST_INTERVALS
    if not enough.any():
        return table
    windows, has_signal = windows[enough], "is_cancelled" in series
    ranks = _percentiles(series, _ALL_RANKS if has_signal else _BEAT_RANKS, windows)
    rows = np.concatenate([window_irregularity(series["rr"], windows), ranks], axis=1)
    if has_signal:  # where no three beats in a row are alike, all of them count
        alike = rows[:, _CHANGE_AMONG_ALIKE]
        rows[:, _CHANGE_AMONG_ALIKE] = np.where(np.isnan(alike), rows[:, _PLAIN_CHANGE], alike)
        table[enough, -1] = series["is_cancelled"][0]
    table[enough, : rows.shape[1]] = rows
    return table


def window_sums(values: NDArray[np.float64 | np.bool_], windows: NDArray[np.intp]) -> Floats:
    """The sum of each window, given as its first value and the one past its last."""
    so_far = np.concatenate([[0.0], np.cumsum(values)])
    return so_far[windows[:, 1]] - so_far[windows[:, 0]]


def _percentiles(series: dict[str, Floats], wanted: _Ranks, windows: NDArray[np.intp]) -> Floats:
    """Percentiles of all series in all windows with one sort, leaving out NaN."""
    values = np.full((len(wanted.names), len(series["time"]) + 1), np.nan)
    values[:, :-1] = [series[name] for name in wanted.names]
    index = windows[:, :1] + np.arange((windows[:, 1] - windows[:, 0]).max())
    ranked = values.take(np.where(index < windows[:, 1:], index, -1), axis=1)
    ranked.sort(axis=2)
    last = np.maximum(np.isfinite(ranked).sum(axis=2) - 1, 0)[wanted.rows]
    place = last * wanted.shares
    below, rows, window = place.astype(np.intp), wanted.rows[:, None], np.arange(len(windows))
    low, high = ranked[rows, window, below], ranked[rows, window, np.minimum(below + 1, last)]
    return (low + (high - low) * (place - below)).T
