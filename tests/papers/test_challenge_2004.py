import hashlib
from pathlib import Path

import pytest

from afsk.datasets import load_aftdb
from afsk.evaluation import leave_one_out, permutation_test
from afsk.papers import challenge_2004
from afsk.pipelines import imminent_termination_pipeline, termination_pipeline


def test_the_blind_entry_is_as_it_was_frozen():
    text = Path(challenge_2004.__file__).with_name("blind_entry.csv").read_text()
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "9eec2ecfcb74e261"


def test_label_counts(data_dir):
    assert [list(load_aftdb().target).count(label) for label in "NST"] == [26, 20, 34]


@pytest.mark.parametrize(
    ("pipeline", "classes", "floor"), [(termination_pipeline(), "NT", 52), (imminent_termination_pipeline(), "ST", 45)]
)
def test_scores_by_patient_do_not_fall(data_dir, pipeline, classes, floor):
    data = load_aftdb(classes=tuple(classes))
    assert leave_one_out(pipeline, data.records, data.target, data.groups).correct.sum() >= floor


def test_shuffled_labels_score_at_chance(data_dir):
    data = load_aftdb(classes=("N", "T"))
    result = permutation_test(termination_pipeline(), data.records, data.target, data.groups, n_permutations=25)
    assert result.null_scores.mean() == pytest.approx(0.5, abs=0.07)
    assert result.score > result.null_scores.max()
