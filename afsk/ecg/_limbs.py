"""The six limb leads, any two of which give the others (Einthoven's law)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._core import LIMB_LEADS, folded
from afsk.ecg._filters import highpass

_TOLERANCE = 0.05  # of the limb leads' size. A cart's rounding stays under half of this
_ABOVE_WANDER_HZ = 2.0  # some recorders level each lead's baseline by itself
_ENOUGH_FS = 100.0  # the law holds sample by sample, so most can be skipped


class Derivation(NamedTuple):
    """All leads are `mixing`, of shape (n_leads, n_independent), times the leads `independent`."""

    independent: list[int]
    mixing: NDArray[np.float64]


def mixed_mask(mixing: NDArray[np.float64], usable: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Where each lead is usable, given where the independent ones are."""
    if usable.all():
        return np.ones((len(mixing), usable.shape[1]), dtype=bool)
    return np.array([usable[row != 0].all(axis=0) for row in mixing])


def derivation(leads: Sequence[str], x: NDArray[np.float64], usable: NDArray[np.bool_], fs: float) -> Derivation | None:
    """Find the limb leads whose samples do follow from the two most complete ones. None if there are none."""
    names = folded(leads)
    limbs = [names.index(name) for name in LIMB_LEADS if name in names]
    if len(limbs) <= 2:
        return None
    step = max(int(fs / _ENOUGH_FS), 1)
    limbs.sort(key=lambda lead: -np.count_nonzero(usable[lead]))
    pair, others, mixing = limbs[:2], limbs[2:], np.eye(len(x))
    directions, few, seen = np.array([LIMB_LEADS[names[lead]] for lead in limbs]), x[limbs, ::step], usable[others]
    weights = directions[2:] @ np.linalg.inv(directions[:2])
    few[2:] = (few[2:] - weights @ few[:2]) * seen[:, ::step]
    powers = np.square(highpass(few, fs / step, _ABOVE_WANDER_HZ)).mean(axis=1)
    follows = powers[2:] < _TOLERANCE**2 * powers[:2].mean() * seen[:, ::step].mean(axis=1)
    for row in np.flatnonzero(follows & (usable[pair].all(axis=0) >= seen).all(axis=1)):
        mixing[others[row], others[row]], mixing[others[row], pair] = 0, weights[row]
    independent = np.flatnonzero(mixing.diagonal()).tolist()
    return Derivation(independent, mixing[:, independent]) if len(independent) < len(x) else None
