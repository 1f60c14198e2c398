"""How often each 95 % interval of a fixed model holds the truth, and the AUC of noise, in simulated cohorts.

Run ``python -m benchmarks.intervals [intervals | conditions | noise]``.
"""

import sys
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from afsk import ThresholdClassifier
from afsk._core import as_survival
from afsk.evaluation import difference_of, leave_one_out, score_predictions
from afsk.evaluation._auc import area, class_pairs, concordance, time_pairs
from afsk.evaluation._estimates import of_probabilities, of_values
from afsk.evaluation._intervals import paired_difference, proportion_interval
from afsk.stats import compare_conditions

SEED = 2027
COHORTS = {
    "10 of 20": [20] * 10,
    "10 of 2-60": [2, 3, 5, 8, 12, 15, 20, 30, 45, 60],
    "20 of 5": [5] * 20,
    "30 of 1-20": [1] * 20 + [4] * 7 + [20] * 3,
    "30 of 2": [2] * 30,
    "60 of 1": [1] * 60,
    "100 of 1": [1] * 100,
    "100 of 1-5": [1, 2, 3, 4, 5] * 20,
}
CORRELATIONS = (0.3, 0.9)  # between two records of one patient, on the normal scale behind them
# Which records are positive. Sensitivity and specificity are the accuracy on one side of these.
LABELLINGS = {
    "half the patients": lambda patient: patient % 2 == 0,
    "a fifth of them": lambda patient: patient % 5 == 2,
    "mixed": lambda patient: np.arange(len(patient)) % 3 == 0,
}
CLASSIFIERS = (
    LogisticRegression(),
    ThresholdClassifier(),
    KNeighborsClassifier(),
    DecisionTreeClassifier(random_state=0),
    SVC(),
    DummyClassifier(),
)


def latent(random, patient, correlation):
    """A standard normal value for each record, part of which is its patient's."""
    shared, own = random.normal(size=patient.max() + 1)[patient], random.normal(size=len(patient))
    return correlation**0.5 * shared + (1 - correlation) ** 0.5 * own


def proportion(random, patient, correlation, truth, side=lambda patient: patient >= 0):
    rows = side(patient)
    return truth, proportion_interval((latent(random, patient, correlation) < ndtri(truth))[rows], patient[rows])


def auc(random, patient, correlation, truth, side, spread):
    positive, z = side(patient), latent(random, patient, correlation)
    scores = np.where(positive, spread * z + ndtri(truth) * np.hypot(1, spread), z)
    return truth, area(class_pairs([(np.arange(len(z)), scores)], positive), positive, patient).interval


def difference(random, patient, correlation, accuracies, likeness, second_correlation=None):
    """Two pipelines whose errors have the correlation `likeness`."""
    a = latent(random, patient, correlation)
    own = latent(random, patient, correlation if second_correlation is None else second_correlation)
    b = likeness * a + (1 - likeness**2) ** 0.5 * own
    interval, _ = paired_difference(a < ndtri(accuracies[0]), b < ndtri(accuracies[1]), patient)
    return accuracies[0] - accuracies[1], interval


def auc_difference(random, patient, correlation, side):
    """Two unrelated scores, with AUCs of 0.7 and 0.8."""
    y = side(patient)
    values = (latent(random, patient, correlation) + y * ndtri(truth) * 2**0.5 for truth in (0.7, 0.8))
    return 0.1, difference_of(*(score_predictions(y, y, scores, groups=patient) for scores in values)).auc_interval


def of_latent_outcome(random, patient, correlation, name):
    """A model that knows one of the two standard normal parts of an outcome. Its true scores have closed forms."""
    known = latent(random, patient, correlation)
    outcome = known + latent(random, patient, correlation)
    if name == "concordance":
        y = as_survival(np.ones(len(patient), dtype=bool), np.exp(-outcome))[0]
        return 3 / 4, concordance(time_pairs([(np.arange(len(y)), known)], y), y["event"], patient).interval
    if name == "brier":
        is_class = np.column_stack([outcome <= 0, outcome > 0])
        return 1 / 6, of_probabilities(is_class, ndtr(np.outer(known, [-1, 1])), patient, 1)[name].interval
    return {"r2": 1 / 2, "mae": (2 / np.pi) ** 0.5}[name], of_values(outcome, known, patient)[name].interval


_PAIRS = ((0.7, 0.7), (0.85, 0.8), (0.95, 0.6))
STUDIES = {
    "accuracy": (proportion, list(product((0.5, 0.7, 0.9)))),
    "sensitivity": (proportion, list(product((0.7, 0.9), LABELLINGS.values()))),
    "AUC": (auc, list(product((0.5, 0.75, 0.9), LABELLINGS.values(), (1.5,)))),
    "difference": (difference, list(product(_PAIRS, (0, 0.8)))),
    "AUC difference": (auc_difference, list(product(LABELLINGS.values()))),
    **{name: (of_latent_outcome, [(name,)]) for name in ("concordance", "brier", "r2", "mae")},
}


def coverage(draw, sizes, correlation, setting, runs, seed=SEED):
    """The share of intervals that hold the truth, and their mean width."""
    random, patient = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    draws = [draw(random, patient, correlation, *setting) for _ in range(runs)]
    truth, (low, high) = draws[0][0], np.transpose([interval for _, interval in draws])
    return np.mean((low <= truth) & (truth <= high)), np.mean(high - low)


def intervals(runs=400):
    """For each interval and cohort, over all settings. Specificity is sensitivity by another name."""
    rows = {}
    for (study, (draw, settings)), (cohort, sizes) in product(STUDIES.items(), COHORTS.items()):
        correlations = CORRELATIONS if max(sizes) > 1 else (0,)
        held, width = np.transpose([coverage(draw, sizes, *case, runs) for case in product(correlations, settings)])
        rows[study, cohort] = {"least": held.min(), "mean": held.mean(), "most": held.max(), "width": width.mean()}
    return pd.DataFrame(rows).T.round(3)


def conditions(runs=1000):
    """The paired t interval of `compare_conditions`, for normal changes."""
    random, rows = np.random.default_rng(0), {}
    for n in (10, 60):
        table = compare_conditions(np.zeros((n, runs)), random.normal(size=(n, runs)))
        rows[f"{n} subjects"] = np.mean((table.ci_low <= 0) & (table.ci_high >= 0))
    return pd.Series(rows, name="coverage")


def noise(runs=100):
    """`leave_one_out` on three columns of noise from 30 patients, beside the AUC of its pooled scores."""
    rows = {}
    for model, positives in product(CLASSIFIERS, (15, 6)):
        random, y = np.random.default_rng(0), np.arange(30) < positives
        results = [leave_one_out(model, random.normal(size=(30, 3)), y) for _ in range(runs)]
        rows[type(model).__name__, f"{positives} of 30"] = {
            "AUC": np.mean([r.auc for r in results]),
            "standard error": np.std([r.auc for r in results]) / runs**0.5,
            "pooled AUC": np.mean([roc_auc_score(y, r.scores) for r in results]),
            "AUC coverage": np.mean([r.intervals["auc"][0] <= 0.5 <= r.intervals["auc"][1] for r in results]),
        }
    return pd.DataFrame(rows).T.round(3)


if __name__ == "__main__":
    for part in (intervals, conditions, noise):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            print(f"{part.__name__}\n{part().to_string()}", end="\n\n", flush=True)
