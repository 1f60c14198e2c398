"""Remove breathing and slower wander, right up to a record's ends and gaps.

A Butterworth filter at 0.5 Hz leaves a sixth of breathing at 0.33 Hz, and a steeper one rings at the ends for much
of 10 s. Slow waves fitted by least squares do neither.
"""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

_WINDOW_CYCLES = 6.0  # of the cut-off
_HOP, _FADE = 0.7, 0.25  # of a window. They overlap, since a fit is worst at its ends
_HIGHEST = 0.9  # of the cut-off: a short fit also takes out what lies just above its fastest wave
_RIDGE = 1e-4  # bounds the fit at the ends and across gaps. Waves a hundredth as strong as this add nothing


def remove_wander(x: NDArray[np.float64], usable: NDArray[np.bool_], fs: float, cutoff: float) -> None:
    """Take what lies below `cutoff` Hz out of (n_leads, n_times), in place. Only usable samples are fitted."""
    period, n_times = fs / cutoff, x.shape[1]
    length = min(round(_WINDOW_CYCLES * period), n_times)
    count = math.ceil((n_times - length) / (_HOP * length)) + 1
    firsts = [k * (n_times - length) // max(count - 1, 1) for k in range(count)]
    waves = _slow_waves(length, period)
    x -= x.sum(axis=1, keepdims=True) / n_times  # an offset can dwarf every wave
    fits = [_fit(x[:, first : first + length], usable[:, first : first + length], waves) for first in firsts]
    fade = np.linspace(0, 1, int(_FADE * length))
    # Each window hands over to the next in the middle of their overlap.
    handovers = [(earlier + later + length - len(fade)) // 2 for earlier, later in pairwise(firsts)]
    for first, weights, start, stop in zip(firsts, fits, [0, *handovers], [*handovers, None], strict=True):
        wander = weights @ waves[:, start - first : None if stop is None else stop - first + len(fade)]
        if start:
            wander[:, : len(fade)] *= fade
        if stop is not None:
            wander[:, stop - start :] *= 1 - fade
        x[:, start : start + wander.shape[1]] -= wander


def _fit(x: NDArray[np.float64], usable: NDArray[np.bool_], waves: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each lead's weights on the waves."""
    if usable.all():
        return x @ waves.T
    normal = np.array([np.eye(len(waves)) - waves[:, ~seen] @ waves[:, ~seen].T for seen in usable])
    return np.linalg.solve(normal, ((x * usable) @ waves.T)[:, :, None])[:, :, 0]


@lru_cache(maxsize=16)
def _slow_waves(n_times: int, period: float) -> NDArray[np.float64]:
    """Rows that span the slow waves, scaled so that their ridge regression is a product with them."""
    count = int(2 * n_times / period) + 2
    angles = np.outer((np.arange(count) + 0.5) / count, 2 * np.pi * _HIGHEST / period * np.arange(n_times))
    waves = np.concatenate([np.cos(angles), np.sin(angles)]) / np.sqrt(count * period / 2)
    sizes, sums = np.linalg.eigh(waves @ waves.T)
    kept = sizes > _RIDGE / 100
    return (sums[:, kept] / np.sqrt(sizes[kept] + _RIDGE)).T @ waves
