"""Mainardi, Matteucci and Sassi 2004: On predicting the spontaneous termination of atrial fibrillation."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.stats import ttest_ind, ttest_ind_from_stats
from sklearn.utils import Bunch

from afsk._engine import before
from afsk.datasets import DataHome, load_aftdb
from afsk.measures import regularity, rr_intervals
from afsk.papers._comparison import (
    SIGNIFICANT,
    Published,
    beside,
    by_label,
    counts_agree,
    group_means,
    groups_differ,
    judged,
    labelled,
    means_agree,
)
from afsk.papers._reproduce import Progress
from afsk.papers._result import Claim, Reproduction, panels
from afsk.pipelines import mainardi_2004_pipeline
from afsk.plotting import plot_scatter
from afsk.record import Record

__all__ = ["run"]

PUBLISHED_ATRIAL: Published = {
    "cycle_length_ms": {"N": (156, 16), "T": (196, 15)},
    "peak_amplitude": {"N": (3.22, 0.52), "T": (3.67, 0.55)},
    "total_power": {"N": (4.35, 0.21), "T": (4.15, 0.22)},
    "peak_width_hz": {"N": (0.60, 0.21), "T": (0.55, 0.23)},
    "regularity": {"N": (0.13, 0.16), "T": (0.12, 0.05)},
    "synchronization": {"N": (0.07, 0.04), "T": (0.05, 0.02)},
}
PUBLISHED_RR: Published = {
    "rr_mean_ms": {"N": (807, 177), "T": (650, 215)},
    "rr_sd_ms": {"N": (166, 56), "T": (155, 70)},
    "rr_rmssd_ms": {"N": (228, 78), "T": (185, 77)},
    "rr_predictability": {"N": (4.38, 2.85), "T": (4.61, 3.27)},
    "rr_regularity": {"N": (0.181, 0.098), "T": (0.104, 0.056)},
    "rr_approximate_entropy": {"N": (0.545, 0.103), "T": (0.646, 0.152)},
}
PUBLISHED_RECORDS, PUBLISHED_LEADS, SET_A_RECORDS = 10, 20, 30  # the first two for each group
PUBLISHED_SET_A = {"N and T": 24, "N and T, with S as T": 26}
PUBLISHED_N_BELOW_MS = 170
PUBLISHED_CYCLE_P = 0.0001
PUBLISHED_POWER_P = 0.001

_SEEDS = 25
_CANCELLERS = {"paper's": "warped", "default": "adaptive"}
_LOG_MICROVOLTS_SQUARED = 6
_LEVELS = (2, 3, 4, 6, 10)


def run(data_home: DataHome, progress: Progress) -> Reproduction:
    """Run the protocol on the learning set and set A. See `reproduce`."""
    learning, set_a = (load_aftdb(subset, data_home=data_home) for subset in ("learning", "test-a"))
    features, scores = {}, {}
    for name, method in _CANCELLERS.items():
        progress(f"features and {2 * _SEEDS} ensembles: {name} canceller")
        steps = before(mainardi_2004_pipeline().set_params(cancel__method=method), "classify").set_output(
            transform="pandas"
        )
        features[name] = steps.fit_transform(learning.records)
        scores[name] = _set_a(features[name], learning, steps.transform(set_a.records), set_a)
    ours = features["paper's"]
    samples = {label: _pool_leads(rows) for label, rows in by_label(ours, learning.target).items()}
    atrial = group_means(PUBLISHED_ATRIAL, dict.fromkeys("NT", PUBLISHED_LEADS), samples)
    rr = group_means(PUBLISHED_RR, dict.fromkeys("NT", PUBLISHED_RECORDS), samples)
    tests, ensemble = _tests(samples), pd.concat(scores, names=["canceller"])

    progress("RR regularity and figures")
    beats = {
        "our beats": mainardi_2004_pipeline()["cancel"].transform(learning.records),
        "supplied beats": load_aftdb("learning", data_home=data_home, supplied_beats=True).records,
    }
    return Reproduction(
        name="mainardi-2004",
        title="Mainardi, Matteucci and Sassi 2004: features and a neural ensemble",
        tables={
            "Table 1: the atrial signal, both leads pooled": atrial,
            "Table 2: RR intervals": rr,
            "T-tests: T minus N": tests,
            f"Set A: correct out of 30, median over {_SEEDS} seeds": ensemble,
            "RR regularity: by beats and number of levels": _regularities(beats, learning.target),
        },
        figures={"cycle-lengths": _cycle_lengths(ours, learning.target)},
        claims=_atrial_claims(atrial, tests, samples) + _rr_claims(rr, tests) + _set_a_claims(scores["paper's"]),
        notes=[
            "Peak amplitude and total power are log10 of µV²/Hz and of µV², as the paper's appear to be. "
            "It gives no scaling for its spectrum, so only their change from N to T can be compared.",
            "The paper's table has total power falling from N to T, and its text has it rising.",
            "published_p is the two-sided t-test on the paper's own means and SDs. Pooling the leads counts "
            "each record twice, in the paper's tests and in ours.",
        ],
    )


def _pool_leads(features: pd.DataFrame) -> pd.DataFrame:
    """One column per measure, holding the values of all leads in the paper's units."""
    columns = {
        name: pd.Series(features.filter(regex=f"^{name}").to_numpy().ravel())
        for name in (*PUBLISHED_ATRIAL, *PUBLISHED_RR)
    }
    table = pd.DataFrame(columns)
    table[["peak_amplitude", "total_power"]] += _LOG_MICROVOLTS_SQUARED
    return table


