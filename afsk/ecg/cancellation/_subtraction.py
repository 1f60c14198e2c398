"""Model the ventricular activity a block at a time, by any method, and take it out of the signal."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from afsk._core import kernel
from afsk.ecg._blocks import Block, blocks, with_samples
from afsk.ecg._classes import ONE_OFF, catalogue, common_classes, sort_and_align
from afsk.ecg._complexes import complexes
from afsk.ecg._delineation import wave_limits
from afsk.ecg._filters import highpass
from afsk.ecg.cancellation._beats import Beats

_BLOCK_S, _OVERLAP_S = 60.0, 3.0  # beats change their shape over minutes, so templates are local
# Delineation finds where a wave can be seen; subtraction has to reach a little further.
_MARGINS_S = np.array([-0.025, 0.025, 0.04])
_SHORTEST_BEAT_S = 0.42  # at fast rates the T wave's end hides under the next QRS, where it cannot be seen


def subtract_ventricular(
    signal: NDArray[np.float64],
    usable: NDArray[np.bool_],
    fs: float,
    marks: NDArray[np.float64],
    method: Callable[[Beats], NDArray[np.float64]],
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Subtract the method's model in place. Return each beat's class, and its fit (n_leads, n_beats)."""
    overlap = round(_OVERLAP_S * fs)
    parts = blocks(signal.shape[1], _BLOCK_S * fs, overlap)
    owners = np.searchsorted([block.first for block in parts[1:]], marks, side="right")
    classes, beat_fit, catalogues = np.full(len(marks), ONE_OFF), np.full((len(signal), len(marks)), np.nan), []
    for index, (block, ecg) in enumerate(with_samples(signal, parts)):
        own = slice(*owners.searchsorted([index, index + 1]))
        rows = slice(min(marks.searchsorted(block.start), own.start), max(marks.searchsorted(block.stop), own.stop))
        if rows.start == rows.stop:
            continue
        qrs = complexes(ecg, usable[:, block.seen], fs, marks[rows] - block.start)
        beats = _delineated(highpass(ecg, fs), usable[:, block.seen], fs, *sort_and_align(qrs))
        model, kept = method(beats), slice(own.start - rows.start, own.stop - rows.start)
        classes[own], beat_fit[:, own] = beats.classes[kept], _fits(beats, model)[:, kept]
        if len(parts) > 1:
            model *= _cross_fade(block, overlap)
            catalogues.append(catalogue(qrs, beats.classes, beats.positions, kept))
        signal[:, block.seen] -= model
    return common_classes(catalogues) if catalogues else classes, beat_fit


def _delineated(
    x: NDArray[np.float64],
    usable: NDArray[np.bool_],
    fs: float,
    classes: NDArray[np.int64],
    positions: NDArray[np.float64],
) -> Beats:
    limits = wave_limits(x, fs, positions, classes) + _MARGINS_S
    limits[:, 2] = np.maximum(limits[:, 2], _SHORTEST_BEAT_S)
    return Beats(x, usable.copy(), fs, positions, classes, np.rint(limits * fs).astype(np.int64))


def _cross_fade(block: Block, width: int) -> NDArray[np.float64]:
    """A block's share in each sample that it sees: ramps of `width` samples across its inner edges."""
    time = np.arange(block.start, block.stop)
    rise = np.clip((time - block.first) / width + 0.5, 0, 1) if block.start < block.first else 1.0
    fall = np.clip((block.last - time) / width + 0.5, 0, 1) if block.last < block.stop else 1.0
    return np.asarray(rise * fall)


def _fits(beats: Beats, model: NDArray[np.float64]) -> NDArray[np.float64]:
    """Per lead and beat, the correlation of the beat with its model; 0 without a template, NaN in a gap."""
    spans = np.rint([beats.starts, beats.stops]).astype(np.int64).clip(0, beats.n_times)
    fits = np.empty((len(model), len(beats.classes)))
    _correlate(beats.signal, np.ascontiguousarray(model), beats.usable, spans, fits)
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
