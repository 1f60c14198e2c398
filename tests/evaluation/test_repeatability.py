import numpy as np
import pytest

from afsk import FunctionFeatures, Record
from afsk.evaluation import repeatability
from afsk.exceptions import AfskWarning
from afsk.stats import intraclass_correlation

# Table 2 of Shrout and Fleiss 1979: six subjects, four ratings of each.
RATINGS = np.array([[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]])


def level(x, fs):
    return x.mean()


def as_record(values, name=""):
    """Ten seconds around each value, and a remainder."""
    return Record(np.repeat([*values, 99], 100)[:-40] + np.resize([1, -1], 100 * len(values) + 60), 10, name=name)


def test_the_worked_example_of_shrout_and_fleiss():
    (row,) = repeatability(FunctionFeatures(level), [*map(as_record, RATINGS)]).to_dict("records")
    assert [row[key] for key in ("icc", "ci_low", "ci_high")] == pytest.approx([0.166, -0.133, 0.723], abs=0.001)
    assert (row["within_sd"] ** 2, row["n_patients"], row["n_pieces"]) == pytest.approx((6.26, 6, 24), abs=0.005)


def test_a_patients_records_are_pooled_and_short_ones_named():
    halves = [*map(as_record, RATINGS.reshape(12, 2)), as_record([], "brief")]
    with pytest.warns(AfskWarning, match="1 of 13 records last under 10 s .* 'brief'"):
        table = repeatability(FunctionFeatures(level), halves, groups=np.arange(13) // 2)
    assert table.loc["level", "icc"] == pytest.approx(0.166, abs=0.001)
    with pytest.raises(ValueError, match="two pieces of 30 s"):
        repeatability(FunctionFeatures(level), [*map(as_record, RATINGS)], seconds=30)


def test_the_interval_covers_the_truth_when_patients_differ_in_their_pieces():
    random, covered = np.random.default_rng(0), 0
    subjects = np.repeat(np.arange(30), np.resize([1, 2, 6], 30))
    for _ in range(1000):
        found = intraclass_correlation(random.normal(size=30)[subjects] + random.normal(size=len(subjects)), subjects)
        covered += found.ci_low < 0.5 < found.ci_high
    assert 930 <= covered <= 970
