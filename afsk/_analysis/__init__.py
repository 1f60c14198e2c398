"""From records to records, without scikit-learn: gaps, beats, the atrial signal, and usable stretches."""

from afsk._analysis._atrial import atrial_signal
from afsk._analysis._band import F_WAVE_FS, between_beats, f_wave_band, independent_leads
from afsk._analysis._beats import LONGEST_PAUSE_S, beat_runs, complete_beats, with_beats
from afsk._analysis._f_waves import before_filter, best_lead, f_waves, is_narrow, steadiest_lead
from afsk._analysis._gaps import ALL_GAPS, check_has_signal, repair, resampled_parts, scan, usable_seconds
from afsk._analysis._wave import JULIAN_WIDTH_HZ, PEAKS, atrial_peak, main_wave
