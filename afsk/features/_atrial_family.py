"""The bases of the families that measure f-waves, which have to say where there are none."""

from numbers import Real

import numpy as np
from numpy.typing import NDArray

from afsk._analysis import (
    LOWEST_F_WAVE_FS,
    PEAKS,
    doubt_electrograms,
    doubt_raw_ecg,
    doubt_voltages,
    f_waves,
    main_wave,
    usable_seconds,
)
from afsk._core import Advice, check_choice, distinct_names, doubt, warn
from afsk.ecg import TRUSTED_QUALITY
from afsk.features._base import FeatureExtractor
from afsk.measures import JULIAN_BAND, MEASURES, needs, too_short
from afsk.record import Record

# Hjorth's complexity is 1 for a sine. It stays below this for a band of up to 5 Hz, and an atrial signal lies above.
_NARROW_COMPLEXITY = 1.4
_SAMPLE_S = 60.0


class FWaveFamily(FeatureExtractor):
    """A family with a `min_quality` parameter. A column of the whole record needs one lead that reaches it."""

    min_quality: float | None = None

    def _validate(self) -> None:
        if not (self.min_quality is None or (isinstance(self.min_quality, Real) and 0 <= self.min_quality <= 1)):
            raise ValueError(f"min_quality must be None or a number from 0 to 1, not {self.min_quality!r}")
        self._columns(("",))  # which checks `measures`
        super()._validate()

    def _band(self) -> tuple[float, float]:
        """Where the f-waves are sought, in Hz."""
        return JULIAN_BAND

    def _lacking(self, record: Record) -> NDArray[np.bool_]:
        """The leads whose f-waves fall short."""
        if self.min_quality is None and record.fs < LOWEST_F_WAVE_FS:
            return np.zeros(record.n_leads, dtype=bool)
        least = self.min_quality or TRUSTED_QUALITY
        return np.array([lead.quality for lead in f_waves(record, self._band())]) < least

    def _run(self, record: Record) -> NDArray[np.float64]:
        doubt_electrograms(record)
        if self.min_quality == 0:
            return super()._run(record)
        doubt_raw_ecg(record)
        columns = [*self.lead_columns(), *self.record_columns(record.leads)]
        doubt_voltages(record, [name for name in columns if name in MEASURES and "mV" in MEASURES[name].unit])
        row, lacking, each = super()._run(record), self._lacking(record), self.lead_columns()
        if lacking.all() or (len(each) and lacking.any()):
            doubt(self._cause(), _named(record, lacking))
        if record.fs >= LOWEST_F_WAVE_FS:
            self._doubt_length(record)
        of_leads = np.outer(lacking, [self._withholds(name) for name in each])
        of_record = [lacking.all() and self._withholds(name) for name in self.record_columns(record.leads)]
        return np.where(np.array([*of_leads.flat, *of_record]), np.nan, row)

    def _doubt_length(self, record: Record) -> None:
        """A lead with no signal at all has been reported as that."""
        seconds = usable_seconds(record)
        of_leads = [too_short(self.lead_columns(), length) if length else [] for length in seconds]
        of_record = too_short(self.record_columns(record.leads), seconds.max())
        columns = max(of_leads, key=len) + of_record
        if columns:
            doubt(needs(columns), _named(record, np.array([bool(own + of_record) for own in of_leads])))

    def _withholds(self, column: str) -> bool:
        """Whether a column is NaN where the f-waves fall short."""
        return self.min_quality is not None

    def _cause(self) -> str:
        if self.min_quality is not None:
            return f"the values are NaN where f_wave_quality is under min_quality={self.min_quality:g}"
        return (
            f"where no f-waves show (f_wave_quality under {TRUSTED_QUALITY}), the values are those of noise; "
            f"leave those records out, or set min_quality={TRUSTED_QUALITY} to get NaN and put scikit-learn's "
            "SimpleImputer before the classifier"
        )


def _named(record: Record, leads: NDArray[np.bool_]) -> str:
    if record.n_leads == 1:
        return f"lead {record.leads[0]}"
    return "all leads" if leads.all() else ", ".join(np.array(distinct_names(record.leads))[leads])


class WaveFeatures(FWaveFamily):
    """A family with `main_wave` and `peak` parameters."""

    main_wave: bool | None
    peak = "f_waves"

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
