"""The last moments of an atrial signal against its own earlier level.

Frames with a bell-shaped taper hardly see the last half second, which is where an episode shows its end.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.signal.windows import tukey

from afsk.ecg._course import COURSE_FS, AtrialCourse
from afsk.ecg._filters import highpass

_LAST_S, _QUIET_S = 1.0, 0.3
_BELOW_HZ, _ABOVE_HZ, _LOWEST_HZ = 2.5, 1.5, 2.5
_FFT = 256


def last_frequency_change(x: NDArray[np.float64], present: NDArray[np.bool_], course: AtrialCourse) -> float:
    """The spectral centre of the last second minus the median of all seconds, in Hz."""
    frames, weights = _frames_from_the_end(x, present, course, _LAST_S)
    f = np.fft.rfftfreq(_FFT, 1 / COURSE_FS)
    usual = np.median(course.frequency)
    band = (f >= max(usual - _BELOW_HZ, _LOWEST_HZ)) & (f <= usual + _ABOVE_HZ)
    power = np.square(np.abs(np.fft.rfft(frames * tukey(frames.shape[2], 0.3), _FFT)[:, :, band]))
    level = power.mean(axis=(1, 2))[:, None] + 1e-300
    peaked = np.square(np.einsum("lt,ltf->tf", weights / level, power))  # squared, so the peak leads and not the floor
    centres = peaked @ f[band] / (peaked.sum(axis=1) + 1e-300)
    return float(centres[0] - np.median(centres))


def last_amplitude_change(x: NDArray[np.float64], present: NDArray[np.bool_], course: AtrialCourse) -> float:
    """The amplitude of the last 0.3 s over the median of all such spans, in dB."""
    frames, weights = _frames_from_the_end(highpass(x, COURSE_FS, 3.0), present, course, _QUIET_S)
    levels = 20 * np.log10(frames.std(axis=2) + 1e-300)
    leads = np.flatnonzero(weights[:, 0])
    return float(sum(weights[k, 0] * (levels[k, 0] - np.median(levels[k, weights[k] > 0])) for k in leads))


def _frames_from_the_end(
    x: NDArray[np.float64], present: NDArray[np.bool_], course: AtrialCourse, seconds: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Frames (n_leads, n_frames, length), the latest usable one first, and each lead's weight in each."""
    length = round(seconds * COURSE_FS)
    frames, masks = (sliding_window_view(a, length, axis=1)[:, :: -(length // 4)] for a in (x, present))
    weights = masks.all(axis=2) * course.lead_weights[:, None]
    seen = weights.any(axis=0)
    return np.asarray(frames[:, seen], dtype=np.float64), weights[:, seen] / weights[:, seen].sum(axis=0)
