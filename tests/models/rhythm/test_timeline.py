"""A simulated Holter: sinus rhythm, flutter from 30 s, AF from 90 s, nothing from 180 s, and AF from 240 to 260 s."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import wfdb
from matplotlib.figure import Figure

from afsk import Record, write_record
from afsk._models.training._simulated import FS, simulated_rhythm
from afsk.datasets import cut_episodes, make_af_cohort
from afsk.plotting import plot_timeline
from afsk.prediction import find_episodes

SINUS = simulated_rhythm("sinus", 2, np.random.default_rng(2))  # 30 s
AF = make_af_cohort(1, duration=90, fs=FS, atrial_frequency=6, heart_rate=110).records[0].signal
TIME = np.arange(60 * FS) / FS
FLUTTER = np.outer(
    [1, -0.6],
    np.exp(-0.5 * ((TIME % 0.8 - 0.3) / 0.012) ** 2) + sum(0.1 / k * np.sin(10 * np.pi * k * TIME) for k in (1, 2, 3)),
) + np.random.default_rng(0).normal(0, 0.01, (2, len(TIME)))
HOLTER = Record(np.hstack([SINUS, FLUTTER, AF, 0 * FLUTTER, AF[:, : round(20 * FS)], SINUS]), FS, name="h")


@pytest.fixture(scope="module")
def episodes():
    return find_episodes(HOLTER)


def test_flutter_has_its_own_episode_rate_and_burden(episodes):
    assert episodes["rhythm"].tolist() == ["flutter", "AF", "AF"]
    np.testing.assert_allclose(episodes[["start_s", "end_s"]], [[30, 90], [90, 180], [240, 260]], atol=5)
    np.testing.assert_allclose(episodes["atrial_frequency"], [5, 6, 6], atol=0.3)
    burdens = [episodes.attrs["af_burden"], episodes.attrs["flutter_burden"]]
    assert burdens == pytest.approx([110 / 230, 60 / 230], abs=0.03)


def test_the_figure_shows_one_rhythm_at_every_moment(episodes):
    ax = plot_timeline(episodes, ax=Figure().subplots())
    lanes = {round(place): label.get_text() for place, label in zip(ax.get_yticks(), ax.get_yticklabels(), strict=True)}
    boxes = [path.get_extents() for bars in ax.collections for path in bars.get_paths()]
    bars = sorted((box.x0, box.x1, lanes[round((box.y0 + box.y1) / 2)]) for box in boxes)
    assert [name for _, _, name in bars] == ["sinus", "flutter", "AF", "noise", "AF", "sinus"]
    assert (bars[0][0], bars[-1][1]) == (0, 290)
    assert all(before[1] == pytest.approx(after[0]) for before, after in pairwise(bars))


def test_the_figure_refuses_a_table_that_is_not_its_timelines(episodes):
    with pytest.raises(ValueError, match="rows were changed"):
        plot_timeline(episodes.iloc[1:])
    with pytest.raises(ValueError, match="table that find_episodes returns"):
        plot_timeline(pd.DataFrame(episodes.to_dict()))


def test_a_shorter_episode_is_neither_af_nor_sinus():
    episodes = find_episodes(HOLTER, min_duration=30)
    assert episodes["rhythm"].tolist() == ["flutter", "AF"]
    assert episodes.attrs["af_burden"] == pytest.approx(90 / 230, abs=0.03)
    np.testing.assert_allclose(episodes.attrs["other"], [[240, 260]], atol=5)
    with pytest.raises(ValueError, match="min_duration, in seconds, must be a positive number or 0"):
        find_episodes(HOLTER, min_duration=-1)


def test_flutter_is_no_af_in_a_cohort():
    cohort = cut_episodes(HOLTER, task="rhythm", duration=20, max_per_class=None, detector=find_episodes)
    assert cohort.starts[cohort.target == "AF"].min() == pytest.approx(90, abs=5)


def test_the_command_takes_a_least_length_and_its_flutter_is_read_again(afsk):
    write_record(HOLTER, "h.hea")
    said = afsk("episodes", "h.hea", "--min-duration", "30", "--out", "found.csv", "--annotate", "marks").err
    assert "2 episodes" in said
    assert "with detected beats" in said
    assert wfdb.rdann("marks/h", "af").aux_note[:5] == ["(N", "(AFL", "(AFIB", "(NOISE", "(N"]
    found, again = pd.read_csv("found.csv"), find_episodes("h.hea", rhythms="found.csv")
    assert again["rhythm"].tolist() == found["rhythm"].tolist() == ["flutter", "AF"]
    assert again.attrs["flutter_burden"] == pytest.approx(found["flutter_burden"][0])


def test_the_result_says_whose_beats_it_used(data_dir):
    path = data_dir / "cpsc2021" / "data_8_4"
    assert find_episodes(path)["beats"].tolist() == ["annotated"]
    assert find_episodes(path, annotations=None)["beats"].tolist() == ["detected"]
