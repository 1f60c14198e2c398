"""A simulated Holter with AF from 60 to 210 s, of which a reviewer accepts 60 to 130 s."""

from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb

from afsk import Record, RRFeatures, read_record, write_record
from afsk._models.rhythm import survey
from afsk._models.training._simulated import FS, simulated_rhythm
from afsk.datasets import make_af_cohort
from afsk.exceptions import AfskWarning, RecordError
from afsk.prediction import find_episodes, sliding_features

SINUS = simulated_rhythm("sinus", 2, np.random.default_rng(2))  # 30 s
AF = make_af_cohort(1, duration=150, fs=FS, atrial_frequency=6, heart_rate=110).records[0].signal
HOLTER = Record(
    np.hstack([SINUS, SINUS, AF, SINUS, SINUS]), FS, name="h", metadata={"start_time": "2020-03-01 23:59:30"}
)


def spans(episodes):
    return episodes[["start_s", "end_s"]].to_numpy().tolist()


@pytest.mark.parametrize("table", ["checked.csv", "checked.xlsx"])
def test_a_corrected_episode_table_gives_the_corrected_burden_trend_report_and_cohort(afsk, table):
    write_record(HOLTER, "h.hea")
    afsk("episodes", "h.hea", "--out", "found.csv")
    found = pd.read_csv("found.csv")
    assert (found["af_burden"].item(), found["marks"].item()) == (pytest.approx(150 / 270, abs=0.01), "model")
    edited = found.assign(start_s=60, end_s=130)
    edited.to_excel(table, index=False) if "xlsx" in table else edited.to_csv(table, index=False, sep=";", decimal=",")

    assert f"by the marks of {table}" in afsk("episodes", "h.hea", "--rhythms", table, "--out", "again.csv").err
    (row,) = pd.read_csv("again.csv").itertuples()
    assert (row.start_s, row.duration_s, row.marks, row.start_time) == (60, 70, table, "2020-03-02 00:00:30")
    assert row.af_burden == pytest.approx(70 / 270, abs=1e-3)

    trend = sliding_features("h.hea", rhythms=table)
    assert (trend["rhythm"] == "AF").tolist() == [False, True, False, False]
    assert (sliding_features("h.hea")["rhythm"] == "AF").tolist()[:3] == [False, True, True]
    assert set(trend["marks"]) == {table}

    afsk("report", "h.hea", "--rhythms", table)
    page = Path("h.html").read_text()
    assert "AF burden 25.9%" in page
    assert f"This follows the marks of {table}" in page
    assert "2020-03-02 00:01:40" in page

    afsk("cohort", "h.hea", "--rhythms", table, "--out", "labels.csv")
    (row,) = pd.read_csv("labels.csv").itertuples()
    assert (row.label, row.stop, row.model_labelled, row.marks) == ("T", 130, False, table)


def test_marks_as_wfdb_annotations_edf_and_a_frame(tmp_path):
    samples = np.array([0, 60 * FS, 130 * FS], dtype=int)
    wfdb.wrann("h", "rev", samples, ["+"] * 3, aux_note=["(N", "(AFIB", "(N"], write_dir=str(tmp_path))
    edfio.Edf([], annotations=[edfio.EdfAnnotation(60, 70, "(AFIB")]).write(tmp_path / "marks.edf")
    frame = pd.DataFrame({"start_s": [100, 60], "end_s": [130, 110]})
    for marks in (tmp_path / "h.rev", tmp_path / "marks.edf", tmp_path, frame):
        assert spans(find_episodes(HOLTER, rhythms=marks)) == [[60, 130]]


def test_a_window_gets_the_reviewers_word_and_unmarked_time_gets_none():
    marks = pd.DataFrame({"start_s": [60, 90, 120, 150], "end_s": [90, 120, 150, 180]})
    marks["rhythm"] = ["sinus", "noise", "flutter", "AF"]
    rr = RRFeatures(measures="rr_mean_ms")
    windows = sliding_features(HOLTER, rr, window=30, start=60, stop=210, rhythms=marks)
    assert (windows["af_probability"] > 0.5).all()
    assert windows["rhythm"].tolist() == ["sinus", "noise", "other", "AF", "other"]
    timeline = find_episodes(HOLTER, start=60, stop=210, rhythms=marks).attrs["timeline"]
    assert [name for _, _, name in timeline] == ["sinus", "noise", "flutter", "AF", "other"]
    assert [start for start, _, _ in timeline] == [60, 90, 120, 150, 180]


def test_a_reviewers_sinus_overrules_the_models_other_rhythm():
    bigeminy = Record(None, 128, beat_times=np.cumsum([0.5, 1.0] * 81))
    marks = pd.DataFrame({"start_s": [60], "end_s": [120], "rhythm": ["sinus"]})
    assert sliding_features(bigeminy, rhythms=marks)["rhythm"].tolist() == ["other", "sinus"]


def test_a_reviewer_can_remove_every_episode():
    episodes = find_episodes(HOLTER, rhythms=find_episodes(HOLTER).iloc[:0])
    assert (len(episodes), episodes.attrs["af_burden"]) == (0, 0)


def test_marks_that_do_not_fit_are_not_followed_in_silence():
    with pytest.raises(RecordError, match="60 to 400 is no span of its 270 s"):
        find_episodes(HOLTER, rhythms=pd.DataFrame({"start_s": [60], "end_s": [400]}))
    with pytest.warns(AfskWarning, match="has no line for it"):
        episodes = find_episodes(HOLTER, rhythms=pd.DataFrame({"record": ["other"], "start_s": [0], "end_s": [40]}))
    assert episodes.attrs["marks"] == "model"


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".mat"])
def test_the_clock_survives_a_file_and_a_crop_and_changes_no_number(tmp_path, suffix):
    path = write_record(HOLTER, tmp_path / f"h{suffix}")
    assert str(read_record(path).start_time) == "2020-03-01 23:59:30"
    assert read_record(path, start=45).start_time == HOLTER.crop(45).start_time
    assert str(HOLTER.crop(45).start_time) == "2020-03-02 00:00:15"
    timed, untimed = (sliding_features(record.crop(0, 120)) for record in (HOLTER, HOLTER.replace(metadata={})))
    assert timed["start_time"].tolist() == list(pd.to_datetime(["2020-03-01 23:59:30", "2020-03-02 00:00:30"]))
    pd.testing.assert_frame_equal(timed.select_dtypes("float"), untimed[timed.select_dtypes("float").columns])


def test_the_course_has_a_point_only_where_one_was_measured():
    trend = survey(HOLTER, closely=True).trend
    assert len(trend) == trend["f_wave_amplitude_mv"].nunique() == trend["organization_index"].nunique() >= 2
    assert trend["time_s"].between(60, 210).all()
    assert trend["atrial_frequency"].tolist() == pytest.approx([6] * len(trend), abs=0.3)


def test_a_trend_stays_on_one_lead(data_dir):
    assert sliding_features(data_dir / "mitdb" / "203", window=30, stop=600)["lead"].dropna().nunique() == 1
