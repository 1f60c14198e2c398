"""Honest scores for small cohorts: pooled over held-out predictions, by patient, with intervals."""

from afsk.evaluation._added_value import AddedValue, added_value, difference_of
from afsk.evaluation._catheter import catheter_agreement
from afsk.evaluation._cohort import CLASSES, CONTINUOUS, TIME_TO_EVENT, kind_of, predicts
from afsk.evaluation._curves import kaplan_meier, regression_band, roc_band
from afsk.evaluation._effects import adjusted_effects
from afsk.evaluation._feature_search import FeatureSearchCV
from afsk.evaluation._fixed import Plan
from afsk.evaluation._folds import Experiment
from afsk.evaluation._importance import permutation_importance
from afsk.evaluation._inference import Comparison, PermutationTest, compare_pipelines, compare_scores, permutation_test
from afsk.evaluation._intervals import proportion_interval
from afsk.evaluation._learners import Search
from afsk.evaluation._leave_one_out import cross_validate_pooled, leave_one_out, nested_search
from afsk.evaluation._likelihood_ratio import LikelihoodRatioTest, likelihood_ratio_test
from afsk.evaluation._pairs import find_pairs, predict_pairs
from afsk.evaluation._repeatability import repeatability
from afsk.evaluation._scores import TITLES, Scores, score_line, score_predictions, score_texts
from afsk.evaluation._sentences import REFERENCES, in_words
from afsk.evaluation._splitters import fit_by_patient
from afsk.evaluation._stand_ins import StandIn
from afsk.evaluation._trials import setting_text, tied_with_best

__all__ = [
    "AddedValue",
    "Comparison",
    "FeatureSearchCV",
    "LikelihoodRatioTest",
    "PermutationTest",
    "Scores",
    "added_value",
    "adjusted_effects",
    "catheter_agreement",
    "compare_pipelines",
    "compare_scores",
    "cross_validate_pooled",
    "find_pairs",
    "leave_one_out",
    "likelihood_ratio_test",
    "nested_search",
    "permutation_importance",
    "permutation_test",
    "predict_pairs",
    "repeatability",
    "score_predictions",
]
