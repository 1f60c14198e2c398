"""From a catheter's recording to the envelopes of its channels."""

from typing import Any

from afsk._analysis import electrograms, envelopes
from afsk._core import check_choice, check_positive, check_range
from afsk._engine import Cache
from afsk.egm import BAND, LOWPASS_HZ
from afsk.io import FileRecord, KnownFiles
from afsk.preprocessing._base import RecordTransformer
from afsk.record import Record, RecordList


def check_envelope(band: Any, lowpass: Any, far_field: Any) -> None:
    """Raise ValueError for a bad value of the parameters that the two steps for electrograms share."""
    if check_positive("lowpass", lowpass) >= check_range("band", band)[1]:
        raise ValueError(f"lowpass ({lowpass}) must lie below the upper edge of band ({band})")
    check_choice("far_field", far_field, (False, True))


class ElectrogramChannels(RecordTransformer):
    """Keep the intracardiac channels, with the beats of the surface leads. A file is read with both."""

    def _items(self, X: Any) -> RecordList:
        items = super()._items(X)
        labels = items.row_labels
        for row, item in enumerate(items):
            if isinstance(item, FileRecord):
                items[row] = KnownFiles(item.on_error)(item.path, {"intracardiac": True} | item.options)
        items.row_labels = labels
        return items

    def transform_record(self, record: Record) -> Record:
        return electrograms(record)


class ElectrogramEnvelope(ElectrogramChannels):
    """Turn each intracardiac channel into its envelope, on which DFA, Hurst and entropy can be measured.

    The result has the same rate and length, and carries the surface leads' beats in place of those leads. If a record
    marks no channel as intracardiac, all are taken but the standard surface leads. Mains interference is removed first.
    The feature steps warn of a channel without contact as of a lead without f-waves, and `LeadSelector` takes the
    channel with the steadiest cycle.

    Parameters
    ----------
    band : (float, float), default=(40, 250)
        The band of the deflections in Hz, as in `afsk.egm.envelope`. A rate of twice its upper edge or less is refused.
    lowpass : float, default=20
        The cut-off of the smoothing in Hz.
    far_field : bool, default=True
        Whether to remove the ventricles' far field, where a record has surface leads or beats. A regular channel that
        keeps step with the beats is left as it is.
    {common}

    Examples
    --------
    >>> from afsk.datasets import make_electrograms
    >>> ElectrogramEnvelope().transform(make_electrograms().records)[0].leads
    ('EGM1', 'EGM2')
    """

    def __init__(
        self,
        band: tuple[float, float] = BAND,
        lowpass: float = LOWPASS_HZ,
        *,
        far_field: bool = True,
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        cache: Cache = True,
    ) -> None:
        self.band = band
        self.lowpass = lowpass
        self.far_field = far_field
        super().__init__(fs=fs, n_jobs=n_jobs, on_error=on_error, cache=cache)

    def _check_parameters(self) -> None:
        check_envelope(self.band, self.lowpass, self.far_field)

    def transform_record(self, record: Record) -> Record:
        return envelopes(record, self.band, self.lowpass, self.far_field)
