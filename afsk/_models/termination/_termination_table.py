"""The shipped model's answer for each record.

It is that of `load_termination_model`, but from the functions under its steps. Importing scikit-learn would take as
long as all the rest of ``afsk predict`` on one file.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from afsk._analysis import (
    atrial_peak,
    atrial_signal,
    beat_runs,
    best_lead,
    dissenting_leads,
    f_waves,
    leads_to_track,
    resampled_parts,
    shows_f_waves,
    steadiest_lead,
    surface,
)
from afsk._core import collect_notices, distinct_names, warn
from afsk._engine import Row, RowMaker, table_of_records
from afsk._models.rhythm import VERDICT_COLUMNS, cancelled, fill_rhythm
from afsk._models.termination._learnt import probability_of, shipped_parameters
from afsk.ecg import SAME_RATE_HZ, TRUSTED_QUALITY, final_frames
from afsk.io import with_defaults
from afsk.measures import JULIAN_BAND, Stretches, rr_intervals, rr_mean, sliced_on_demand, welch_spectrum
from afsk.record import LeadQuality, Record

QUALITY_COLUMNS = ("lead", "f_wave_quality", *LeadQuality._fields)
_FAR_OUTSIDE = 1.15  # times beyond the range that the model saw; at its highest frequency, over one SD of its records
_MOST_ODD = 1 / 3  # as in trigeminy. In the records that the model saw, under a fifth of the beats are
_UNDER = f"(f_wave_quality is under {TRUSTED_QUALITY})"
_MINUTE_S = 60.0
_FINAL_S = 5.0


def predict_termination(X: Any, *, fs: float | None = None, n_jobs: int | None = None) -> pd.DataFrame:
    """Predict with the shipped model whether AF will end by itself, from the last minute of each raw record.

    Parameters
    ----------
    X, fs, n_jobs
        As for `feature_table`.

    Returns
    -------
    DataFrame
        Indexed by the record's name, with `probability` of termination, `prediction` ("T" or "N"), the
        clearest lead's `dominant_frequency` and quality, the model's features, `rhythm` and `af_probability`.
        Where the signal is unusable, does not look like AF, shows no f-waves, or is unlike all that the model learnt
        from, `status` is "declined", `note` says why, and there is no probability.
        For a file that cannot be read it is "failed".

    Examples
    --------
    >>> from afsk.datasets import make_af_cohort
    >>> simulated = make_af_cohort(1, atrial_frequency=7)
    >>> predict_termination(simulated.records).loc["simulated-001", ["status", "prediction"]].tolist()
    ['ok', 'N']
    """
    return table_of_records(ShippedPrediction(), X, fs, n_jobs)


class OfOneLead(RowMaker):
    """Some columns are of the `lead`: by default each record's clearest, and along a recording always the same."""

    lead: int | str | None = None
    of_surface = True

    def along(self, windows: Callable[[], Iterable[Record]]) -> RowMaker:
        qualities, steady = [], copy(self)
        for window in windows() if self.lead is None else ():
            with collect_notices(), suppress(ValueError):
                if window.n_leads > 1:
                    qualities.append([lead.quality for lead in f_waves(atrial_signal(surface(window)))])
        steady.lead = steadiest_lead(qualities) if qualities else self.lead
        return steady

    def lead_of(self, atrial: Record) -> int:
        return best_lead(atrial) if self.lead is None else atrial._lead_index(self.lead)


