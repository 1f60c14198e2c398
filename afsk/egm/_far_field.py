"""The ventricles' far field in an atrial electrogram."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afsk._core import Floats, as_beats, check_positive
from afsk.ecg import ONE_OFF, quantile
from afsk.egm._envelope import as_channel

_REACH_S = 0.1  # to either side of a beat, which holds a wide QRS
FEWEST_BEATS = 4  # with fewer, their median holds atrial deflections too
_FADE_S = 0.02
_BEATS_PER_TEMPLATE = 40  # a catheter moves, so each template serves about half a minute
_SIZES = (0.7, 1.3)  # of a beat against its template; a fit beyond these has met an atrial deflection


def remove_far_field(x: ArrayLike, fs: float, beat_times: ArrayLike, beat_classes: ArrayLike | None = None) -> Floats:
    """Subtract what repeats within 100 ms of each heartbeat, after Rieta and Hornero 2007.

    The template is the median of up to 40 beats of one shape, and is scaled to each. A shape with fewer than four beats
    is left as it is. Atrial waves that keep step with the beats are removed too: `detect_activations` and the steps
    check for that first.

    Parameters
    ----------
    x : array of shape (n_times,)
        One channel, with no missing samples.
    fs : float
        Sampling rate in Hz.
    beat_times : array of shape (n_beats,)
        In seconds, from a surface lead. Each should mark the same point of its QRS.
    beat_classes : array of shape (n_beats,), optional
        The shape of each beat, as from `afsk.ecg.classify_beats`. By default all are alike.

    Returns
    -------
    array of shape (n_times,)
    """
    samples = as_channel(x)
    times, classes = checked_beats(beat_times, beat_classes, len(samples) / check_positive("fs", fs))
    reach = round(_REACH_S * fs)
    offsets = np.arange(-reach, reach + 1)
    fade = np.minimum((reach - abs(offsets)) / (_FADE_S * fs), 1)
    padded = np.pad(samples, reach + 1, mode="edge")
    for shape in np.unique(classes[classes != ONE_OFF]):
        beats = np.rint(times[classes == shape] * fs).astype(int) + reach + 1
        if len(beats) < FEWEST_BEATS:
            continue
        for group in np.array_split(beats, -(-len(beats) // _BEATS_PER_TEMPLATE)):
            places = group[:, None] + offsets
            padded[places] -= fade * _fitted_templates(padded[places])
    return padded[reach + 1 : -reach - 1]


def checked_beats(
    beat_times: ArrayLike, classes: ArrayLike | None, duration: float
) -> tuple[Floats, NDArray[np.int64]]:
    """Return the times and classes of beats that have to lie within a channel."""
    times, shapes = as_beats(beat_times, classes)
    assert times is not None
    if np.any(times > duration):
        raise ValueError(f"a beat at {times[-1]:g} lies past the end, at {duration:g} s; beat_times are in seconds")
    return times, np.zeros(len(times), dtype=np.int64) if shapes is None else shapes


def _fitted_templates(segments: Floats) -> Floats:
    """Return the median of (n_beats, n_times), scaled to each beat. The fit is to the slopes, which ignore wander."""
    template = np.median(segments - quantile(segments, 0.5)[:, None], axis=0)
    slopes = np.diff(template)
    if not slopes.any():
        return np.zeros_like(segments)
    sizes = np.diff(segments) @ slopes / (slopes @ slopes)
    return np.outer(np.clip(sizes, *_SIZES), template)
