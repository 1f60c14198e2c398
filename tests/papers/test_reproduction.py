import numpy as np
import pandas as pd
import pytest

from afsk.papers import Claim, Reproduction, reproduce
from afsk.papers._comparison import group_means, groups_differ, means_agree
from afsk.papers._panels import panels


@pytest.fixture
def means():
    published = {"rate": {"N": (6.0, 0.5), "T": (5.0, 0.5)}}
    return group_means(published, {"N": pd.DataFrame({"rate": [6.0, 7.0, np.nan]})})


def test_an_unknown_paper_lists_the_known():
    with pytest.raises(ValueError, match="mainardi-2005, mainardi-2004"):
        reproduce("mainardi")


def test_the_difference_is_ours_minus_published(means):
    assert means.loc["rate", "N"].tolist() == pytest.approx([6.0, 6.5, 0.5, 0.5, 0.5**0.5, 2])


def test_means_agree_only_if_all_are_there_and_close(means):
    assert means_agree("", means[:1], 0.5).verdict == "reproduced"
    assert means_agree("", means[:1], 0.4).verdict == "not reproduced"
    assert means_agree("", means, 0.5).verdict == "not reproduced"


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
