"""Ectopic beats in sinus rhythm: a few leave it sinus rhythm, and many do not make it AF."""

import math
from collections import Counter, defaultdict
from itertools import pairwise
from statistics import median

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from afsk._core import Floats

_FEW = 2
_NEARLY_A_MINUTE_S = 50.0
_NEARBY_BEATS = 7
_PREMATURE, _OTHER_SHAPE = 0.87, 25.0  # of the usual interval, and in per cent of misfit
_MANY = 0.2
_FEWEST_ALIKE = 4
_MOST = 0.6
_STEADY = 0.06  # of the usual interval. AF with as many odd beats had over 0.065 in all the databases


def without_a_few(series: dict[str, Floats], seconds: float) -> dict[str, Floats] | None:
    """A minute's series without its premature beats and their neighbours, if there are only one or two."""
    rr = series["rr"]
    usual = median_filter(np.nan_to_num(rr, nan=np.nanmedian(rr)), _NEARBY_BEATS)
    is_odd = (rr < _PREMATURE * usual) | (series.get("qrs_oddness", 0 * usual) > _OTHER_SHAPE)
    if seconds < _NEARLY_A_MINUTE_S or not 0 < is_odd.sum() <= _FEW:
        return None
    kept = ~maximum_filter1d(is_odd, _NEARBY_BEATS, origin=1)
    return {name: values[kept] for name, values in series.items()}


def is_ectopy(rr: Floats, shapes: Floats) -> bool:
    """Whether many beats have another shape, and each interval follows from the shapes at its two ends."""
    if len(rr) < 2 * _FEWEST_ALIKE or max(Counter(shapes.tolist()).values()) > (1 - _MANY) * len(shapes):
        return False
    by_pair = defaultdict(list)  # in lists, as a Holter has thousands of windows of a few beats each
    for interval, pair in zip(rr[1:].tolist(), pairwise(shapes.tolist()), strict=True):
        if not math.isnan(interval):
            by_pair[pair].append(interval)
    known = [interval for own in by_pair.values() for interval in own]
    alike = [(own, median(own)) for own in by_pair.values() if len(own) >= _FEWEST_ALIKE]
    misses = [abs(interval - usual) for own, usual in alike for interval in own]
    return len(misses) > _MOST * len(known) and median(misses) < _STEADY * median(known)
