"""One channel's way from its samples to its activations: mains, far field and envelope."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._core import Floats
from afsk.ecg import quantile
from afsk.egm._activations import LONGEST_CYCLE_S, find_activations
from afsk.egm._envelope import BAND, LOWPASS_HZ, as_channel, check_rate, deflections, smoothed, without_mains
from afsk.egm._far_field import FEWEST_BEATS, checked_beats, remove_far_field

_REGULAR, _MOST = 0.15, 0.8  # a rhythm is regular if this many of its intervals lie that near their median
_FLICKER_MV = 0.03
_FLICKER_LEVELS = 5  # a dead channel whose last bit flickers has no noise for that to stand out of
_REMNANT = 0.5  # a pulse that keeps less than this share of its height is what is left of the far field
_IN_STEP = 0.7  # the length of the mean of the beats' phases in the atrial cycle, which is 1 if they are all the same


class ChannelAnalysis(NamedTuple):
    """A channel without mains and far field, its band of deflections, their envelope, and its activations in seconds.

    `beats` are the times of the heartbeats that were given, and `is_subtracted` says if their far field was taken out.
    """

    signal: Floats
    deflections: Floats
    envelope: Floats
    activations: Floats
    beats: Floats
    is_subtracted: bool
    fs: float


def detect_activations(
    x: ArrayLike,
    fs: float,
    *,
    beat_times: ArrayLike | None = None,
    band: tuple[float, float] = BAND,
    lowpass: float = LOWPASS_HZ,
) -> Floats:
    """Return the times at which a wave passes the electrodes of one channel.

    Mains interference is removed first. Activations are the peaks of the `envelope` over a threshold that follows their
    size and the noise. They lie at least 70 ms and half a cycle apart, so that a double potential counts once. Each is
    timed where its rectified area is halved, after Faes et al. 2002. It is made for cycles of 100 to 400 ms.

    Parameters
    ----------
    x, fs
        As for `envelope`.
    beat_times : array of shape (n_beats,), optional
        The heartbeats in seconds, from a surface lead. With them the ventricles' far field is removed, unless the
        channel is fast and regular and keeps step with the beats, when its own waves would go too.
    band, lowpass
        As for `envelope`.

    Returns
    -------
    array of shape (n_activations,)
        Seconds from the first sample. It is empty if nothing stands out of the noise.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(scale=0.01, size=1000)
    >>> x[100::250] = 1
    >>> detect_activations(x, fs=1000).round(2).tolist()
    [0.1, 0.35, 0.6, 0.85]
    """
    return analyse_channel(x, fs, beat_times, None, band, lowpass).activations


def analyse_channel(
    x: ArrayLike,
    fs: float,
    beat_times: ArrayLike | None = None,
    beat_classes: ArrayLike | None = None,
    band: tuple[float, float] = BAND,
    lowpass: float = LOWPASS_HZ,
) -> ChannelAnalysis:
    """Do the work that all measures of a channel share."""
    check_rate(fs, band)
    raw = as_channel(x)
    samples = without_mains(raw, fs)
    beats, classes = checked_beats([] if beat_times is None else beat_times, beat_classes, len(samples) / fs)

    def analysed(signal: Floats, is_subtracted: bool) -> ChannelAnalysis:
        sharp = deflections(signal, fs, band)
        rectified = abs(sharp)
        pulses = smoothed(rectified, fs, lowpass)
        return ChannelAnalysis(signal, sharp, pulses, find_activations(rectified, pulses, fs), beats, is_subtracted, fs)

    whole = analysed(samples, False)
    if np.ptp(raw) <= _FLICKER_MV and len(np.unique(raw)) <= _FLICKER_LEVELS:
        return whole._replace(activations=np.empty(0))
    if len(beats) < FEWEST_BEATS or (_is_flutter(whole.activations) and keeps_step(whole.activations, beats)):
        return whole
    atrial = analysed(remove_far_field(samples, fs, beats, classes), True)
    places = np.rint(atrial.activations * fs).astype(np.intp)
    is_remnant = atrial.envelope[places] < _REMNANT * whole.envelope[places]
    if 2 * np.count_nonzero(is_remnant) >= len(places):  # the channel shows the ventricles alone
        return atrial._replace(activations=np.empty(0))
    return atrial


def _is_flutter(activations: Floats) -> bool:
    """Return whether the activations are fast and regular. Slow ones may be the far field itself."""
    intervals = np.diff(activations)
    if len(intervals) < 2:
        return False
    cycle = quantile(intervals, 0.5)
    return bool(cycle <= LONGEST_CYCLE_S and np.mean(abs(intervals / cycle - 1) < _REGULAR) >= _MOST)


def keeps_step(activations: Floats, beats: Floats) -> bool:
    """Return whether the beats all come at about the same point between two activations."""
    inner = beats[(beats > activations.min(initial=np.inf)) & (beats < activations.max(initial=0))]
    if len(inner) < 2:
        return False
    phases = np.interp(inner, activations, np.arange(len(activations)))
    return bool(abs(np.exp(2j * np.pi * phases).mean()) > _IN_STEP)


def holds_any(activations: Floats, times: Floats) -> NDArray[np.bool_]:
    """Return for each interval between activations whether one of the increasing `times` falls into it."""
    return np.diff(np.searchsorted(times, activations)) > 0
