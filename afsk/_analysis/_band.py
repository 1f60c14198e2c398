"""The band of an atrial signal in which the f-waves' size and their spread over the leads are measured."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from afsk._analysis._gaps import ALL_GAPS, scan
from afsk._core import LIMB_LEADS, folded, is_named, runs
from afsk.ecg import Band, Resampled, band_pass, derivation
from afsk.measures import Stretches, split_at_gaps
from afsk.record import Record

F_WAVE_FS = 250.0  # a peak of a wave at 9 Hz is missed by at most 0.6 %
_BAND = Band(1.0, 30.0)  # three harmonics, without wander and most muscle noise
_QRS_S = (-0.05, 0.07)
_LEAST_USABLE = 0.5


def f_wave_band(atrial: Record, leads: int | Sequence[int]) -> NDArray[np.float64]:
    """The band at `F_WAVE_FS`, of one lead or several. It is NaN wherever any of them has a gap."""
    whole = scan(atrial, clipping=False, leads=np.atleast_1d(leads).tolist())
    if not (usable := whole.usable.all(axis=0)).any():
        raise ValueError(ALL_GAPS)
    band = Resampled(whole.signal, atrial.fs, F_WAVE_FS)[:]
    band_pass(band, F_WAVE_FS, _BAND, out=band)
    for start, stop in runs(~usable) * (F_WAVE_FS / atrial.fs):
        band[:, int(start) : int(stop) + 1] = np.nan
    return band if np.ndim(leads) else band[0]


def between_beats(band: NDArray[np.float64], beat_times: NDArray[np.float64] | None) -> Stretches:
    """The stretches of one lead's band that lie outside its gaps and QRS complexes."""
    outside = np.ones(len(band), dtype=bool)
    for start, stop in np.add.outer(np.empty(0) if beat_times is None else beat_times, _QRS_S) * F_WAVE_FS:
        outside[max(round(start), 0) : round(stop)] = False
    if not (parts := split_at_gaps(band, outside)):
        raise ValueError("no signal lies outside its gaps and beats")
    return parts


def independent_leads(atrial: Record) -> tuple[list[int], list[int]]:
    """The leads that are no sums of others: those that are mostly usable, and the rest.

    Two limb leads give the other four, so they are I and II unless one of those is unusable.
    """
    whole, names = scan(atrial, clipping=False), folded(atrial.leads)
    if not is_named(atrial.leads) and atrial.n_leads == 12:  # an array, which may be in the standard order
        standard = [*LIMB_LEADS, *names[len(LIMB_LEADS) :]]
        names = standard if derivation(standard, whole.signal, whole.usable, whole.fs) else names
    is_live = whole.shares >= _LEAST_USABLE
    limbs = sorted((names.index(name) for name in LIMB_LEADS if name in names), key=lambda lead: not is_live[lead])
    leads = [lead for lead in range(atrial.n_leads) if lead not in limbs[2:]]
    return [lead for lead in leads if is_live[lead]], [lead for lead in leads if not is_live[lead]]
