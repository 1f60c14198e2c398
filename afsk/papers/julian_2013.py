"""Julián, Alcaraz and Rieta 2013: Generalized Hurst exponents as a tool to estimate AF organization."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray
from sklearn.metrics import roc_auc_score
from sklearn.utils import Bunch

from afsk._engine import before, split_at
from afsk.classifiers import ThresholdClassifier
from afsk.datasets import DataHome, load_aftdb
from afsk.evaluation import leave_one_out
from afsk.papers import _julian_signal_tests as signal_tests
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
from afsk.pipelines import julian_2013_pipeline
from afsk.plotting import plot_groups, plot_roc, plot_surrogates
from afsk.record import Record
from afsk.stats import compare_groups

__all__ = ["run"]

DAF = "DAF (Hz)"
SAMPEN = "SampEn x 1000"
HURST = "H(2) x 1000"
SCENARIOS = {"N-T": ("N", "T"), "N-S": ("N", "S"), "T-S": ("T", "S"), "N-S+T": ("N", ["S", "T"])}
PUBLISHED_MEANS: Published = {
    DAF: {"N": (6.46, 0.69), "S": (5.28, 0.70), "T": (5.04, 0.69)},
    SAMPEN: {"N": (64.6, 7.5), "S": (49.5, 6.7), "T": (46.9, 9.1)},
    HURST: {"N": (995.3, 0.8), "S": (997.0, 0.7), "T": (997.5, 0.6)},
}
PUBLISHED_SIZES = {"N": 26, "S": 20, "T": 34}
# Per cent correct, in the order of SCENARIOS.
PUBLISHED_FITTED = {
    DAF: (88.3, 89.1, 59.3, 86.3),
    SAMPEN: (88.3, 89.1, 61.1, 91.3),
    HURST: (95.0, 93.5, 68.5, 93.8),
}
PUBLISHED_LEFT_OUT = {
    DAF: (83.3, 76.1, 59.3, 83.8),
    SAMPEN: (86.7, 84.8, 59.3, 85.0),
    HURST: (95.0, 89.1, 64.8, 91.3),
}

_METRICS = {DAF: ("dominant_frequency", 1), SAMPEN: ("sample_entropy", 1000), HURST: ("hurst", 1000)}
_OURS = "as the paper"
_SUPPLIED_BEATS = "supplied beats"
# Those that share the paper's cancellation come first, while the cache still holds it.
_VARIANTS: dict[str, dict[str, Any]] = {
    _OURS: {},
    "first lead": {"lead__lead": 0},
    "clearest lead": {"lead__lead": "clarity"},
    "band 1.5 Hz wide": {"wave__width": 1.5},
    "band 5 Hz wide": {"wave__width": 5},
    "last 5 s": {"crop__start": -5},
    "whole minute": {"crop__start": 0},
    "lags up to 5": {"features__max_lags": 5},
    "lags up to 50": {"features__max_lags": 50},
    "average canceller": {"cancel__method": "average"},
    "default canceller": {"cancel__method": "adaptive"},
    _SUPPLIED_BEATS: {},
}


def run(data_home: DataHome, progress: Progress) -> Reproduction:
    """Run the protocol on all 80 records. See `reproduce`."""
    data = load_aftdb(data_home=data_home)
    progress("atrial signals at 1 kHz")
    atrial = before(julian_2013_pipeline("dominant_frequency"), "features").transform(data.records)
    metrics = _metrics(atrial)
    progress("thresholds and group tests")
    means = group_means(PUBLISHED_MEANS, PUBLISHED_SIZES, by_label(metrics, data.target))
    fitted, left_out = _accuracies(metrics, data)
    tests = _group_tests(metrics, data.target)
    progress("runs tests and surrogates")
    runs = signal_tests.runs_table(atrial, data.target)
    waves = before(_after_lead("hurst"), "features").transform(atrial)
    surrogates = signal_tests.surrogate_tests(waves, metrics[DAF])
    nonlinearity = signal_tests.surrogate_table(surrogates)
    variants, errors = _variants(metrics[data.target != "S"], data_home, progress)
    tie = metrics[HURST].corr(metrics[DAF] ** 2)
    return Reproduction(
        name="julian-2013",
        title="Julián, Alcaraz and Rieta 2013: the generalized Hurst exponent",
        tables={
            "Table 1: group means": means,
            "Table 2: per cent correct, threshold fitted on all records": fitted,
            "Table 3: per cent correct, one record left out (by_patient: one patient)": left_out,
            "Group tests: p-values": tests,
            "Runs test: records that are not stationary": runs,
            "Surrogates: H(2) x 1000 of each series against 40 surrogates": nonlinearity,
            "Variants: H(2) on N against T, one step changed at a time": variants,
            "Errors: the records that H(2) gets wrong on N against T": errors,
        },
        figures=_figures(metrics, data.target, surrogates),
        claims=[
            *(means_agree(f"The group means of {m}", means.loc[m]) for m in _METRICS),
            *_classification_claims(left_out, tests, means),
            *_signal_claims(tests, runs, nonlinearity),
        ],
        notes=[
            f"H(2) of a narrow-band wave mostly measures its frequency: its correlation with DAF squared is "
            f"{tie:.2f}. The table of errors shows the frequency of each record that it gets wrong.",
            "H(2) depends on the autocorrelation alone, which Fourier surrogates keep, so they cannot show "
            "nonlinearity in it. What differs is an effect of the ends, which linear noise shows as well.",
            "The variants explain a gap. Picking the best of them would be fitting to the test records.",
        ],
    )


def _after_lead(metric: str) -> Any:
    """The steps from one lead's atrial signal to the metric."""
    _, from_lead = split_at(before(julian_2013_pipeline(metric), "classify"), "lead")
    return from_lead.set_params(lead="passthrough")


