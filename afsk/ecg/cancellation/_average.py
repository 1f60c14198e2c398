"""Average beat subtraction."""

import numpy as np
from numpy.typing import NDArray

from afsk.ecg.cancellation._beats import Beats, join


def average(beats: Beats) -> NDArray[np.float64]:
    """Model each beat as the mean of its class, aligned to a fraction of a sample."""
    return join(beats, [(g, np.broadcast_to(g.mean()[:, None], g.segments.shape)) for g in beats.groups()])
