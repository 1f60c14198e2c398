"""The features of every family, with a row for each record."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline, make_union

from afsk._analysis import beat_runs, shows_f_waves, tremor_of, usable_seconds
from afsk._core import ParameterError, cause_of, check_choice, collect_notices, emit, record_label, warn
from afsk._engine import PARTS, Row, apply_to, guarded, table_of_records, uncached
from afsk._models.rhythm import VERDICT_COLUMNS, cancelled, fill_rhythm, is_flutter, note_rhythm
from afsk._models.termination import QUALITY_COLUMNS, OfOneLead, ShippedPrediction, note_f_waves, take_lead
from afsk.ecg import TRUSTED_QUALITY
from afsk.exceptions import UntrustedValueWarning
from afsk.features import (
    AtrialFeatures,
    DFAFeatures,
    EntropyFeatures,
    FWaveFeatures,
    HurstFeatures,
    RRFeatures,
    SpatialFeatures,
    SpectralFeatures,
)
from afsk.measures import DIPOLE, needs, too_short
from afsk.preprocessing import MainAtrialWave, QRSTCanceller
from afsk.record import Record

_FAMILIES = ("rhythm", "f_waves", "atrial", "spectral", "dfa", "entropy", "hurst", "spatial", "rr")
_DEMOGRAPHICS = ("age", "sex")
_REASONS = ("usable", "without f-waves", "not in AF", "without a signal", "failed")
_RESTING_S = 10
_RESTING_INTERVALS = 30  # no resting ECG has more


def feature_table(
    X: Any,
    *,
    families: str | Sequence[str] | None = None,
    lead: int | str | None = None,
    per_lead: bool = False,
    demographics: bool = False,
    fs: float | None = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Return the features of every family for raw ECG records, with their quality.

    `AtrialFeatures`, `SpatialFeatures` and `RRFeatures` are of the whole record, and the other families of one lead.
    Sample, approximate and fuzzy entropy and H(2) are those of that lead's main atrial wave. The spatial columns are
    NaN with fewer than four leads, and so is any measure for which the record is too short. A family that cannot be
    computed leaves only its own columns empty, and the note says why.

    Parameters
    ----------
    X : list of Record, of paths or of arrays
    families : str or sequence of str, optional
        Only some of "rhythm", "f_waves", "atrial", "spectral", "dfa", "entropy", "hurst", "spatial" and "rr", which is
        quicker. "f_waves" is `FWaveFeatures`, and "atrial" has `atrial_frequency`. The rhythm and the lead's quality
        are always given, since they say whether the other values can be used.
    lead : str or int, optional
        The lead to measure in every record, such as "V1". By default it is each record's clearest.
    per_lead : bool
        Give a row for each record and lead. The columns of all leads are repeated in each.
    demographics : bool
        Add the columns `age` and `sex`, as the record's file gives them. They are empty where it does not.
    fs : float, optional
        Sampling rate in Hz, needed when X holds arrays.
    n_jobs : int, optional

    Returns
    -------
    DataFrame
        Indexed by the record's name. `status` is "ok" or "failed", and `note` gives the cause and any
        warnings. `rhythm` and `af_probability` are as from `predict_rhythm`; outside AF, or with an
        `f_wave_quality` under 0.5, the atrial measures describe no f-waves, and `note` says so. A lead without
        f-waves has no rate, and a record without them has no rate and no column of `AtrialFeatures`. In flutter
        the atrial measures are NaN, but for `atrial_frequency`.
        A record of beats alone gets the RR and rhythm columns. ``attrs["summary"]`` says how many records and leads
        were usable, why the others were not, and which measures need more than a resting ECG.
    """
    return table_of_records(AllFeatures(lead, per_lead, families, demographics), X, fs, n_jobs)


class _Families:
    """Some families side by side. The row says once, in its own words, what they would each doubt."""

    def __init__(self, *families: Any) -> None:
        self._families = [(uncached(family), family.get_feature_names_out().tolist()) for family in families]
        self.columns: list[str] = [name for _, columns in self._families for name in columns]

    def fill(self, record: Record, length: float, row: Row, required: bool = False) -> list[str]:
        """Return the columns for which `length` is too short, which are left empty.

        So are those of a family that fails. If all fail and they are `required`, the first error is raised.
        """
        short = too_short(self.columns, length)
        # What would be left empty anyway is not computed, unless it alone can say why the record is of no use.
        families = [(family, columns) for family, columns in self._families if not set(columns) <= set(short)]
        families = families or self._families
        failures = []
        with collect_notices() as notices:
            for family, columns in families:
                try:
                    row.update(zip(columns, apply_to(family, record), strict=True))
                except ValueError as error:
                    row.update(dict.fromkeys(columns, np.nan))
                    failures.append((columns, error))
        if required and failures and len(failures) == len(families):
            raise failures[0][1]
        emit(notice for notice in notices if notice.category is not UntrustedValueWarning)
        for columns, failure in failures:
            span = columns[0] if len(columns) == 1 else f"{columns[0]} to {columns[-1]}"
            warn(f"{span} left empty: {cause_of(failure, record_label(record.name, 0))}")
        row.update(dict.fromkeys(short, np.nan))
        return short


