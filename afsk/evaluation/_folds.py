"""Fitting the folds, and pooling what they predict."""

from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afsk._compat import predicts_risk
from afsk._core import event_value, warn
from afsk._engine import run, settings_of, values_of
from afsk.evaluation._auc import (
    Pairs,
    allowance_of,
    area,
    class_pairs,
    concordance,
    hold_enough_pairs,
    pair_splits,
    time_pairs,
)
from afsk.evaluation._cohort import (
    CLASSES,
    CONTINUOUS,
    TIME_TO_EVENT,
    Cohort,
    Rows,
    chain,
    check_predicts,
    checked_cohort,
    row_names,
)
from afsk.evaluation._estimates import of_classes, of_probabilities, of_values
from afsk.evaluation._fixed import Plan
from afsk.evaluation._importance import held_out_importance, shuffled_predictions
from afsk.evaluation._intervals import fold_allowance, mean_errors
from afsk.evaluation._learners import Fitted, Learner, Single
from afsk.evaluation._scores import Scores, scores_of
from afsk.evaluation._sentences import describe_scores
from afsk.evaluation._splitters import Splits, as_splitter, describe_splits, split, warn_of_blind_steps

_RISK_GROUPS = (
    "Each record's risk group came from cut points among the training scores of the model that scored it (Simon et al. "
    "2011), and the groups' Kaplan-Meier curves (Kaplan and Meier 1958) have pointwise log-log intervals by patient."
)


class Fold(NamedTuple):
    """One model's answers on its test rows, and what its search chose. NaN stands for what it does not give."""

    rows: Rows
    predictions: NDArray[Any]
    scores: NDArray[np.float64]
    probabilities: NDArray[np.float64]  # (n_rows, n_classes)
    best_params: dict[str, Any] | None = None
    risk_ranks: NDArray[np.float64] | None = None  # the share of the training rows with a lower risk
    n_tied: int = 1
    model: Any = None
    shuffled: dict[str, NDArray[Any]] | None = None  # by feature, the predictions with its values shuffled


