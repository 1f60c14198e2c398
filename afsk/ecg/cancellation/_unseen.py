"""The beat before a record's start, whose T wave is often the largest thing that templates leave in 10 s."""

import numpy as np
from numpy.typing import NDArray

_STEP_S = 0.04  # waves are compared by their change over this time, which leaves the baseline out
_LEAST_EXPLAINED = 0.5  # of the energy that the beat would bring, or f-waves could pass for it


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