class AllFeatures(OfOneLead):
    """Every family with its defaults: on all leads, on one, and on its main atrial wave."""

    def __init__(
        self,
        lead: int | str | None = None,
        per_lead: bool = False,
        families: str | Sequence[str] | None = None,
        demographics: bool = False,
    ) -> None:
        check_choice("per_lead", per_lead, (False, True))
        check_choice("demographics", demographics, (False, True))
        chosen = _chosen(families)
        self.lead = lead
        self._per_lead = per_lead and lead is None
        self._demographics = _DEMOGRAPHICS if demographics else ()
        canceller = QRSTCanceller().get_params()
        self.settings = {name: canceller[name] for name in ("method", "highpass", "lowpass", "mains", "joint")}
        self.settings["lead"] = lead
        if lead is None:
            self.settings["lead"] = "each" if per_lead else "clearest"

        def of(*steps: tuple[str, Any]) -> list[Any]:
            return [step for family, step in steps if family in chosen]

        templates = ("sample_entropy", "approximate_entropy", "fuzzy_entropy")
        patterns = ("multiscale_entropy", "wavelet_entropy", "lempel_ziv")
        of_the_wave = of(
            ("entropy", EntropyFeatures(measures=templates, main_wave=False, min_quality=0)),
            ("hurst", HurstFeatures(measures="hurst_q", main_wave=False, min_quality=0)),
        )
        of_one_lead = of(
            ("spectral", SpectralFeatures(min_quality=0)),
            ("dfa", DFAFeatures(min_quality=0)),
            ("entropy", EntropyFeatures(measures="regularity", min_quality=0)),
            ("entropy", EntropyFeatures(measures=patterns, min_quality=0)),
            ("hurst", HurstFeatures(measures="hurst_rs", min_quality=0)),
        )
        if of_the_wave:
            union = make_union(*of_the_wave, verbose_feature_names_out=False)
            of_one_lead.append(make_pipeline(MainAtrialWave(), union))
        of_one_lead += of(("f_waves", FWaveFeatures()))  # Its frequency stays empty where it cannot be trusted.
        self._all_leads = _Families(*of(("atrial", AtrialFeatures(min_quality=TRUSTED_QUALITY))))
        self._one_lead = _Families(*of_one_lead)
        self._spatial = _Families(*of(("spatial", SpatialFeatures(min_quality=0))))
        of_few_beats = RRFeatures(measures=("rr_mean_ms", "rr_sd_ms", "rr_rmssd_ms"))
        of_many_beats = RRFeatures(measures=("rr_approximate_entropy", "rr_regularity", "rr_predictability"))
        self._rr = _Families(*of(("rr", of_few_beats), ("rr", of_many_beats)))

        measures = self._all_leads.columns + self._one_lead.columns + self._spatial.columns + self._rr.columns
        self.columns = ["lead"] if per_lead else []
        self.columns += self._demographics
        self.columns += [name for name in measures if name not in QUALITY_COLUMNS]
        self.columns += [name for name in (*QUALITY_COLUMNS, *VERDICT_COLUMNS) if name not in self.columns]

    def fill(self, record: Record, row: Row) -> None:
        row.update({name: record.metadata.get(name, np.nan) for name in self._demographics})
        self.measure(record, cancelled(record, row) if record.has_signal else None, row)

    def finished(self, table: pd.DataFrame) -> pd.DataFrame:
        table.attrs["summary"] = _summary(table, self._per_lead)
        return super().finished(table)

    def measure(self, record: Record, atrial: Record | None, row: Row) -> None:
        """Fill the row from a record and its atrial signal, which beats alone do not have."""
        if atrial is None:
            fill_rhythm(record, None, row)
            return _note_short(self._fill_rr(record, row))
        note_rhythm(record, atrial, row, "the atrial measures describe no f-waves")
        if not record.calibrated:
            warn("the signal is uncalibrated, so the amplitudes and powers are not in true mV")
        atrial, seconds = atrial._with_limb_leads([self.lead]), usable_seconds(atrial).max()
        is_too_brief = bool(too_short(["atrial_frequency"], seconds))  # then a failure is the record's, not a family's
        short = self._fill_rr(atrial, row) + self._all_leads.fill(atrial, seconds, row, required=is_too_brief)
        if atrial.n_leads > DIPOLE:
            short += self._spatial.fill(atrial, seconds, row)
        if "multilead_frequency" in row and not shows_f_waves(atrial):
            row["multilead_frequency"] = np.nan
        if self._per_lead:
            fills = (partial(self._fill_lead, row, short, lead) for lead in range(atrial.n_leads))
            row[PARTS] = [guarded(fill, atrial, self.refusal) for fill in fills]
        else:
            self._fill_lead(row, short, self.lead_of(atrial), atrial, row)

    def _fill_rr(self, record: Record, row: Row) -> list[str]:
        return self._rr.fill(record, sum(len(run) - 1 for run in beat_runs(record)), row, not record.has_signal)

    def _fill_lead(self, whole: Row, short: list[str], index: int, atrial: Record, row: Row) -> None:
        lead = take_lead(atrial, index, row)
        short = short + self._one_lead.fill(lead, usable_seconds(lead)[0], row, required=True)
        short = [name for name in short if not _outlasts_a_resting_ecg(name)]  # the summary names those
        if "dominant_frequency" in row and not shows_f_waves(lead):
            row["dominant_frequency"] = np.nan
        if is_flutter(whole) and tremor_of(atrial):
            warn("what looks like flutter may be the tremor")
        elif is_flutter(whole):  # its waves go with the beats, so only remains of them are left to measure
            atrial_columns = self._all_leads.columns + self._one_lead.columns + self._spatial.columns
            row.update(dict.fromkeys(atrial_columns, np.nan), f_wave_quality=0.0)
            if "atrial_frequency" in row:
                row["atrial_frequency"] = whole["flutter_frequency"]
            return _note_short([name for name in short if name in self._rr.columns])
        note_f_waves(atrial, whole | row, not shows_f_waves(atrial) and not self._per_lead)
        _note_short(short)


