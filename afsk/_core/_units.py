"""Whether values whose unit nobody stated can be an ECG in mV."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

NO_GAIN = "converter counts without a gain, so its amplitudes are not in mV; measures of amplitude will be wrong"
_PLAUSIBLE_RANGE_MV = (0.02, 50.0)
_LOWEST_FS, _SHORTEST_S, _SAMPLE_S = 100.0, 2.0, 10.0
_SPIKY = 12.0  # A QRS changes this many times as fast as the usual sample, and a wave or noise does not.


def doubt_of_units(leads: Iterable[NDArray[np.float64]], remedy: str) -> str | None:
    """Why they cannot, or "" if they can, or None if they are flat. `remedy` has a {} for the likely unit."""
    known = [values for lead in leads if len(values := lead[np.isfinite(lead)])]
    if not (size := max((np.ptp(np.quantile(lead, [0.001, 0.999])) for lead in known), default=0.0)):
        return None
    # A converter's zero is in the middle of its range, where a voltage would swing about 0.
    if size > 1 and all(np.median(x) > _PLAUSIBLE_RANGE_MV[1] and x.min() >= 0 and not (x % 1).any() for x in known):
        return f"it seems to hold {NO_GAIN}"
    if _PLAUSIBLE_RANGE_MV[0] <= size <= _PLAUSIBLE_RANGE_MV[1]:
        return ""
    likely = remedy.format("uV" if size > 1 else "V")
    return f"it states no unit, and with a range of {size:.3g} its amplitudes are probably not in mV; {likely}"


def doubt_of_array(signal: NDArray[np.float64], fs: float) -> str | None:
    """The same for an array, which may be any series, and so is doubted only if it has the spikes of an ECG."""
    sample = signal[:, : round(_SAMPLE_S * fs)]
    if fs < _LOWEST_FS or sample.shape[1] < _SHORTEST_S * fs:
        return None
    size = np.fmax.reduce(np.fmax.reduce(sample, axis=1) - np.fmin.reduce(sample, axis=1))
    if not size > 0 or _PLAUSIBLE_RANGE_MV[0] <= size <= _PLAUSIBLE_RANGE_MV[1]:
        return None
    changes = np.nan_to_num(abs(np.diff(sample[:, :: round(fs / _LOWEST_FS)])))
    usual, largest = np.quantile(changes, [0.5, 0.99], axis=1)
    return doubt_of_units(sample, "if they are in {}, convert them to mV") if (largest > _SPIKY * usual).any() else None
