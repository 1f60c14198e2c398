"""What many leads know about the T wave: it has the same few shapes in all of them."""

import numpy as np
from numpy.typing import NDArray

from afsk.ecg._segments import cut_leads, paste_leads
from afsk.ecg.cancellation._beats import Windows

_FEWEST_LEADS = 4  # the heart's field has three dimensions, so fewer leave no room for anything else
_CHANCE = 4.0  # a component with this many times the energy that chance leaves in one lead is half given back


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
