"""Filters as pipeline steps."""

import numpy as np

from afsk._analysis import (
    JULIAN_WIDTH_HZ,
    PEAKS,
    before_filter,
    doubt_electrograms,
    doubt_raw_ecg,
    is_narrow,
    main_wave,
    repair,
)
from afsk._core import check_choice, check_positive, check_range
from afsk._engine import Cache
from afsk.ecg import highpass, lowpass, remove_mains
from afsk.measures import JULIAN_BAND
from afsk.preprocessing._base import RecordTransformer
from afsk.record import Record


def check_filters(highpass: float | None, lowpass: float | None, mains: object) -> None:
    """Raise ValueError for a bad value of the filter parameters that two steps share."""
    check_positive("highpass", highpass, optional=True)
    check_positive("lowpass", lowpass, optional=True)
    if highpass is not None and lowpass is not None and highpass >= lowpass:
        raise ValueError(f"highpass ({highpass}) must lie below lowpass ({lowpass})")
    if mains not in ("auto", None) and not (isinstance(mains, int | float | np.number) and 45 <= mains <= 65):
        raise ValueError(f"mains must be 'auto', 50, 60 or None, not {mains!r}")


class ECGFilter(RecordTransformer):
    """Remove baseline wander, mains interference and high-frequency noise, without delay.

    Short gaps are bridged, and long ones are listed in the record's `gaps`.

    Parameters
    ----------
    highpass : float or None, default=0.5
        Cut-off in Hz of a second-order Butterworth filter, run both ways.
    lowpass : float or None, default=70
        Cut-off in Hz of an eighth-order filter, run both ways. It does nothing at or above half the rate.
    mains : "auto", float or None, default="auto"
        Mains frequency for the adaptive canceller. "auto" removes 50 or 60 Hz where the spectrum shows it.
    design : {"butterworth", "chebyshev"}, default="butterworth"
        Family of the low-pass.
    {common}

    Examples
    --------
    >>> (clean,) = ECGFilter().transform([Record(5 + np.sin(np.arange(2500) / 5), fs=250)])
    >>> round(abs(float(clean.signal.mean())), 1)
    0.0
    """

    def __init__(
        self,
        highpass: float | None = 0.5,
        lowpass: float | None = 70.0,
        mains: float | str | None = "auto",
        *,
        design: str = "butterworth",
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        cache: Cache = True,
    ) -> None:
        self.highpass = highpass
        self.lowpass = lowpass
        self.mains = mains
        self.design = design
        super().__init__(fs=fs, n_jobs=n_jobs, on_error=on_error, cache=cache)

    def _check_parameters(self) -> None:
        check_filters(self.highpass, self.lowpass, self.mains)
        check_choice("design", self.design, ("butterworth", "chebyshev"))

    def transform_record(self, record: Record) -> Record:
        doubt_electrograms(record)
        record = repair(record)
        signal = record.signal
        if self.mains is not None:
            signal = remove_mains(signal, record.fs, None if self.mains == "auto" else float(self.mains))
        if self.highpass is not None:
            signal = highpass(signal, record.fs, self.highpass)
        if self.lowpass is not None:
            signal = lowpass(signal, record.fs, self.lowpass, design=self.design)
        if record.quality is not None and is_narrow(self.highpass, self.lowpass):
            return record.replace(signal=signal, f_waves=before_filter(record))
        return record.replace(signal=signal)


class MainAtrialWave(RecordTransformer):
    """Keep a narrow band of each lead of an atrial signal, around its dominant frequency (Julián et al. 2013).

    Parameters
    ----------
    width : float, default=3
        Width of the band in Hz.
    band : (float, float), default=(3, 9)
        Where the dominant frequency is sought, in Hz.
    {peak}
    {common}

    Examples
    --------
    >>> t = np.arange(2560) / 128
    >>> (wave,) = MainAtrialWave(fs=128).transform([np.sin(2 * np.pi * 6 * t) + np.sin(2 * np.pi * 15 * t)])
    >>> round(float(wave.signal.std()), 1)
    0.7
    """

    peak = "f_waves"

    def __init__(
        self,
        width: float = JULIAN_WIDTH_HZ,
        band: tuple[float, float] = JULIAN_BAND,
        *,
        peak: str = "f_waves",
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        cache: Cache = True,
    ) -> None:
        self.width = width
        self.band = band
        self.peak = peak
        super().__init__(fs=fs, n_jobs=n_jobs, on_error=on_error, cache=cache)

    def _check_parameters(self) -> None:
        check_choice("peak", self.peak, PEAKS)
        if check_positive("width", self.width) / 2 >= check_range("band", self.band)[1]:
            raise ValueError(f"width={self.width} reaches below 0 Hz from anywhere in band={self.band}; narrow it")

    def transform_record(self, record: Record) -> Record:
        doubt_electrograms(record)
        doubt_raw_ecg(record)
        return main_wave(record, self.peak, self.width, self.band)
