"""The envelope of an electrogram, and the filters before it."""

import numpy as np
from numpy.typing import ArrayLike

from afsk._core import Floats, check_positive, check_range
from afsk.ecg import Band, band_pass, find_lines, quantile, subtract_lines

# Botteron and Smith 1995
BAND = (40.0, 250.0)
LOWPASS_HZ = 20.0
_ORDER = 3


def envelope(x: ArrayLike, fs: float, *, band: tuple[float, float] = BAND, lowpass: float = LOWPASS_HZ) -> Floats:
    """Return the envelope of an electrogram, which has one smooth pulse for each deflection.

    The channel is band-passed, rectified and low-passed, after Botteron and Smith 1995. Both filters are Butterworth's
    of the third order, run forwards and backwards.

    Parameters
    ----------
    x : array of shape (n_times,)
        One channel, with no missing samples.
    fs : float
        Sampling rate in Hz. It has to be more than twice the band's upper edge.
    band : (float, float), default=(40, 250)
        The band of the deflections, in Hz.
    lowpass : float, default=20
        The cut-off of the smoothing, in Hz.

    Returns
    -------
    array of shape (n_times,)
        In the unit of `x`. It can dip a little below zero beside a large pulse.

    Examples
    --------
    >>> spike = np.zeros(1000)
    >>> spike[400] = 1
    >>> int(envelope(spike, fs=1000).argmax())
    400
    """
    return smoothed(abs(deflections(as_channel(x), fs, band)), fs, lowpass)


def as_channel(x: ArrayLike) -> Floats:
    """Return the checked samples of one channel."""
    samples = np.asarray(x, dtype=np.float64)
    if samples.ndim != 1 or not samples.size:
        raise ValueError(f"give one channel, of shape (n_times,), not an array of shape {samples.shape}")
    if not np.isfinite(samples).all():
        raise ValueError("the channel has missing samples; put it in a Record, whose gaps the steps leave out")
    return samples


def check_rate(fs: float, band: tuple[float, float]) -> None:
    """Refuse a sampling rate that cannot hold the band."""
    low, high = check_range("band", band)
    if check_positive("fs", fs) <= 2 * high:
        raise ValueError(
            f"a sampling rate of {fs:g} Hz is too low for an electrogram's band of {low:g}-{high:g} Hz; "
            "export it at about 1 kHz, or give a band that ends below half the rate"
        )


def deflections(x: Floats, fs: float, band: tuple[float, float]) -> Floats:
    """Return the band of a channel in which its sharp deflections lie."""
    check_rate(fs, band)
    shifted = x - x[0]  # a flat line then gives zeros, and not the filter's rounding
    return band_pass(shifted, fs, Band(float(band[0]), float(band[1]), low_order=_ORDER, joint=True))


def smoothed(rectified: Floats, fs: float, lowpass: float) -> Floats:
    """Return the envelope of rectified deflections."""
    if check_positive("lowpass", lowpass) >= fs / 2:
        raise ValueError(f"lowpass={lowpass:g} has to lie below half the sampling rate of {fs:g} Hz")
    return band_pass(rectified, fs, Band(high=float(lowpass), high_order=_ORDER))


def without_mains(x: Floats, fs: float) -> Floats:
    """Return a channel without any mains interference.

    A regular rhythm has harmonics at 50 and 60 Hz too. Subtracting those would put a hum between the deflections, so
    the result is kept only if it is quieter there.
    """
    lines = find_lines(x[None], fs, None)
    if not lines:
        return x
    cleaned = x.copy()
    subtract_lines(cleaned[None], fs, lines, np.empty(0))
    before, after = quantile(abs(np.diff([x, cleaned])), 0.5)
    return cleaned if after < before else x
