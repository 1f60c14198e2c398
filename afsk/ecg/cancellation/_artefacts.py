"""What templates leave behind: electrode artefacts, bursts, remains of T waves, and the beat before the start."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from afsk._core import kernel, runs
from afsk.ecg._quantile import quantile, usable_medians
from afsk.ecg._segments import cut_leads, paste_leads
from afsk.ecg.cancellation._placement import Windows

_PIECE_S, _PIECES_PER_BLOCK = 0.25, 6  # a block holds a P wave even in slow sinus rhythm, so those are usual
_USUAL_SHARE = 0.3  # below the median, which a long artefact would set
_PEAK, _FLANK = 4.5, 2.0  # times the usual swing: an artefact reaches the first, and lasts while it exceeds the second
_PEAK_IN_TWO_LEADS = 9.0  # there a gap takes half of what is known, so a lesser swing is only turned down
_FEWEST_PIECES = 2  # a shorter swing is turned down too, which keeps the lead in one piece

_BLOCK_S = 1.5  # holds a P wave even in slow sinus rhythm, so those stay
BURST_SIZE = 2.5  # times the typical block's peak
_FADE_S = 0.06
_STEEPNESS = 2  # a swing of twice the limit is turned down to half of it
_FEWEST_LEADS = 4  # the heart's field has three dimensions, so fewer leave no room for anything else
_CHANCE = 4.0  # a component with this many times the energy that chance leaves in one lead is half given back
_STEP_S = 0.04  # waves are compared by their change over this time, which leaves the baseline out
_LEAST_EXPLAINED = 0.5  # of the energy that the beat would bring, or f-waves could pass for it


def find_artefacts(residual: NDArray[np.float64], trusted: NDArray[np.bool_], fs: float) -> NDArray[np.bool_]:
    """Mark the artefacts in what templates leave. They are judged by the trusted samples alone."""
    size, marked = round(_PIECE_S * fs), np.zeros(residual.shape, dtype=bool)
    swings = np.zeros((len(residual), -(-residual.shape[1] // size)))
    _find_swings(residual, trusted, size, swings)
    peaks = np.maximum.reduceat(swings, np.arange(0, swings.shape[1], _PIECES_PER_BLOCK), axis=1)
    usual = np.array([quantile(row[row > 0], _USUAL_SHARE) if row.any() else 0.0 for row in peaks])[:, None]
    wild, raised = swings > (_PEAK if len(residual) > 2 else _PEAK_IN_TWO_LEADS) * usual, swings > _FLANK * usual
    if not wild.any():
        return marked
    # What shows in every lead is the heart's own: a missed beat, or a change of rhythm.
    wild &= ((swings > 0) & ~raised).any(axis=0)
    for lead in np.flatnonzero(wild.any(axis=1)):
        for start, stop in runs(np.convolve(raised[lead], np.ones(3))[1:-1] > 0):
            if wild[lead, start:stop].any() and raised[lead, start:stop].sum() >= _FEWEST_PIECES:
                marked[lead, start * size : stop * size] = True
    return marked


@kernel()
def _find_swings(x: NDArray[np.float64], trusted: NDArray[np.bool_], size: int, swings: NDArray[np.float64]) -> None:
    """Fill in the range of the trusted samples in each piece, or 0."""
    for lead in range(len(x)):
        for piece in range(swings.shape[1]):
            low, high = np.inf, -np.inf
            for i in range(piece * size, min((piece + 1) * size, x.shape[1])):
                if trusted[lead, i]:
                    low, high = min(low, x[lead, i]), max(high, x[lead, i])
            swings[lead, piece] = max(high - low, 0.0)


def turn_down_bursts(
    atrial: NDArray[np.float64], usable: NDArray[np.bool_], fs: float, times: ArrayLike = BURST_SIZE
) -> None:
    """Lower the gain smoothly around each burst, in place. `times` may differ from sample to sample."""
    firsts, width = np.arange(0, atrial.shape[1], round(_BLOCK_S * fs)), 2 * round(_FADE_S * fs) + 1
    sizes = np.abs(atrial)
    peaks, seen = np.maximum.reduceat(sizes, firsts, axis=1), np.logical_or.reduceat(usable, firsts, axis=1)
    for lead, (size, (limit,)) in enumerate(zip(sizes / times, usable_medians(peaks, seen), strict=True)):
        if 0 < limit < size.max():
            # Few samples are near a burst. Those are filtered end to end, with margins in which the gain is 1.
            near = np.zeros(len(size), dtype=bool)
            near.put((size > limit).nonzero()[0][:, None] + np.arange(-2 * width - 1, 2 * width + 2), True, "clip")
            gain = (limit / np.maximum(maximum_filter1d(size[near], 2 * width), limit)) ** _STEEPNESS
            atrial[lead][near] *= uniform_filter1d(gain, width)


def restore_f_waves(
    residual: NDArray[np.float64], trusted: NDArray[np.bool_], windows: Windows, template: NDArray[np.float64]
) -> None:
    """Give back, in place, the f-waves that did not average out of a template's T wave.

    They are its principal components over the leads that are no larger than the mean of so few beats leaves by chance.
    """
    if len(residual) < _FEWEST_LEADS:
        return
    starts, t_wave = windows.starts + windows.qrs_length, template[:, windows.qrs_length :]
    variance = cut_leads(residual * trusted, starts, t_wave.shape[1]).var(axis=2).mean(axis=1, keepdims=True)
    chance = np.sqrt(variance * t_wave.shape[1] / len(starts))
    scaled = np.divide(t_wave, chance, out=np.zeros(t_wave.shape), where=chance > 0)
    directions, sizes, shapes = np.linalg.svd(scaled, full_matrices=False)
    paste_leads((chance * (directions * sizes / (1 + sizes**2 / _CHANCE)) @ shapes)[:, None], starts, residual)


def subtract_unseen_beat(
    residual: NDArray[np.float64], trusted: NDArray[np.bool_], template: NDArray[np.float64], fs: float
) -> None:
    """Take out, in place, the end of the template that best matches how all leads begin, if any does."""
    step, length = max(round(_STEP_S * fs), 1), min(template.shape[1], residual.shape[1])
    head, template = residual[:, :length], template[:, :length] * trusted[:, :1]
    seen, slopes = head[:, step:] - head[:, :-step], template[:, step:] - template[:, :-step]
    energy = np.square(slopes).sum(axis=0)[::-1].cumsum()[::-1]
    explained = 2 * sum(np.correlate(a, b, "full")[len(a) - 1 :] for a, b in zip(slopes, seen, strict=True)) - energy
    lag = int(explained.argmax())
    if explained[lag] > _LEAST_EXPLAINED * energy[lag]:
        head[:, : length - lag] -= template[:, lag:]
