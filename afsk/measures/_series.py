"""What every measure accepts: one series, or the unbroken stretches of one."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from afsk._core import Floats, runs

PIECE = 2**15  # Samples that a measure works on at once: they stay in the processor's cache, and bound the memory.


class Stretches(tuple[Floats, ...]):
    """The unbroken parts of one series. A measure pools them, and never looks across a break.

    Parameters
    ----------
    parts : iterable of arrays of shape (n_times,)
        Empty parts are dropped.

    Examples
    --------
    >>> from afsk.measures import rmssd
    >>> rmssd(Stretches([[800, 810], [500, 510]]))
    10.0
    """

    __slots__ = ()

    def __new__(cls, parts: Iterable[ArrayLike] = ()) -> Stretches:
        return super().__new__(cls, [series for series in map(as_series, parts) if series.size])

    @property
    def longest(self) -> int:
        """Return the number of samples in the longest part."""
        return max(map(len, self)) if self else 0

    def joined(self, separator: float | None = None) -> Floats:
        """Return all samples in one array, with `separator` between the parts if one is given."""
        if len(self) <= 1:
            return self[0] if self else np.empty(0)
        if separator is None:
            return np.concatenate(self)
        return np.concatenate([piece for part in self for piece in (part, np.array([separator]))][:-1])

    def is_constant(self) -> bool:
        """Return whether no part varies. The SD cannot tell, as rounding leaves it above zero."""
        return all(part[0] == part[-1] and part.min() == part.max() for part in self)


def split_at_gaps(x: ArrayLike, usable: ArrayLike | None = None) -> Stretches:
    """Cut a series at its missing samples, so that a measure leaves them out.

    Parameters
    ----------
    x : array of shape (n_times,)
        With NaN for missing samples.
    usable : bool array of shape (n_times,), optional
        False marks further samples to leave out.

    Returns
    -------
    Stretches
        The unbroken runs of samples that are left, in order.

    Examples
    --------
    >>> split_at_gaps([1, 2, np.nan, 4])
    (array([1., 2.]), array([4.]))
    """
    series = _as_floats(x)
    keep = ~np.isnan(series)
    if usable is not None:
        mask = np.asarray(usable, dtype=bool)
        if mask.shape != series.shape:
            raise ValueError(f"usable has shape {mask.shape} for {series.size} samples; give one flag each")
        keep &= mask
    return Stretches(series[start:stop] for start, stop in runs(keep))


def _as_floats(x: ArrayLike) -> Floats:
    array = np.ma.filled(x.astype(float), np.nan) if isinstance(x, np.ma.MaskedArray) else np.asarray(x)
    if array.dtype.kind == "c":
        raise ValueError("the series is complex; give real samples")
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim != 1:
        raise ValueError(f"a measure takes one series of shape (n_times,), not {array.shape}; pick one lead")
    return np.asarray(array, dtype=np.float64)


def as_series(x: ArrayLike) -> Floats:
    """Convert to a finite, contiguous float64 copy of shape (n_times,)."""
    # Numba compiles again for each memory layout and for read-only arrays; a copy is far cheaper.
    series = _as_floats(x).copy()
    if np.count_nonzero(np.isfinite(series)) < series.size:
        if np.isinf(series).any():
            raise ValueError("the series holds infinite values; remove them")
        raise ValueError("the series holds NaN; fill the gaps, or leave them out with split_at_gaps(x)")
    return series


def as_stretches(x: ArrayLike | Stretches) -> Stretches:
    """Treat a plain series as a single stretch."""
    return x if isinstance(x, Stretches) else Stretches((x,))


def sliced_on_demand(parts: Iterable[Any]) -> Stretches:
    """Return stretches whose parts are not in memory, for the spectrum, DFA and the Hurst exponents.

    A part has a length and a `size`, and a slice of it is a finite, contiguous and writable float64 array.
    For the spectrum, that may have a row for each of several leads.
    """
    return tuple.__new__(Stretches, parts)
