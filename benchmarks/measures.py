"""What each measure is worth: ``python -m benchmarks.measures [table | lengths]``.

`table` prints the table of docs/choosing.md, and `lengths` the least lengths in afsk/features/_lengths.py.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline, make_union

import afsk
from afsk import LeadSelector, QRSTCanceller, Record, RRFeatures, SpatialFeatures
from afsk.datasets import add_f_waves, load_aftdb
from afsk.evaluation import repeatability
from afsk.exceptions import AfskWarning
from afsk.measures import least_length
from afsk.stats import intraclass_correlation
from benchmarks.f_waves import HALVES, chapman

SECONDS, INTERVALS = (3, 5, 7, 9, 15, 20, 30, 45), (2, 4, 6, 8, 12, 16, 24, 32, 48)
MEANINGFUL, MOSTLY = 0.5, 0.99
KEEP_GOING = {"on_error": "nan", "cache": False}


def families(lead: str, spatial: bool = False):
    """Every measure of an atrial signal, each taken as `feature_table` takes it."""
    dfa = ("alpha1", "alpha2", "crossover_ms", "alpha1_best_fit", "alpha2_best_fit", "crossover_best_fit_ms")
    spectral = (
        "dominant_frequency",
        "cycle_length_ms",
        "peak_amplitude",
        "total_power",
        "peak_width_hz",
        "concentration",
    )
    entropies = ("regularity", "multiscale_entropy", "wavelet_entropy", "lempel_ziv")
    of_the_wave = ("sample_entropy", "approximate_entropy", "fuzzy_entropy")
    one_lead = union(
        afsk.FWaveFeatures(min_quality=0, **KEEP_GOING),
        afsk.SpectralFeatures(measures=spectral, **KEEP_GOING),
        afsk.EntropyFeatures(measures=of_the_wave, main_wave=True, **KEEP_GOING),
        afsk.HurstFeatures(measures="hurst_q", main_wave=True, **KEEP_GOING),
        afsk.EntropyFeatures(measures=entropies, **KEEP_GOING),
        afsk.HurstFeatures(measures=("hurst_rs", "fractal_dimension", "rho"), **KEEP_GOING),
        afsk.DFAFeatures(measures=dfa, **KEEP_GOING),
    )
    all_leads = [afsk.AtrialFeatures(**KEEP_GOING), *[SpatialFeatures(**KEEP_GOING)] * spatial]
    if not spatial:
        all_leads.append(afsk.EntropyFeatures(measures="synchronization", **KEEP_GOING))
    return union(make_pipeline(LeadSelector(lead, **KEEP_GOING), one_lead), *all_leads)


def union(*steps):
    return make_union(*steps, verbose_feature_names_out=False).set_output(transform="pandas")


def from_ecg(*steps):
    return make_pipeline(QRSTCanceller(**KEEP_GOING), union(*steps))


def twelve_lead_af() -> list[Record]:
    return [record for half in HALVES for record in chapman(half)[1]]


def agreement(pieces: pd.DataFrame, wholes: pd.DataFrame) -> pd.Series:
    """The rank correlation with the whole, or 0 where a measure is often undefined on the pieces but not on that."""
    return pieces.corrwith(wholes, method="spearman").where(pieces.count() >= 0.9 * wholes.count(), 0)


def least(agreements: dict[int, pd.Series], whole: int) -> pd.Series:
    """For each measure, the shortest length from which all agree well enough with the whole."""
    passes = (pd.DataFrame(agreements).T[::-1] >= MEANINGFUL).cummin()[::-1]
    return passes.idxmax().where(passes.any(), whole)


def lengths() -> pd.Series:
    """Against aftdb's minutes, and for the spatial measures against 12-lead ECGs of 10 s. Pieces end as those do."""
    minutes, found = load_aftdb().records, []
    for records, step, whole in ((minutes, from_ecg(families("clarity")), 60), (twelve_lead_af(), None, 10)):
        step = step or from_ecg(SpatialFeatures(**KEEP_GOING))
        # A piece of 3 s has too few beats to be cancelled alone, but it may be all that a gap leaves.
        atrial = step[0].transform(records)
        wholes = step[1].fit_transform(atrial)
        cut = {n: step[1].fit_transform([record.crop(-n) for record in atrial]) for n in SECONDS if n < whole}
        found.append(least({n: agreement(pieces, wholes) for n, pieces in cut.items()}, whole))
    # A measure that follows the known truth on 10 s describes those seconds, even if not the minute around them.
    truth = against_the_truth(chapman("development")[0])["Truth"].reindex(found[0].index)
    found[0] = found[0].mask((truth >= MEANINGFUL) & (found[0] > 9), 9).drop("f_wave_quality")  # it allows for length
    beats, rr = [r.beat_times for r in QRSTCanceller().transform(minutes)], union(RRFeatures(**KEEP_GOING))
    wholes, by_count = rr.fit_transform([Record(None, 128, beat_times=times) for times in beats]), {}
    for n in INTERVALS:
        pieces = rr.fit_transform([Record(None, 128, beat_times=times[-n - 1 :]) for times in beats])
        by_count[n] = agreement(pieces, wholes).where((pieces >= 0).mean() >= MOSTLY, 0)  # none can be negative
    return pd.concat([*found, least(by_count, 48)])


