"""The f-waves of a record's atrial signal: which leads show them, their band, and the main atrial wave."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._analysis._gaps import ALL_GAPS, Scan, scan
from afsk._core import LIMB_LEADS, STANDARD_LEADS, ParameterError, doubt, folded, is_named, runs
from afsk.ecg import (
    FEWEST_TREMOR_LEADS,
    SAME_RATE_HZ,
    TRUSTED_QUALITY,
    Band,
    Resampled,
    Tremor,
    band_pass,
    derivation,
    find_f_waves,
    find_tremor,
    holds_qrs,
    main_atrial_wave,
    mixed_mask,
)
from afsk.measures import (
    JULIAN_BAND,
    Spectrum,
    Stretches,
    dominant_frequency,
    sliced_on_demand,
    split_at_gaps,
    welch_spectrum,
)
from afsk.record import Gap, LeadFWaves, Record

# A filter that cuts into this band, in Hz, makes a peak of any noise.
_JUDGED_BAND = (1.0, 15.0)
_NEARLY_AS_WHOLE = 0.95

LOWEST_F_WAVE_FS = 2 * JULIAN_BAND[1]  # a series at a lower rate is not meant to hold f-waves
F_WAVE_FS = 250.0  # a peak of a wave at 9 Hz is missed by at most 0.6 %
_BAND = Band(1.0, 30.0)  # three harmonics, without wander and most muscle noise
_QRS_S = (-0.05, 0.07)
_LEAST_USABLE = 0.5
PEAKS = ("f_waves", "highest")  # the values of a step's `peak` parameter
JULIAN_WIDTH_HZ = 3.0
_JULIAN_SEGMENT_S = 4.096
_JULIAN_RESOLUTION_HZ = 1000 / 8192
_SAME_PEAK_HZ = 0.6


def f_waves(atrial: Record, band: tuple[float, float] = JULIAN_BAND) -> tuple[LeadFWaves, ...]:
    """Each lead's f-waves: as the record carries them, unless `band` reaches further than they were sought."""
    if atrial.f_waves and (atrial.f_waves[0].filtered or JULIAN_BAND[0] <= band[0] < band[1] <= JULIAN_BAND[1]):
        return atrial.f_waves
    sought = min(band[0], JULIAN_BAND[0]), max(band[1], JULIAN_BAND[1])
    return atrial._once(sought, lambda: judge_f_waves(atrial, scan(atrial, clipping=False), sought))


def shows_f_waves(atrial: Record) -> bool:
    """Return whether any lead does."""
    return any(lead.quality >= TRUSTED_QUALITY for lead in f_waves(atrial))


def judge_f_waves(
    atrial: Record, whole: Scan, band: tuple[float, float] = JULIAN_BAND, strict: bool = True
) -> tuple[LeadFWaves, ...]:
    """Each lead's f-waves, from the scan of the record. With `strict`, no tremor or harmonic passes for them."""
    tremor = tremor_of(atrial) if strict else None
    clean, silent = without_tremor(atrial, whole, tremor)
    quality, frequency = find_f_waves(clean.signal, clean.usable, clean.fs, atrial.beat_times, band, silent, strict)
    if tremor:
        distances = abs(frequency[tremor.reached, None] - list(tremor.rates.values())).min(axis=1)
        shaken = np.array(tremor.reached)[distances <= SAME_RATE_HZ]
        quality[shaken] = 0
        frequency[shaken] = frequency[quality.argmax()]
    quality[np.isin(atrial.leads, atrial.intracardiac)] = 0  # a catheter shows no f-waves
    return tuple(map(LeadFWaves, quality.tolist(), frequency.tolist()))


def tremor_of(atrial: Record) -> Tremor | None:
    """Return the tremor on the record's limbs, if one can be recognised. In a narrow band none can."""
    if atrial.n_leads < FEWEST_TREMOR_LEADS or (atrial.f_waves and atrial.f_waves[0].filtered):
        return None

    def find() -> Tremor | None:
        whole = scan(atrial, clipping=False)
        return find_tremor(_names(atrial, whole), whole.signal, whole.usable, whole.fs)

    return atrial._once("tremor", find)


def without_tremor(atrial: Record, whole: Scan, tremor: Tremor | None) -> tuple[Scan, list[int]]:
    """Return the scan with its chest leads freed of a tremor, and the leads that have no say in the f-waves' rate.

    Those are the limb leads that hold the tremor, and those that follow from two others.
    """
    derived = _derived(atrial, whole)
    if tremor is None:
        return whole, derived
    clean = whole._replace(signal=tremor.mixing @ whole.signal, usable=mixed_mask(tremor.mixing, whole.usable))
    return clean, sorted({*derived, *tremor.reached})


