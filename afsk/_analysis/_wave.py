"""The main atrial wave of a record (Julián et al. 2013)."""

import numpy as np

from afsk._analysis._f_waves import before_filter
from afsk._analysis._gaps import scan
from afsk._core import ParameterError, runs
from afsk.ecg import Resampled, main_atrial_wave
from afsk.measures import JULIAN_BAND, Spectrum, dominant_frequency, sliced_on_demand, welch_spectrum
from afsk.record import Gap, Record

PEAKS = ("f_waves", "highest")  # the values of a step's `peak` parameter
JULIAN_WIDTH_HZ = 3.0
_JULIAN_SEGMENT_S, _JULIAN_RESOLUTION_HZ = 4.096, 1000 / 8192
_SAME_PEAK_HZ = 0.6


def atrial_peak(spectrum: Spectrum, band: tuple[float, float], rate: float) -> float:
    """The frequency of the highest true peak near the f-waves' `rate`, or in all of `band` if that lies outside it.

    NaN if the band holds no peak.
    """
    frequencies, density = spectrum
    tops = 1 + np.flatnonzero((density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:]))
    tops = tops[(frequencies[tops] >= band[0]) & (frequencies[tops] <= band[1])]
    if len(tops) and _is_within(rate, band):
        distances = abs(frequencies[tops] - rate)
        tops = tops[distances <= max(_SAME_PEAK_HZ, distances.min())]
    return float(frequencies[tops[density[tops].argmax()]]) if len(tops) else np.nan


def _is_within(rate: float, band: tuple[float, float]) -> bool:
    return band[0] - _SAME_PEAK_HZ <= rate <= band[1] + _SAME_PEAK_HZ


def main_wave(
    record: Record, peak: str, width: float = JULIAN_WIDTH_HZ, band: tuple[float, float] = JULIAN_BAND
) -> Record:
    """Keep `width` Hz of each lead around its peak in `band`. A lead too broken to have one is a gap.

    The quality stays that of the atrial signal, since every narrow band would look clear.
    """
    whole, fs, judged = scan(record, clipping=False), record.fs, before_filter(record, band)
    waves, gaps = np.zeros(record.signal.shape), list(whole.gaps)
    shares = whole.shares
    rates = [lead.frequency if peak == "f_waves" and _is_within(lead.frequency, band) else np.nan for lead in judged]
    for lead, (x, usable, frequency) in enumerate(zip(whole.signal, whole.usable, rates, strict=True)):
        spans = runs(usable).tolist()
        parts = sliced_on_demand(Resampled(x[start:stop], fs, fs) for start, stop in spans if stop - start > 1)
        if np.isnan(frequency) and parts.longest < round(_JULIAN_SEGMENT_S * fs):
            gaps += [Gap(lead, start / fs, stop / fs, "noise") for start, stop in spans]
            shares[lead] = 0
            continue
        if np.isnan(frequency):
            spectrum = welch_spectrum(parts, fs, _JULIAN_SEGMENT_S, _JULIAN_SEGMENT_S / 2, _JULIAN_RESOLUTION_HZ)
            frequency = dominant_frequency(spectrum, band=band)
        if frequency <= width / 2:
            raise ParameterError(f"width={width:g} reaches below 0 Hz from within band={band}; narrow it")
        for start, stop in spans:
            waves[lead, start:stop] = main_atrial_wave(x[start:stop], fs, frequency, width)
    if not waves.any():
        raise ValueError(f"the dominant frequency needs {_JULIAN_SEGMENT_S} s of unbroken signal; give more")
    quality = record.quality and [q._replace(usable=float(s)) for q, s in zip(record.quality, shares, strict=True)]
    return record.replace(signal=waves, gaps=sorted(gaps), quality=quality, f_waves=judged)
