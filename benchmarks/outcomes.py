"""Power, false alarms and the intervals' coverage in simulated outcome studies: ``python -m benchmarks.outcomes``.

The parts are `effects` and `scores`. A number after the part's name is the seed.
"""

import sys
import warnings
from importlib import import_module
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.optimize import brentq
from scipy.special import expit, logit
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold

from afsk._core import as_survival
from afsk.evaluation import added_value, adjusted_effects

N_COHORTS, N_NEW = 1000, 10_000
SEED = 7  # on which no interval was set
KINDS = ("classes", "time", "continuous")


def cohort(random, n_patients, copies, effect, kind):
    """Age and a marker act on the outcome. A patient's records repeat all three; a marker of no effect varies too."""
    age, marker = random.normal(size=(2, n_patients))
    risk = 0.5 * age + effect * marker
    time, leaves = random.exponential(np.exp(-risk)), random.uniform(0.2, 1.5, n_patients)
    outcome = {
        "classes": {"y": (random.random(n_patients) < expit(risk - 0.5)).astype(int)},
        "time": {"y": time <= leaves, "time": np.minimum(time, leaves)},
        "continuous": {"y": risk + random.normal(size=n_patients)},
    }[kind]
    table = pd.DataFrame({"age": age, "marker": marker, "patient": range(n_patients), **outcome})
    table = table.loc[table.index.repeat(copies)].reset_index(drop=True)
    return table.assign(marker=table["marker"] + (effect == 0) * random.normal(0, 0.5, len(table)))


def one_effect(seed, n_patients, copies, effect, kind):
    table = cohort(np.random.default_rng(seed), n_patients, copies, effect, kind)
    with warnings.catch_warnings(action="ignore"):
        outcome = ("y", "time") if kind == "time" else "y"
        row = adjusted_effects(table, outcome, markers="marker", covariates="age", groups="patient").iloc[0]
    truth = effect if kind == "continuous" else np.exp(effect)
    return {"p < 0.05": row["p_value"] < 0.05, "covered": row["ci_low"] <= truth <= row["ci_high"]}


def newton(design, y, offset=0.0):
    """Logistic regression, without the overhead that would make these simulations take hours."""
    weights = np.zeros(design.shape[1])
    for _ in range(8):
        p = expit(offset + design @ weights)
        weights += np.linalg.solve(design.T * (p * (1 - p)) @ design + 1e-6 * np.eye(len(weights)), design.T @ (y - p))
    return weights


class Linear(BaseEstimator):
    """A model of the first columns. For times it is a linear score of the event, which orders risks well enough."""

    def __init__(self, n_columns=1):
        self.n_columns = n_columns

    def design(self, X):
        return np.column_stack([np.ones(len(X)), X[:, : self.n_columns]])

    def fit(self, X, y):
        self.weights_ = np.linalg.lstsq(self.design(X), y["event"] - y["time"] if y.dtype.names else y)[0]
        return self

    def predict(self, X):
        return self.design(X) @ self.weights_


class Regressor(RegressorMixin, Linear):
    pass


class Logistic(ClassifierMixin, Linear):
    def fit(self, X, y):
        self.weights_ = newton(self.design(X), y)
        return self

    def predict_proba(self, X):
        return expit(np.outer(super().predict(X), [-1, 1]))

    def predict(self, X):
        return (super().predict(X) > 0).astype(int)


def arrays(table, kind):
    y = as_survival(table["y"], table["time"]) if kind == "time" else table["y"].to_numpy()
    return table[["age", "marker"]].to_numpy(), y


def true_scores(model, X, y, kind):
    """Of a fitted model on many new patients."""
    if kind == "continuous":
        misses = y - model.predict(X)
        return {"r2": 1 - np.mean(misses**2) / y.var(), "mae": abs(misses).mean()}
    if kind == "time":
        risk, others = model.predict(X), np.add.outer(np.arange(1, 6), np.arange(len(y))) % len(y)
        first = y["event"] & (y["time"] < y["time"][others])
        return {"concordance": (risk > risk[others])[first].mean()}
    p = model.predict_proba(X)[:, 1].clip(1e-9, 1 - 1e-9)
    return {
        "auc": roc_auc_score(y, p),
        "brier": np.mean((p - y) ** 2),
        "calibration_slope": newton(np.column_stack([np.ones(len(p)), logit(p)]), y)[1],
        "calibration_intercept": brentq(lambda shift: expit(logit(p) + shift).mean() - y.mean(), -9, 9),
    }


def one_score(seed, n_patients, copies, effect, kind):
    """Whether each interval holds the score that the models, fitted on the whole cohort, have on new patients."""
    random = np.random.default_rng(seed)
    table, new = cohort(random, n_patients, copies, effect, kind), arrays(cohort(random, N_NEW, 1, effect, kind), kind)
    models = [{"classes": Logistic, "time": Linear, "continuous": Regressor}[kind](n) for n in (1, 2)]
    with warnings.catch_warnings(action="ignore"):
        result = added_value(*models, *arrays(table, kind), table["patient"], cv=GroupKFold(10))
    base, full = (true_scores(model.fit(*arrays(table, kind)), *new, kind) for model in models)
    truths = {name: (full[name], result.full.intervals.get(name, (np.nan, np.nan))) for name in full}
    truths |= {f"{name} difference": (full[name] - base[name], ends) for name, ends in result.intervals.items()}
    return {name: low <= truth <= high for name, (truth, (low, high)) in truths.items()}


def simulate(one, settings, seed, n_cohorts=N_COHORTS):
    """The percentage of cohorts for each setting of (patients, records of each, effect, kind)."""
    rows = {}
    for setting in settings:
        cohorts = Parallel(-1)(delayed(one)([seed, k], *setting) for k in range(n_cohorts))
        rows[*setting[:2], round(float(np.exp(setting[2])), 1), *setting[3:]] = 100 * pd.DataFrame(cohorts).mean()
    return pd.DataFrame(rows).T.rename_axis(["patients", "records", "ratio per SD", "outcome"])


def main(parts):
    settings = [(*size, effect, kind) for kind, size, effect in product(KINDS, [(177, 1), (60, 3)], [0, np.log(2)])]
    for name, one in {"effects": one_effect, "scores": one_score}.items():
        if name in parts[:1] or not parts:
            print(simulate(one, settings, int([*parts[1:], SEED][0])).round(1).to_string(na_rep=""), flush=True)


if __name__ == "__main__":
    import_module("benchmarks.outcomes").main(sys.argv[1:])  # by its name, which the workers can import
