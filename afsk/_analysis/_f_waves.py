"""Which leads of a record's atrial signal show f-waves."""

import numpy as np
from numpy.typing import ArrayLike

from afsk._analysis._gaps import Scan, scan
from afsk.ecg import TRUSTED_QUALITY, derivation, find_f_waves
from afsk.measures import JULIAN_BAND
from afsk.record import LeadFWaves, Record

# A filter that cuts into this band, in Hz, makes a peak of any noise.
_JUDGED_BAND = (1.0, 15.0)
_NEARLY_AS_WHOLE = 0.95


def f_waves(atrial: Record, band: tuple[float, float] = JULIAN_BAND) -> tuple[LeadFWaves, ...]:
    """Each lead's f-waves: as the record carries them, unless `band` reaches further than they were sought."""
    if atrial.f_waves and (atrial.f_waves[0].filtered or JULIAN_BAND[0] <= band[0] < band[1] <= JULIAN_BAND[1]):
        return atrial.f_waves
    sought = min(band[0], JULIAN_BAND[0]), max(band[1], JULIAN_BAND[1])
    return atrial._once(sought, lambda: judge_f_waves(atrial, scan(atrial, clipping=False), sought))


def judge_f_waves(atrial: Record, whole: Scan, band: tuple[float, float] = JULIAN_BAND) -> tuple[LeadFWaves, ...]:
    """Each lead's f-waves, from the scan of the record."""
    found = find_f_waves(whole.signal, whole.usable, whole.fs, atrial.beat_times, band, _derived(atrial, whole))
    return tuple(map(LeadFWaves, found.quality.tolist(), found.frequency.tolist()))


def before_filter(atrial: Record, band: tuple[float, float] = JULIAN_BAND) -> list[LeadFWaves]:
    """The f-waves, to be carried by a record that holds a narrow band of these samples."""
    return [lead._replace(filtered=True) for lead in f_waves(atrial, band)]


def is_narrow(highpass: float | None, lowpass: float | None) -> bool:
    """Whether the f-waves can no longer be judged after filters with these cut-offs."""
    return (highpass or 0) > _JUDGED_BAND[0] or (lowpass or np.inf) < _JUDGED_BAND[1]


def best_lead(atrial: Record) -> int:
    """The lead with the best f-waves, of the trusted ones that have nearly as few gaps as any of them.

    A limb lead that follows from two others is passed over, so it does not matter whether it was stored.
    """
    whole = scan(atrial, clipping=False)
    quality, shares = np.array([lead.quality for lead in f_waves(atrial)]), whole.shares
    shares[_derived(atrial, whole)] = 0
    if (trusted := (quality >= TRUSTED_QUALITY) & (shares > 0)).any():
        shares *= trusted
    return int(np.where(shares >= _NEARLY_AS_WHOLE * shares.max(), quality, -1).argmax())


def steadiest_lead(qualities: ArrayLike) -> int:
    """The lead that shows f-waves most often, and then best, from each one's quality in some parts of a recording."""
    known = np.nan_to_num(qualities)
    return int(((known >= TRUSTED_QUALITY) + known).sum(axis=0).argmax())


def _derived(atrial: Record, whole: Scan) -> list[int]:
    def find() -> list[int]:
        limbs = derivation(atrial.leads, whole.signal, whole.usable, whole.fs)
        return [lead for lead in range(atrial.n_leads) if limbs and lead not in limbs.independent]

    return atrial._once("derived", find)
