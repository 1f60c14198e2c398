"""ECG signal processing, from arrays to arrays. Signals have shape (n_leads, n_times) or (n_times,)."""

from afsk.ecg._filters import Band, band_pass, highpass, lowpass, main_atrial_wave
from afsk.ecg._gaps import bridge_leads, find_gaps, is_plainly_whole
from afsk.ecg._limbs import derivation, mixed_mask
from afsk.ecg._mains import find_lines, remove_mains, subtract_lines
from afsk.ecg._quantile import quantile
from afsk.ecg._resample import Resampled, resample
from afsk.ecg._segments import cut_leads
from afsk.ecg.beats._classes import ONE_OFF, classify_beats, sort_and_align
from afsk.ecg.beats._complexes import complexes
from afsk.ecg.beats._delineation import delineate
from afsk.ecg.beats._detection import LOWEST_BEAT_FS, detect_beats, find_beats
from afsk.ecg.cancellation import METHODS, Cancellation, cancel_beats, cancel_qrst
from afsk.ecg.f_waves._course import (
    AtrialCourse,
    agreeing_leads,
    at_course_rate,
    atrial_course,
    courses_of,
    final_frames,
    last_amplitude_change,
    last_frequency_change,
)
from afsk.ecg.f_waves._finding import SAME_RATE_HZ, TRUSTED_QUALITY, FWaves, find_f_waves
from afsk.ecg.f_waves._quality import (
    SMOOTHEST_ECG,
    holds_qrs,
    judging_band,
    lead_quality,
    peaks_and_clarities,
    residue,
    sharpness,
)
from afsk.ecg.f_waves._tremor import FEWEST_TREMOR_LEADS, Tremor, find_tremor
from afsk.ecg.rhythm._traits import (
    ATRIAL_COLUMNS,
    BEAT_COLUMNS,
    FEWEST_INTERVALS,
    RHYTHM_COLUMNS,
    beat_series,
    rhythm_rows,
    window_sums,
)

__all__ = [
    "AtrialCourse",
    "Cancellation",
    "atrial_course",
    "cancel_qrst",
    "classify_beats",
    "delineate",
    "detect_beats",
    "highpass",
    "lowpass",
    "main_atrial_wave",
    "remove_mains",
    "resample",
    "residue",
]
