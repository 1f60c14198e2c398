"""The f-waves' rate, size and organisation in minutes spread over each episode."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from afsk._analysis import steadiest_lead
from afsk._core import collect_notices, distinct_names
from afsk._engine import apply_to
from afsk.ecg import TRUSTED_QUALITY
from afsk.features import AtrialFeatures, FWaveFeatures
from afsk.io import Opened
from afsk.preprocessing import QRSTCanceller

_MINUTE_S = 60.0
# Cancelling all of a day's AF would take several times as long as finding it.
_EVERY_S, _MOST_OF_AN_EPISODE, _MOST_IF_CLOSELY = 300.0, 100, 300
_OF_ALL_LEADS = ("atrial_frequency", "f_wave_amplitude_mv")
_CANCEL = QRSTCanceller(cache=False)
_ALL_LEADS = AtrialFeatures(_OF_ALL_LEADS, min_quality=TRUSTED_QUALITY, cache=False)
_EACH_LEAD = FWaveFeatures(("f_wave_quality", "organization_index"), min_quality=TRUSTED_QUALITY, cache=False)


def measured_minutes(
    holter: Opened, beats: NDArray[np.float64], episodes: NDArray[np.float64], closely: bool
) -> pd.DataFrame:
    """The `trend` of a survey. A value is NaN without f-waves, and the organisation is measured only `closely`."""
    every = np.clip(np.diff(episodes).sum() / _MOST_IF_CLOSELY, _MINUTE_S, _EVERY_S) if closely else _EVERY_S
    rows: list[tuple[Any, ...]] = []
    by_lead, names = [], []
    for number, (start, end) in enumerate(episodes if holter.n_leads else ()):
        count, half = (
            min(int(np.ceil((end - start) / every - 0.5 * closely)) or 1, _MOST_OF_AN_EPISODE),
            min(_MINUTE_S, end - start) / 2,
        )
        for middle in start + (np.arange(count) + 0.5) * (end - start) / count:
            own = beats[slice(*np.searchsorted(beats, [middle - half, middle + half]))] - (middle - half)
            with collect_notices(), suppress(ValueError):
                piece = holter.cut(max(middle - half, 0), min(middle + half, holter.stop))
                if piece.beat_fit is None:
                    piece = apply_to(_CANCEL, piece.replace(beat_times=own[own < piece.duration]))
                row, names = (middle, number, *apply_to(_ALL_LEADS, piece)), distinct_names(piece.leads)
                by_lead += [apply_to(_EACH_LEAD, piece).reshape(-1, 2).T] if closely else []
                rows.append(row)
    trend = pd.DataFrame(rows, columns=["time_s", "episode", *_OF_ALL_LEADS]).assign(organization_index=np.nan, lead="")
    if not by_lead:
        return trend
    lead = steadiest_lead([quality for quality, _ in by_lead])
    return trend.assign(organization_index=[index[lead] for _, index in by_lead], lead=names[lead])
