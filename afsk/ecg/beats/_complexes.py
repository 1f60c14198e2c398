"""The QRS complexes of a signal, in the form in which their shapes are compared."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._core import kernel
from afsk.ecg._filters import Band, band_pass
from afsk.ecg._quantile import quantile
from afsk.ecg._segments import cut_leads

_QRS_BAND = Band(3.0, 30.0, high_order=3)  # without the baseline and most of the T wave, the mains and muscle noise
_LOWEST_FS = 125.0  # faster signals are thinned to between this and twice this
_HALF_WINDOW_S = 0.1  # holds the widest QRS
_SEARCH_S = 0.05  # the most that a beat is shifted to fit
# Two shapes are one class when their squared difference is below this share of their energy,
# plus this many times what the f-waves and noise around the beat account for.
_SHAPE_TOLERANCE, _NOISE_TOLERANCE = 0.14, 2.5
_MOST_TOLERANCE = 0.5  # or in heavy noise any shape would fit
_NOISE_REACH_S = 0.5
_NOISE_SHARE, _NOISE_SHARE_IN_SDS = 0.4, 0.524  # a quantile that lies between the beats, and its value for a normal
_USUAL_SHARE, _MOST_OVER_USUAL = 0.7, 1.5  # unbounded, a run of ectopics would pass for noise, and so for any class
_LEAST_NOISE = 0.02  # of the beat's height, or one very clean lead would decide alone
_QRS_REACH_S = 0.08  # a lead counts for a beat if it is usable this far to both sides
_CENTRING_REACH_S = 0.07
_QRS_RADIANS_PER_S = 80.0  # a slope over this is as large as the wave, so their squares sum to an envelope


class Complexes(NamedTuple):
    """Beats at `centres` in the filtered leads `band`, which hold every `step`-th sample, at the rate `fs`."""

    band: NDArray[np.float64]  # (n_leads, n_times)
    weights: NDArray[np.float64]  # (n_beats, n_leads)
    centres: NDArray[np.int64]
    fs: float
    step: int

    def shapes(self, positions: NDArray[np.float64], *, with_search: bool = False) -> NDArray[np.float64]:
        """The windows (n_leads, n_positions, length) around positions, if asked with room to be shifted."""
        half = round(_HALF_WINDOW_S * self.fs) + with_search * round(_SEARCH_S * self.fs)
        return cut_leads(self.band, positions - half, 2 * half + 1)

    def match(self, rows: NDArray[np.intp], templates: NDArray[np.float64]) -> NDArray[np.float64]:
        """Each beat's distance from each template (below 1: the same class), and its position at the best lag.

        `templates` has shape (n_leads, n_templates, length), and the result (2, n_templates, n_rows).
        """
        found = np.empty((2, templates.shape[1], len(rows)))
        costs = np.empty(2 * round(_SEARCH_S * self.fs) + 1)
        _match(self.band, self.weights[rows], self.centres[rows], np.ascontiguousarray(templates), costs, found)
        return found


def complexes(
    signal: NDArray[np.float64], usable: NDArray[np.bool_], fs: float, beats: NDArray[np.float64]
) -> Complexes:
    """Filter the leads, weigh them beat by beat, and centre the marks `beats`, which are in samples."""
    step = max(int(fs / _LOWEST_FS), 1)
    band, rate = np.ascontiguousarray(band_pass(signal, fs, _QRS_BAND)[:, ::step]), fs / step
    marks = np.rint(beats / step).astype(np.int64).clip(0, band.shape[1] - 1)
    weights = _lead_weights(band, usable[:, ::step], marks, rate)
    return Complexes(band, weights, _centres_of_energy(band, weights, marks, rate), rate, step)


def _lead_weights(
    band: NDArray[np.float64], usable: NDArray[np.bool_], marks: NDArray[np.int64], fs: float
) -> NDArray[np.float64]:
    """Per beat and lead, one over the variance of what lies between the beats nearby; 0 in a gap."""
    reach, side = round(_NOISE_REACH_S * fs), round(_QRS_REACH_S * fs)
    around = np.abs(band.take(marks[:, None] + np.arange(-reach, reach + 1, 2), axis=1, mode="clip"))
    around.sort()
    noise = around[:, :, int(_NOISE_SHARE * around.shape[2])] / _NOISE_SHARE_IN_SDS
    noise = np.minimum(noise, _MOST_OVER_USUAL * quantile(noise, _USUAL_SHARE)[:, None])
    noise = np.maximum(noise, _LEAST_NOISE * around[:, :, -1])
    seen = usable.take(marks - side, axis=1, mode="clip") & usable.take(marks + side, axis=1, mode="clip")
    # A lead that misses most beats, as on a print, would split a class into those that it shows and the others.
    is_partial = 2 * seen.sum(axis=1) < seen.sum(axis=1).max()
    seen[is_partial] &= ~seen[~is_partial].any(axis=0)
    return np.ascontiguousarray(np.divide(1, noise**2, out=np.zeros(noise.shape), where=seen & (noise > 0)).T)


def _centres_of_energy(
    band: NDArray[np.float64], weights: NDArray[np.float64], marks: NDArray[np.int64], fs: float
) -> NDArray[np.int64]:
    """Move each mark to the middle of its QRS, as supplied marks may sit anywhere on it."""
    reach = round(_CENTRING_REACH_S * fs)
    width, far = reach | 1, reach + reach // 2 + 1
    waves = band.take(marks[:, None] + np.arange(-far - 1, far + 1), axis=1, mode="clip")
    slopes = (waves[:, :, 2:] - waves[:, :, :-2]) * (fs / 2 / _QRS_RADIANS_PER_S)
    energy = np.einsum("lbt,bl->bt", np.square(waves[:, :, 1:-1]) + np.square(slopes), weights + 1e-300).cumsum(axis=1)
    return (marks - reach + (energy[:, width:] - energy[:, :-width]).argmax(axis=1)).clip(0, band.shape[1] - 1)


@kernel(reorder_sums=True)
def _match(
    band: NDArray[np.float64],
    weights: NDArray[np.float64],
    centres: NDArray[np.int64],
    templates: NDArray[np.float64],
    costs: NDArray[np.float64],
    found: NDArray[np.float64],
) -> None:
    n_leads, n_templates, length = templates.shape
    for pair in range(n_templates * len(centres)):
        which, k = pair // len(centres), pair % len(centres)
        earliest, best = centres[k] - len(costs) // 2 - length // 2, 0
        for lag in range(len(costs)):
            start, cost = earliest + lag, 0.0
            first, last = max(-start, 0), min(band.shape[1] - start, length)
            for lead in range(n_leads):
                misfit = 0.0
                for i in range(first, last):  # unsigned indices need no wrapping, so this vectorises
                    misfit += (band[lead, np.uint64(start + i)] - templates[lead, which, np.uint64(i)]) ** 2
                cost += weights[k, lead] * misfit
            costs[lag] = cost
            best = lag if cost < costs[best] else best
        energy = noise = 0.0
        for lead in range(n_leads):
            for i in range(max(-earliest - best, 0), min(band.shape[1] - earliest - best, length)):
                energy += weights[k, lead] * templates[lead, which, i] * templates[lead, which, i]
                noise += weights[k, lead] > 0
        allowed = min(_SHAPE_TOLERANCE * energy + _NOISE_TOLERANCE * noise, _MOST_TOLERANCE * energy)
        shift, least = 0.0, costs[best]
        if 0 < best < len(costs) - 1:  # the vertex of a parabola; `best` is the first minimum, so it has one
            slope, curve = costs[best + 1] - costs[best - 1], (costs[best + 1] - least) + (costs[best - 1] - least)
            shift, least = -slope / (2 * curve), least - slope * slope / (8 * curve)
        found[0, which, k] = least / allowed if allowed > 0 else np.inf
        found[1, which, k] = earliest + length // 2 + best + shift
