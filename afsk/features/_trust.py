"""The base of the families that measure f-waves, and so have to say where there are none."""

from numbers import Real

import numpy as np
from numpy.typing import NDArray

from afsk._analysis import f_waves, usable_seconds
from afsk._core import distinct_names, doubt
from afsk.ecg import TRUSTED_QUALITY
from afsk.features._base import FeatureExtractor
from afsk.measures import JULIAN_BAND, needs, too_short
from afsk.record import Record

_LOWEST_FS = 2 * JULIAN_BAND[1]  # a series at a lower rate is not meant to hold f-waves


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
        if self.min_quality is None and record.fs < _LOWEST_FS:
            return np.zeros(record.n_leads, dtype=bool)
        least = self.min_quality or TRUSTED_QUALITY
        return np.array([lead.quality for lead in f_waves(record, self._band())]) < least

    def _run(self, record: Record) -> NDArray[np.float64]:
        if self.min_quality == 0:
            return super()._run(record)
        row, lacking, each = super()._run(record), self._lacking(record), self.lead_columns()
        if lacking.all() or (len(each) and lacking.any()):
            doubt(self._cause(), _named(record, lacking))
        if record.fs >= _LOWEST_FS:
            self._doubt_length(record)
        of_leads = np.outer(lacking, [self._withholds(name) for name in each])
        of_record = [lacking.all() and self._withholds(name) for name in self.record_columns(record.leads)]
        return np.where(np.array([*of_leads.flat, *of_record]), np.nan, row)

    def _doubt_length(self, record: Record) -> None:
        """A lead with no signal at all has been reported as that."""
        seconds = usable_seconds(record)
        of_leads = [too_short(self.lead_columns(), length) if length else [] for length in seconds]
        of_record = too_short(self.record_columns(record.leads), seconds.max())
        if columns := max(of_leads, key=len) + of_record:
            doubt(needs(columns), _named(record, np.array([bool(own + of_record) for own in of_leads])))

    def _withholds(self, column: str) -> bool:
        """Whether a column is NaN where the f-waves fall short."""
        return self.min_quality is not None

    def _cause(self) -> str:
        if self.min_quality is not None:
            return f"the values are NaN where f_wave_quality is under min_quality={self.min_quality:g}"
        return (
            f"where no f-waves show (f_wave_quality under {TRUSTED_QUALITY}), the values are those of noise; "
            f"min_quality={TRUSTED_QUALITY} makes them NaN"
        )


def _named(record: Record, leads: NDArray[np.bool_]) -> str:
    if record.n_leads == 1:
        return f"lead {record.leads[0]}"
    return "all leads" if leads.all() else ", ".join(np.array(distinct_names(record.leads))[leads])
