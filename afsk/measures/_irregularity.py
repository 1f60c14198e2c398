"""Irregularity of RR intervals, measured so that premature beats and their patterns do not pass for AF.

Premature beats come at a few fixed distances and leave the other intervals alone. In AF no interval
tells anything of the next. All differences are those of log intervals, in per cent.
"""

import numpy as np
from numpy.typing import NDArray

from afsk._core import kernel

_NEIGHBOURS = 10  # as many other beats as a strip of 10 s has
_MATCH_PERCENT = 4.0  # about 30 ms, the tolerance that is usual for the entropy of short RR series

WINDOW_COLUMNS = (
    "rr_count",
    "rr_spread",
    "rr_skewness",
    "rr_correlation",
    "rr_correlation_lag2",
    "rr_matches",
    "rr_mode_share",
    "rr_steady_share",
    "rr_entropy",
    "rr_repeats",
)


def nearest_beats(n_beats: int) -> NDArray[np.int64]:
    """The indices of the beats around each one, of shape (n_beats, at most 10)."""
    count = min(_NEIGHBOURS, n_beats - 1)
    own = np.arange(n_beats)[:, None]
    others = np.minimum(np.maximum(own - count // 2, 0), n_beats - 1 - count) + np.arange(count)
    return others + (others >= own)


def lagged(x: NDArray[np.float64], lag: int) -> NDArray[np.float64]:
    """The series `lag` beats earlier, with NaN where there is none."""
    earlier = np.empty(len(x))
    earlier[:lag], earlier[lag:] = np.nan, x[: len(x) - lag]
    return earlier


def interval_series(rr: NDArray[np.float64], others: NDArray[np.int64]) -> dict[str, NDArray[np.float64]]:
    """Describe each interval by the `others` around it. `rr` is in seconds, with NaN where one is unknown."""
    x = 100 * np.log(rr)
    before = [lagged(x, lag) for lag in (1, 2, 3)]
    changes = [np.abs(x - earlier) for earlier in before]
    distances = [np.abs(series - series[others.T]) for series in (x, *before[:2])]
    pairs = np.maximum(distances[0], distances[1])
    compensated = 100 * np.log((rr + lagged(rr, 1)) / 2)  # a premature beat and its pause span two usual intervals
    return {
        "heart_rate": 60 / rr,
        "rr_change": changes[0],
        "rr_change_lag2": changes[1],
        "rr_change_lag3": changes[2],
        "rr_bend": np.abs(x - 2 * before[0] + before[1]),
        "rr_unexplained": np.fmin.reduce([*changes, np.abs(compensated - before[1])]),
        "rr_novelty": np.fmin.reduce(distances[0]),
        "rr_pair_novelty": np.fmin.reduce(pairs),
        "rr_triple_novelty": np.fmin.reduce(np.maximum(pairs, distances[2])),
    }


def window_irregularity(rr: NDArray[np.float64], windows: NDArray[np.int64]) -> NDArray[np.float64]:
    """The `WINDOW_COLUMNS` of each window, given as its first interval and the one past its last."""
    table = np.empty((len(windows), len(WINDOW_COLUMNS)))
    _describe_windows(rr, windows, table)
    return table


@kernel(reorder_sums=True)
def _describe_windows(rr: NDArray[np.float64], windows: NDArray[np.int64], table: NDArray[np.float64]) -> None:
    for row in range(len(windows)):
        x = np.empty(windows[row, 1] - windows[row, 0] + 2)
        n, total = 0, 0.0
        for k in range(windows[row, 0], windows[row, 1]):
            if rr[k] > 0:
                x[n] = 100 * np.log(rr[k])
                total += x[n]
                n += 1
        x[n] = x[n + 1] = total / n
        squares = cubes = lag1 = lag2 = singles = pairs = mode = steady = repeats = 0.0
        for i in range(n):
            offset = x[i] - x[n]
            squares += offset * offset
            cubes += offset * offset * offset
            lag1 += offset * (x[i + 1] - x[n])
            lag2 += offset * (x[i + 2] - x[n])
            steady += abs(x[i + 1] - x[i]) < _MATCH_PERCENT
            alike = followed = 0.0
            for j in range(n - 1):
                match = (abs(x[j] - x[i]) < _MATCH_PERCENT) & (j != i)
                alike += match
                followed += match & (abs(x[j + 1] - x[i + 1]) < _MATCH_PERCENT)
            singles += alike
            pairs += followed
            repeats += followed > 0
            mode = max(mode, alike)
        squares += n  # a change of 1 % is within the error of timing
        table[row, 0], table[row, 1] = n, np.sqrt(squares / n - 1)
        table[row, 2] = cubes / n / (squares / n) ** 1.5
        table[row, 3], table[row, 4] = lag1 / squares, lag2 / squares
        table[row, 5], table[row, 6] = 100 * singles / (n - 1) ** 2, mode / (n - 1)
        table[row, 7] = steady / n
        table[row, 8], table[row, 9] = np.log((singles + 5) / (pairs + 1)), repeats / n
