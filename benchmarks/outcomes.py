"""Coverage and width of the intervals in simulated outcome studies: ``python -m benchmarks.outcomes``.

The parts are `effects`, `scores` and `useless_marker` (both with five folds), `leave_one_out` and `widths`. Two numbers
after a part's name are the seed and the number of cohorts.
"""

import sys
import warnings
from functools import cache, partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri
from scipy.stats import foldnorm, qmc
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from afsk._core import as_survival
from afsk.evaluation import added_value, adjusted_effects, cross_validate_pooled, score_predictions

N_COHORTS = 500
SEED = 2027
KINDS = ("classes", "time", "continuous")
# The effects of the marker and of age, per SD. Together they give an AUC near 0.7.
SIGNALS = {"none": (0, 0), "age": (0, 0.5), "both": (np.log(2), 0.5)}
# The age and marker of new patients, spread evenly over their distribution.
NEW = ndtri(qmc.Sobol(2, seed=0).random(2048))


def cohort(random, n_patients, copies, effect, kind, age_effect=0.5):
    """Age and a marker act on the outcome. A patient's records repeat all three; a marker of no effect varies too."""
    age, marker = random.normal(size=(2, n_patients))
    risk = age_effect * age + effect * marker
    time, leaves = random.exponential(np.exp(-risk)), random.uniform(0.2, 1.5, n_patients)
    outcome = {
        "classes": {"y": (random.random(n_patients) < expit(risk - 0.5)).astype(int)},
        "time": {"y": time <= leaves, "time": np.minimum(time, leaves)},
        "continuous": {"y": risk + random.normal(size=n_patients)},
    }[kind]
    table = pd.DataFrame({"age": age, "marker": marker, "patient": range(n_patients), **outcome})
    table = table.loc[table.index.repeat(copies)].reset_index(drop=True)
    return table.assign(marker=table["marker"] + (effect == 0) * random.normal(0, 0.5, len(table)))


def one_effect(seed, kind, n_patients, copies, signal):
    effect, age_effect = SIGNALS[signal]
    table = cohort(np.random.default_rng(seed), n_patients, copies, effect, kind, age_effect)
    outcome = ("y", "time") if kind == "time" else "y"
    row = adjusted_effects(table, outcome, markers="marker", covariates="age", groups="patient").iloc[0]
    truth = effect if kind == "continuous" else np.exp(effect)
    return {
        "p < 0.05": row["p_value"] < 0.05,
        "added, p < 0.05": row["lr_p_value"] < 0.05,
        "covered": row["ci_low"] <= truth <= row["ci_high"],
    }


def newton(design, y, offset=0.0):
    """Logistic regression, without the overhead that would make these simulations take hours."""
    weights = np.zeros(design.shape[1])
    for _ in range(5):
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
    y = as_survival(table["y"], table["time"])[0] if kind == "time" else table["y"].to_numpy()
    return np.column_stack([table["age"], table["marker"]]), y


@cache
def comparable_pairs(signal):
    """Return the columns of the patient with the first event less those of the other, for many pairs."""
    effect, age_effect = SIGNALS[signal]
    X, y = arrays(cohort(np.random.default_rng(0), 200_000, 1, effect, "time", age_effect), "time")
    is_first = y["event"][1:] & (y["time"][1:] < y["time"][:-1])
    return np.diff(X, axis=0)[is_first]


def true_scores(model, kind, signal):
    """Return the scores that a fitted model has on new patients, from the law that the cohorts are drawn from."""
    if kind == "time":
        return {"concordance": np.mean(comparable_pairs(signal)[:, : model.n_columns] @ model.weights_[1:] > 0)}
    risk = NEW @ SIGNALS[signal][::-1]
    if kind == "continuous":
        bias = risk - model.predict(NEW)
        spread = np.sqrt(1 + bias.var())
        mae = foldnorm.mean(abs(bias.mean()) / spread, scale=spread)
        return {"r2": 1 - (1 + np.mean(bias**2)) / (1 + risk.var()), "mae": mae}
    p = model.predict_proba(NEW)[:, 1].clip(1e-9, 1 - 1e-9)
    order = np.argsort(p)
    p, event = p[order], expit(risk - 0.5)[order]
    spared, ones = 1 - event, np.ones((len(p), 1))
    return {
        "accuracy": np.where(p > 0.5, event, spared).mean(),
        "sensitivity": event @ (p > 0.5) / event.sum(),
        "specificity": spared @ (p <= 0.5) / spared.sum(),
        "auc": event @ (spared.cumsum() - spared / 2) / event.sum() / spared.sum(),
        "brier": np.mean(event * (1 - p) ** 2 + spared * p**2),
        "calibration_slope": newton(np.column_stack([ones, logit(p)]), event)[1],
        "calibration_intercept": newton(ones, event, offset=logit(p))[0],
    }


