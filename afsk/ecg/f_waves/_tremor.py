"""A tremor on a limb's electrode, which has the rate of f-waves but reaches the leads in another way.

The atria reach every electrode, so their waves at one are mostly a sum of those at the others. A tremor is at one
electrode alone. It shows as a peak in what the other electrodes leave unexplained.
"""

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from afsk._core import LIMB_LEADS, STANDARD_LEADS, Floats, folded
from afsk.ecg._segments import blocks
from afsk.ecg.f_waves._course import at_course_rate
from afsk.ecg.f_waves._finding import BIN_HZ, peak_contrasts
from afsk.ecg.f_waves._frames import FRAME, coarse_spectra, frames
from afsk.measures import JULIAN_BAND

# The potential of each limb's electrode against the mean of the three, as a sum of leads I and II.
_LIMBS = {"right arm": (-1 / 3, -1 / 3), "left arm": (2 / 3, -1 / 3), "left leg": (-1 / 3, 2 / 3)}
_SPARED_LEAD = {"right arm": "iii", "left arm": "ii", "left leg": "i"}
_CHEST_LEADS = folded(STANDARD_LEADS[6:])
_FEWEST_CHEST_LEADS = 3  # fewer do not explain the f-waves at a limb
FEWEST_TREMOR_LEADS = 2 + _FEWEST_CHEST_LEADS
_LEAST_USABLE = 0.8  # of a lead, since a gap in one is left out of all
_BLOCK_S = 60.0
_FITTED_BINS = slice(round(3 / BIN_HZ), round(12 / BIN_HZ))
_RIDGE = 0.001
# On the development half of benchmarks/f_waves.py, these find 98 % of tremors of 0.03 mV, and one in 2 of 36
# ECGs in AF as they were recorded.
_LEAST_CONTRAST = 4.0
_LEAST_UNEXPLAINED = 0.5  # of the electrode's power at the peak
_SAME_TREMOR_HZ = 0.5
_SHARP_CONTRAST = 12.0  # With less, one sinus ECG in twenty of that half would have a tremor on several limbs.
_SLOWEST_HZ = 3.75  # Slower peaks in the limb leads are what is left of P and T waves.
_LEAST_OVER_CHEST = 4.0  # In those 36 ECGs, the limbs have at most 3.2 times the power at their peak.


class Tremor(NamedTuple):
    """A tremor, and the leads that it spares.

    Attributes
    ----------
    rates : dict
        The rate in Hz on each limb that shakes, or under "limbs" if they cannot be told apart.
    reached : list of int
        The limb leads that hold it, or may.
    mixing : array of shape (n_leads, n_leads)
        It takes the chest leads against the limbs that are still, which frees them of it. Other leads stay as they are.
    """

    rates: dict[str, float]
    reached: list[int]
    mixing: Floats

    def __str__(self) -> str:
        return " and ".join(f"the {limb} at {rate:.1f} Hz" for limb, rate in self.rates.items())


def find_tremor(leads: Sequence[str], atrial: Floats, usable: NDArray[np.bool_], fs: float) -> Tremor | None:
    """Return the tremor in a bridged atrial signal. None if it has none, or lacks two limb and three chest leads."""
    names = folded(leads)
    whole = np.flatnonzero(usable.mean(axis=1) >= _LEAST_USABLE).tolist()
    pair = [names.index(name) for name in LIMB_LEADS if name in names and names.index(name) in whole][:2]
    chest = [lead for lead in whole if names[lead] in _CHEST_LEADS]
    if len(pair) < 2 or len(chest) < _FEWEST_CHEST_LEADS:
        return None

    # Each electrode's potential, as a sum of the leads.
    each = np.eye(len(names))
    first_two = np.linalg.solve([LIMB_LEADS[names[lead]] for lead in pair], each[pair])
    limbs = np.array(list(_LIMBS.values())) @ first_two
    used = pair + chest
    electrodes = np.vstack([limbs, each[chest]])[:, used]
    cross = _cross_spectra(atrial, usable, fs, used)
    covariance = cross[_FITTED_BINS].sum(axis=0)
    sums = np.array([_sums(limb, electrodes, covariance) for limb in range(len(_LIMBS))])
    powers = _spectra_of(sums.reshape(-1, len(used)), cross).reshape(*sums.shape[:2], -1)
    rates = np.array(list(map(_rate_of, powers, peak_contrasts(powers[:, 0], JULIAN_BAND))))
    is_still = np.isnan(rates)
    found = {limb: rate for limb, rate in zip(_LIMBS, rates.tolist(), strict=True) if not np.isnan(rate)}
    found = found or _on_several_limbs(electrodes, cross)
    if not found:
        return None

    # A second limb that shakes at nearly the same rate is hard to tell apart, but shows in the lead that is spared.
    spares_a_limb = is_still.any() and not is_still.all()
    if spares_a_limb:
        spared = powers[~is_still, 2]
        peaks = BIN_HZ * _highest_peak(spared, peak_contrasts(spared, JULIAN_BAND))
        spares_a_limb = not np.any(abs(peaks - rates[~is_still]) <= _SAME_TREMOR_HZ)

    is_chest = np.isin(names, _CHEST_LEADS)
    if spares_a_limb:
        mixing = each - np.outer(is_chest, limbs[is_still].mean(axis=0))
    else:
        mixing = each - np.outer(is_chest, each[chest].mean(axis=0))
    holding = {name for name in LIMB_LEADS for limb in found if not spares_a_limb or name != _SPARED_LEAD[limb]}
    reached = [lead for lead, name in enumerate(names) if name in holding]
    return Tremor(found, reached, mixing)