def _chosen(families: str | Sequence[str] | None) -> Sequence[str]:
    """Return the families' names, which may be typed in any letter case, and with a hyphen."""
    if families is None:
        return _FAMILIES
    given = [families] if isinstance(families, str) else families
    names = [str(name).strip().casefold().replace("-", "_") for name in given]
    if not names:
        raise ParameterError(f"families must name at least one of {', '.join(_FAMILIES)}")
    for name in names:
        check_choice("each of families", name, _FAMILIES)
    return names


def _note_short(columns: Sequence[str]) -> None:
    if columns:
        warn(f"{needs(columns)}, left empty")


def _outlasts_a_resting_ecg(column: str) -> bool:
    return bool(too_short([column], _RESTING_INTERVALS if column.startswith("rr_") else _RESTING_S))


def _summary(table: pd.DataFrame, per_lead: bool) -> str:
    """How many can be used. Rows with one index are a record's leads, and it is as good as its best."""
    quality, failed = table["f_wave_quality"].astype(float), table["status"] != "ok"
    causes = [failed, quality.isna(), table["rhythm"].notna() & (table["rhythm"] != "AF"), quality < TRUSTED_QUALITY]
    reasons = pd.Series(np.select(causes, [4, 3, 2, 1], 0), index=table.index)
    counted = {"windows" if "start_s" in table else "records": reasons.groupby(level=0).min()}
    if per_lead:
        counted["leads"] = reasons[table["lead"].notna().to_numpy()]
    lines = []
    for what, each in counted.items():
        counts = np.bincount(each, minlength=len(_REASONS))
        rest = ", ".join(f"{count} {reason}" for count, reason in zip(counts[1:], _REASONS[1:], strict=True) if count)
        usable = f"Usable {what}: {counts[0]} of {len(each)}"
        lines.append(f"{usable} ({rest})" if rest else usable)
    measured = table[quality.notna().to_numpy() & ~failed.to_numpy()]
    empty = [name for name in table if _outlasts_a_resting_ecg(name) and measured[name].isna().any()]
    if empty:
        lines.append(f"Left empty where {needs(empty)}")
    return "\n".join(lines)


def examine(minute: Record) -> tuple[Record | None, Row, Row]:
    """A minute's atrial signal if it has one, its features and the shipped prediction, from one cancellation."""
    features, prediction, atrial = AllFeatures(), ShippedPrediction(), None

    def measure(record: Record, row: Row) -> None:
        nonlocal atrial
        atrial = cancelled(record, row) if record.has_signal else None
        features.measure(record, atrial, row)

    measured = guarded(measure, minute, "failed")
    if atrial is None or minute.beat_times is not None:  # the model is to find its own beats
        return atrial, measured, prediction(minute)
    return atrial, measured, guarded(lambda record, row: prediction.answer(record, atrial, row), minute, "declined")
