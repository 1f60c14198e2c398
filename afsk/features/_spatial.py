"""How the f-waves differ between the leads."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from afsk._analysis import F_WAVE_FS, atrial_peak, f_wave_band, f_waves, independent_leads, scan
from afsk._core import LIMB_LEADS, folded, runs, undefined, warn
from afsk._engine import Cache
from afsk.ecg import TRUSTED_QUALITY
from afsk.features._atrial_family import FWaveFamily
from afsk.features._base import chosen_measures
from afsk.measures import DIPOLE, JULIAN_BAND, components_95, multilead_spectrum, nondipolar_index, spatial_nmse
from afsk.record import Record

_OF_SOURCES = {"components_95": components_95, "nondipolar_index": nondipolar_index, "spatial_nmse": spatial_nmse}
_MEASURES = (*_OF_SOURCES, "multilead_frequency", "frequency_spread_hz")
_MOST_INDEPENDENT = 8  # of the twelve standard leads
_THINNING = 4  # the band holds nothing that would then fold onto the f-waves


class SpatialFeatures(FWaveFamily):
    """How many sources an atrial signal's leads show, and how well the leads agree on the rate.

    Of the six limb leads only two are used, so eight leads and the twelve derived from them give the same values.
    Noise raises the first three measures, and so does the number of leads: compare records with the same leads.
    The limb leads are known by their names, so more than eight leads without such names bring a warning.
    Leads that were not recorded at the same time, as in a print, give only "frequency_spread_hz".

    Parameters
    ----------
    measures : str or sequence of str, default=all
        - "components_95", "nondipolar_index", "spatial_nmse": see those functions in `afsk.measures`. They are taken
          in 1-30 Hz, and need four leads.
        - "multilead_frequency": the f-waves' peak in `afsk.measures.multilead_spectrum`, in Hz.
        - "frequency_spread_hz": the highest `f_wave_frequency` less the lowest. It needs two leads with f-waves.
    {min_quality}
    {common}

    Examples
    --------
    >>> waves = np.sin(2 * np.pi * np.outer([5.5, 5.5, 5.5, 7.5], np.arange(2500) / 250))
    >>> SpatialFeatures(["components_95", "frequency_spread_hz"], fs=250).fit_transform([waves]).round(1)
    array([[2., 2.]])
    """

    def __init__(
        self,
        measures: str | Sequence[str] = _MEASURES,
        *,
        min_quality: float | None = None,
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        cache: Cache = True,
    ) -> None:
        self.measures = measures
        self.min_quality = min_quality
        super().__init__(fs=fs, n_jobs=n_jobs, on_error=on_error, cache=cache)

    def record_columns(self, leads: Sequence[str]) -> Sequence[str]:
        return chosen_measures(self.measures, _MEASURES)

    def measure_record(self, record: Record) -> ArrayLike:
        names, (leads, dead) = self.record_columns(record.leads), independent_leads(record)
        fewest = 2 if _OF_SOURCES.keys().isdisjoint(names) else DIPOLE + 1
        if len(leads) < fewest:
            raise ValueError(
                f"these measures need {fewest} usable leads that are no sums of others, and it has {len(leads)}; "
                "give a 12-lead ECG, and no LeadSelector before this step"
            )
        if dead:
            left_out = ", ".join(record.leads[lead] for lead in dead)
            warn(f"the spatial measures leave out {left_out}, so they cannot be compared with those of all leads")
        if record.n_leads > _MOST_INDEPENDENT and LIMB_LEADS.keys().isdisjoint(folded(record.leads)):
            warn(
                "its leads lack standard names, so the spatial measures may differ from those of the same leads with "
                "names; give lead_names= to the reader or to afsk.record.as_records, or --lead-names to a command"
            )
        judged = [f_waves(record)[lead] for lead in leads]

        @cache
        def parts() -> list[np.ndarray]:
            band = f_wave_band(record, leads)
            return [band[:, start:stop] for start, stop in runs(~np.isnan(band[0]))] or [band[:, :0]]

        def spread() -> float:
            rates = [lead.frequency for lead in judged if lead.quality >= (self.min_quality or TRUSTED_QUALITY)]
            return np.ptp(rates) if len(rates) > 1 else undefined("frequency_spread_hz needs two leads with f-waves")

        def frequency() -> float:
            spectrum = multilead_spectrum([part[:, ::_THINNING] for part in parts()], F_WAVE_FS / _THINNING)
            return atrial_peak(spectrum, JULIAN_BAND, max(judged).frequency)

        others: dict[str, Callable[[], float]] = {"multilead_frequency": frequency, "frequency_spread_hz": spread}
        if not scan(record, clipping=False, leads=leads).usable.all(axis=0).any():
            apart = "the spatial measures need leads that were recorded at the same time, and these were not"
            return [spread() if name == "frequency_spread_hz" else undefined(apart) for name in names]
        return [others[name]() if name in others else _OF_SOURCES[name](parts(), F_WAVE_FS) for name in names]
