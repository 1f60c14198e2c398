"""Mainardi and Sassi 2005: Analysis of scaling behaviour of ECG signal during atrial fibrillation."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import ttest_ind
from sklearn.utils import Bunch

from afsk._engine import before
from afsk.datasets import DataHome, load_aftdb
from afsk.papers._comparison import (
    Published,
    by_label,
    group_means,
    groups_differ,
    judged,
    labelled,
    means_agree,
)
from afsk.papers._reproduce import Progress
from afsk.papers._result import Claim, Reproduction, panels
from afsk.pipelines import mainardi_2005_pipeline
from afsk.plotting import plot_dfa, plot_dfa_curves, plot_scatter
from afsk.record import Record

__all__ = ["run"]

PUBLISHED_EXPONENTS: Published = {
    "A1": {"all": (1.20, 0.20), "T": (1.29, 0.15), "N": (1.12, 0.18)},
    "A2": {"all": (0.64, 0.17), "T": (0.54, 0.16), "N": (0.70, 0.14)},
}
PUBLISHED_SIZES = {"all": 50, "T": 24, "N": 26}
PUBLISHED_P = 0.005
PUBLISHED_CROSSOVER_MS = (160, 240)

_NEARLY_ALL = 0.9
_OURS = "as the paper"
_VARIANTS: dict[str, dict[str, Any]] = {
    _OURS: {},
    "no high-pass": {"cancel__highpass": None},
    "high-pass 0.15 Hz": {"cancel__highpass": 0.15},
    "high-pass 1 Hz": {"cancel__highpass": 1.0},
    "first lead": {"lead__lead": 0},
    "second lead": {"lead__lead": 1},
    "average canceller": {"cancel__method": "average"},
    "default canceller": {"cancel__method": "adaptive"},
}


def run(data_home: DataHome, progress: Progress) -> Reproduction:
    """Run the protocol on the 50 N and T records of the learning set and set A. See `reproduce`."""
    parts = [load_aftdb(subset, ("N", "T"), data_home) for subset in ("learning", "test-a")]
    data = Bunch(records=parts[0].records + parts[1].records, target=np.hstack([p.target for p in parts]))
    results = {}
    for name, changes in _VARIANTS.items():
        progress(f"DFA exponents: {name}")
        values = mainardi_2005_pipeline().set_params(**changes).fit_transform(data.records)
        results[name] = pd.DataFrame(values, columns=list(PUBLISHED_EXPONENTS))
    ours = results[_OURS]
    means = group_means(PUBLISHED_EXPONENTS, PUBLISHED_SIZES, {"all": ours, **by_label(ours, data.target)})
    variants = labelled({name: _contrast(table, data.target) for name, table in results.items()}, "variant")

    progress("crossovers and figures")
    pipeline = mainardi_2005_pipeline().set_params(features__measures="crossover_ms")
    crossovers = pipeline.fit_transform(data.records)[:, 0]
    return Reproduction(
        name="mainardi-2005",
        title="Mainardi and Sassi 2005: scaling of the atrial signal",
        tables={
            "Exponents": means,
            "Variants: group means and t-tests, one step changed at a time": variants,
        },
        figures=_figures(before(pipeline, "features").transform(data.records), ours, data.target),
        claims=_claims(ours, crossovers, means, variants.loc[_OURS]),
        notes=["The paper states no high-pass. Ours is the canceller's default, 0.5 Hz, and A2 depends on it."],
    )


def _contrast(exponents: pd.DataFrame, target: Any) -> dict[str, float]:
    row: dict[str, float] = {}
    for name, values in exponents.items():
        t, n = values[target == "T"], values[target == "N"]
        row |= {f"{name} T": t.mean(), f"{name} N": n.mean(), f"{name} p": ttest_ind(t, n).pvalue}
    return row


def _claims(exponents: pd.DataFrame, crossovers: Any, means: pd.DataFrame, contrast: pd.Series) -> list[Claim]:
    bent = exponents.A1 > exponents.A2
    (low, high), median = PUBLISHED_CROSSOVER_MS, np.nanmedian(crossovers)
    a1 = contrast["A1 T"] - contrast["A1 N"], contrast["A1 p"]
    a2 = contrast["A2 N"] - contrast["A2 T"], contrast["A2 p"]
    return [
        judged(
            "Nearly every record has two scaling regions",
            bent.mean() >= _NEARLY_ALL,
            f"A1 exceeds A2 in {bent.sum()} of {len(bent)}; needs {_NEARLY_ALL:.0%}",
        ),
        *(means_agree(f"The means of {name}", means.loc[name]) for name in PUBLISHED_EXPONENTS),
        judged(
            f"The crossover lies at {low}-{high} ms",
            low <= median <= high,
            f"median {median:.0f} ms in the {np.isfinite(crossovers).sum()} records whose lines meet",
        ),
        groups_differ("A1 is higher and A2 lower in T than in N", [a1, a2]),
        groups_differ(f"A1 differs at p < {PUBLISHED_P}", [a1], PUBLISHED_P),
        groups_differ(f"A2 differs at p < {PUBLISHED_P}", [a2], PUBLISHED_P),
    ]


def _figures(atrial: list[Record], exponents: pd.DataFrame, target: Any) -> dict[str, Figure]:
    curves, (one, cohort) = panels(2)
    typical = np.argsort((exponents.A1 - exponents.A2).to_numpy())[len(atrial) // 2]
    plot_dfa(atrial[typical], ax=one)
    plot_dfa_curves(atrial, target, ax=cohort)
    scatter, (ax,) = panels()
    plot_scatter(exponents.A2.rename("A2 (32-256 samples)"), exponents.A1.rename("A1 (4-16 samples)"), target, ax=ax)
    return {"fluctuation-curves": curves, "exponents": scatter}
