"""From an ECG to its atrial signal."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from afsk._analysis import atrial_signal, doubt_electrograms, surface_rows
from afsk._core import check_choice, collect_notices
from afsk._engine import Cache
from afsk.ecg import METHODS
from afsk.preprocessing._base import RecordTransformer
from afsk.preprocessing._filters import check_filters
from afsk.record import Record


class QRSTCanceller(RecordTransformer):
    """Remove the ventricular activity and the baseline wander, and leave the atrial signal.

    The result has the same rate and length, and carries its beats, their classes, its gaps (where it is 0)
    and each lead's quality. It warns of intracardiac channels, which have no part in the beats or in the result of
    the surface leads.

    Parameters
    ----------
    method : {"adaptive", "average", "warped", "asvc", "spatiotemporal"}, default="adaptive"
        - "adaptive": templates and their beat-to-beat changes, fitted under a model of the f-waves.
          Above 160 Hz it works at 128 Hz, so its result holds nothing above 64 Hz.
        - "average": the mean beat of each class.
        - "warped": QRS and T templates warped to each beat (Mainardi, Sassi and Corino).
        - "asvc": the first singular vector of similar beats (Alcaraz and Rieta).
        - "spatiotemporal": shift, scaling and rotation between leads (Stridh and Sörnmo).
    highpass : float or None, default=0.5
        Cut-off in Hz of the high-pass on the result. Use None after `ECGFilter`, to filter only once.
    lowpass : float or None, default=40
        Cut-off in Hz of the low-pass on the result. The default is a band that every ECG device records,
        so that features do not depend on the sampling rate.
    mains : "auto", float or None, default="auto"
        Mains interference to remove first, as in `ECGFilter`.
    redetect : bool, default=False
        Detect the beats even if the record carries some.
    joint : bool, default=True
        Whether the "adaptive" method cancels all leads together. Each beat is then timed by all of them, limb leads
        that follow Einthoven's law still do so afterwards, the high-pass is sharp enough to remove breathing, and
        an artefact in some of the leads becomes a gap in those. The other methods keep their papers' recipes.
    strict : bool, default=True
        Whether, in judging which leads show f-waves, they are told from a tremor on a limb's electrode, and their rate
        from its harmonics. A tremor then brings a warning. The samples are the same either way.
    {common}

    Examples
    --------
    >>> from afsk.datasets import make_af_cohort
    >>> simulated = make_af_cohort(1)
    >>> (atrial,) = QRSTCanceller().transform(simulated.records)
    >>> bool(np.corrcoef(atrial.signal[1], simulated.atrial[0][1])[0, 1] > 0.8)
    True
    """

    joint = True
    strict = True

    def __init__(
        self,
        method: str = "adaptive",
        *,
        highpass: float | None = 0.5,
        lowpass: float | None = 40.0,
        mains: float | str | None = "auto",
        redetect: bool = False,
        joint: bool = True,
        strict: bool = True,
        fs: float | None = None,
        n_jobs: int | None = None,
        on_error: str = "raise",
        cache: Cache = True,
    ) -> None:
        self.method = method
        self.highpass = highpass
        self.lowpass = lowpass
        self.mains = mains
        self.redetect = redetect
        self.joint = joint
        self.strict = strict
        super().__init__(fs=fs, n_jobs=n_jobs, on_error=on_error, cache=cache)

    def _check_parameters(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("joint", self.joint, (False, True))
        check_choice("strict", self.strict, (False, True))
        check_filters(self.highpass, self.lowpass, self.mains)

    def transform_record(self, record: Record) -> Record:
        doubt_electrograms(record)
        outer = surface_rows(record) if record.intracardiac else []
        if not outer:
            return self._cancelled(record, self.redetect)
        inner = [row for row in range(record.n_leads) if row not in outer]
        ecg = self._cancelled(record.pick(outer), self.redetect)
        with collect_notices():  # it would doubt beats that an electrogram does not show
            others = self._cancelled(record.pick(inner).replace(beat_times=ecg.beat_times), False)
        return _joined(record, ecg, others, outer + inner)

    def _cancelled(self, record: Record, redetect: bool) -> Record:
        return atrial_signal(
            record, self.method, self.highpass, self.lowpass, self.mains, redetect, self.joint, self.strict
        )


def _joined(record: Record, ecg: Record, others: Record, rows: list[int]) -> Record:
    """Put two atrial signals, which hold these rows of the record, back in its order, with the beats of `ecg`."""

    def in_order(first: Iterable[Any] | None, second: Iterable[Any] | None) -> list[Any]:
        assert first is not None
        assert second is not None
        both = [*first, *second]
        return [both[place] for place in np.argsort(rows)]

    gaps = [gap._replace(lead=rows[gap.lead]) for gap in ecg.gaps]
    gaps += [gap._replace(lead=rows[ecg.n_leads + gap.lead]) for gap in others.gaps]
    return ecg.replace(
        signal=in_order(ecg.signal, others.signal),
        leads=record.leads,
        intracardiac=record.intracardiac,
        gaps=sorted(gaps),
        beat_fit=in_order(ecg.beat_fit, others.replace(beat_times=ecg.beat_times).beat_fit),
        quality=in_order(ecg.quality, others.quality),
        f_waves=in_order(ecg.f_waves, others.f_waves),
    )