def against_the_truth(sinus: list[Record]) -> pd.DataFrame:
    """Rank correlations in V1, with f-waves of 2, 4 or 6 sources and of varying size on real ECGs."""
    random, ecgs, true, rates = np.random.default_rng(0), [], [], []
    for row, record in enumerate(sinus):
        pairs, rate, size = 1 + row % 3, random.uniform(4, 9), 0.02 * random.lognormal(0, 0.4)
        settings = {"frequency": rate, "amplitude": size / np.sqrt(pairs)}
        waves = sum(add_f_waves(record, **settings, random_state=3 * row + k).atrial for k in range(pairs))
        ecgs.append(record.replace(signal=record.signal + waves))
        true.append(Record(waves, record.fs, leads=record.leads))
        rates.append(rate)
    step = families("V1", spatial=True)
    measured = from_ecg(step).fit_transform(ecgs)
    truth = step.fit_transform(true).round(12)  # two sources have spatial measures of 0, whose rounding has no rank
    others = {"Truth": truth, "Size": pd.Series([r.pick("V1").signal.std() for r in true]), "Rate": pd.Series(rates)}
    return pd.DataFrame({name: measured.corrwith(other, method="spearman") for name, other in others.items()})


def table() -> pd.DataFrame:
    af, holter, rr = twelve_lead_af(), load_aftdb(), RRFeatures(**KEEP_GOING)
    real = from_ecg(families("V1", spatial=True), rr).fit_transform(af)
    real = real[real["f_wave_quality"] >= 0.5]
    step = from_ecg(families("clarity"), rr)
    ten = repeatability(step, holter.records, seconds=10, groups=holter.groups)["icc"]
    halves = repeatability(from_ecg(SpatialFeatures(**KEEP_GOING)), af, seconds=5)["icc"]
    sixty = step.fit_transform(holter.records).apply(lambda column: intraclass_correlation(column, holter.groups).icc)
    figures = against_the_truth(chapman("report")[0]).reindex([*real, "synchronization"])
    figures = figures.assign(**{"ICC, 10 s": pd.concat([ten, halves]), "ICC, 60 s": sixty})
    figures = figures.map(lambda value: "" if np.isnan(value) else f"{round(value, 2) + 0:.2f}")
    low, high = (
        real.quantile(q).map(lambda v: np.format_float_positional(v, 3, fractional=False, trim="-"))
        for q in (0.25, 0.75)
    )
    figures.insert(0, "Quartiles in AF", low + " to " + high)
    coarse = np.sum(real["f_wave_peak_to_peak_mv"] >= 0.1)
    print(f"{len(real)} of {len(af)} ECGs in AF show f-waves in V1, and {coarse} of those are coarse")
    return figures.assign(Least=[str(least_length(name)) for name in figures.index]).fillna("")


if __name__ == "__main__":
    warnings.simplefilter("ignore", AfskWarning)
    if sys.argv[1:] == ["lengths"]:
        found = lengths()
        print({length: " ".join(names.index) for length, names in found.groupby(found)})
    else:
        figures = table()
        print(f"| Measure | {' | '.join(figures)} |\n|---|{'--:|' * figures.shape[1]}")
        print("\n".join(f"| `{name}` | {' | '.join(row)} |" for name, row in figures.iterrows()))
