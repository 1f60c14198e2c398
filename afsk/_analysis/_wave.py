"""The main atrial wave of a record (Julián et al. 2013)."""

import numpy as np
from numpy.typing import ArrayLike

from afsk._analysis._gaps import scan
from afsk._core import ParameterError, runs
from afsk.ecg import Resampled, main_atrial_wave
from afsk.measures import JULIAN_BAND, dominant_frequency, sliced_on_demand, welch_spectrum
from afsk.record import Gap, Record

JULIAN_WIDTH_HZ = 3.0
_JULIAN_SEGMENT_S, _JULIAN_RESOLUTION_HZ = 4.096, 1000 / 8192


def main_wave(
    record: Record,
    width: float = JULIAN_WIDTH_HZ,
    band: tuple[float, float] = JULIAN_BAND,
    centres: ArrayLike | None = None,
) -> Record:
    """Keep `width` Hz of each lead around its dominant frequency in `band`. A lead too broken for that is a gap.

    `centres` gives each lead a frequency to take instead, or NaN for its dominant one.
    The quality stays that of the atrial signal, since every narrow band would look clear.
    """
    whole, fs = scan(record, clipping=False), record.fs
    waves, gaps = np.zeros(record.signal.shape), list(whole.gaps)
    shares = whole.usable.mean(axis=1)
    given = np.full(record.n_leads, np.nan) if centres is None else np.asarray(centres, dtype=np.float64)
    for lead, (x, usable, frequency) in enumerate(zip(whole.signal, whole.usable, given.tolist(), strict=True)):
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
    return record.replace(signal=waves, gaps=sorted(gaps), quality=quality)
