"""Corino et al. 2006: Detrended fluctuation analysis of atrial signal during adrenergic activation in AF."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import ttest_ind
from sklearn.pipeline import Pipeline, make_pipeline

from afsk._engine import split_at
from afsk.datasets import DataHome, load_aftdb, make_af_cohort
from afsk.io import as_records
from afsk.papers._comparison import SIGNIFICANT, Published, group_means, judged, labelled, means_agree
from afsk.papers._other_data import iafdb_in_af
from afsk.papers._reproduce import Progress
from afsk.papers._result import Claim, Reproduction, panels
from afsk.pipelines import corino_2006_pipeline
from afsk.plotting import plot_dfa, plot_scatter
from afsk.record import Record
from afsk.stats import compare_conditions

__all__ = ["compare_recordings", "run"]

# In the order of the pipeline's columns.
PUBLISHED_AF = {
    "M1 alpha1": (1.29, 0.13),
    "M1 alpha2": (0.55, 0.10),
    "M1 crossover (ms)": (201, 6),
    "M2 alpha1": (1.26, 0.13),
    "M2 alpha2": (0.54, 0.09),
    "M2 crossover (ms)": (216, 6),
}
PUBLISHED_SHIFT_MS = -17
PUBLISHED_PATIENTS = 13
PUBLISHED_DURATION_S = 90.0
PUBLISHED_FS = 250.0
PUBLISHED_HEART_RATE_RISE = 1.3

# Factors on the atrial and the heart rate. The first is ours, and gives a shift of about the drug's size.
_ATRIAL_RATE_RISE = 1.2
_CONDITIONS = {
    "faster atria": (_ATRIAL_RATE_RISE, 1.0),
    "faster heart": (1.0, PUBLISHED_HEART_RATE_RISE),
    "both": (_ATRIAL_RATE_RISE, PUBLISHED_HEART_RATE_RISE),
}
_CANCELLERS = {"paper's": "warped", "default": "adaptive"}
_VARIANTS: dict[str, dict[str, Any]] = {
    "high-pass 0.15 Hz": {"cancel__highpass": 0.15},
    "default canceller": {"cancel__method": "adaptive"},
    "M2's break anywhere": {"features__break_center": None},
}


def compare_recordings(before: Any, after: Any, *, method: str = "warped", fs: float | None = None) -> pd.DataFrame:
    """Test whether a drug or a manoeuvre changes the scaling of the atrial signal, by the paper's protocol.

    Parameters
    ----------
    before, after : list of Record, or any input that a transformer takes
        One ECG per subject in each condition, in the same order.
    method : str
        The canceller, as for `QRSTCanceller`; by default the paper's. On simulated pairs that one reads a
        faster heart as a longer crossover, and "adaptive" does not, so try both if the heart rate changes.
    fs : float, optional
        Sampling rate in Hz, needed for arrays.

    Returns
    -------
    DataFrame
        The table of `afsk.stats.compare_conditions`, with a row for each exponent and crossover of M1 and M2.
        A subject's value is the mean over the leads.

    Examples
    --------
    >>> slow, fast = (make_af_cohort(5, atrial_frequency=hz).records for hz in (5, 7))
    >>> bool(compare_recordings(slow, fast).difference["M1 crossover (ms)"] < 0)
    True
    """
    first, second = as_records(before, fs), as_records(after, fs)
    if len(first) != len(second):
        raise ValueError(f"before has {len(first)} records and after {len(second)}; give one per subject in each")
    pipeline = corino_2006_pipeline().set_params(cancel__method=method)
    return compare_conditions(_measures(first, pipeline), _measures(second, pipeline))


def run(data_home: DataHome, progress: Progress) -> Reproduction:
    """Run both methods on public AF, and the paired protocol on simulated pairs. See `reproduce`."""
    notes = [
        "This is no replication: the paper's 13 patients are private, and these are other patients.",
        "The paper's spread of 6 ms for the crossover looks like a standard error, but is judged as an SD, as printed.",
        "A lead whose two lines do not meet within the fitted scales is left out of its record's crossover.",
        "The true shift is that of the simulated atrial signal alone, without noise, wander or high-pass.",
    ]
    records = load_aftdb(data_home=data_home).records
    progress("M1 and M2 on public recordings")
    samples = {"aftdb": _measures(records, corino_2006_pipeline())}
    surface = iafdb_in_af(data_home, notes)[0]
    if surface:
        excerpts = [record.crop(stop=PUBLISHED_DURATION_S) for record in surface]
        samples["iafdb surface"] = _measures(excerpts, corino_2006_pipeline())
    published: Published = {name: dict.fromkeys(samples, value) for name, value in PUBLISHED_AF.items()}
    means = group_means(published, dict.fromkeys(samples, PUBLISHED_PATIENTS), samples)
    variants = {"as the paper": samples["aftdb"].mean().to_dict()}
    for name, changes in _VARIANTS.items():
        progress(f"M1 and M2: {name}")
        variants[name] = _measures(records, corino_2006_pipeline().set_params(**changes)).mean().to_dict()
    progress("simulated pairs")
    return Reproduction(
        name="corino-2006",
        title="Corino et al. 2006: the DFA crossover under adrenergic activation",
        tables={
            "Table 1: the paper's patients in AF, beside public recordings": means,
            "Variants: means on aftdb, one step changed at a time": labelled(variants, "variant"),
            "Simulated pairs: shift of the crossover in ms, true and as the protocol finds it": _pairs(),
        },
        figures={"crossover": _figure(records, samples)},
        claims=_claims(samples["aftdb"], means.xs("aftdb", level="group")),
        notes=notes,
    )


def _measures(records: list[Record], pipeline: Pipeline) -> pd.DataFrame:
    """One row per record, with the mean over those of its leads that have a value."""
    leads = [pipeline.fit_transform([record]).reshape(record.n_leads, -1) for record in records]
    return pd.DataFrame([pd.DataFrame(values, columns=list(PUBLISHED_AF)).mean() for values in leads])


def _simulated(atrial_rise: float, heart_rise: float) -> tuple[list[Record], list[Record]]:
    """The ECGs and true atrial signals of the same simulated patients, at rates raised by these factors."""
    rng = np.random.default_rng(0)
    rates = rng.uniform((5, 70), (7, 100), (PUBLISHED_PATIENTS, 2)) * (atrial_rise, heart_rise)
    settings: dict[str, Any] = {"duration": PUBLISHED_DURATION_S, "fs": PUBLISHED_FS}
    patients = [
        make_af_cohort(1, atrial_frequency=atrial, heart_rate=heart, random_state=seed, **settings)
        for seed, (atrial, heart) in enumerate(rates.tolist())
    ]
    return [p.records[0] for p in patients], [Record(p.atrial[0], PUBLISHED_FS) for p in patients]


def _pairs() -> pd.DataFrame:
    """The paired protocol where the answer is known from the true atrial signals."""
    before, true_before = _simulated(1, 1)
    rows, dfa = {}, make_pipeline(corino_2006_pipeline()["features"])
    for condition, rises in _CONDITIONS.items():
        after, true_after = _simulated(*rises)
        true = (_measures(true_after, dfa) - _measures(true_before, dfa)).mean()
        for canceller, method in _CANCELLERS.items():
            found = compare_recordings(before, after, method=method)
            for fit in ("M1", "M2"):
                name = f"{fit} crossover (ms)"
                shift = found.loc[name]
                rows[condition, canceller, fit] = (
                    true[name],
                    shift.difference,
                    shift.ci_low,
                    shift.ci_high,
                    shift.t_p,
                )
    index = pd.MultiIndex.from_tuples(list(rows), names=["simulated", "canceller", "method"])
    return pd.DataFrame(list(rows.values()), index, ["true", "found", "ci_low", "ci_high", "p"])


def _claims(values: pd.DataFrame, means: pd.DataFrame) -> list[Claim]:
    bent = values["M1 alpha1"] > values["M1 alpha2"]
    m1, m2 = (values.filter(like=fit).to_numpy() for fit in ("M1", "M2"))
    least = ttest_ind(m1, m2, nan_policy="omit").pvalue.min()
    private = "needs the paper's recordings under the drug, which are private"
    return [
        judged(
            "Most records have two scaling regions",
            bent.mean() > 0.5,
            f"{bent.sum()} of {len(bent)} in aftdb",
        ),
        *(
            means_agree(f"The {what} of {fit}, on aftdb", means.filter(like=f"{fit} {rows}", axis=0))
            for fit in ("M1", "M2")
            for what, rows in (("exponents", "alpha"), ("crossover", "crossover"))
        ),
        judged("M1 and M2 do not differ", least >= SIGNIFICANT, f"least p = {least:.1g} in unpaired t-tests"),
        Claim(f"Isoproterenol moves the crossover by about {PUBLISHED_SHIFT_MS} ms", "not testable", private),
        Claim("Isoproterenol leaves the exponents nearly unchanged", "not testable", private),
    ]


def _figure(records: list[Record], samples: dict[str, pd.DataFrame]) -> Figure:
    figure, (curve, scatter) = panels(2)
    pipeline = corino_2006_pipeline()
    bends = (samples["aftdb"]["M1 alpha1"] - samples["aftdb"]["M1 alpha2"]).to_numpy()
    typical = records[np.argsort(bends)[len(bends) // 2]]
    cancel, _ = split_at(pipeline, "features")
    dfa, (atrial,) = pipeline["features"], cancel.transform([typical])
    plot_dfa(atrial, short=dfa.short, long=dfa.long, analysis_fs=dfa.analysis_fs, ax=curve)
    table = pd.concat(samples)
    plot_scatter(table["M1 crossover (ms)"], table["M2 crossover (ms)"], table.index.get_level_values(0), ax=scatter)
    return figure
