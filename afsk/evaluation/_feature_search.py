"""A grid search that computes each candidate's features once."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV, ParameterGrid, check_cv
from sklearn.utils import indexable

from afsk._compat import check_sklearn_parameters, search_best_index, search_parameters, search_results, search_scorer
from afsk._core import ParameterError, check_same_order, one_summary, warn
from afsk._engine import is_pipeline
from afsk.evaluation._fixed import Plan
from afsk.evaluation._splitters import Splits, warn_of_shared_patients
from afsk.evaluation._stand_ins import StandIn
from afsk.evaluation._trials import (
    Candidate,
    Trial,
    Trials,
    as_whole,
    is_plain_accuracy,
    on_its_table,
    warn_of_idle_parameters,
    warn_of_tie,
)


class FeatureSearchCV(GridSearchCV):
    """`GridSearchCV` for pipelines of afsk's steps, with the same results in a fraction of the time.

    Steps that learn nothing run once for each record and candidate, before the folds, and the workers share out the
    records. All other steps are fitted within each fold. The records' warnings come as one summary. It also warns if
    the best candidates tie, and if a parameter changes no score.

    If records differ in their leads, the columns are those of the whole cohort's usual leads, in every fold.

    `best_score_` is the best of many tries, and so too high. Publish that of `afsk.evaluation.nested_search`.

    Parameters
    ----------
    estimator, param_grid, scoring, n_jobs, refit, cv, verbose, error_score, return_train_score
        As for `sklearn.model_selection.GridSearchCV`. To keep patients whole, give a `cv` such as `LeaveOneGroupOut`,
        and `groups` to `fit`.
    pre_dispatch
        Has no effect.

    Attributes
    ----------
    cv_results_, best_estimator_, best_params_, best_score_, best_index_, scorer_, n_splits_, refit_time_, multimetric_
        As for `GridSearchCV`. The times leave out the features.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from afsk import SpectralFeatures, ThresholdClassifier
    >>> waves = np.sin(2 * np.pi * np.outer([7, 6.5, 6.8, 5, 4.5, 4.8], np.arange(1280) / 128))
    >>> waves *= np.c_[[1, 2, 3, 1, 2, 3]]
    >>> pipeline = make_pipeline(SpectralFeatures(fs=128), ThresholdClassifier())
    >>> grid = {"spectralfeatures__measures": ["total_power", "dominant_frequency"]}
    >>> FeatureSearchCV(pipeline, grid, cv=3).fit(waves, list("NNNTTT")).best_params_
    {'spectralfeatures__measures': 'dominant_frequency'}
    """

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Score every candidate in every fold, and fit the best on all of X.

        Parameters
        ----------
        X : list of Record or of paths, or any input that the estimator takes
        y : array of shape (n_records,), optional
        **params
            `groups` for the splitter, and parameters of the estimator's `fit`, as for `GridSearchCV`.

        Returns
        -------
        FeatureSearchCV
            This search, fitted.
        """
        check_sklearn_parameters(self)
        check_same_order(X=X, y=y, groups=params.get("groups"))
        X, y = indexable(X, y)
        scorer, self.scorer_ = search_scorer(self)
        fit_params, split_params, score_params = search_parameters(self, params)
        splits = self._splits(X, y, split_params)
        settings = list(ParameterGrid(self.param_grid))
        if not settings:
            raise ValueError("param_grid holds no candidate")
        estimators = [clone(self.estimator).set_params(**clone(setting, safe=False)) for setting in settings]
        is_accuracy = is_plain_accuracy(self.scoring, estimators, y) and not score_params
        trials = Trials(
            np.asarray(y) if is_accuracy else y,
            splits,
            scorer,
            is_accuracy,
            fit_params=fit_params,
            score_params=score_params,
            with_train_score=self.return_train_score,
            keep_going=self.error_score != "raise",
        )
        if self.verbose:
            print(f"Fitting {len(splits)} folds for each of {len(settings)} candidates")

        with one_summary(np.shape(X)[0] if hasattr(X, "shape") else len(X)):
            if params.get("groups") is not None:
                warn_of_shared_patients(splits, np.asarray(params["groups"]))
            plan = Plan(estimators, X)
            _check_takers(fit_params, estimators, plan)
            plan.compute(self.n_jobs, trials.keep_going)
            self._keep_results(settings, self._try_all(plan, X, trials))
            if self.refit:
                self._refit(plan, trials)
        return self

    def _splits(self, X: Any, y: Any, split_params: Mapping[str, Any]) -> Splits:
        splitter = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        rows = np.arange(np.shape(X)[0] if hasattr(X, "shape") else len(X))
        splits = [(rows[train], rows[test]) for train, test in splitter.split(X, y, **split_params)]
        if not splits:
            raise ValueError("cv gave no fold; a generator of splits can be used only once")
        self.n_splits_ = len(splits)
        return splits

    def _try_all(self, plan: Plan, X: Any, trials: Trials) -> list[list[Trial]]:
        """Return each candidate's trials. One whose features cannot be computed fails in every fold."""
        scorings = self.scoring.values() if isinstance(self.scoring, Mapping) else [self.scoring]
        has_own_scorer = any(callable(one) and not type(one).__module__.startswith("sklearn.") for one in scorings)
        candidates = {}
        for index, (model, rows) in enumerate(plan.models):
            if plan.error_of(index) is None:
                model, table = on_its_table(model, rows, keep_names=has_own_scorer or bool(trials.fit_params))
                whole = partial(as_whole, plan.restorer(index), X) if has_own_scorer else None
                candidates[index] = Candidate(model, table, whole)
        tried = dict(zip(candidates, trials.of_all(list(candidates.values()), self.n_jobs), strict=True))
        return [
            tried.get(index) or [Trial(None, error=plan.error_of(index))] * len(trials.splits)
            for index in range(len(plan.models))
        ]

    def _keep_results(self, settings: list[dict[str, Any]], by_candidate: Sequence[Sequence[Trial]]) -> None:
        """Set `cv_results_` and the attributes that name the best candidate."""
        trials = [trial for own in by_candidate for trial in own]
        errors = [trial.error for trial in trials if trial.error is not None]
        if len(errors) == len(trials):
            raise errors[0]
        if errors:
            causes = Counter(f"{type(error).__name__}: {error}" for error in errors)
            listed = "".join(f"\n{count} of them: {cause}" for cause, count in causes.most_common(5))
            warn(f"{len(errors)} of {len(trials)} fits failed, and score {self.error_score}.{listed}", FitFailedWarning)
        example = next(trial.test_score for trial in trials if trial.error is None)
        self.multimetric_ = isinstance(example, dict)
        self.cv_results_ = search_results(
            self, settings, [_as_sklearns(trial, example, self.error_score) for trial in trials]
        )
        if self.multimetric_ and not self.refit:
            return
        metric = self.refit if self.multimetric_ else "score"
        self.best_index_ = search_best_index(self, metric, example)
        self.best_params_ = settings[self.best_index_]
        if not callable(self.refit):
            means = self.cv_results_[f"mean_test_{metric}"]
            self.best_score_ = means[self.best_index_]
            scores = np.transpose([self.cv_results_[f"split{fold}_test_{metric}"] for fold in range(self.n_splits_)])
            warn_of_idle_parameters(settings, scores)
            warn_of_tie(settings, means, self.best_index_)

    def _refit(self, plan: Plan, trials: Trials) -> None:
        """Set `best_estimator_`, whose steps that learn are fitted on the features at hand."""
        error = plan.error_of(self.best_index_)
        if error is not None:
            raise error
        started = time.perf_counter()
        model, X = plan.models[self.best_index_]
        fitted = clone(model).fit(X, trials.target, **trials.fit_params)
        self.best_estimator_ = deepcopy(plan.restore(self.best_index_, fitted))
        self.refit_time_ = time.perf_counter() - started
        if hasattr(self.best_estimator_, "feature_names_in_"):
            self.feature_names_in_ = self.best_estimator_.feature_names_in_


def _check_takers(fit_params: Mapping[str, Any], estimators: Sequence[Any], plan: Plan) -> None:
    """Refuse a parameter of `fit` for a step that runs before the folds."""
    for estimator, (model, _) in zip(estimators, plan.models, strict=True):
        if is_pipeline(estimator) and is_pipeline(model):
            learning = {name for name, step in model.steps if not isinstance(step, StandIn)}
            for name in fit_params:
                if name.partition("__")[0] in estimator.named_steps.keys() - learning:
                    raise ParameterError(f"{name} is for a step that learns nothing; leave it out")


def _as_sklearns(trial: Trial, example: Any, error_score: Any) -> dict[str, Any]:
    """Return a trial as scikit-learn holds one. `example` is the score of another that did not fail."""

    def filled(score: Any) -> Any:
        if not isinstance(example, dict):
            return error_score if score is None else score
        # Of several scorers, one that raised gives its traceback as text.
        score = score or dict.fromkeys(example, error_score)
        return {name: error_score if isinstance(value, str) else value for name, value in score.items()}

    return {
        "fit_time": trial.fit_time,
        "score_time": trial.score_time,
        "test_scores": filled(trial.test_score),
        "train_scores": filled(trial.train_score),
    }
