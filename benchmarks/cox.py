"""Cox regression on simulated cohorts: ``python -m benchmarks.cox [fits | false_alarms | speed]``."""

import sys
import warnings
from collections import Counter
from functools import partial

import numpy as np
import pandas as pd
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv
from statsmodels.duration.hazard_regression import PHReg

from afsk.evaluation import adjusted_effects
from benchmarks.timing import race

N_COHORTS = 1000
SEED = 2026
OUTCOME = ("event", "time")
CAUSES = ("separation", "collinearity", "did not converge", "constant")
LARGEST_TIME_RATIO = 15


def skewed_cohort(random, n_patients):
    """Return a cohort with a log-normal marker (log-SD 1.5) and a covariate that 4 % of patients have."""
    marker = random.lognormal(0, 1.5, n_patients)
    rare = random.random(n_patients) < 0.04
    age = random.normal(size=n_patients)
    time = random.exponential(np.exp(-0.5 * np.log(marker) - 1.5 * rare - 0.3 * age))
    leaves = random.uniform(0.2, 1.5, n_patients)
    columns = {"marker": marker, "rare": 1.0 * rare, "age": age}
    return pd.DataFrame(columns | {"event": time <= leaves, "time": np.ceil(100 * np.minimum(time, leaves))})


def one_fit(seed):
    """Return how the fit of one cohort compares with scikit-survival's. Every other cohort tests the rare column."""
    random = np.random.default_rng([SEED, seed])
    table = skewed_cohort(random, random.integers(40, 300))
    marker, other = ("marker", "rare") if seed % 2 else ("rare", "marker")
    with warnings.catch_warnings(record=True, action="always") as caught:
        ours = np.log(adjusted_effects(table, OUTCOME, markers=marker, covariates=[other, "age"])["ratio"].item())
    if np.isnan(ours):
        causes = [cause for cause in CAUSES if any(cause in str(warning.message) for warning in caught)]
        return f"none: {causes[0]}" if causes else "NONE, IN SILENCE"
    columns = [name for name in (marker, other, "age") if table[name].nunique() > 1]
    # Where a covariate is separated, scikit-survival's matrix can be singular without the slightest penalty.
    peer = CoxPHSurvivalAnalysis(alpha=1e-8, ties="efron", tol=1e-12)
    with warnings.catch_warnings(action="ignore"):
        peer.fit(table[columns], Surv.from_dataframe(*OUTCOME, table))
        if abs(ours - peer.coef_[0]) < 1e-4:
            return "equal to 1e-4"
        ratios = [
            adjusted_effects(table, OUTCOME, markers=name, covariates=sorted(set(columns) - {name}))["ratio"].item()
            for name in columns
        ]
    judge = PHReg(table["time"], table[columns], table["event"], ties="efron")
    if abs(judge.score(np.log(ratios))).max() < 1e-3 < abs(judge.score(peer.coef_)).max():
        return "different: by statsmodels' score, only ours is the maximum"
    return f"DIFFERENT, seed {seed}"


def fits():
    return pd.Series(Counter(map(one_fit, range(N_COHORTS))), name="cohorts")


def visits_cohort(random, n_patients, skewed):
    """Return patients with three rows each, seen at 3, 6 and 12 months, and a marker that has no effect."""
    age = random.normal(size=n_patients)
    months = random.exponential(12 * np.exp(-0.5 * age))
    visit = np.array([3, 6, 12, 12])[np.searchsorted([3, 6, 12], months)]
    table = pd.DataFrame({"age": age, "event": months <= 12, "time": visit, "marker": random.normal(size=n_patients)})
    table = table.loc[table.index.repeat(3)].reset_index(names="patient")
    marker = table["marker"] + random.normal(0, 0.5, len(table))
    return table.assign(marker=np.exp(marker) if skewed else marker)


def false_alarms():
    """Return the percentage of cohorts in which each test has p < 0.05."""
    rows = {}
    for n_patients, skewed in ((30, False), (60, False), (150, False), (60, True)):
        random = np.random.default_rng([SEED, n_patients, skewed])
        tables = (visits_cohort(random, n_patients, skewed) for _ in range(N_COHORTS))
        with warnings.catch_warnings(action="ignore"):
            effects = pd.concat(
                adjusted_effects(table, OUTCOME, markers="marker", covariates="age", groups="patient")
                for table in tables
            )
        alarms = effects[["p_value", "lr_p_value", "ph_p_value"]] < 0.05
        rows[n_patients, "log-normal" if skewed else "normal"] = 100 * alarms.mean()
    return pd.DataFrame(rows).T.rename_axis(["patients", "marker"])


def speed():
    """Return the seconds for 2,000 and 20,000 rows, and their ratio."""
    rows = {}
    for name, rows_each in (("one row each", 1), ("two rows each", 2)):
        calls = []
        for n_rows in (2000, 20_000):
            random = np.random.default_rng(SEED)
            table = skewed_cohort(random, n_rows).assign(patient=np.arange(n_rows) // rows_each)
            table["time"] += random.random(n_rows)  # no ties, so that the risk sets grow in number with the rows
            arguments = {"markers": "marker", "covariates": ["rare", "age"], "groups": "patient"}
            calls.append(partial(adjusted_effects, table, OUTCOME, **arguments))
        with warnings.catch_warnings(action="ignore"):
            small, large = (timing.seconds for timing in race(*calls))
        ratio = large / small
        rows[name] = {"2,000": small, "20,000": large, "ratio": ratio, "passes": ratio < LARGEST_TIME_RATIO}
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    for part in (fits, false_alarms, speed):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            print(f"{part.__name__}\n{part().to_string()}", end="\n\n", flush=True)
