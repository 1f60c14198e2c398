"""Choosing leads."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from afsk._analysis import PEAKS, best_lead, f_waves, is_envelope, scan
from afsk._core import check_choice, collect_notices, warn
from afsk._engine import Cache
from afsk.ecg import peaks_and_clarities
from afsk.preprocessing._base import RecordTransformer
from afsk.preprocessing._canceller import QRSTCanceller
from afsk.record import LeadQuality, Record

_CRITERIA = ("clarity", "qa")
_DOUBTFUL_PEAK = {"high_residue", "peak_at_band_edge", "peak_at_heart_rate_harmonic"}


class LeadSelector(RecordTransformer):
    """Keep one lead of each record, or several.

    Parameters
    ----------
    lead : "clarity", "qa", int, str, or a list of int or str, default="clarity"
        - "clarity": the lead with the clearest f-waves. Of the leads that show them, one with gaps comes last.
        - "qa": the lead whose beats match their templates best, weighted by its usable share.
        - An index, or a name in any letter case or usual spelling. An absent limb lead is derived from two others.

        On a record that has not been through `QRSTCanceller`, the default one is run to judge the leads.
    peak : {"f_waves", "highest"}, default="f_waves"
        "clarity" goes by `f_wave_quality`, or else by the share of the power at the spectrum's highest point
        (`LeadQuality.clarity`), which counts half if that is flagged.
    {common}

    Examples
    --------
    >>> LeadSelector("v1").transform([Record(np.eye(2, 50), fs=100, leads=["II", "V1"])])[0].leads
    ('V1',)
    """

    peak = "f_waves"

    def __init__(
        self,
        lead: int | str | Sequence[int | str] = "clarity",
        *,
        peak: str = "f_waves",
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        cache: Cache = True,
    ) -> None:
        self.lead = lead
        self.peak = peak
        super().__init__(fs=fs, n_jobs=n_jobs, on_error=on_error, cache=cache)

    def _check_parameters(self) -> None:
        check_choice("peak", self.peak, PEAKS)
        leads = self.lead if isinstance(self.lead, list | tuple) else [self.lead]
        if not leads or not all(isinstance(x, str | int | np.integer) and not isinstance(x, bool) for x in leads):
            raise ValueError(f"lead must be 'clarity', 'qa', an index, a name or a list, not {self.lead!r}")

    def transform_record(self, record: Record) -> Record:
        wanted = self.lead if isinstance(self.lead, list | tuple) else [self.lead]
        named = [lead if isinstance(lead, str) else record._lead_index(cast(int, lead)) for lead in wanted]
        record = record._with_limb_leads(named)
        if record.quality is not None and not record.f_waves:  # a lead keeps the judgement that all of them gave
            record = record.replace(f_waves=f_waves(record))
        if self.lead not in _CRITERIA:
            return record.pick(named)
        return record if record.n_leads == 1 else record.pick(self._best(record))

    def _best(self, record: Record) -> int:
        atrial = self._atrial(record)
        qualities = atrial.quality or ()
        by_fit = self.lead == "qa" and not np.isnan([quality.qa for quality in qualities]).all()
        if self.lead == "qa" and not by_fit:
            warn("it does not say how well these beats fit, so the clearest lead is taken; run QRSTCanceller last")
        if not by_fit and self.peak == "f_waves":
            return best_lead(atrial)
        merits = [np.nan_to_num(quality.qa) if by_fit else _clarity(quality) for quality in qualities]
        usable = scan(record, clipping=False).usable
        return int(np.argmax(np.maximum(merits, 1e-9) * [np.count_nonzero(lead) for lead in usable]))

    def _atrial(self, record: Record) -> Record:
        """The record's atrial signal, with its quality."""
        if record.quality is not None or is_envelope(record):
            return record
        try:
            with collect_notices():
                return QRSTCanceller(joint=self.peak == "f_waves").transform_record(record)
        except ValueError:
            if self.lead == "qa":
                raise
        # With no beats to cancel, the signal is atrial already.
        whole = scan(record, clipping=False)
        clarities = peaks_and_clarities(whole.signal, whole.usable, whole.fs)[1]
        if not any(clarities):
            raise ValueError("no lead has 2 s of signal to show an atrial peak; give more, or name a lead")
        return record.replace(quality=[LeadQuality(np.nan, np.nan, 1.0, clarity) for clarity in clarities])


def _clarity(quality: LeadQuality) -> float:
    return quality.clarity * (0.5 if _DOUBTFUL_PEAK & set(quality.flags) else 1)
