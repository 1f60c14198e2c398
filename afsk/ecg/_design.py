"""The three filters that every record passes, designed here so that nothing has to import `scipy.signal` for them.

That import takes 0.5 s, which would make ``afsk predict`` on one file a third slower. The results are SciPy's, to
rounding. Every other filter is designed by SciPy, which is imported when one is first needed.
"""

import numpy as np

from afsk._core import Floats


def butterworth(kind: str, cutoff: float, fs: float, order: int) -> list[tuple[float, ...]]:
    """Return the second-order sections of a "lowpass" or "highpass": the bilinear transform of each pair of poles."""
    warped = np.tan(np.pi * cutoff / fs)
    size, sign = (warped, 1) if kind == "lowpass" else (1.0, -1)
    sections = []
    if order % 2:
        sections.append((size, sign * size, 0.0, warped + 1, warped - 1, 0.0))
    for damping in 2 * warped * np.sin(np.pi * (np.arange(order // 2) + 0.5) / order):
        poles = (1 + damping + warped**2, 2 * warped**2 - 2, 1 - damping + warped**2)
        sections.append((size**2, 2 * sign * size**2, size**2, *poles))
    return [tuple(value / section[3] for value in section) for section in sections]


def band_pass_feedback(band: tuple[float, float], fs: float) -> Floats:
    """Return the two feedback terms of each of the two sections of a Butterworth band-pass of order 2."""
    low, high = np.tan(np.pi * np.array(band) / fs)
    analogue = np.roots([1, (high - low) * np.exp(0.25j * np.pi), low * high])
    poles = (1 + analogue) / (1 - analogue)
    return np.column_stack([-2 * poles.real, abs(poles) ** 2]).ravel()


def kaiser_sinc(half: int, factor: int, beta: float) -> Floats:
    """Return ``2 * half + 1`` taps, of any gain, of a low-pass at half the sampling rate divided by `factor`."""
    return np.sinc(np.arange(-half, half + 1) / factor) * np.kaiser(2 * half + 1, beta)
