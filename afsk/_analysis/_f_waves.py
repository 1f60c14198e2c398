"""Which leads of a record's atrial signal show f-waves."""

from afsk._analysis._gaps import scan
from afsk.ecg import FWaves, derivation, find_f_waves
from afsk.measures import JULIAN_BAND
from afsk.record import Record


def f_waves(atrial: Record, band: tuple[float, float] = JULIAN_BAND) -> FWaves:
    """Each lead's quality, and its best estimate of the atrial rate in `band`."""
    whole = scan(atrial, clipping=False)
    limbs = derivation(atrial.leads, whole.signal, whole.usable, whole.fs)
    derived = [lead for lead in range(atrial.n_leads) if limbs and lead not in limbs.independent]
    return find_f_waves(whole.signal, whole.usable, whole.fs, atrial.beat_times, band, derived)