class Experiment:
    """A cohort and its splits, on which any number of learners can be scored alike."""

    def __init__(
        self, estimator: Any, X: Any, y: Any, groups: Any, cv: Any, pos_label: Any, n_jobs: int | None
    ) -> None:
        """The `estimator`, if there is one, says whether numbers in `y` are classes."""
        self.cohort = cohort = checked_cohort(X, y, groups, estimator, pos_label)
        self.X, self.n_jobs = X, n_jobs
        self._named_event = pos_label
        self.splitter = as_splitter(cv, cohort)
        self.splits = split(self.splitter, X, cohort)
        self.protocol = describe_splits(self.splitter, self.splits, cohort)

    @cached_property
    def pos_label(self) -> Any:
        """The value that is the event. It is decided when first needed, since a permutation test needs none."""
        if self.cohort.kind != CLASSES:
            return self.cohort.event
        return event_value(np.unique(self.cohort.target).tolist(), self._named_event)

    def learners(self, estimators: list[Any], plan: Plan | None = None) -> list[Single]:
        """Check some estimators, and run each distinct set of their steps that learn nothing."""
        for estimator in estimators:
            check_predicts(estimator, self.cohort.kind)
        warn_of_blind_steps(estimators, self.cohort)
        plan = plan or Plan(estimators, self.X)
        plan.compute(self.n_jobs)
        return [Single.of(plan, index, settings_of(estimator)) for index, estimator in enumerate(estimators)]

    def score(
        self, learner: Learner, auc: bool = True, return_models: bool = False, importance: bool = False
    ) -> Scores:
        """Return the scores of the pooled held-out predictions, which are in the order of X."""
        folds = self._fit(learner, self.splits, return_models, importance)
        rows, *answers = (np.concatenate([fold[part] for fold in folds]) for part in range(4))  # type: ignore[misc]
        order = np.argsort(rows, kind="stable")
        rows, predictions, scores, chances = (part[order] for part in (rows, *answers))
        target, patients, kind = self.cohort.target[rows], self.cohort.patients[rows], self.cohort.kind
        has_pairs = auc and kind != CONTINUOUS and not np.isnan(scores).any()
        pairs = (
            self._pairs(learner, folds, np.unique(rows))
            if has_pairs
            else Pairs(*np.zeros((2, len(self.cohort.target))))
        )
        # One split has no folds that share their training patients.
        allowance = self._allowance(rows, predictions, scores, pairs) if len(folds) > 1 else None
        factor = allowance or 1.0
        probabilities = risk_ranks = None
        if kind == CLASSES:
            classes = np.unique(self.cohort.target)
            estimates = of_classes(target, predictions, patients, self.pos_label, len(classes) == 2, factor)
            estimates["auc"] = area(pairs, self.cohort.target == self.pos_label, self.cohort.patients, factor)
            if not np.isnan(chances).any():
                positive = classes.tolist().index(self.pos_label)
                estimates |= of_probabilities(target[:, None] == classes, chances, patients, positive, factor)
                probabilities = chances[:, positive]
        elif kind == CONTINUOUS:
            estimates = of_values(target, predictions, patients, factor)
        else:
            estimates = {"concordance": concordance(pairs, self.cohort.target["event"], self.cohort.patients, factor)}
            risk_ranks = np.concatenate([fold.risk_ranks for fold in folds if fold.risk_ranks is not None])[order]
        methods = describe_scores(estimates, patients, allowance)
        if kind == TIME_TO_EVENT:
            methods.append(_RISK_GROUPS)
        chosen = [fold.best_params for fold in folds if fold.best_params is not None]
        n_tied = [fold.n_tied for fold in folds if fold.best_params is not None]
        n_undecided = sum(count > 1 for count in n_tied)
        if n_undecided:
            warn(
                f"in {n_undecided} of {len(n_tied)} folds the best candidates tie, and the first of them was taken; "
                "the score stands, but there best_params is no choice of the data (see n_tied)"
            )
        return scores_of(
            estimates,
            predictions=predictions,
            scores=scores,
            probabilities=probabilities,
            target=target,
            groups=patients if self.cohort.grouped else None,
            names=row_names(self.X)[rows],
            pos_label=self.pos_label,
            protocol=f"{self.protocol}, nested search" if chosen else self.protocol,
            best_params=chosen or None,
            rows=rows,
            kind=kind,
            settings=learner.steps,
            methods=methods,
            risk_ranks=risk_ranks,
            n_tied=n_tied or None,
            models=[fold.model for fold in folds] if return_models else None,
            importance=held_out_importance(folds, self.cohort) if importance else None,
            _patients=patients,
            _allowance=allowance,
        )

    def _allowance(self, rows: Rows, predictions: NDArray[Any], scores: NDArray[np.float64], pairs: Pairs) -> float:
        """Return the allowance for cross-validation, from how well the held-out answers follow the outcome."""
        target = self.cohort.target[rows]
        patients = self.cohort.patients[rows]
        if self.cohort.kind == TIME_TO_EVENT:
            return allowance_of(pairs, self.cohort.patients)
        if self.cohort.kind == CONTINUOUS:
            agreement = (predictions - predictions.mean()) * (target - target.mean())
        elif not np.isnan(scores).any():
            # The pooled scores serve, so that `auc=False` changes no other interval.
            return allowance_of(class_pairs([(np.arange(len(rows)), scores)], target == self.pos_label), patients)
        else:
            classes = np.unique(target)
            observed, predicted = (labels[:, None] == classes for labels in (target, predictions))
            agreement = np.sum((observed - observed.mean(axis=0)) * (predicted - predicted.mean(axis=0)), axis=1)
        errors = mean_errors(agreement, patients)
        return fold_allowance(agreement.mean(), float(errors @ errors))

    def _fit(self, learner: Learner, splits: Splits, with_model: bool = False, importance: bool = False) -> list[Fold]:
        work = partial(fit_fold, learner, self.cohort, self.pos_label, with_model, importance)
        return values_of(run(work, splits, n_jobs=self.n_jobs))

    def _pairs(self, learner: Learner, folds: list[Fold], tested: Rows) -> Pairs:
        """Count the pairs within these folds or, if they hold too few, within folds that are made of pairs."""
        target, patients, kind = self.cohort.target, self.cohort.patients, self.cohort.kind
        # Any two patients may make a pair of times, so there any two halves of them serve as the sides.
        sides = (
            np.asarray(target == self.pos_label)
            if kind == CLASSES
            else np.unique(patients, return_inverse=True)[1] % 2 == 0
        )
        if not hold_enough_pairs((fold.rows for fold in folds), sides if kind == CLASSES else patients, patients):
            try:
                folds = self._fit(learner, pair_splits(tested, sides, patients))
            except ValueError as error:
                score = "AUC" if kind == CLASSES else "concordance"
                warn(f"the {score} is NaN: it needs models fitted without pairs of patients, and one said: {error}")
                folds = []
        scored = ((fold.rows, fold.scores) for fold in folds)
        return class_pairs(scored, sides) if kind == CLASSES else time_pairs(scored, target)