def doubt_raw_ecg(record: Record) -> None:
    """Warn if what should be an atrial signal has not been through the canceller, and looks like a raw ECG."""
    if record.quality is not None or record.intracardiac or record.fs < LOWEST_F_WAVE_FS or not record.has_signal:
        return
    if record._once("holds QRS", lambda: holds_qrs(record.signal, record.fs)):
        doubt("the signal still holds its QRS complexes, which pass for f-waves; put it through QRSTCanceller first")


def doubt_voltages(record: Record, in_mv: Sequence[str]) -> None:
    """Warn if there are columns that need true mV, and the record is uncalibrated."""
    if in_mv and not record.calibrated:
        doubt(f"the signal is uncalibrated, and true mV are needed for {' and '.join(in_mv)}")


def before_filter(atrial: Record, band: tuple[float, float] = JULIAN_BAND) -> list[LeadFWaves]:
    """The f-waves, to be carried by a record that holds a narrow band of these samples."""
    return [lead._replace(filtered=True) for lead in f_waves(atrial, band)]


def is_narrow(highpass: float | None, lowpass: float | None) -> bool:
    """Whether the f-waves can no longer be judged after filters with these cut-offs."""
    return (highpass or 0) > _JUDGED_BAND[0] or (lowpass or np.inf) < _JUDGED_BAND[1]


def best_lead(atrial: Record) -> int:
    """The lead with the best f-waves, of the trusted ones that have nearly as few gaps as any of them.

    A limb lead that follows from two others is passed over, so it does not matter whether it was stored.
    """
    whole = scan(atrial, clipping=False)
    quality, shares = np.array([lead.quality for lead in f_waves(atrial)]), whole.shares
    shares[_derived(atrial, whole)] = 0
    trusted = (quality >= TRUSTED_QUALITY) & (shares > 0)
    if trusted.any():
        shares *= trusted
    return int(np.where(shares >= _NEARLY_AS_WHOLE * shares.max(), quality, -1).argmax())


def steadiest_lead(qualities: ArrayLike) -> int:
    """The lead that shows f-waves most often, and then best, from each one's quality in some parts of a recording."""
    known = np.nan_to_num(qualities)
    return int(((known >= TRUSTED_QUALITY) + known).sum(axis=0).argmax())


def _derived(atrial: Record, whole: Scan) -> list[int]:
    def find() -> list[int]:
        limbs = derivation(atrial.leads, whole.signal, whole.usable, whole.fs)
        return [lead for lead in range(atrial.n_leads) if limbs and lead not in limbs.independent]

    return atrial._once("derived", find)


def f_wave_band(atrial: Record, leads: int | Sequence[int]) -> NDArray[np.float64]:
    """The band at `F_WAVE_FS`, of one lead or several. It is NaN wherever any of them has a gap."""
    whole = scan(atrial, clipping=False, leads=np.atleast_1d(leads).tolist())
    usable = whole.usable.all(axis=0)
    if not usable.any():
        raise ValueError(ALL_GAPS)
    band = Resampled(whole.signal, atrial.fs, F_WAVE_FS)[:]
    band_pass(band, F_WAVE_FS, _BAND, out=band)
    for start, stop in runs(~usable) * (F_WAVE_FS / atrial.fs):
        band[:, int(start) : int(stop) + 1] = np.nan
    return band if np.ndim(leads) else band[0]


def between_beats(band: NDArray[np.float64], beat_times: NDArray[np.float64] | None) -> Stretches:
    """The stretches of one lead's band that lie outside its gaps and QRS complexes."""
    outside = np.ones(len(band), dtype=bool)
    for start, stop in np.add.outer(np.empty(0) if beat_times is None else beat_times, _QRS_S) * F_WAVE_FS:
        outside[max(round(start), 0) : round(stop)] = False
    parts = split_at_gaps(band, outside)
    if not parts:
        raise ValueError("no signal lies outside its gaps and beats")
    return parts


def independent_leads(atrial: Record) -> tuple[list[int], list[int]]:
    """The leads that are no sums of others: those that are mostly usable, and the rest.

    Two limb leads give the other four, so they are I and II unless one of those is unusable.
    """
    whole = scan(atrial, clipping=False)
    names = _names(atrial, whole)
    is_live = whole.shares >= _LEAST_USABLE
    limbs = sorted((names.index(name) for name in LIMB_LEADS if name in names), key=lambda lead: not is_live[lead])
    leads = [lead for lead in range(atrial.n_leads) if lead not in limbs[2:]]
    return [lead for lead in leads if is_live[lead]], [lead for lead in leads if not is_live[lead]]


def _names(atrial: Record, whole: Scan) -> list[str]:
    """Return the leads' folded names. Twelve without names are the standard ones, if they obey Einthoven's law."""
    is_unnamed = not is_named(atrial.leads) and atrial.n_leads == len(STANDARD_LEADS)
    if is_unnamed and derivation(STANDARD_LEADS, whole.signal, whole.usable, whole.fs):
        return folded(STANDARD_LEADS)
    return folded(atrial.leads)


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
