"""From records to records, without scikit-learn: gaps, beats, the atrial signal, and usable stretches."""

from afsk._analysis._atrial_rate import atrial_rate, dissenting_leads, leads_to_track
from afsk._analysis._atrial_signal import atrial_signal
from afsk._analysis._atrial_waves import (
    F_WAVE_FS,
    JULIAN_WIDTH_HZ,
    LOWEST_F_WAVE_FS,
    PEAKS,
    atrial_peak,
    before_filter,
    best_lead,
    between_beats,
    doubt_raw_ecg,
    doubt_voltages,
    f_wave_band,
    f_waves,
    independent_leads,
    is_narrow,
    main_wave,
    shows_f_waves,
    steadiest_lead,
    tremor_of,
)
from afsk._analysis._beat_series import describe_beats, minutes
from afsk._analysis._beats import LONGEST_PAUSE_S, beat_runs, complete_beats, surface, surface_rows, with_beats
from afsk._analysis._electrograms import (
    analysed_channel,
    doubt_electrograms,
    electrograms,
    envelopes,
    is_envelope,
    with_electrograms_marked,
)
from afsk._analysis._gaps import ALL_GAPS, check_has_signal, repair, resampled_parts, scan, usable_seconds