def fit_fold(
    learner: Learner, cohort: Cohort, pos_label: Any, with_model: bool, importance: bool, split: tuple[Rows, Rows]
) -> Fold:
    """Fit on a split's training rows, and return the answers for its test rows."""
    train, test = split
    if cohort.kind == CLASSES and len(np.unique(cohort.target[train])) == 1:
        return _fold_of_one_class(cohort, train, test, pos_label)
    fitted = learner.fit(cohort, train)
    if cohort.kind == CLASSES:
        fold = _fold_of_classes(fitted, cohort, train, test, pos_label)
    else:
        fold = _fold_of_values(fitted, cohort, train, test)
    return fold._replace(
        best_params=fitted.best_params,
        n_tied=fitted.n_tied,
        model=fitted.whole() if with_model else None,
        shuffled=shuffled_predictions(fitted, test) if importance else None,
    )


def _fold_of_values(fitted: Fitted, cohort: Cohort, train: Rows, test: Rows) -> Fold:
    values = np.ravel(fitted.predict(test)).astype(np.float64)
    fold = Fold(test, values, values, np.empty((len(test), 0)))
    if cohort.kind == CONTINUOUS:
        return fold
    sign = 1 if predicts_risk(chain(fitted.model)[-1]) else -1
    training_risks = np.sort(sign * np.ravel(fitted.predict(train)))
    return fold._replace(scores=sign * values, risk_ranks=training_risks.searchsorted(sign * values) / len(train))


def _fold_of_one_class(cohort: Cohort, train: Rows, test: Rows, pos_label: Any) -> Fold:
    """Return the answers of a fold that has seen one class, and so can only predict that."""
    classes = np.unique(cohort.target)
    known = cohort.target[train[:1]]
    scores = np.full(len(test), np.nan)
    if len(classes) == 2 and pos_label is not None:
        scores[:] = np.inf if known[0] == pos_label else -np.inf
    return Fold(test, np.repeat(known, len(test)), scores, np.tile(1.0 * (classes == known[0]), (len(test), 1)))


def _fold_of_classes(fitted: Fitted, cohort: Cohort, train: Rows, test: Rows, pos_label: Any) -> Fold:
    """Return a classifier's answers. They have scores and probabilities only if there is a `pos_label`."""
    classes = np.unique(cohort.target)
    predictions = fitted.predict(test)
    strange = set(predictions.tolist()) - set(classes.tolist())
    if strange:
        raise ValueError(f"the estimator predicted {strange.pop()!r}, which is no class of y; use a classifier")
    scores = np.full(len(test), np.nan)
    chances = np.full((len(test), len(classes)), np.nan)
    if pos_label is not None:
        given = fitted.probabilities(test)
        if given is not None:
            chances = given @ (np.unique(cohort.target[train])[:, None] == classes)
        if len(classes) == 2:
            scores[:] = fitted.scores(test, given, classes[-1] == pos_label)
    return Fold(test, predictions.astype(classes.dtype), scores, chances)