def _tests(samples: dict[str, pd.DataFrame]) -> pd.DataFrame:
    rows = {}
    for name, groups in {**PUBLISHED_ATRIAL, **PUBLISHED_RR}.items():
        t, n = (samples[label][name].dropna() for label in "TN")
        rows[name] = {
            "published": groups["T"][0] - groups["N"][0],
            "ours": t.mean() - n.mean(),
            "published_p": ttest_ind_from_stats(*groups["T"], len(t), *groups["N"], len(n)).pvalue,
            "ours_p": ttest_ind(t, n).pvalue,
        }
    table = labelled(rows, "measure")
    return beside(table.published, table.ours, table.index).join(table[["published_p", "ours_p"]])


def _set_a(known: pd.DataFrame, learning: Bunch, unseen: pd.DataFrame, set_a: Bunch) -> pd.DataFrame:
    labels = np.where(learning.target == "N", "N", "T")
    models = [mainardi_2004_pipeline(random_state=seed)["classify"] for seed in range(_SEEDS)]
    correct = np.array(
        [
            [(model.fit(known[rows], labels[rows]).predict(unseen) == set_a.target).sum() for model in models]
            for rows in (learning.target != "S", np.ones(len(labels), dtype=bool))
        ]
    )
    index = pd.Index(list(PUBLISHED_SET_A), name="trained on")
    table = beside(list(PUBLISHED_SET_A.values()), np.median(correct, axis=1), index)
    return table.assign(lowest=correct.min(axis=1), highest=correct.max(axis=1))


def _regularities(beats: dict[str, list[Record]], target: NDArray[np.str_]) -> pd.DataFrame:
    rows = {"published": {label: mean for label, (mean, _) in PUBLISHED_RR["rr_regularity"].items()}}
    for name, records in beats.items():
        intervals = [rr_intervals(np.asarray(record.beat_times)) for record in records]
        for levels in _LEVELS:
            values = np.array([regularity(rr, levels) for rr in intervals])
            rows[f"{name}, {levels} levels"] = {label: values[target == label].mean() for label in "NT"}
    return labelled(rows, "variant")


def _rises(tests: pd.DataFrame, measure: str, sign: int = 1) -> tuple[float, float]:
    return sign * tests.ours[measure], tests.ours_p[measure]


def _atrial_claims(means: pd.DataFrame, tests: pd.DataFrame, samples: dict[str, pd.DataFrame]) -> list[Claim]:
    power = [_rises(tests, name) for name in ("peak_amplitude", "total_power")]
    short = int((samples["T"].cycle_length_ms < PUBLISHED_N_BELOW_MS).sum())
    least = tests.ours_p[["regularity", "synchronization"]].min()
    return [
        means_agree("The mean cycle lengths", means.loc["cycle_length_ms"]),
        groups_differ("The cycle is longer in T", [_rises(tests, "cycle_length_ms")], PUBLISHED_CYCLE_P),
        judged(
            f"A cycle below {PUBLISHED_N_BELOW_MS} ms always means N",
            short == 0,
            f"it occurs in {short} of {len(samples['T'])} leads of T",
        ),
        groups_differ(f"Peak amplitude and power are higher in T at p < {PUBLISHED_POWER_P}", power, PUBLISHED_POWER_P),
        judged(
            "Regularity and synchronization of the atrial signal do not differ",
            least >= SIGNIFICANT,
            f"smaller p = {least:.2g}",
        ),
    ]


def _rr_claims(means: pd.DataFrame, tests: pd.DataFrame) -> list[Claim]:
    return [
        means_agree("The mean RR interval, SD and RMSSD", means.filter(like="_ms", axis=0)),
        groups_differ("The mean RR interval is shorter in T", [_rises(tests, "rr_mean_ms", -1)]),
        groups_differ("RR approximate entropy is higher in T", [_rises(tests, "rr_approximate_entropy")]),
        groups_differ("RR regularity is lower in T", [_rises(tests, "rr_regularity", -1)]),
    ]


def _set_a_claims(scores: pd.DataFrame) -> list[Claim]:
    without, with_s = scores.ours
    claims = [
        counts_agree(
            f"Trained on {name}, the ensemble gets {published}/30", scores.ours[name], published, SET_A_RECORDS
        )
        for name, published in PUBLISHED_SET_A.items()
    ]
    return [*claims, judged("Adding S improves the ensemble", with_s > without, f"{without:g} to {with_s:g}")]


def _cycle_lengths(features: pd.DataFrame, target: NDArray[np.str_]) -> Figure:
    figure, (ax,) = panels()
    cycles = features[target != "S"].filter(like="cycle_length_ms")
    x, y = (cycles.iloc[:, k].rename(f"Cycle length, {w} lead (ms)") for k, w in enumerate(("first", "second")))
    plot_scatter(x, y, target[target != "S"], ax=ax)
    return figure
