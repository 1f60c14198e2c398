"""A record's intracardiac channels, with the beats of its surface leads."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from afsk._analysis._beats import complete_beats, named_as_surface, surface_rows
from afsk._analysis._gaps import check_has_signal, scan
from afsk._core import doubt
from afsk.ecg import TRUSTED_QUALITY, complexes, sort_and_align
from afsk.egm import BAND, LOWPASS_HZ, ChannelAnalysis, analyse_channel, check_rate, rates_of
from afsk.record import EnvelopeWaves, Record


def is_envelope(record: Record) -> bool:
    """Return whether the record is the result of `ElectrogramEnvelope`."""
    return any(isinstance(lead, EnvelopeWaves) for lead in record.f_waves or ())


def doubt_electrograms(record: Record) -> None:
    """Warn that a step for the surface ECG has been given intracardiac channels."""
    if record.intracardiac and not is_envelope(record):
        doubt(
            "it is made for the surface ECG, and its results on intracardiac channels mislead; "
            "use ElectrogramFeatures or ElectrogramEnvelope for those",
            ", ".join(record.intracardiac),
        )


def with_electrograms_marked(record: Record) -> Record:
    """Return a record that is given as electrograms. If it marks none, they are all but its standard leads."""
    check_has_signal(record)
    if record.intracardiac:
        return record
    rows = sorted(set(range(record.n_leads)) - set(named_as_surface(record)))
    if not rows:
        raise ValueError(
            f"its leads {record.leads} are all surface leads; read a catheter's channels too, with leads='all'"
        )
    return record.replace(intracardiac=rows)


def electrograms(record: Record) -> Record:
    """Return the intracardiac channels alone, with the surface leads' beats, each marked at the same point."""
    record = with_electrograms_marked(record)
    outer = surface_rows(record)
    if outer:
        ecg = record.pick(outer)
        times, whole = complete_beats(scan(ecg), ecg.beat_times)
        classes = np.empty(0, dtype=np.int64)
        if len(times):
            classes, places = sort_and_align(complexes(whole.signal, whole.usable, whole.fs, times * whole.fs))
            times, kept = np.unique(np.clip(places / whole.fs, 0, ecg.duration), return_index=True)
            classes = classes[kept]
        record = record.replace(beat_times=times, beat_classes=classes)
    return record.pick([row for row, name in enumerate(record.leads) if name in record.intracardiac])


def analysed_channel(
    channels: Record, lead: int, band: tuple[float, float] = BAND, lowpass: float = LOWPASS_HZ, far_field: bool = True
) -> tuple[ChannelAnalysis, NDArray[np.bool_]]:
    """Return the analysis of one of the `electrograms`, and which of its samples are usable."""
    if channels.quality is not None or channels.f_waves:
        raise ValueError("it has been through QRSTCanceller or another step that removes the deflections; give it raw")
    whole = scan(channels, clipping=False, leads=[lead])
    usable, beats, classes = whole.usable[0], None, None
    if far_field:
        beats, classes = channels.beat_times, channels.beat_classes
    channel = analyse_channel(whole.signal[0], channels.fs, beats, classes, band, lowpass)
    is_seen = usable[np.rint(channel.activations * channels.fs).astype(int)]
    return channel._replace(activations=channel.activations[is_seen]), usable


def envelopes(record: Record, band: tuple[float, float], lowpass: float, far_field: bool) -> Record:
    """Return what `ElectrogramEnvelope` makes of one record.

    Later steps cannot tell contact from an envelope, so it carries a judgement of each channel, as f-waves do.
    """
    channels = electrograms(record)
    check_rate(channels.fs, band)
    signal, judgements = np.empty(channels.signal.shape), []
    for lead in range(channels.n_leads):
        channel, usable = analysed_channel(channels, lead, band, lowpass, far_field)
        signal[lead] = channel.envelope
        judgements.append(_judgement(channel, usable))
    return channels.replace(signal=signal, gaps=scan(channels, clipping=False).gaps, f_waves=judgements)


def _judgement(channel: ChannelAnalysis, usable: NDArray[np.bool_]) -> EnvelopeWaves:
    """A channel with contact is trusted, and the more so the steadier its cycle."""
    quality, frequency = 0.0, np.nan
    if len(channel.activations):
        with suppress(ValueError):  # too brief to judge
            rates = rates_of(channel, usable)
            quality, frequency = TRUSTED_QUALITY + (1 - TRUSTED_QUALITY) * rates.steadiness, rates.dominant_frequency
    return EnvelopeWaves(quality, frequency, filtered=True)
