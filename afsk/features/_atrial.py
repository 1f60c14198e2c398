"""Features of the atrial frequency's course."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._analysis import leads_to_track
from afsk._core import check_choice, check_positive, undefined
from afsk._engine import Cache
from afsk.ecg import AtrialCourse, final_frames, last_amplitude_change, last_frequency_change, quantile
from afsk.features._atrial_family import FWaveFamily
from afsk.features._base import chosen_measures
from afsk.record import Record

_ENDINGS = {"last_frequency_change": last_frequency_change, "last_amplitude_change_db": last_amplitude_change}
_MEASURES = (
    "atrial_frequency",
    "frequency_sd",
    "frequency_slope",
    "f_wave_amplitude_mv",
    "harmonic_ratio_db",
    "final_frequency",
    "final_frequency_change",
    "final_power_change_db",
    *_ENDINGS,
)
_FRAME_S = 2.0


class AtrialFeatures(FWaveFamily):
    """The atrial frequency and amplitude, their course, and how they change as the record ends.

    The leads that show f-waves are combined (see `afsk.ecg.atrial_course`), so there is one column per measure
    however many leads a record has. One such lead is enough.

    Parameters
    ----------
    measures : str or sequence of str, default=all
        - "atrial_frequency": the course's mean, in Hz.
        - "frequency_sd": the SD of each frame's own peak near the course.
        - "frequency_slope": their linear trend, in Hz per minute.
        - "f_wave_amplitude_mv": median amplitude of the fundamental.
        - "harmonic_ratio_db": median power of the first harmonic over the fundamental's.
        - "final_frequency": mean over the last `final` seconds.
        - "final_frequency_change", "final_power_change_db": those seconds against the median before them.
        - "last_frequency_change": the last second's spectral centre against the median second's, in Hz.
        - "last_amplitude_change_db": the last 0.3 s against the median such span.
    final : float, default=5
        In seconds, at least 2. Where a record ends in a gap, they are the last seconds before it.
    smooth : bool, default=False
        Whether "frequency_sd" and "frequency_slope" are those of the smoothed course, which on 10 s is often flat, and
        not of each frame's own peak.
    leads : {"trusted", "all"}, default="trusted"
        "trusted" follows the rate on which most leads with f-waves agree, in those leads and clear of any tremor. If
        no lead shows f-waves, it follows the highest peak of them all. "all" always does that, and heeds no tremor.
    {min_quality}
    {common}

    Examples
    --------
    >>> t = np.arange(30 * 128) / 128
    >>> slowing = np.sin(2 * np.pi * np.cumsum(np.where(t < 22, 6.0, 5.0)) / 128)
    >>> AtrialFeatures("final_frequency_change", fs=128).transform([slowing]).round(1)
    array([[-0.9]])
    """

    smooth = False
    leads = "trusted"

    def __init__(
        self,
        measures: str | Sequence[str] = _MEASURES,
        *,
        final: float = 5.0,
        smooth: bool = False,
        leads: str = "trusted",
        min_quality: float | None = None,
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        cache: Cache = True,
    ) -> None:
        self.measures = measures
        self.final = final
        self.smooth = smooth
        self.leads = leads
        self.min_quality = min_quality
        super().__init__(fs=fs, n_jobs=n_jobs, on_error=on_error, cache=cache)

    def _check_parameters(self) -> None:
        check_choice("smooth", self.smooth, (False, True))
        check_choice("leads", self.leads, ("trusted", "all"))
        check_positive("final", self.final)
        if self.final < _FRAME_S:
            raise ValueError(f"final must be at least one frame of {_FRAME_S:g} s, not {self.final}")

    def record_columns(self, leads: Sequence[str]) -> Sequence[str]:
        return chosen_measures(self.measures, _MEASURES)

    def measure_record(self, record: Record) -> ArrayLike:
        tracked = cache(lambda: leads_to_track(record, trusted=self.leads == "trusted"))
        course, own_peaks = self._shared(record, ("courses", self.leads), lambda: tracked().courses())
        varying = course.frequency if self.smooth else own_peaks
        values = {"frequency_sd": varying.std()}
        names = self.record_columns(record.leads)
        for name in names:
            if name in _ENDINGS:
                values[name] = _ENDINGS[name](tracked().signal, tracked().usable, course)
            elif name not in values:
                values[name] = self._of_course(name, course, varying)
        return [values[name] for name in names]

    def _of_course(self, name: str, course: AtrialCourse, varying: NDArray[np.float64]) -> float:
        frequency = course.frequency
        final = final_frames(course, self.final)
        match name:
            case "atrial_frequency":
                return frequency.mean()
            case "f_wave_amplitude_mv":
                return quantile(course.amplitude, 0.5)
            case "harmonic_ratio_db":
                return 10 * np.log10(quantile(course.harmonic_ratio, 0.5))
            case "final_frequency":
                return frequency[final].mean()
        if final.all():
            return undefined(f"{name} needs more than {self.final:g} s of usable signal")
        if name == "frequency_slope":
            return 60 * np.polyfit(course.times, varying, 1)[0]
        if name == "final_frequency_change":
            return frequency[final].mean() - quantile(frequency[~final], 0.5)
        return 20 * np.log10(course.amplitude[final].mean() / quantile(course.amplitude[~final], 0.5))
