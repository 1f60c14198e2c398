import numpy as np
import pandas as pd
import pytest

from afsk.papers import Claim, Reproduction, reproduce
from afsk.papers._comparison import counts_agree, group_means, groups_differ, means_agree
from afsk.papers._result import panels


@pytest.fixture
def means():
    published = {"rate": {"N": (6.0, 0.5), "T": (5.0, 0.5)}}
    return group_means(published, {"N": 4, "T": 4}, {"N": pd.DataFrame({"rate": [6.0, 7.0, np.nan]})})


def test_an_unknown_paper_lists_the_known():
    with pytest.raises(ValueError, match="mainardi-2005, mainardi-2004"):
        reproduce("mainardi")


def test_the_difference_is_ours_minus_published(means):
    assert means.loc["rate", "N"].tolist() == pytest.approx([6.0, 6.5, 0.5, 0.5, 0.5**0.5, 2, 0.7956], abs=1e-4)


def test_a_mean_that_is_missing_is_not_reproduced(means):
    assert means_agree("", means[:1]).verdict == "reproduced"
    assert means_agree("", means).verdict == "not reproduced"


@pytest.mark.parametrize(
    ("ours", "size", "holds"), [(0.60, 24, True), (0.48, 24, True), (0.63, 24, False), (0.60, 96, False)]
)
def test_a_mean_has_to_lie_in_the_published_interval(ours, size, holds):
    # Our own spread, however wide, earns no allowance.
    table = group_means({"A2": {"T": (0.54, 0.16)}}, {"T": size}, {"T": pd.DataFrame({"A2": [ours - 1, ours + 1]})})
    assert (means_agree("", table).verdict == "reproduced") == holds


def test_a_count_has_to_lie_in_the_published_interval():
    assert [k for k in range(31) if counts_agree("", k, 24, 30).verdict == "reproduced"] == list(range(19, 28))


@pytest.mark.parametrize(
    ("tests", "holds"), [([(1, 0.01)], True), ([(-1, 0.01)], False), ([(1, 0.01), (1, 0.2)], False)]
)
def test_a_contrast_needs_direction_and_significance(tests, holds):
    assert (groups_differ("", tests).verdict == "reproduced") == holds


def test_printing_and_saving(means, tmp_path):
    claim = Claim("It is so", "not testable", "no data")
    result = Reproduction("x", "Julián", {"Table 1: means": means}, {"a": panels()[0]}, [claim], ["Mind this"])
    assert all(words in str(result) for words in ("6.500", "not testable", "It is so (no data)", "Mind this"))
    text, table, claims, figure = result.save(tmp_path / "new" / "folder")
    assert text.read_text(encoding="utf-8").startswith("Julián")
    assert table.name == "x-table-1.csv"
    np.testing.assert_allclose(pd.read_csv(table, index_col=[0, 1]), means, rtol=1e-5)
    assert tuple(pd.read_csv(claims).iloc[0]) == claim
    assert figure.read_bytes().startswith(b"\x89PNG")
