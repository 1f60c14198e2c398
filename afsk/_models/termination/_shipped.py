"""The shipped model as a scikit-learn pipeline, and its fit."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut
from sklearn.pipeline import Pipeline

from afsk._engine import split_at
from afsk._models.termination._learnt import shipped_parameters, tempered, with_intercept
from afsk.datasets import load_aftdb
from afsk.pipelines import termination_pipeline

_ABOUT = (
    "termination_pipeline() fitted on the 80 records of the AF Termination Challenge Database "
    "(Moody 2004, PhysioNet, ODC-By): N against S and T. "
    "The log odds of termination are intercept + sum(coefficient * (feature - mean) / scale). "
    "The covariance of the coefficients and the intercept, and the number of patients, temper the probability."
)


class CautiousLogisticRegression(LogisticRegression):
    """The same two-class decisions as its parent, with probabilities drawn towards one half.

    They are averaged over the uncertainty of the coefficients (Laplace's approximation, with MacKay's formula for
    the average), in which a patient counts once however many records they gave. Then one imagined patient of each
    class is added, so that n patients never give odds beyond n + 1 to 1.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None, patients: Any = None) -> Self:
        super().fit(X, y, sample_weight)
        if len(self.classes_) != 2:
            raise ValueError(f"this model tells two classes apart, and y has {len(self.classes_)}")
        patients = np.arange(len(y)) if patients is None else patients
        _, patient, counts = np.unique(patients, return_inverse=True, return_counts=True)
        design, p = with_intercept(X), expit(self.decision_function(X))
        prior = np.diag([*[1 / self.C] * self.n_features_in_, 0])
        self.covariance_ = np.linalg.inv(design.T * (p * (1 - p) / counts[patient]) @ design + prior)
        self.n_patients_ = len(counts)
        return self

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        self.decision_function(X)  # checks X
        p = tempered(X, np.append(self.coef_, self.intercept_), self.covariance_, self.n_patients_)
        return np.column_stack([1 - p, p])


def cautious_pipeline() -> Pipeline:
    """`termination_pipeline`, whose classifier takes the patients in `fit` and tempers its probabilities."""
    model = termination_pipeline().set_output(transform="default")
    return model.set_params(classify=CautiousLogisticRegression(**model["classify"].get_params()))


def fit_parameters() -> dict[str, Any]:
    """Fit the default pipeline, and return what it learnt with the frequencies that the report shows."""
    data = load_aftdb()
    extract, learn = split_at(cautious_pipeline(), "scale")
    table, names = extract.fit_transform(data.records), extract.get_feature_names_out().tolist()
    learn.fit(table, np.where(data.target == "N", "N", "T"), classify__patients=data.groups)
    frequency = table[:, names.index("atrial_frequency")]
    return {
        "about": _ABOUT,
        "features": names,
        "lowest": table.min(axis=0).round(2).tolist(),
        "highest": table.max(axis=0).round(2).tolist(),
        "mean": learn["scale"].mean_.round(5).tolist(),
        "scale": learn["scale"].scale_.round(5).tolist(),
        "coefficient": learn["classify"].coef_[0].round(5).tolist(),
        "intercept": round(float(learn["classify"].intercept_[0]), 5),
        "covariance": learn["classify"].covariance_.round(5).tolist(),
        "patients": learn["classify"].n_patients_,
        "atrial_frequency_by_class": {c: np.sort(frequency[data.target == c]).round(2).tolist() for c in "NT"},
        "right_by_length": _right_by_length(),
    }


def _right_by_length() -> dict[str, int]:
    """How many N and T records a model of other patients gets right from the minute, and from its middle 10 s."""
    data = load_aftdb(classes=("N", "T"))
    extract, learn = split_at(termination_pipeline().set_params(features__atrial__min_quality=0), "scale")
    tables = {"minute": data.records, "ten_seconds": [record.crop(25, 35) for record in data.records]}
    tables = {length: extract.fit_transform(records) for length, records in tables.items()}
    right = dict.fromkeys(tables, 0)
    for train, test in LeaveOneGroupOut().split(data.records, groups=data.groups):
        learn.fit(tables["minute"][train], data.target[train])
        for length, table in tables.items():
            right[length] += int(np.sum(learn.predict(table[test]) == data.target[test]))
    return right | {"of": len(data.records)}


def load_termination_model() -> Pipeline:
    """Return `termination_pipeline()` as fitted on all of the AF Termination Database.

    Its classes are "N" and "T" (terminating). It answers for any ECG; `predict_termination` first checks
    that the rhythm is AF, and that some lead shows f-waves. Its score on that database is no test, since it was fitted
    there. Its probabilities allow for having learnt from 49 patients only, and so stay between 0.02 and 0.98.

    Returns
    -------
    Pipeline
        It takes raw records.

    Examples
    --------
    >>> from afsk.datasets import make_af_cohort
    >>> load_termination_model().predict(make_af_cohort(1, atrial_frequency=4.5).records).tolist()
    ['T']
    """
    parameters, model = shipped_parameters(), cautious_pipeline()
    mean, scale = np.array(parameters["mean"]), np.array(parameters["scale"])
    # Two rows with this mean and SD let scikit-learn set up its own private state.
    model["classify"].fit(model["scale"].fit_transform([mean - scale, mean + scale]), ["N", "T"])
    model["classify"].coef_ = np.array([parameters["coefficient"]])
    model["classify"].intercept_ = np.array([parameters["intercept"]])
    model["classify"].covariance_ = np.array(parameters["covariance"])
    model["classify"].n_patients_ = parameters["patients"]
    return model