def _cross_spectra(atrial: Floats, usable: NDArray[np.bool_], fs: float, leads: list[int]) -> Floats:
    """Return the real part of the cross-spectra, of shape (n_bins, n_leads, n_leads). All frames count alike."""
    cross = np.zeros((FRAME + 1, len(leads), len(leads)))
    for block in blocks(atrial.shape[1], _BLOCK_S * fs):
        x, present = at_course_rate(atrial[leads, block.own], fs, usable[leads, block.own])
        if x.shape[1] >= FRAME:
            spectra = coarse_spectra(frames(x * present.all(axis=0))).transpose(2, 0, 1)
            spectra /= np.linalg.norm(spectra[_FITTED_BINS], axis=(0, 1)) + 1e-150
            cross += (spectra @ spectra.conj().transpose(0, 2, 1)).real
    return gaussian_filter1d(cross, 1, axis=0)


def _sums(limb: int, electrodes: Floats, covariance: Floats) -> Floats:
    """Return sums of leads for one of the first three electrodes: its unexplained part, all of it, and the others."""
    first, second = (electrodes[other] for other in range(3) if other != limb)
    reference = (first + second) / 2
    own = electrodes[limb] - reference
    others = np.vstack([first - second, electrodes[3:] - reference])

    normal = others @ covariance @ others.T
    ridge = (_RIDGE * normal.diagonal().mean() + 1e-300) * np.eye(len(normal))
    unexplained = own - np.linalg.solve(normal + ridge, others @ covariance @ own) @ others

    return np.vstack([unexplained, own, others])


def _spectra_of(sums: Floats, cross: Floats) -> Floats:
    """Return the spectrum of each of these weighted sums of the leads."""
    weights = sums[:, :, None] * sums[:, None, :]
    return abs(weights.reshape(len(sums), -1) @ cross.reshape(len(cross), -1).T) + 1e-300


def _highest_peak(power: Floats, contrast: Floats) -> NDArray[np.intp]:
    """Return the bin with the most power among those that have a contrast, along the last axis."""
    return (power * (contrast > 0)).argmax(axis=-1)


def _on_several_limbs(electrodes: Floats, cross: Floats) -> dict[str, float]:
    """Return the rate of a tremor on several limbs, which explain each other, if there is one.

    It shows as a peak between the limbs that is far higher than between the chest electrodes.
    """
    limb_leads = electrodes[:3] - electrodes[[1, 2, 0]]
    power = _spectra_of(np.vstack([limb_leads, electrodes[3:] - electrodes[3:].mean(axis=0)]), cross)
    of_limbs = power[:3].mean(axis=0)
    is_enough = of_limbs >= _LEAST_OVER_CHEST * power[3:].max(axis=0)
    if not is_enough[round(_SLOWEST_HZ / BIN_HZ) : _FITTED_BINS.stop].any():
        return {}
    contrast = peak_contrasts(of_limbs[None], JULIAN_BAND)[0]
    peak = _highest_peak(of_limbs, contrast)
    is_tremor = is_enough[peak] and contrast[peak] >= _SHARP_CONTRAST and peak * BIN_HZ >= _SLOWEST_HZ
    return {"limbs": float(peak * BIN_HZ)} if is_tremor else {}


def _rate_of(power: Floats, contrast: Floats) -> float:
    """Return the rate of a tremor, or NaN, from the spectra of an electrode's `_sums` and the first one's contrast."""
    peak = _highest_peak(power[0], contrast)
    left, all_of_it, *elsewhere = power[:, peak]
    # It outweighs the limb lead that it would spare, and most of the others.
    is_alone = left > max(_LEAST_UNEXPLAINED * all_of_it, elsewhere[0], median(elsewhere))
    return float(peak * BIN_HZ) if is_alone and contrast[peak] >= _LEAST_CONTRAST else np.nan
