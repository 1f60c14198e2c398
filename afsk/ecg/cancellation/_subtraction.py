"""Model the ventricular activity a block at a time, by any method, and take it out of the signal."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from afsk._core import kernel
from afsk.ecg._filters import highpass
from afsk.ecg._limbs import mixed_mask
from afsk.ecg._segments import Block, blocks, cut_leads, with_samples
from afsk.ecg.beats._classes import ONE_OFF, catalogue, common_classes, groups, sort_and_align
from afsk.ecg.beats._complexes import complexes
from afsk.ecg.beats._delineation import wave_limits
from afsk.ecg.cancellation._placement import Beats

_BLOCK_S, _OVERLAP_S = 60.0, 3.0  # beats change their shape over minutes, so templates are local
# Delineation finds where a wave can be seen; subtraction has to reach a little further.
_MARGINS_S = np.array([-0.025, 0.025, 0.04])
_SHORTEST_BEAT_S = 0.42  # at fast rates the T wave's end hides under the next QRS, where it cannot be seen
_HALF_QRS_S = 0.08


def subtract_ventricular(
    signal: NDArray[np.float64],
    usable: NDArray[np.bool_],
    fs: float,
    marks: NDArray[np.float64],
    method: Callable[[Beats], NDArray[np.float64]],
    joint: bool,
    mixing: NDArray[np.float64] | None,
) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.bool_]]:
    """Subtract the method's model in place. Return each beat's class, its fit, and the samples still usable.

    The fit has shape (n_leads, n_beats), and is for the leads that `mixing` makes of these, if it is given.
    """
    overlap = round(_OVERLAP_S * fs)
    parts = blocks(signal.shape[1], _BLOCK_S * fs, overlap)
    owners = np.searchsorted([block.first for block in parts[1:]], marks, side="right")
    classes, catalogues, clean = np.full(len(marks), ONE_OFF), [], usable.copy()
    beat_fit = np.full((len(signal if mixing is None else mixing), len(marks)), np.nan)
    for index, (block, ecg) in enumerate(with_samples(signal, parts)):
        own = slice(*owners.searchsorted([index, index + 1]))
        rows = slice(min(marks.searchsorted(block.start), own.start), max(marks.searchsorted(block.stop), own.stop))
        if rows.start == rows.stop:
            continue
        qrs = complexes(ecg, usable[:, block.seen], fs, marks[rows] - block.start)
        beats = _delineated(highpass(ecg, fs), usable[:, block.seen], fs, *sort_and_align(qrs), joint)
        model, kept = method(beats), slice(own.start - rows.start, own.stop - rows.start)
        classes[own], beat_fit[:, own] = beats.classes[kept], _fits(beats, model, mixing)[:, kept]
        clean[:, block.own] = beats.usable[:, block.own_of_seen]
        if len(parts) > 1:
            model *= _cross_fade(block, overlap)
            catalogues.append(catalogue(qrs, beats.classes, beats.positions, kept))
        signal[:, block.seen] -= model
    return common_classes(catalogues) if catalogues else classes, beat_fit, clean


def _delineated(
    x: NDArray[np.float64],
    usable: NDArray[np.bool_],
    fs: float,
    classes: NDArray[np.int64],
    positions: NDArray[np.float64],
    joint: bool,
) -> Beats:
    if joint:
        positions = _centred(x, fs, classes, positions)
    limits = wave_limits(x, fs, positions, classes) + _MARGINS_S
    limits[:, 2] = np.maximum(limits[:, 2], _SHORTEST_BEAT_S)
    return Beats(x, usable.copy(), fs, positions, classes, np.rint(limits * fs).astype(np.int64), joint)


def _centred(
    x: NDArray[np.float64], fs: float, classes: NDArray[np.int64], positions: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Move each class to the centre of its slopes in all leads, so that no one beat's noise places all its windows."""
    half, centred = round(_HALF_QRS_S * fs), positions.copy()
    for rows in groups(classes):
        mean = cut_leads(x, positions[rows] - half, 2 * half + 1, summed=True)[:, 0]
        energy = np.square(mean[:, 1:] - mean[:, :-1]).sum(axis=0)
        centred[rows] += energy @ np.arange(0.5 - half, half) / (energy.sum() + 1e-300)
    return centred


def _cross_fade(block: Block, width: int) -> NDArray[np.float64]:
    """A block's share in each sample that it sees: ramps of `width` samples across its inner edges."""
    time = np.arange(block.start, block.stop)
    rise = np.clip((time - block.first) / width + 0.5, 0, 1) if block.start < block.first else 1.0
    fall = np.clip((block.last - time) / width + 0.5, 0, 1) if block.last < block.stop else 1.0
    return np.asarray(rise * fall)


def _fits(beats: Beats, model: NDArray[np.float64], mixing: NDArray[np.float64] | None) -> NDArray[np.float64]:
    """Per lead and beat, the correlation of the beat with its model; 0 without a template, NaN in a gap."""
    spans = np.rint([beats.starts, beats.stops]).astype(np.int64).clip(0, beats.n_times)
    signal, usable = beats.signal, beats.usable
    if mixing is not None:
        signal, model, usable = mixing @ signal, mixing @ model, mixed_mask(mixing, usable)
    fits = np.empty((len(model), len(beats.classes)))
    _correlate(signal, np.ascontiguousarray(model), usable, spans, fits)
    return fits * (beats.classes != ONE_OFF)


@kernel(reorder_sums=True)
def _correlate(
    signal: NDArray[np.float64],
    model: NDArray[np.float64],
    usable: NDArray[np.bool_],
    spans: NDArray[np.int64],
    fits: NDArray[np.float64],
) -> None:
    for lead in range(len(fits)):
        for beat in range(fits.shape[1]):
            n = a = b = aa = bb = ab = seen = 0.0
            for i in range(spans[0, beat], spans[1, beat]):
                x, y = signal[lead, i], model[lead, i]
                n, a, b, aa, bb, ab, seen = (
                    n + 1,
                    a + x,
                    b + y,
                    aa + x * x,
                    bb + y * y,
                    ab + x * y,
                    seen + usable[lead, i],
                )
            spread = (n * aa - a * a) * (n * bb - b * b)
            fits[lead, beat] = np.nan if 2 * seen <= n else (n * ab - a * b) / np.sqrt(spread) if spread > 0 else 0.0
