"""What tells flutter in an ECG that still has its beats, since with fixed conduction it is cancelled with them.

Flutter is one circuit, so its waves keep their phase for seconds and make lines in the spectrum, where f-waves make a
hill.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft

from afsk._core import Floats
from afsk.ecg._filters import Band, band_pass
from afsk.ecg._gaps import mask_at_rate
from afsk.ecg._quantile import usable_medians
from afsk.ecg._resample import resample

FLUTTER_COLUMNS = ("far_likeness", "least_likeness", "swing", "rate")
FLUTTER_WINDOW_S = 10.0
_FS = 64.0
_N_FFT = 2048
_BAND = Band(2.5, 20.0, high_order=4)
_QRS = np.arange(-4, 6)  # samples around a beat
_RATES_HZ = (3.0, 6.0)
_BINS = np.arange(*(round(rate * _N_FFT / _FS) for rate in _RATES_HZ))
_HARMONICS = np.arange(1, 4)
_MOST_SIZE = 2.5  # times a lead's median, so that T waves and bursts have little say


def flutter_traits(x: Floats, usable: NDArray[np.bool_], fs: float, beats: Floats) -> Floats:
    """The `FLUTTER_COLUMNS` of up to `FLUTTER_WINDOW_S` of a bridged ECG, with at least three beats, in seconds.

    The rate is that whose lines in the spectrum, with its harmonics', hold the most of the power between the beats. The
    rest are correlations with later waves, each in the lead where it is highest: the mean of 4 to 8 cycles; the least
    of 1 to 3, since any regular rhythm repeats with its beats; and the last less that of half a cycle.
    """
    slow = resample(x, fs, _FS)
    seen = mask_at_rate(usable, fs, _FS, slow.shape[1])
    between = np.ones(slow.shape[1], dtype=bool)
    between[(np.rint(beats * _FS).astype(int)[:, None] + _QRS).clip(0, len(between) - 1)] = False
    is_live = (seen & between).sum(axis=1) > 2 * _FS
    if not is_live.any():
        return np.full(len(FLUTTER_COLUMNS), np.nan)
    slow, seen, places = slow[is_live], seen[is_live] & between, np.flatnonzero(between)
    waves = band_pass([np.interp(np.arange(len(lead)), places, lead[places]) for lead in slow], _FS, _BAND)
    usual = usable_medians(abs(waves), seen) + 1e-300
    waves = np.clip(waves / usual, -_MOST_SIZE, _MOST_SIZE) * seen
    power, energy = abs(rfft(waves, _N_FFT)) ** 2, np.square(waves).sum(axis=1, keepdims=True) + 1e-300
    shares = 2 * power / (energy * seen.sum(axis=1, keepdims=True))  # 1 for a sine
    lines = shares[:, np.outer(_HARMONICS, _BINS)]
    merits = lines[:, 0] + np.minimum(lines[:, 1:].sum(axis=1), 2 * lines[:, 0])
    best = np.square(merits).sum(axis=0).argmax()
    rate = _BINS[best] * _FS / _N_FFT
    pairs = irfft(abs(rfft(seen[:1] if (seen == seen[0]).all() else seen, _N_FFT)) ** 2)
    likeness = irfft(power) / np.maximum(pairs, 0.1 * pairs[:, :1]) * pairs[:, :1] / energy
    cycles = likeness[:, np.rint(np.arange(1, 9) * _FS / rate).astype(int)]
    least = cycles[:, :3].min(axis=1)
    return np.array(
        [cycles[:, 3:].mean(axis=1).max(), least.max(), (least - likeness[:, round(_FS / rate / 2)]).max(), rate]
    )