def folds(table, kind):
    """Return five stratified folds of patients, as cv=5 does, but in a small part of its time."""
    outcome = table["y"].groupby(table["patient"]).first().to_numpy()
    order = np.arange(len(outcome)) if kind == "continuous" else np.argsort(outcome, kind="stable")
    fold = np.argsort(order)[table["patient"]] % 5
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(5)]


def one_score(seed, kind, n_patients, copies, signal, leave_one_out=False):
    """Whether each interval holds the score that the models, fitted on the whole cohort, have on new patients."""
    random = np.random.default_rng(seed)
    effect, age_effect = SIGNALS[signal]
    table = cohort(random, n_patients, copies, effect, kind, age_effect)
    X, y = arrays(table, kind)
    models = [{"classes": Logistic, "time": Linear, "continuous": Regressor}[kind](n) for n in (1, 2)]
    result = added_value(*models, X, y, table["patient"], cv=None if leave_one_out else folds(table, kind))
    base, full = (true_scores(model.fit(X, y), kind, signal) for model in models)
    truths = {name: (full[name], result.full.intervals.get(name, (np.nan, np.nan))) for name in full}
    truths |= {f"{name} difference": (full[name] - base[name], ends) for name, ends in result.intervals.items()}
    return {name: low - 1e-9 <= truth <= high + 1e-9 for name, (truth, (low, high)) in truths.items()}


def one_width(seed, kind, n_patients, copies, signal):
    """The cross-validated intervals' widths, over DeLong's and Wald's for the same predictions."""
    table = cohort(np.random.default_rng(seed), n_patients, copies, SIGNALS[signal][0], kind, SIGNALS[signal][1])
    X, y = arrays(table, kind)
    scores = cross_validate_pooled(Logistic(2), X, y, cv=folds(table, kind))
    plain = score_predictions(y, scores.predictions, probabilities=scores.probabilities)
    ordered = scores.scores[y == 1, None] > scores.scores[y == 0]
    variance = sum(ordered.mean(axis=axis).var(ddof=1) / ordered.shape[1 - axis] for axis in (0, 1))
    return {
        "AUC": scores.auc,
        "told from chance": scores.intervals["auc"][0] > 0.5,
        "AUC's width": np.ptp(scores.intervals["auc"]) / (2 * 1.96 * np.sqrt(variance)),
        "slope's width": np.ptp(scores.intervals["calibration_slope"]) / np.ptp(plain.intervals["calibration_slope"]),
    }


SIZES = [(30, 1), (100, 1), (100, 3), (300, 1)]
PARTS = {
    "effects": (one_effect, product(KINDS, SIZES, ["none", "both"])),
    "scores": (one_score, product(KINDS, SIZES, ["none", "both"])),
    "useless_marker": (one_score, product(KINDS, [(100, 1), (300, 1)], ["age"])),
    "leave_one_out": (partial(one_score, leave_one_out=True), product(["classes"], [(100, 1)], ["none", "both"])),
    "widths": (one_width, product(["classes"], [(100, 1), (300, 1)], ["both"])),
}


def simulate(part, seed=SEED, n_cohorts=N_COHORTS):
    """Print the mean over the cohorts, in percent, for each setting."""
    one, settings = PARTS[part]
    for index, (kind, (n_patients, copies), signal) in enumerate(settings):
        with warnings.catch_warnings(action="ignore"):
            cohorts = [one([seed, index, k], kind, n_patients, copies, signal) for k in range(n_cohorts)]
        means = ", ".join(f"{name} {100 * mean:.1f}" for name, mean in pd.DataFrame(cohorts).mean().items())
        print(f"{kind}, {n_patients} x {copies}, signal {signal}: {means}", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:2] or PARTS:
        simulate(part, *map(int, sys.argv[2:]))
