"""The rate, regularity and size of the waves in each channel of a catheter."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._analysis import analysed_channel, doubt_voltages
from afsk._core import check_positive, doubt
from afsk._engine import Cache
from afsk.egm import (
    BAND,
    CFE_THRESHOLD_MV,
    LOWPASS_HZ,
    ChannelAnalysis,
    cfe_mean,
    noise_downstroke,
    rates_of,
    voltage,
    wave_similarity,
)
from afsk.features._base import FeatureExtractor, chosen_measures
from afsk.preprocessing import ElectrogramChannels, check_envelope
from afsk.record import Record, RecordList

_IN_MV = ("voltage_mv", "cfe_mean_ms")
_MEASURES = (
    "cycle_length_ms",
    "cycle_length_sd_ms",
    "dominant_frequency",
    "regularity_index",
    "organization_index",
    "wave_similarity",
    *_IN_MV,
)


class ElectrogramFeatures(FeatureExtractor):
    """The rate, regularity and size of the waves in each intracardiac channel of a raw record.

    Surface leads get no columns, and serve to remove the far field. If a record marks no channel as intracardiac, all
    are taken but the standard surface leads. A channel needs 2 s. A value that cannot be trusted is NaN, with a warning
    that says why.

    Parameters
    ----------
    measures : str or sequence of str, default=all
        - "cycle_length_ms": the median interval between the activations of `afsk.egm.detect_activations`. It is NaN
          without contact, above 450 ms, if intervals near it fill less than half of the time, or if a clear spectrum
          contradicts it.
        - "cycle_length_sd_ms": the SD of the intervals, without those of over 1.5 cycles, which lack a wave.
        - "dominant_frequency": the peak of the envelope's spectrum from 2.2 to 15 Hz, or the rate of which that is a
          harmonic. It is NaN unless it agrees with the cycle length or, without one, has a regularity index of 0.3.
        - "regularity_index": the share of the power in 3-15 Hz that lies within 0.75 Hz of the peak. The band starts
          lower if the peak does. Noise has about 0.2.
        - "organization_index": the same, with the peak's harmonics.
        - "wave_similarity": the share of the pairs of waves that have the same shape, after Faes et al. 2002. Of a long
          record, 500 waves are compared.
        - "voltage_mv": the median height of the activations from trough to peak.
        - "cfe_mean_ms": the mean interval between downstrokes that exceed `cfe_threshold_mv` in under 15 ms, with 40 ms
          of blanking. 120 ms or less counts as a complex fractionated electrogram (CFE).

        The last two warn if the record is not `calibrated`.
    band, lowpass, far_field : (float, float), float and bool
        As for `ElectrogramEnvelope`.
    cfe_threshold_mv : float, default=0.04
        Where the noise reaches it, "cfe_mean_ms" warns, or is NaN if there is nothing but noise.
    {common}

    Examples
    --------
    >>> from afsk.datasets import make_electrograms
    >>> simulated = make_electrograms(cycle_length_ms=200, irregularity=0)
    >>> ElectrogramFeatures(["cycle_length_ms", "dominant_frequency"]).fit_transform(simulated.records)
    array([[200.,   5., 200.,   5.]])
    """

    def __init__(
        self,
        measures: str | Sequence[str] = _MEASURES,
        *,
        band: tuple[float, float] = BAND,
        lowpass: float = LOWPASS_HZ,
        far_field: bool = True,
        cfe_threshold_mv: float = CFE_THRESHOLD_MV,
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        cache: Cache = True,
    ) -> None:
        self.measures = measures
        self.band = band
        self.lowpass = lowpass
        self.far_field = far_field
        self.cfe_threshold_mv = cfe_threshold_mv
        super().__init__(fs=fs, n_jobs=n_jobs, on_error=on_error, cache=cache)

    def _check_parameters(self) -> None:
        self.lead_columns()
        check_envelope(self.band, self.lowpass, self.far_field)
        check_positive("cfe_threshold_mv", self.cfe_threshold_mv)

    def _items(self, X: Any) -> RecordList:
        """The columns follow from the leads, so the surface leads are taken out before anything else."""
        channels = ElectrogramChannels(fs=self.fs, n_jobs=self.n_jobs, on_error=self.on_error, cache=self.cache)
        return super()._items(channels.transform(X))

    def _prepared(self, record: Record) -> Record:
        doubt_voltages(record, [name for name in self.lead_columns() if name in _IN_MV])
        return record

    def lead_columns(self) -> Sequence[str]:
        return chosen_measures(self.measures, _MEASURES)

    def measure_lead(self, record: Record, lead: int) -> ArrayLike:
        channel, usable = analysed_channel(record, lead, self.band, self.lowpass, self.far_field)
        rates, names = rates_of(channel, usable), self.lead_columns()
        values = rates._asdict()
        if "wave_similarity" in names:
            values["wave_similarity"] = wave_similarity(channel, usable)
        if "voltage_mv" in names:
            values["voltage_mv"] = voltage(channel, usable)
        if "cfe_mean_ms" in names:
            values["cfe_mean_ms"] = self._cfe_mean(channel, usable)
        if rates.doubt:
            doubt(rates.doubt)
        return [values[name] for name in names]

    def _cfe_mean(self, channel: ChannelAnalysis, usable: NDArray[np.bool_]) -> float:
        """Noise that reaches the threshold would pass for fractionation."""
        threshold = self.cfe_threshold_mv
        if noise_downstroke(channel, usable) > threshold:
            if not len(channel.activations):
                return math.nan
            doubt(f"the noise reaches cfe_threshold_mv={threshold:g}, so cfe_mean_ms may be too short")
        mean = cfe_mean(channel, usable, threshold)
        if math.isnan(mean) and len(channel.activations):
            doubt(f"too few downstrokes reach cfe_threshold_mv={threshold:g}")
        return mean
