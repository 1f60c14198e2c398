"""The squared residuals of DFA's boxes, in constant time per box and without loss of precision.

A box's residual follows from three sums, and each is the difference of two running sums. Over a whole
record those differences would cancel catastrophically. But a residual ignores any constant in the series,
so the running sums start afresh, about the local mean, in windows a few boxes long. Where even that loses
too many digits (beside a huge step, or in small boxes of a very smooth series), each box is summed alone.
"""

import numpy as np
from numpy.typing import NDArray

from afsk._core import Floats, kernel
from afsk.measures._scaling import block_mean

# Boxes below 16 samples share one set of windows, those below 64 the next, and so on. The tiers are fixed,
# so that F(n) never depends on which other sizes were asked for.
_FIRST_TIER = 16
_TIER_RATIO = 4
_BOXES_PER_WINDOW = 4
_MOST_CANCELLATION = 1e7  # Leaves nine of a double's sixteen digits at worst.


def add_squared_residuals(x: Floats, scales: NDArray[np.int64], squares: Floats, covered: Floats) -> None:
    """For each box size, add the boxes' squared residuals to `squares` and their samples to `covered`."""
    # Allocating here, and not in the kernels, saves most of their compile time.
    totals, magnitudes = np.zeros((2, scales.size))
    widest = (_BOXES_PER_WINDOW + 1) * max(_FIRST_TIER, _TIER_RATIO * int(scales.max()))
    running = np.empty((min(x.size, widest) + 1, 3))
    running[0] = 0
    _sum_in_windows(x, scales, running, totals, magnitudes)
    for k in np.flatnonzero(totals * _MOST_CANCELLATION < magnitudes):
        totals[k] = _sum_box_by_box(x, scales[k])
    squares += totals
    covered += x.size // scales * scales


@kernel()
def _sum_in_windows(x: Floats, scales: NDArray[np.int64], running: Floats, totals: Floats, magnitudes: Floats) -> None:
    """Sum the squared residuals, and the magnitudes in which their rounding errors arise."""
    smallest, limit = 0, _FIRST_TIER
    while smallest <= x.size:
        hop = _BOXES_PER_WINDOW * limit
        for origin in range(0, x.size, hop):
            window, is_filled = x[origin : origin + hop + limit], False
            for k in range(scales.size):
                n = scales[k]
                if not smallest <= n < limit:
                    continue
                if not is_filled:
                    _fill_running_sums(window, running)
                    is_filled = True
                total = magnitude = 0.0
                start = -origin % n
                while start < hop and start + n <= window.size:
                    a, b = np.uint64(start), np.uint64(start + n)  # Unsigned indices need no wrapping.
                    sum_y = running[b, 0] - running[a, 0]
                    tilt = running[b, 1] - running[a, 1] - (start + (n - 1) / 2) * sum_y
                    total += _residual(n, sum_y, tilt, running[b, 2] - running[a, 2])
                    magnitude += running[b, 2]
                    start += n
                totals[k] += total
                magnitudes[k] += n * magnitude  # Each of a box's samples brings one rounding.
        smallest, limit = limit, limit * _TIER_RATIO


@kernel()
def _fill_running_sums(window: Floats, running: Floats) -> None:
    """Row t + 1 gets the sums of y, t y and y^2 up to t, where y is the running sum of the window."""
    level = block_mean(window)
    y = sum_y = sum_ty = sum_yy = 0.0
    for t in range(window.size):
        y += window[t] - level
        sum_y += y
        sum_ty += t * y
        sum_yy += y * y
        running[t + 1, 0], running[t + 1, 1], running[t + 1, 2] = sum_y, sum_ty, sum_yy


@kernel()
def _sum_box_by_box(x: Floats, n: int) -> float:
    total = 0.0
    for start in range(0, x.size - n + 1, n):
        # The first sample only lifts the whole box, so it is left out, however large it is.
        steps = x[start + 1 : start + n]
        level = block_mean(steps)
        y = sum_y = sum_ty = sum_yy = 0.0
        for t in range(steps.size):
            y += steps[t] - level
            sum_y += y
            sum_ty += (t + 1) * y
            sum_yy += y * y
        total += max(_residual(n, sum_y, sum_ty - (n - 1) / 2 * sum_y, sum_yy), 0.0)
    return total


@kernel()
def _residual(n: int, sum_y: float, tilt: float, sum_yy: float) -> float:
    """What the least-squares line leaves of a box; `tilt` is the sum of y times the time from its middle."""
    return sum_yy - sum_y * sum_y * (1 / n) - tilt * tilt * (12 / (n * (n * float(n) - 1)))