def _metrics(atrial: list[Record]) -> pd.DataFrame:
    return pd.DataFrame(
        {name: scale * _after_lead(m).fit_transform(atrial)[:, 0] for name, (m, scale) in _METRICS.items()}
    )


def _scenario(name: str, target: NDArray[np.str_]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The rows that take part, and which of those belong to the second side."""
    first, second = (np.isin(target, side) for side in SCENARIOS[name])
    return first | second, second[first | second]


def _correct(values: Any, labels: Any, patients: Any) -> dict[str, NDArray[np.bool_]]:
    """Whether a threshold gets each record right, under each protocol."""
    column = np.reshape(np.asarray(values), (-1, 1))
    return {
        "fitted": ThresholdClassifier().fit(column, labels).predict(column) == labels,
        "by_record": leave_one_out(ThresholdClassifier(), column, labels, auc=False).correct,
        "by_patient": leave_one_out(ThresholdClassifier(), column, labels, patients, auc=False).correct,
    }


def _per_cent(correct: dict[str, NDArray[np.bool_]]) -> dict[str, float]:
    return {protocol: 100 * float(right.mean()) for protocol, right in correct.items()}


def _accuracies(metrics: pd.DataFrame, data: Bunch) -> tuple[pd.DataFrame, pd.DataFrame]:
    index = pd.MultiIndex.from_product([list(_METRICS), list(SCENARIOS)], names=["measure", "scenario"])
    rows = []
    for metric, scenario in index:
        taken, labels = _scenario(scenario, data.target)
        rows.append(_per_cent(_correct(metrics[metric][taken], labels, data.groups[taken])))
    ours = pd.DataFrame(rows, index)
    fitted = beside(np.ravel(list(PUBLISHED_FITTED.values())), ours.fitted, index)
    left_out = beside(np.ravel(list(PUBLISHED_LEFT_OUT.values())), ours.by_record, index)
    return fitted, left_out.assign(by_patient=ours.by_patient)


def _group_tests(metrics: pd.DataFrame, target: NDArray[np.str_]) -> pd.DataFrame:
    table = compare_groups(metrics, target, SCENARIOS.values())
    table.index = pd.MultiIndex.from_arrays(
        [table.index, table.group_a + "-" + table.group_b], names=["measure", "scenario"]
    )
    return table[["normality_p_a", "normality_p_b", "levene_p", "mann_whitney_p"]]


def _variants(metrics: pd.DataFrame, data_home: DataHome, progress: Progress) -> tuple[pd.DataFrame, pd.DataFrame]:
    """How the headline moves with each step, and which of its errors no change mends."""
    data = load_aftdb(classes=("N", "T"), data_home=data_home)
    marked = load_aftdb(classes=("N", "T"), data_home=data_home, supplied_beats=True)
    rows, wrong = {}, {}
    for name, changes in _VARIANTS.items():
        progress(f"H(2): {name}")
        steps = before(julian_2013_pipeline().set_params(**changes), "classify")
        hurst = 1000 * steps.fit_transform((marked if name == _SUPPLIED_BEATS else data).records)
        correct = _correct(hurst, data.target, data.groups)
        rows[name] = {
            **{f"mean {label}": hurst[data.target == label].mean() for label in "NT"},
            "SD T": hurst[data.target == "T"].std(ddof=1),
            "AUC": roc_auc_score(data.target, hurst[:, 0]),
            **_per_cent(correct),
        }
        wrong[name] = ~correct["by_record"]
    errors = metrics[[HURST, DAF]].set_axis(pd.Index(data.names, name="record"))
    errors.insert(0, "group", data.target)
    missed = [record for record, is_wrong in zip(data.records, wrong[_OURS], strict=True) if is_wrong]
    errors = errors.assign(**{f"wrong in variants, of {len(wrong)}": sum(wrong.values())})[wrong[_OURS]]
    first_lead = before(julian_2013_pipeline("dominant_frequency", lead=0), "classify").fit_transform(missed)
    errors.insert(3, "DAF, first lead", first_lead[:, 0])
    return labelled(rows, "variant"), errors


def _classification_claims(left_out: pd.DataFrame, tests: pd.DataFrame, means: pd.DataFrame) -> list[Claim]:
    def contrast(metric: str, scenario: str) -> tuple[float, float]:
        gap = means.loc[metric].loc[scenario[0]] - means.loc[metric].loc[scenario[-1]]
        return gap.ours * gap.published, tests.mann_whitney_p[metric, scenario]

    accuracy = left_out.ours.xs("N-T", level="scenario")
    total = PUBLISHED_SIZES["N"] + PUBLISHED_SIZES["T"]
    ours, published = (round(left_out[side][HURST, "N-T"] * total / 100) for side in ("ours", "published"))
    mean = left_out.ours.groupby("measure", sort=False).mean()
    worst = max(tests.mann_whitney_p[metric, s] for metric in _METRICS for s in ("N-T", "N-S"))
    agree = all(contrast(metric, s)[0] > 0 for metric in _METRICS for s in ("N-T", "N-S"))
    return [
        judged(
            "All three measures separate N from S and from T",
            agree and worst < SIGNIFICANT,
            f"directions {'as published' if agree else 'differ'}, largest p = {worst:.1g}",
        ),
        counts_agree("H(2) tells N from T in 95% of records", ours, published, total),
        judged(
            "H(2) tells N from T better than DAF and SampEn do",
            accuracy[HURST] > accuracy.drop(HURST).max(),
            f"{accuracy[HURST]:.1f}% against {accuracy[DAF]:.1f}% and {accuracy[SAMPEN]:.1f}%",
        ),
        judged(
            "H(2) is the best of the three over the four scenarios",
            mean[HURST] > mean.drop(HURST).max(),
            f"mean {mean[HURST]:.1f}% against {mean[DAF]:.1f}% and {mean[SAMPEN]:.1f}%",
        ),
        groups_differ("H(2) is higher in T than in S", [contrast(HURST, "T-S")]),
    ]


def _signal_claims(tests: pd.DataFrame, runs: pd.DataFrame, surrogates: pd.DataFrame) -> list[Claim]:
    least = tests.drop(columns="mann_whitney_p").to_numpy().min()
    rejected, count = runs.either.sum(), runs.n.sum()
    p = surrogates.wilcoxon_p
    as_cut, trimmed = p[signal_tests.AS_CUT], p[signal_tests.TRIMMED]
    control = p[signal_tests.CONTROL_TRIMMED]
    return [
        judged(
            "The measures are not all normal with equal variances",
            least < SIGNIFICANT,
            f"least p = {least:.1g}",
        ),
        judged(
            "The atrial signals are not stationary",
            2 * rejected > count,
            f"the runs test rejects {rejected} of {count}; needs most",
        ),
        judged("H(2) differs from that of surrogates", as_cut < SIGNIFICANT, f"p = {as_cut:.1g}"),
        judged(
            "That difference shows nonlinearity",
            trimmed < SIGNIFICANT <= control,
            f"with matched ends p = {trimmed:.1g}, and {control:.1g} on simulated linear noise; "
            "needs the first significant and not the second",
        ),
    ]


def _figures(
    metrics: pd.DataFrame, target: NDArray[np.str_], surrogates: dict[str, signal_tests.SurrogateTest]
) -> dict[str, Figure]:
    roc, axes = panels(2, 4.6)
    for ax, scenario in zip(axes, ("N-T", "N-S"), strict=True):
        taken, labels = _scenario(scenario, target)
        # Termination goes with a higher H(2), and with lower values of the other two.
        scores = {"H(2)": metrics[HURST], "SampEn": -metrics[SAMPEN], "DAF": -metrics[DAF]}
        plot_roc({name: values[taken] for name, values in scores.items()}, labels, ax=ax)
        ax.set_title(scenario.replace("-", " against "))
    groups, (ax,) = panels()
    threshold = ThresholdClassifier().fit(metrics[[HURST]], target != "N").threshold_
    plot_groups(metrics[HURST], target, threshold=threshold, ax=ax)
    boxes, axes = panels(2, 7)
    for ax, name in zip(axes, (signal_tests.AS_CUT, signal_tests.TRIMMED), strict=True):
        originals, values = surrogates[name]
        plot_surrogates(pd.Series(originals, name=HURST), values, target, ax=ax).set_title(name.capitalize())
    return {"roc": roc, "hurst-by-group": groups, "surrogates": boxes}
