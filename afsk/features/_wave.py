"""The families that can take the main atrial wave by themselves."""

import numpy as np

from afsk._analysis import PEAKS, main_wave
from afsk._core import Advice, check_choice, warn
from afsk.features._trust import FWaveFamily
from afsk.record import Record

# Hjorth's complexity is 1 for a sine. It stays below this for a band of up to 5 Hz, and an atrial signal lies above.
_NARROW_COMPLEXITY = 1.4
_SAMPLE_S = 60.0


class WaveFeatures(FWaveFamily):
    """A family with `main_wave` and `peak` parameters."""

    main_wave: bool | None
    peak, _BEFORE = "f_waves", {"peak": "highest"}

    def _validate(self) -> None:
        check_choice("main_wave", self.main_wave, (None, True, False))
        check_choice("peak", self.peak, PEAKS)
        super()._validate()

    def _needing_the_wave(self) -> list[str]:
        """The chosen measures that say little about a broadband atrial signal."""
        return []

    def _prepared(self, record: Record) -> Record:
        if self.main_wave:
            return self._shared(record, ("main wave", self.peak), lambda: main_wave(record, self.peak))
        if self.main_wave is None and (names := self._needing_the_wave()) and _is_broadband_atrial(record):
            warn(
                f"on a broadband atrial signal, {' and '.join(names)} will follow noise more than the f-waves; "
                "set main_wave=True to measure the main atrial wave, or main_wave=False if this is what you want",
                Advice,
            )
        return record


def _is_broadband_atrial(record: Record) -> bool:
    if record.quality is None:  # it has not been through the canceller
        return False
    lead = int(np.argmax([quality.usable for quality in record.quality]))
    x = record.signal[lead, : round(_SAMPLE_S * record.fs)]
    x = np.nan_to_num(x[:: max(int(record.fs / 128), 1)])
    # Medians, since the step at a gap's edge would dominate a mean.
    size, slope, curvature = (np.median(np.abs(d[d != 0])) if d.any() else 0 for d in (x, np.diff(x), np.diff(x, 2)))
    return bool(size * curvature > _NARROW_COMPLEXITY * slope**2)
