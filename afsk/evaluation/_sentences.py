"""The sentences of a methods text for scores, and the sources of every method in this package."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from afsk.evaluation._intervals import AT_CHANCE, FEW_PATIENTS, Estimate, patients_repeat

REFERENCES = {
    "Bates et al. 2024": "J Am Stat Assoc 119:1434",
    "Bell and McCaffrey 2002": "Surv Methodol 28:169",
    "Bonett and Price 2012": "J Educ Behav Stat 37:479",
    "Boos 1992": "Am Stat 46:327",
    "Brier 1950": "Mon Weather Rev 78:1",
    "Brunner and Munzel 2000": "Biom J 42:17",
    "Clopper and Pearson 1934": "Biometrika 26:404",
    "Cox 1958": "Biometrika 45:562",
    "Cox 1972": "J R Stat Soc B 34:187",
    "DeLong et al. 1988": "Biometrics 44:837",
    "Efron 1977": "J Am Stat Assoc 72:557",
    "Grambsch and Therneau 1994": "Biometrika 81:515",
    "Harrell et al. 1982": "JAMA 247:2543",
    "Holm 1979": "Scand J Stat 6:65",
    "Kaplan and Meier 1958": "J Am Stat Assoc 53:457",
    "Korn and Graubard 1998": "Surv Methodol 24:193",
    "Obuchowski 1997": "Biometrics 53:567",
    "Simon et al. 2011": "Brief Bioinform 12:203",
}
NAMES = {
    "accuracy": "accuracy",
    "sensitivity": "sensitivity",
    "specificity": "specificity",
    "auc": "the AUC",
    "brier": "the Brier score",
    "calibration_slope": "the calibration slope",
    "calibration_intercept": "the calibration intercept",
    "concordance": "Harrell's C",
    "r2": "R²",
    "mae": "the mean absolute error",
}
SANDWICH = (
    "a sandwich variance by patient, with the CR2 small-sample correction and Student's t on Satterthwaite's degrees "
    "of freedom (Bell and McCaffrey 2002)"
)
FEW_FOR_C = (
    f"As Kish's effective number of patients was under {FEW_PATIENTS}, the variance for Harrell's C was that of so "
    "many independent records."
)
_PROPORTIONS = ("accuracy", "sensitivity", "specificity")
_WITH_ALLOWANCE = (*_PROPORTIONS, "auc", "brier", "calibration_slope", "concordance", "r2")


def in_words(names: Iterable[str]) -> str:
    """Return "a, b and c"."""
    *most, last = names
    return f"{', '.join(most)} and {last}" if most else last


def student(repeated: bool) -> str:
    """Return the name of the distribution behind a jackknife's interval, as part of a sentence."""
    return "Student's t at Kish's effective number of patients" if repeated else "Student's t"


def describe_scores(estimates: dict[str, Estimate], patients: NDArray[Any], allowance: float | None) -> list[str]:
    """Return the sentences that say how these scores and their intervals were computed.

    `allowance` is the factor for cross-validation, or None if there was none.
    """
    found = [name for name in NAMES if name in estimates and not np.isnan(estimates[name].value)]
    repeated = patients_repeat(patients)

    def among(*names: str) -> str:
        present = [NAMES[name] for name in names if name in found]
        return in_words(present) if present else ""

    sentences = []
    proportions = among(*_PROPORTIONS)
    if proportions:
        sentences.append(f"The 95 % intervals of {proportions} are exact binomial ones (Clopper and Pearson 1934).")
        if repeated:
            sentences.append(
                "As patients contributed several predictions, these intervals use the effective sample size (Korn and "
                "Graubard 1998), which was never less than Kish's effective number of patients, and was set to that "
                f"number where it was under {FEW_PATIENTS} or all predictions were right or all wrong."
            )
    if "auc" in found:
        variance = "DeLong's variance (DeLong et al. 1988)"
        if estimates["auc"].few_df:
            variance += (
                f" at Kish's effective number of patients in each class, as they were under {FEW_PATIENTS} in all"
            )
        elif repeated:
            variance += " in its form for clustered data (Obuchowski 1997)"
        sentences.append(
            f"The 95 % interval of the AUC uses {variance}, on the logit scale, with Student's t on Satterthwaite's "
            "degrees of freedom (Brunner and Munzel 2000)."
        )
    if "concordance" in found:
        sentences.append(
            "The 95 % interval of Harrell's C (Harrell et al. 1982) uses the infinitesimal jackknife over patients, on "
            f"the logit scale, with {student(repeated)}."
        )
        if estimates["concordance"].few_df:
            sentences.append(FEW_FOR_C)
    if "brier" in found:
        sentences.append(
            "The 95 % interval of the Brier score (Brier 1950) uses the jackknife over patients, on the logit scale, "
            f"with {student(repeated)}."
        )
    flat = among(*(name for name in ("auc", "concordance", "brier") if name in found and estimates[name].exact))
    if flat:
        sentences.append(
            f"As the data gave no variance for {flat}, an exact binomial interval (Clopper and Pearson 1934) on the "
            "number of independent patients or pairs of patients took its place."
        )
    calibration = among("calibration_slope", "calibration_intercept")
    if calibration:
        sentence = f"Logistic regression on the predicted log odds gave {calibration} (Cox 1958), with Wald intervals"
        if repeated:
            sentence += f" from {SANDWICH}"
        sentences.append(sentence + ".")
    errors = among("r2", "mae")
    if errors:
        sentences.append(
            f"The 95 % intervals of {errors} use the jackknife over patients, on the scale of the error's logarithm, "
            f"with {student(repeated)}."
        )
    if allowance is not None:
        sentences += _describe_folds(among("auc", "concordance"), among(*_WITH_ALLOWANCE), allowance)
    pooled = among("calibration_slope", "r2")
    if pooled and allowance == AT_CHANCE:
        sentences.append(
            f"As the model was not told from chance, pooling the folds may have pulled {pooled} and its interval below "
            "the true value."
        )
    return sentences


def _describe_folds(ranked: str, widened: str, allowance: float) -> list[str]:
    sentences = []
    if ranked:
        sentences.append(f"For {ranked}, two records were compared only through a model fitted on neither.")
    if widened:
        sentences.append(
            "Cross-validated scores vary more than these methods allow (Bates et al. 2024), so the variance of "
            f"{widened} was multiplied by {allowance:.2f}."
        )
        sentences.append(
            "This factor is afsk's own: it is 2 for a model within 1.96 standard errors of chance or below it, and "
            "1 + (1.96/z)² for one that is z standard errors above chance."
        )
    return sentences
