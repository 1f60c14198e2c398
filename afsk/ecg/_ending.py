"""The last moments of an atrial signal against its own earlier level.

Frames with a bell-shaped taper hardly see the last half second, which is where an episode shows its end.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from afsk.ecg._blocks import blocks
from afsk.ecg._course import AtrialCourse
from afsk.ecg._filters import highpass
from afsk.ecg._frames import COURSE_FS
from afsk.ecg._quantile import quantile, usable_medians

_LAST_S, _QUIET_S = 1.0, 0.3
_BELOW_HZ, _ABOVE_HZ, _LOWEST_HZ = 2.5, 1.5, 2.5
_FFT = 256
_FREQUENCIES = np.fft.rfftfreq(_FFT, 1 / COURSE_FS)
_TAPERED_SHARE = 0.3  # of a second (Tukey's window), so that its last moments still count
_FRAMES_AT_ONCE = 4096  # bounds the memory


def last_frequency_change(x: NDArray[np.float64], present: NDArray[np.bool_], course: AtrialCourse) -> float:
    """The spectral centre of the last second minus the median of all seconds, in Hz."""
    frames, seen, weights = _frames_from_the_end(x, present, course, _LAST_S)
    usual = quantile(course.frequency, 0.5)
    band = np.flatnonzero((max(usual - _BELOW_HZ, _LOWEST_HZ) <= _FREQUENCIES) & (usual + _ABOVE_HZ >= _FREQUENCIES))
    waves = np.take(_tapered_waves(), band, axis=1).view(np.float64)
    combined = np.zeros((len(seen), len(band)))
    for lead, weight in zip(frames, weights, strict=True):
        power = np.empty_like(combined)
        for span in _spans(len(seen)):
            parts = np.square(lead[seen[span]] @ waves)
            power[span] = parts[:, ::2] + parts[:, 1::2]
        power *= weight[:, None] / (power.mean() + 1e-300)
        combined += power
    combined *= combined  # so that the peak leads, and not the floor
    centres = combined @ _FREQUENCIES[band] / (combined.sum(axis=1) + 1e-300)
    return float(centres[0] - quantile(centres, 0.5))


def last_amplitude_change(x: NDArray[np.float64], present: NDArray[np.bool_], course: AtrialCourse) -> float:
    """The amplitude of the last 0.3 s over the median of all such spans, in dB."""
    frames, seen, weights = _frames_from_the_end(highpass(x, COURSE_FS, 3.0), present, course, _QUIET_S)
    levels = 20 * np.log10(np.hstack([frames[:, seen[span]].std(axis=2) for span in _spans(len(seen))]) + 1e-300)
    return float(weights[:, 0] @ (levels[:, :1] - usable_medians(levels, weights > 0))[:, 0])


def _frames_from_the_end(
    x: NDArray[np.float64], present: NDArray[np.bool_], course: AtrialCourse, seconds: float
) -> tuple[NDArray[np.float64], NDArray[np.intp], NDArray[np.float64]]:
    """Frames (n_leads, n_frames, length), the latest first; those with a usable lead; the leads' weights in those."""
    length = round(seconds * COURSE_FS)
    frames, masks = (sliding_window_view(a, length, axis=1)[:, :: -(length // 4)] for a in (x, present))
    weights = masks.all(axis=2) * course.lead_weights[:, None]
    seen = np.flatnonzero(weights.any(axis=0))
    return np.asarray(frames, dtype=np.float64), seen, weights[:, seen] / weights[:, seen].sum(axis=0)


def _spans(n_frames: int) -> list[slice]:
    return [block.own for block in blocks(n_frames, _FRAMES_AT_ONCE)]


@cache
def _tapered_waves() -> NDArray[np.complex128]:
    """The matrix of the padded Fourier transform of a tapered second."""
    place = np.linspace(0, 1, round(_LAST_S * COURSE_FS))
    taper = np.sin(np.pi * np.minimum(np.minimum(place, 1 - place) / _TAPERED_SHARE, 0.5)) ** 2
    return np.fft.rfft(np.diag(taper), _FFT)
