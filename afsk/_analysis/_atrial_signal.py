"""A record's way from raw ECG to atrial signal: gaps, beats, mains, cancellation and quality, each once."""

import numpy as np

from afsk._analysis._atrial_waves import before_filter, is_narrow, judge_f_waves, tremor_of
from afsk._analysis._beats import complete_beats, with_beatless_gaps
from afsk._analysis._gaps import Scan, check_has_signal, scan
from afsk._core import standard_names, warn
from afsk.ecg import LOWEST_BEAT_FS, SMOOTHEST_ECG, bridge_leads, cancel_beats, derivation, sharpness
from afsk.record import Gap, Record, with_quality

_WIDE_HZ = (0.5, 40.0)  # the filters under which f-waves are judged, if a step's own leave too little


def atrial_signal(
    record: Record,
    method: str = "adaptive",
    highpass: float | None = 0.5,
    lowpass: float | None = 40.0,
    mains: float | str | None = "auto",
    redetect: bool = False,
    joint: bool = True,
    strict: bool = True,
) -> Record:
    """Return what `QRSTCanceller` makes of one record of surface leads. The defaults are its own."""
    check_has_signal(record)
    ecg = scan(record)
    if not ecg.usable.any():
        raise ValueError("the signal is flat or missing throughout, so it has no beats; check the electrodes")
    if joint:
        ecg = ecg.with_gaps(_other_signals(record.leads, ecg))
    # Limb leads that follow from two others hold nothing new. They are made again from the result, which so keeps
    # Einthoven's law, and is the same whether or not they were stored.
    limbs = derivation(record.leads, ecg.signal, ecg.usable, ecg.fs) if joint and method == "adaptive" else None
    rows, mixing = limbs or (None, None)
    own = ecg if rows is None else scan(record, leads=rows)
    times, own = complete_beats(own, None if redetect else record.beat_times)
    signal, classes, fit, artefacts = cancel_beats(
        own.signal, own.usable, own.fs, times * own.fs, method, highpass, lowpass, mains, joint=joint, mixing=mixing
    )
    ecg = own if rows is None else with_beatless_gaps(ecg, times)
    ecg = ecg.with_gaps([Gap(lead, start / ecg.fs, stop / ecg.fs, "noise") for lead, start, stop in artefacts])
    if rows is not None:  # a derived lead may have gaps of its own
        signal *= ecg.usable
    gaps = ecg.gaps
    _report_gaps(ecg, record.leads)
    del ecg, own  # a record takes a copy of its samples, and the bridged ones should be gone by then
    atrial = record.replace(
        signal=signal, gaps=gaps, beat_times=times, beat_classes=classes, beat_fit=fit, quality=None
    )
    del signal
    if is_narrow(highpass, lowpass):
        wide = atrial_signal(record, method, *_WIDE_HZ, mains, redetect, joint, strict)
        return with_quality(atrial).replace(f_waves=before_filter(wide))
    atrial, usable = with_quality(atrial), atrial.usable
    whole = Scan(bridge_leads(atrial.signal, usable), usable, atrial.fs, gaps)
    tremor = tremor_of(atrial) if strict else None
    if tremor:
        warn(
            f"a tremor shakes {tremor}; the atrial rate is taken only from what it does not reach, "
            "but the measures of single leads and the spatial ones may include it"
        )
    return atrial.replace(f_waves=judge_f_waves(atrial, whole, strict=strict))


def _other_signals(leads: tuple[str, ...], ecg: Scan) -> list[Gap]:
    """A gap over each channel that is not named as a standard lead, and is as smooth as a pressure beside an ECG."""
    if len(leads) < 2 or all(names := standard_names(leads)) or ecg.fs < LOWEST_BEAT_FS:
        return []
    sharp = sharpness(ecg.signal, ecg.usable, ecg.fs)
    others = [
        lead for lead, own in enumerate(sharp) if not names[lead] and 0 < own < min(SMOOTHEST_ECG, sharp.max() / 10)
    ]
    for lead in others:
        warn(f"{leads[lead]} does not look like an ECG")
    return [Gap(lead, 0.0, ecg.signal.shape[1] / ecg.fs, "noise") for lead in others]


def _report_gaps(ecg: Scan, leads: tuple[str, ...]) -> None:
    for lead in sorted({gap.lead for gap in ecg.gaps}):
        causes = ", ".join(sorted({gap.cause for gap in ecg.gaps if gap.lead == lead}))
        lost = np.count_nonzero(~ecg.usable[lead]) / ecg.fs
        warn(f"{lost:.3g} s of lead {lead} ({leads[lead]}) left out: {causes}")
