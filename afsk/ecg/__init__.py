"""ECG signal processing, from arrays to arrays. Signals have shape (n_leads, n_times) or (n_times,)."""

from afsk.ecg._beats import detect_beats
from afsk.ecg._classes import classify_beats
from afsk.ecg._course import AtrialCourse, atrial_course
from afsk.ecg._delineation import delineate
from afsk.ecg._filters import highpass, lowpass, main_atrial_wave
from afsk.ecg._mains import remove_mains
from afsk.ecg._quality import residue
from afsk.ecg._resample import resample
from afsk.ecg.cancellation import Cancellation, cancel_qrst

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