class ShippedPrediction(OfOneLead):
    """The shipped model's answer for a record's last minute, if that looks like usable AF."""

    refusal = "declined"

    def __init__(self) -> None:
        self._learnt = shipped_parameters()
        features = self._learnt["features"]
        self.columns = [
            "probability",
            "prediction",
            "dominant_frequency",
            *features,
            *QUALITY_COLUMNS,
            *VERDICT_COLUMNS,
        ]

    def read(self, item: Record) -> Record:
        return super().read(with_defaults(item, start=-_MINUTE_S, annotations=None))

    def fill(self, record: Record, row: Row) -> None:
        minute = record.crop(-_MINUTE_S)
        if not minute.has_signal:
            fill_rhythm(minute, None, row)
            raise ValueError("it holds beats but no signal, and the termination model needs the ECG")
        self.answer(minute, cancelled(minute, row, redetect=True), row)

    def answer(self, minute: Record, atrial: Record, row: Row) -> None:
        """Fill the row from a minute and its atrial signal, or raise ValueError with the reason to decline."""
        lead = take_lead(atrial, self.lead_of(atrial), row)
        reason = fill_rhythm(minute, atrial, row)
        if reason:
            raise ValueError(reason)
        if not shows_f_waves(atrial):
            raise ValueError(f"no lead shows f-waves {_UNDER}, so there is no atrial rate to predict from")
        odd = np.mean(atrial.beat_classes != 0)
        if odd > _MOST_ODD:
            raise ValueError(f"{odd:.0%} of its beats have an unusual shape, far more than the model learnt from")
        row.update(_features_of(atrial))
        features = np.array([row[name] for name in self._learnt["features"]])
        if np.isnan(features).any():
            raise ValueError("the signal is unusable: a feature of the model is undefined")
        row["dominant_frequency"] = _dominant_frequency(lead) if shows_f_waves(lead) else np.nan
        self._check_familiar(features)
        note_f_waves(atrial, row)
        probability = probability_of(features, self._learnt)
        row.update(probability=probability, prediction="T" if probability > 0.5 else "N")

    def _check_familiar(self, features: NDArray[np.float64]) -> None:
        known = (self._learnt[key] for key in ("features", "lowest", "highest"))
        for value, name, lowest, highest in zip(features, *known, strict=True):
            if not lowest / _FAR_OUTSIDE <= value <= highest * _FAR_OUTSIDE:
                raise ValueError(
                    f"{name} is {value:.4g}, far outside the {lowest:g} to {highest:g} that the model learnt from"
                )


def _features_of(atrial: Record) -> dict[str, float]:
    course, _ = leads_to_track(atrial).courses()
    return {
        "atrial_frequency": course.frequency.mean(),
        "final_frequency": course.frequency[final_frames(course, _FINAL_S)].mean(),
        "rr_mean_ms": rr_mean(Stretches(map(rr_intervals, beat_runs(atrial)))),
    }


def _dominant_frequency(lead: Record) -> float:
    spectrum = welch_spectrum(sliced_on_demand(resampled_parts(lead, 0, None)), lead.fs)
    return atrial_peak(spectrum, JULIAN_BAND, f_waves(lead)[0].frequency)


def take_lead(atrial: Record, index: int, row: Row) -> Record:
    """One lead, whose name and quality go into the row."""
    lead = atrial.pick(index)
    (quality,) = lead.quality or ()
    row.update(lead=distinct_names(atrial.leads)[index], **quality._asdict() | {"flags": " ".join(quality.flags)})
    row["f_wave_quality"] = f_waves(lead)[0].quality
    return lead


def note_f_waves(atrial: Record, row: Row, is_in_no_lead: bool = False) -> None:
    """Warn if the row's lead shows no f-waves, or if it or many others show another rate than the record's."""
    if is_in_no_lead:
        warn(f"no lead shows f-waves {_UNDER}, so there is no atrial rate, and the other measures may be of noise")
    elif row["f_wave_quality"] < TRUSTED_QUALITY:
        warn(f"{row['lead']} shows no f-waves {_UNDER}, so it has no rate of its own, and its measures may be of noise")
    rate = row.get("atrial_frequency", np.nan)
    is_own_far = abs(rate - row.get("dominant_frequency", np.nan)) > SAME_RATE_HZ
    far = ", ".join([row["lead"]] if is_own_far else dissenting_leads(atrial, rate))
    if far:
        warn(f"atrial_frequency and the rate in {far} differ by over {SAME_RATE_HZ:g} Hz: the leads disagree")
