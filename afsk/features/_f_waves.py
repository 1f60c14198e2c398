"""Whether each lead shows f-waves, and their rate."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._analysis import f_waves
from afsk.base import Cache
from afsk.ecg import TRUSTED_QUALITY
from afsk.features._base import chosen_measures
from afsk.features._trust import FWaveFamily
from afsk.record import Record

_FREQUENCY, _QUALITY = _MEASURES = ("f_wave_frequency", "f_wave_quality")


class FWaveFeatures(FWaveFamily):
    """How clearly each lead of an atrial signal shows f-waves, and their rate where that can be trusted.

    Parameters
    ----------
    measures : str or sequence of str, default=all
        - "f_wave_frequency": their rate in Hz, from 3 to 9. NaN where the quality is too low.
        - "f_wave_quality": from 0 to 1, by how far their peak stands above the spectrum on both sides of it, once all
          that repeats with the beats is taken out. The pattern of the RR intervals has no part in it.
    min_quality : float, optional
        The quality from which a frequency is given; 0.5 by default.
    {common}

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(scale=0.02, size=(2, 2500))
    >>> noise[1] += 0.05 * np.sin(2 * np.pi * 6 * np.arange(2500) / 250)
    >>> FWaveFeatures("f_wave_frequency", fs=250).fit_transform([noise]).round(1)
    array([[nan,  6.]])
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

    def _check_parameters(self) -> None:
        self.lead_columns()

    def lead_columns(self) -> Sequence[str]:
        return chosen_measures(self.measures, _MEASURES)

    def measure_lead(self, record: Record, lead: int) -> ArrayLike:
        found = f_waves(record)[lead]
        # A frequency that is to be withheld needs no warning of its own.
        values = {_QUALITY: found.quality, _FREQUENCY: found.frequency if found.quality or self.min_quality == 0 else 0}
        return [values[name] for name in self.lead_columns()]

    def _lacking(self, record: Record) -> NDArray[np.bool_]:
        least = TRUSTED_QUALITY if self.min_quality is None else self.min_quality
        return np.array([lead.quality < least and self.lead_columns() != (_QUALITY,) for lead in f_waves(record)])

    def _withholds(self, column: str) -> bool:
        return column == _FREQUENCY or (column != _QUALITY and self.min_quality is not None)

    def _cause(self) -> str:
        if self.min_quality is not None:
            return super()._cause()
        return f"where no f-waves show (f_wave_quality under {TRUSTED_QUALITY}), {_FREQUENCY} is NaN"
