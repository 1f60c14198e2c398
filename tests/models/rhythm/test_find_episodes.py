import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import wfdb

from afsk import Record
from afsk._models.rhythm import survey
from afsk._models.training._simulated import FS, simulated_rhythm
from afsk.cli import main
from afsk.datasets import cut_episodes, make_af_cohort
from afsk.exceptions import AfskWarning, RecordError
from afsk.io import write_record
from afsk.prediction import find_episodes

SINUS = simulated_rhythm("sinus", 2, np.random.default_rng(2))  # 30 s
AF = make_af_cohort(1, duration=150, fs=FS, atrial_frequency=6, heart_rate=110).records[0].signal
HOLTER = Record(np.hstack([SINUS, SINUS, AF, SINUS, SINUS]), FS, name="h")


def with_noise(start, end):
    signal, span = HOLTER.signal.copy(), np.s_[:, round(start * FS) : round(end * FS)]
    signal[span] = np.random.default_rng(0).normal(0, 0.5, signal[span].shape)
    return HOLTER.replace(signal=signal)


def test_an_episode_with_its_rates_and_the_burden():
    found = survey(HOLTER)
    (episode,) = found.episodes.itertuples()
    assert (episode.start_s, episode.end_s) == pytest.approx((60, 210), abs=2)
    assert episode.heart_rate == pytest.approx(110, abs=4)
    assert episode.atrial_frequency == pytest.approx(6, abs=0.3)
    assert found.episodes.attrs["af_burden"] == pytest.approx(150 / 270, abs=0.01)
    assert found.episodes.attrs["unreadable_share"] == 0
    in_af = [False] * 2 + [True] * 5 + [False] * 2
    assert (found.course["rhythm"] == "AF").tolist() == in_af


def test_borders_fall_on_the_beats_where_the_rhythm_changes():
    rng = np.random.default_rng(0)
    times = np.cumsum(np.r_[rng.normal(0.9, 0.01, 103), rng.uniform(0.4, 0.8, 200), rng.normal(0.9, 0.01, 100)])
    (episode,) = find_episodes(Record(None, 128, beat_times=times)).itertuples()
    for border, beat in ((episode.start_s, 102), (episode.end_s, 302)):
        assert np.isclose(border, times[beat - 1 : beat + 2]).any()
    assert np.isnan(episode.atrial_frequency)


def test_short_noise_is_bridged_and_long_noise_is_not():
    short, long = find_episodes(with_noise(120, 135)), find_episodes(with_noise(110, 170))
    assert (len(short), len(long)) == (1, 2)
    assert short.attrs["unreadable_share"] == pytest.approx(15 / 270, abs=0.03)
    assert long.attrs["af_burden"] == pytest.approx(90 / 210, abs=0.04)
    np.testing.assert_allclose(long.attrs["unreadable"], [(110, 170)], atol=5)


def test_no_af_nothing_readable_and_too_short():
    none = find_episodes(Record(SINUS, FS))
    assert (len(none), none.attrs["af_burden"], list(none)[:2]) == (0, 0, ["start_s", "end_s"])
    with pytest.warns(AfskWarning, match="'flat': none of it is readable"):
        flat = find_episodes(Record(0 * AF, FS, name="flat"))
    assert (len(flat), flat.attrs["unreadable_share"]) == (0, 1)
    assert np.isnan(flat.attrs["af_burden"])
    with pytest.raises(RecordError, match="'h': it lasts 3 s"):
        find_episodes(HOLTER, stop=3)


def test_blocks_and_files_change_nothing_and_annotations_read_back(tmp_path):
    expected = find_episodes(HOLTER)
    many = HOLTER.replace(signal=np.repeat(HOLTER.signal, 32, axis=0), leads=None)  # is read in several blocks
    write_record(many, tmp_path / "h.hea")
    found = find_episodes(tmp_path / "h", write_to=tmp_path / "h.af")
    pd.testing.assert_frame_equal(found, expected, atol=0.02)
    marks = wfdb.rdann(str(tmp_path / "h"), "af")
    assert marks.aux_note[:3] == ["(N", "(AFIB", "(N"]
    np.testing.assert_allclose(marks.sample[1:3] / FS, found.loc[0, ["start_s", "end_s"]], atol=1 / FS)
    later = find_episodes(tmp_path / "h", start=100)
    np.testing.assert_allclose(later[["start_s", "end_s"]], [[100, found["end_s"].item()]], atol=0.02)
    with pytest.raises(FileExistsError):
        find_episodes(tmp_path / "h", write_to=tmp_path / "h.af")


def test_memory_does_not_follow_the_length_of_a_file(tmp_path):
    def peak(repeats):
        write_record(Record(np.tile(SINUS, repeats), FS), tmp_path / f"h{repeats}.hea")
        tracemalloc.start()
        find_episodes(tmp_path / f"h{repeats}")
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    find_episodes(HOLTER)
    assert peak(480) < 1.3 * peak(120)


def test_a_cohort_from_detected_episodes_is_marked_as_model_labelled():
    cohort = cut_episodes(HOLTER, classes=("S", "T"), detector=find_episodes)
    assert cohort.target.tolist() == ["S", "T"]
    np.testing.assert_allclose(cohort.starts, [90, 150], atol=2)
    assert cohort.model_labelled.all()
    assert cohort.records[0].metadata["model_labelled"]


def test_neither_detected_flutter_nor_noise_gives_a_sinus_segment():
    flutter = simulated_rhythm("flutter", 2, np.random.default_rng(1))
    holter = Record(np.hstack([SINUS, flutter, flutter, 0 * SINUS, 0 * SINUS, AF]), FS)
    cohort = cut_episodes(holter, task="rhythm", duration=25, max_per_class=None, detector=find_episodes)
    assert cohort.starts[cohort.target == "sinus"].tolist() == [0]
    assert cohort.starts[cohort.target == "AF"].min() == pytest.approx(150, abs=5)


def test_the_command(tmp_path, monkeypatch, capsys):
    write_record(HOLTER, tmp_path / "h.hea")
    write_record(Record(SINUS, FS), tmp_path / "s.hea")
    (tmp_path / "broken.edf").write_text("no ECG")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["afsk", "episodes", ".", "--out", "found.csv", "--annotate", "marks"])
    with pytest.raises(SystemExit) as stop:
        main()
    table = pd.read_csv("found.csv", index_col="record")
    assert stop.value.code == 1
    assert table["status"].to_dict() == {"broken": "failed", "h": "ok", "s": "no AF found"}
    assert table.loc[["h", "s"], "af_burden"].tolist() == pytest.approx([150 / 270, 0], abs=0.01)
    assert "1 episode in 4.5 min" in capsys.readouterr().err
    assert sorted(file.name for file in (tmp_path / "marks").iterdir()) == ["h.af", "s.af"]
